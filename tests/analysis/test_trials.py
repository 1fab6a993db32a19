"""The claims of docs/rhythm.md, on the series of `benches/rhythm_trials.py`."""

import numpy as np
import pytest
from scipy import stats

from kai.analysis import baselines, phase_tracking, verdict
from read_outs import EVERY_2_H, GEL, NOISES, PLATE, RHYTHMS
from rhythm_trials import Trial, analysed, is_right, of_any_period, simulated
from support import FALSE_ALARM

RIGHT, NO_PERIOD, COVERED = 0.95, 0.98, 0.93


def _holds(passes, claim):
    return stats.binomtest(int(sum(passes)), len(passes), claim, "less").pvalue > FALSE_ALARM


def _right(kind, count, without=None):
    rng, (times, make) = np.random.default_rng(1), RHYTHMS[kind]
    return [
        is_right(analysed(Trial(kind, times, make(rng, times, period), period), without), period)
        for period in rng.uniform(18, 30, count)
    ]


def _no_period(kind, count):
    rng = np.random.default_rng(1)
    return [
        analysed(Trial(kind, times, NOISES[kind](rng, times), None)).period_h is None
        for times in (PLATE, EVERY_2_H, GEL) * count
    ]


def _covered(trials, verdict="rhythmic"):
    found = [analysed(each) for each in trials]
    truth = np.mean([each.period_h for each in found if each.verdict == verdict])
    return [it.period_low <= truth <= it.period_high for it in found if it.verdict == verdict]


@pytest.mark.long
@pytest.mark.parametrize("kind", RHYTHMS)
def test_each_kind_of_rhythm_is_right(kind):
    assert _holds(_right(kind, 200), RIGHT)


def test_a_method_blind_to_jumps_is_caught(monkeypatch):
    monkeypatch.setattr("kai.analysis.cleaning._MOST_JUMPS", 0)
    assert not _holds(_right("a jump", 30), RIGHT)


@pytest.mark.long
@pytest.mark.parametrize("kind", [each for each in NOISES if "smoothed" not in each])
def test_each_kind_of_noise_rarely_has_a_period(kind):
    assert _holds(_no_period(kind, 150), NO_PERIOD)


def test_a_test_against_white_noise_alone_is_caught(monkeypatch):
    monkeypatch.setattr(baselines, "_STEADY", baselines._STEADY[:1])
    monkeypatch.setattr(baselines, "_OF_AN_EVENT", (0,))
    assert not _holds(_no_period("random walk", 30), NO_PERIOD)


@pytest.mark.long
def test_rhythmic_tubes_are_covered(monkeypatch):
    tubes = ["50% ATP", "100% ATP", "144 hexamers"]
    trials = list(simulated(100, seed=1, tubes=tubes))
    rows = [[it for it in trials if it.row == row] for row in sorted({it.row for it in trials})]
    assert _holds([each for row in rows for each in _covered(row)], COVERED)
    # The planted fault: half the room for a wandering phase. Merely dropping the allowance for
    # slips costs too little coverage for so few tubes to show reliably.
    monkeypatch.setattr(
        phase_tracking, "_ALLOWANCE_IN_INTERVAL", phase_tracking._ALLOWANCE_IN_INTERVAL / 2
    )
    assert not _holds([each for row in rows for each in _covered(row)], COVERED)


@pytest.mark.long
def test_irregular_tubes_are_covered(monkeypatch):
    trials = list(simulated(300, seed=3, tubes=["40% ATP"]))
    rows = trials[::2], trials[1::2]
    assert _holds([each for row in rows for each in _covered(row, "irregular")], COVERED)
    monkeypatch.setattr(verdict, "_SLIPS", (1, 1))
    assert not _holds([each for row in rows for each in _covered(row, "irregular")], COVERED)


@pytest.mark.long
def test_a_clock_of_any_period_is_timed_or_too_short(monkeypatch):
    trials = [each for each in of_any_period(50, seed=3) if each.times[-1] > each.period]

    def is_fair(trial):
        found = analysed(trial)
        is_near = found.period_h and abs(found.period_h / trial.period - 1) < 0.1
        return bool(is_near) or (found.hours_to_run or 0) > trial.times[-1]

    assert _holds([is_fair(each) for each in trials], 0.99)
    assert _holds(
        [is_right(analysed(it), it.period) for it in trials if it.times[-1] > 4 * it.period], 0.99
    )
    monkeypatch.setattr("kai.analysis.pipeline.slow_swing", lambda *_: None)
    assert not _holds([is_fair(each) for each in trials], 0.99)
