"""The one method on each kind of series, and whether its errors are as stated."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

import kai
from kai._engine import t_quantile
from kai.analysis import phase_tracking
from kai.analysis.user_tables import as_columns
from kai.analysis.windows import analyse_table, rhythm_of_run
from support import FALSE_ALARM, z_limit

SAMPLINGS = [(4, 96), (2, 72), (0.25, 125), (1, 900)]


def _table(times, values):
    return pl.DataFrame({"time_h": times, "signal": values})


def _rhythm(times, values):
    return kai.rhythm(_table(times, values), transient=0)


def _noisy(shape, step, hours, noise=0.1):
    times = np.arange(0, hours + step / 2, step)
    return times, shape(times) + np.random.default_rng(1).normal(0, noise, len(times))


def _wave(times, period=24):
    return np.cos(2 * np.pi * (times - 7) / period)


@pytest.mark.parametrize(("step", "hours"), SAMPLINGS)
@pytest.mark.parametrize(
    "shape",
    [
        pytest.param(lambda t: _wave(t) + 20 * t / t[-1], id="drift"),
        pytest.param(lambda t: _wave(t) + 10 * np.exp(-t / 30), id="bleaching"),
        pytest.param(lambda t: _wave(t) - 10 * np.exp(-t / 5), id="warming up"),
        pytest.param(lambda t: 0.6 * _wave(t) + _wave(t + 1, 12), id="two humps"),
        pytest.param(lambda t: 2 * np.exp(3 * _wave(t) - 3), id="pulses"),
    ],
)
def test_the_period_shows_through(shape, step, hours):
    found = _rhythm(*_noisy(shape, step, hours))
    assert found.rhythmic
    assert abs(found.period_h - 24) < min(z_limit(20) * found.period_se, 0.6)


@pytest.mark.parametrize(("step", "hours"), SAMPLINGS)
@pytest.mark.parametrize("size", [2, -1e4])
def test_outliers_are_named_and_left_out(step, hours, size):
    times, values = _noisy(_wave, step, hours)
    wild = [len(times) // 3, len(times) - 6]
    values[wild] += size
    found = _rhythm(times, values)
    assert (found.verdict, found.outliers_h) == ("rhythmic", tuple(times[wild]))
    assert (found.peak, found.trough) == pytest.approx((1, -1), abs=0.15)


@pytest.mark.parametrize(("step", "hours"), SAMPLINGS)
@pytest.mark.parametrize("decay", [18, 40])
def test_a_fading_rhythm_has_a_period_and_a_decay_time(step, hours, decay):
    found = _rhythm(*_noisy(lambda t: 5 * _wave(t) * np.exp(-t / decay) + t / 90, step, hours))
    assert found.rhythmic
    assert abs(found.period_h - 24) < z_limit(16) * found.period_se
    assert abs(found.decay_h - decay) < z_limit(16) * found.decay_se < decay / 3


@pytest.mark.parametrize(("step", "hours"), SAMPLINGS[:3])
@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.parametrize(
    "shape",
    [
        pytest.param(lambda t: 10 - 10 * np.exp(-t / 12), id="rise"),
        pytest.param(lambda t: 10 / (1 + np.exp(8 - t / 5)), id="rise after a lag"),
        pytest.param(lambda t: 10 * (np.exp(-t / 20) - np.exp(-t / 5)), id="overshoot"),
        pytest.param(lambda t: t / 10, id="line"),
    ],
)
def test_a_bend_has_no_period(shape, noise, step, hours):
    assert _rhythm(*_noisy(shape, step, hours, noise)).period_h is None


def test_no_length_or_spacing_makes_the_answer_jump():
    times, values = _noisy(lambda t: _wave(t) + t / 20, 0.25, 130)
    cuts = [slice(rows) for rows in range(200, 521, 20)] + [slice(0, None, n) for n in range(2, 17)]
    found = [_rhythm(times[cut], values[cut]) for cut in cuts]
    assert {each.verdict for each in found} == {"rhythmic"}
    assert max(abs(each.period_h - 24) for each in found) < 0.3


def test_units_do_not_matter():
    times, values = _noisy(_wave, 2, 96)
    plain, tiny = _rhythm(times, values), _rhythm(times, 5e-6 + 1e-9 * values)
    assert (tiny.period_h, tiny.period_se) == pytest.approx((plain.period_h, plain.period_se))
    assert tiny.peak == pytest.approx(5e-6 + 1e-9 * plain.peak, abs=1e-15)


def test_nothing_is_drawn_or_counted_in_a_gap():
    times, values = _noisy(_wave, 0.5, 210)
    kept = (times < 70) | (times > 130)
    finding = analyse_table({"time_h": times[kept], "signal": values[kept]}, "signal", 0, None)
    ((at, fitted),) = finding.curves
    assert np.isnan(fitted[(at > 73) & (at < 127)]).all()
    assert finding.rhythm.cycles == 4  # Between the peaks at 7, 31 and 55 h, and 151, 175 and 199.


def test_replicates_out_of_step_do_not_cancel():
    times = np.arange(0, 97, 4.0)
    parts = [_table(times, _wave(times + 12 * n)).with_columns(replicate=n) for n in range(2)]
    assert kai.rhythm(pl.concat(parts), transient=0).peak == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("label", ["reaction", "kind", "kaia"])
def test_series_that_a_column_tells_apart_are_not_pooled(label):
    parts = [_table(*_noisy(_wave, 4, 72)).with_columns(pl.lit(n).alias(label)) for n in range(2)]
    assert kai.rhythm(parts[0]).rhythmic
    with pytest.raises(kai.InputError, match=f"differ in '{label}'"):
        kai.rhythm(pl.concat(parts))


@pytest.mark.parametrize(
    ("step", "transient", "stretches"),
    [
        ({"at": 200}, None, [(48, 200), (248, 400)]),
        ({"at": 200}, 10, [(10, 200), (248, 400)]),
        ({"at": 200}, 210, [(210, 400)]),
        ({"at": 30}, None, [(78, 400)]),
        ({"at": 0}, None, [(48, 400)]),
        ({"at": 400}, None, [(48, 400)]),
        ({"at": 200, "until": 206}, None, [(48, 400)]),
        ({"at": 12, "until": 24, "every": 24}, None, [(48, 400)]),
        ({"at": 130, "until": 250}, None, [(48, 130), (170, 250), (298, 400)]),
    ],
)
def test_which_steps_divide_a_run(step, transient, stretches):
    times = np.arange(401.0)
    trace = pl.DataFrame({"time_h": times, "phosphorylated": 0.4 + _wave(times) / 4})
    found = rhythm_of_run(
        as_columns(trace, "phosphorylated"),
        kai.Experiment(protocol=kai.Step(**step, atp=0.5)),
        transient,
    )
    assert [(each.from_h, each.to_h) for each in found.stretches or [found]] == stretches
    assert ("Pulses" in found.reason) == ("until" in step and len(stretches) == 1)


def test_a_trace_alone_shows_a_lasting_change_of_atp():
    times = np.arange(401.0)
    values = 0.4 + np.where(times < 200, _wave(times), _wave(times, 30)) / 4
    trace = pl.DataFrame({"time_h": times, "phosphorylated": values, "atp": 1 - (times >= 200) / 2})
    periods = [each.period_h for each in kai.Run(trace).rhythm().stretches]
    assert periods == pytest.approx([24, 30], abs=0.1)


@pytest.mark.parametrize("freedom", [1, 2, 5.5, 40, 1e9, np.inf])
@pytest.mark.parametrize("tail", [0.1587, 0.025, 1e-5])
def test_students_t(tail, freedom):
    assert t_quantile(tail, freedom) == pytest.approx(stats.t.isf(tail, freedom), rel=2e-4)


def _covers_as_stated(found, period):
    covered = sum(each.period_low < period < each.period_high for each in found)
    return stats.binomtest(covered, len(found), 0.95, "less").pvalue > FALSE_ALARM


def _wandering_clocks(step, count):
    """Of 24 h on average, with a spread of 1 h from cycle to cycle."""
    generator, times = np.random.default_rng(1), np.arange(0, 192.1, step)
    for _ in range(count):
        late = np.cumsum(generator.normal(0, np.sqrt(step / 24), len(times)))
        yield _rhythm(times, _wave(times - late) + generator.normal(0, 0.05, len(times)))


@pytest.mark.long
@pytest.mark.parametrize("step", [0.25, 4])
def test_the_interval_covers_a_wandering_clock(step):
    found = list(_wandering_clocks(step, 200))
    assert _covers_as_stated(found, 24)
    real = np.std([each.period_h for each in found], ddof=1)
    stated = np.sqrt(np.mean([each.period_se**2 for each in found]))
    assert abs(np.log(real / stated)) < z_limit(2) / np.sqrt(200)


def test_an_interval_that_ignores_the_wandering_is_caught(monkeypatch):
    monkeypatch.setattr(phase_tracking, "_RATIOS", np.array([1e-9, 2e-9]))
    assert not _covers_as_stated(list(_wandering_clocks(4, 40)), 24)
