"""Start-up cycles, jumps, rhythms that stop, and replicates that differ."""

import time

import numpy as np
import polars as pl
import pytest

import kai
from kai.analysis import pipeline
from kai.analysis.peaks import mean_extremes
from kai.lab import well_analysis
from support import DATA, z_limit

CASES = DATA / "cases"
PLATE = np.arange(481) / 4


def _table(values, times=PLATE):
    return pl.DataFrame({"time_h": times, "signal": values})


def _wave(times=PLATE, seed=1, noise=0.1):
    return np.cos(2 * np.pi * times / 24) + np.random.default_rng(seed).normal(0, noise, len(times))


def _pooled(series):
    return kai.rhythm(pl.concat(_table(v).with_columns(replicate=n) for n, v in enumerate(series)))


def _by_name(cli, name, *flags):
    rows = cli("rhythm --json", CASES / name, *flags).json["reactions"]
    return {each["reaction"]: each for each in rows}


def test_tubes_from_the_moment_of_mixing(cli):
    """Each heading is the tube's period from 60 to 200 h."""
    tubes = _by_name(cli, "mixed_tubes.csv")
    assert len(tubes) == 6
    for heading, found in tubes.items():
        assert found["rhythmic"]
        assert found["period_h"] == pytest.approx(float(heading.split()[0]), abs=0.8)
    assert all(24 < each["from_h"] < 36 for each in list(tubes.values())[:5])


@pytest.mark.parametrize("transient", [0, 12])
def test_a_given_transient_overrides_the_start_up(cli, transient):
    tubes = _by_name(cli, "mixed_tubes.csv", "--transient", transient).values()
    assert {(it["start_up"], it["transient_h"]) for it in tubes} == {(False, transient)}
    assert max(each["from_h"] for each in tubes) <= transient + 0.25


def test_a_plate_with_drift_a_pause_and_a_bubble(cli):
    wells = _by_name(cli, "mutant_plate.csv")
    for name, found in wells.items():
        if period := {"A": 23.3, "B": 21.5, "C": 21.5}.get(name[0]):
            assert found["rhythmic"]
            assert found["period_h"] == pytest.approx(period, abs=0.4)
        else:
            assert found["verdict"] == "no rhythm"
        assert found["jumps_h"] == pytest.approx([55] * (name == "B2"), abs=0.25)
    said = cli("rhythm", CASES / "mutant_plate.csv").stdout
    assert "a start-up cycle is left out" in said
    assert "B2: the baseline jumps at 54.88 h" in said


@pytest.mark.parametrize("decay", [np.inf, 60, 25])
def test_a_steady_or_damped_series_keeps_its_hours(decay):
    found = kai.rhythm(_table(_wave(noise=0) * np.exp(-PLATE / decay) + _wave() - _wave(noise=0)))
    assert (found.start_up, found.stops_h, found.from_h, found.to_h) == (False, None, 0, 120)


def test_a_slope_does_not_hide_a_damped_rhythm(cli):
    level, sloping = _by_name(cli, "damped_on_a_slope.csv").values()
    assert level["period_h"] == pytest.approx(24, abs=0.3)
    for name in ("period_h", "decay_h"):
        assert sloping[name] == pytest.approx(level[name], rel=1e-3)


@pytest.mark.parametrize("jumps", [{50.1: 5}, {30.1: -300}, {40.1: 4, 70.1: -4}])
def test_jumps_are_fitted_and_named(jumps):
    found = kai.rhythm(_table(_wave() + sum(size * (at < PLATE) for at, size in jumps.items())))
    assert (found.verdict, found.outliers_h) == ("rhythmic", ())
    assert found.jumps_h == pytest.approx([*jumps], abs=0.125)
    assert found.period_h == pytest.approx(24, abs=0.2)
    assert found.peak - found.trough == pytest.approx(2, abs=0.1)


def test_a_rhythm_that_stops_says_when():
    times = np.arange(0, 1600, 0.5)
    wave = _wave(times, noise=0)
    found = kai.rhythm(_table(_wave(times, noise=0.02) - wave * (times > 530), times))
    assert found.verdict == "irregular"
    assert found.stops_h == pytest.approx(530, abs=12)
    assert f"stops at about {found.stops_h:.0f} h" in str(found)
    assert found.period_h == pytest.approx(24, abs=0.1)


@pytest.mark.parametrize("noise", [0.02, 0.2])
@pytest.mark.parametrize("stop", [54, 78, 90])
def test_a_stop_within_five_days_shows_however_clean_the_data(stop, noise):
    found = kai.rhythm(_table(_wave(noise=noise) - _wave(noise=0) * (stop < PLATE)))
    assert (found.verdict, found.stops_h) == ("irregular", pytest.approx(stop, abs=8))
    assert found.period_low < 24 < found.period_high


def test_a_flaw_in_the_last_hours_does_not_hide_a_clean_rhythm():
    found = kai.rhythm(_table(_wave(noise=0.03) / (1 + np.exp((PLATE - 108) / 1.5))))
    assert found.rhythmic
    assert found.period_low < 24 < found.period_high


@pytest.mark.parametrize("stuck_at", [100, 65535])
def test_a_replicate_that_sticks_is_left_out(stuck_at):
    wells = [100 + 10 * _wave(seed=n) for n in range(3)]
    wells[2][PLATE > 42] = stuck_at
    found = _pooled(wells)
    assert (found.verdict, found.series_with_rhythm) == ("rhythmic", 2)
    assert (found.peak, found.trough) == pytest.approx((110, 90), abs=0.5)


def test_the_baselines_of_replicates_do_not_leak_into_the_swing():
    found = _pooled([_wave(), 1000 - _wave(seed=2)])
    assert found.peak - found.trough == pytest.approx(2, abs=0.1)


def test_what_comes_in_every_cycle_is_no_outlier():
    times = PLATE[::8]
    found = kai.rhythm(_table(2 * np.exp(12 * _wave(times, noise=0) - 12), times))
    assert (found.rhythmic, found.outliers_h, found.jumps_h) == (True, (), ())


@pytest.mark.parametrize(("live", "verdict"), [(1, "irregular"), (5, "irregular"), (9, "rhythmic")])
@pytest.mark.parametrize("noise", [0, 0.1])
def test_replicates_without_the_rhythm_are_counted(live, verdict, noise):
    found = _pooled(_wave(seed=n, noise=noise) - _wave(noise=0) * (n >= live) for n in range(10))
    assert (found.verdict, found.series_with_rhythm) == (verdict, live)
    assert f"{live} of the 10 series" in found.reason


@pytest.mark.parametrize("hours", [44, 60, 66])
def test_a_weekend_from_mixing_is_never_called_no_rhythm_or_an_overtone(hours):
    recipe = {"model": "calibrated-2", "kaia": 0.75, "kaib_total": 3.5, "hexamers": 3000}
    trace = kai.simulate(**recipe, hours=hours, dt=0.5, replicates=4, seed=1).trace
    for tube in trace.partition_by("replicate"):
        found = kai.rhythm(_table(tube["phosphorylated"], tube["time_h"]))
        assert found.verdict == "too short" or 17 < (found.period_h or 0) < 32


def test_a_short_series_can_still_have_a_fast_rhythm_or_none():
    times = PLATE[PLATE <= 64]
    assert kai.rhythm(_table(_wave(2 * times), times)).period_h == pytest.approx(12, abs=0.1)
    assert kai.rhythm(_table(_wave(times) - _wave(times, noise=0), times)).verdict == "no rhythm"


def test_a_brighter_well_is_no_outlier(cli):
    (found,) = _by_name(cli, "brighter_well.csv").values()
    assert (found["period_h"], found["outliers_h"]) == (pytest.approx(22, abs=0.1), [])


def test_a_spoiled_replicate_does_not_spoil_the_rest():
    good = [gain * (5 + _wave(seed=n)) for n, gain in enumerate([1, 1.3, 40])]
    spoiled = np.random.default_rng(1).normal(0, 1000, len(PLATE)).cumsum()
    alone, found = _pooled(good), _pooled([*good, spoiled])
    assert (found.verdict, found.series_with_rhythm) == ("rhythmic", 3)
    assert (found.period_h, found.peak) == pytest.approx((alone.period_h, alone.peak), rel=1e-3)


def test_processes_give_the_same_answers(monkeypatch):
    plate = kai.read_measurements(
        CASES / "mutant_plate.csv", time="Time", columns={"signal": "all"}
    )
    alone = plate.rhythm(workers=1)
    monkeypatch.setattr(well_analysis, "_SERIES_PER_PROCESS", 2)
    monkeypatch.setattr(well_analysis, "_PREPARED_WHILE_STARTING", 2)
    honest, here = pipeline.cleaned, []

    def slowly(*arguments):
        here.append(time.sleep(1))
        return honest(*arguments)

    monkeypatch.setattr(pipeline, "cleaned", slowly)  # In this process alone.
    shared = plate.rhythm(workers=2)
    assert 0 < len(here) < len(alone)
    assert list(shared) == list(alone)
    assert [str(each) for each in shared.values()] == [str(each) for each in alone.values()]


def test_a_peak_is_the_same_in_a_score():
    """A sinusoid's trough is another thing, and has another name."""
    measures = ["peak", "trough", "sinusoid_trough"]
    facts = {"measure": measures, "value": 0.5, "tolerance": 0.1, "from": 48, "until": 240}
    times = np.arange(2401) / 10
    values = 0.2 + 0.5 * np.exp(2 * np.cos(2 * np.pi * times / 24) - 2)
    found = kai.rhythm(pl.DataFrame({"time_h": times, "phosphorylated": values}))
    assert mean_extremes(times, values, 24) == pytest.approx((found.peak, found.trough), abs=0.002)
    scored = kai.score(facts=pl.DataFrame(facts), model="published", hexamers=720, seed=1).table
    run = kai.simulate(replicates=4, seed=2).rhythm()
    assert scored["simulated"][0] == pytest.approx(run.peak, abs=z_limit(2) * 2**0.5 * run.peak_se)
    assert scored["simulated"][1] == pytest.approx(
        run.trough, abs=z_limit(2) * 2**0.5 * run.trough_se
    )
    assert scored["simulated"][2] != scored["simulated"][1]
