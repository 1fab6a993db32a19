"""Slow clocks, clean waves on a moving baseline, replicate wells, and the last hour that counts."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import kai
from read_outs import wave
from support import DATA, ROOT

CASES = DATA / "cases"
pytestmark = pytest.mark.filterwarnings("ignore::kai.KaiWarning")


def _read(name, **how):
    return kai.read_measurements(CASES / f"{name}.csv", guess_signals=True, **how)


@pytest.mark.parametrize(("name", "hours"), [("slow_72h", 72), ("slow_120h", 120)])
def test_a_slow_clock_gets_its_period_or_the_hours_to_run(name, hours):
    for heading, found in _read(name).rhythm().items():
        period = float(heading.split()[0])
        if found.period_h:
            assert found.period_low < period < found.period_high < 1.2 * period
        else:
            assert found.verdict == "too short"
            assert found.hours_to_run > max(hours, 3 * period)
            assert f"Run for {found.hours_to_run} h" in found.reason


@pytest.mark.parametrize(
    ("name", "period"), [("slow_gel", 158), ("peaked_two_days", 24), ("clean_on_a_rise", 26)]
)
def test_periods(name, period):
    for found in _read(name).rhythm().values():
        assert found.rhythmic
        assert found.period_low < period < found.period_high
        assert found.period_h == pytest.approx(period, rel=0.06)


def test_a_ripple_is_never_timed_without_a_word_of_the_slow_wave(cli):
    for found in _read("ripple").rhythm().values():
        assert "slow swing" in found.reason
        assert found.period_h is None or found.slow_swing > 5
    assert "rides on a slow swing" in cli("rhythm", CASES / "ripple.csv").stdout


def test_the_drawn_fit_follows_the_first_readings():
    data = _read("spike_at_start")
    ((_, fitted),) = next(iter(data.rhythm()._analyses.values())).curves
    readings = data.table["signal"]
    assert np.nanmax(fitted) < readings.max() + 0.1 * (readings.max() - readings.min())


@settings(max_examples=30)
@given(
    seed=st.integers(0, 999),
    period=st.floats(18, 28),
    rise=st.floats(-8, 8),
    middle=st.floats(20, 70),
    quieter=st.sampled_from([3, 15, 100, 1e4]),
)
def test_less_noise_never_loses_a_period(seed, period, rise, middle, quieter):
    rng, times = np.random.default_rng(seed), np.arange(0, 120, 0.5)
    course = wave(rng, times, period) + rise / (1 + np.exp((middle - times) / 8))
    noise = rng.normal(0, 0.3, len(times))
    noisy, clean = (
        kai.rhythm(pl.DataFrame({"time_h": times, "signal": course + noise / it}))
        for it in (1, quieter)
    )
    assert noisy.period_h is None or clean.period_h == pytest.approx(period, rel=0.05)


@pytest.mark.parametrize("plate_map", [None, {f"A{nth}": "driven" for nth in range(1, 9)}])
def test_replicates_get_the_same_hours(plate_map):
    found = _read("driven_then_free", map=plate_map).rhythm().values()
    assert {(each.start_up, each.from_h, each.to_h) for each in found} == {(True, 35, 145)}
    assert all(each.period_low < 25 < each.period_high for each in found)


def test_unlike_wells_keep_their_own_hours():
    table = pl.read_csv(CASES / "driven_then_free.csv")
    steady = wave(np.random.default_rng(1), table[:, 0].to_numpy(), 20)
    found = kai.read_measurements(table.with_columns(B1=steady + 5)).rhythm()
    assert [name for name, each in found.items() if not each.start_up] == ["B1"]


def test_one_live_well_of_four_gives_no_mean():
    row = (
        _read("one_live_well", map=CASES / "map_one_condition.csv")
        .by_condition()
        .row(0, named=True)
    )
    assert (row["wells"], row["rhythmic"], row["period_h"], row["swing"]) == (4, 1, None, None)


def test_wells_that_fade_count_in_their_condition(outside):
    wells = {f"F{nth}": "fresh protein" for nth in (11, 12, 13)}
    file = outside / "lab-data/liu2024/20240703_phi_to_Delta_phi_M25.csv"
    assert (
        kai.read_measurements(file, map=wells, time="Time (h)").by_condition()["rhythmic"][0] == 3
    )


def test_a_treated_culture_says_where_it_changes():
    (found,) = _read("treated_at_84h").rhythm().values()
    assert abs(found.stops_h - 84) < 13
    assert found.period_low < 26 < found.period_high


def test_until_is_the_same_as_cutting_the_file(cli):
    data = _read("treated_at_84h")
    cut = kai.rhythm(data.table.filter(pl.col("time_h") <= 84))
    assert cut.rhythmic
    assert cut.period_low < 26 < cut.period_high
    assert kai.rhythm(data.table, until=84) == data.rhythm(until=84)["A1"] == cut
    assert (
        cli("rhythm --json --until 84", CASES / "treated_at_84h.csv").json["period_h"]
        == cut.period_h
    )


def test_until_ends_a_run(cli):
    run = kai.simulate(hours=240, seed=1)
    run.save("run.parquet")
    early = run.rhythm(until=150)
    assert (early.from_h, early.to_h) == (48, 150)
    assert cli("rhythm run.parquet --json --until 150").json["period_h"] == early.period_h


def test_until_ends_what_is_compared_and_fitted():
    gel, small = ROOT / "examples/phosphorylation.csv", {"hexamers": 200, "seed": 1}
    cut = pl.read_csv(gel, comment_prefix="#").filter(pl.col("Time (h)") <= 6)
    assert kai.compare(gel, until=6, **small).table.equals(kai.compare(cut, **small).table)
    search = {"free": ["transfer_ut"], "generations": 1, "refine": 0, **small}
    until, of_cut = kai.fit(gel, until=6, **search), kai.fit(cut, **search)
    assert until.experiment.parameters == of_cut.experiment.parameters
    assert until.experiment.parameters != kai.fit(gel, **search).experiment.parameters


@pytest.mark.parametrize(
    ("hours", "cause"),
    [
        ({"until": 0}, "readings begin at 0 h"),
        ({"until": float("nan")}, "readings begin"),
        ({"until": "84"}, "readings begin"),
        ({"until": 20, "transient": 30}, "transient ends at 30 h"),
    ],
)
def test_a_window_with_no_hours_is_refused(hours, cause):
    data = _read("treated_at_84h")
    for call in (data.rhythm, lambda **it: kai.rhythm(data.table, **it)):
        with pytest.raises(kai.InputError, match=cause):
            call(**hours)


def _rhythm(times, values):
    return kai.rhythm(pl.DataFrame({"time_h": times, "signal": values}))


@pytest.mark.parametrize("period", [8.3, 26.7, 148])
@pytest.mark.parametrize("shape", [lambda turns: turns % 1, lambda turns: turns % 1 < 0.5])
def test_edges_that_recur_are_no_jumps(period, shape):
    turns = np.arange(0.2, 5, 1 / 23.3)
    values = shape(turns) + np.random.default_rng(1).normal(0, 0.01, len(turns))
    assert _rhythm(turns * period, values).period_h == pytest.approx(period, rel=0.03)


def test_a_rounded_drift_is_no_sawtooth():
    times = np.arange(240.0)
    assert _rhythm(times, np.round(times / 37)).verdict == "no rhythm"


def test_noisy_wells_from_mixing_all_lose_their_start_up():
    run = kai.simulate(model="calibrated-2", hours=119, dt=1, seed=1)
    rng, course = np.random.default_rng(1), run.trace["phosphorylated"].to_numpy()
    wells = {f"A{nth}": 100 + 50 * rng.normal(course, 0.06) for nth in range(1, 7)}
    plate = kai.read_measurements(pl.DataFrame({"time_h": run.trace["time_h"], **wells}))
    found = plate.rhythm().values()
    assert len({(each.verdict, each.start_up, each.from_h) for each in found}) == 1
    assert all(
        it.start_up and it.period_low < run.rhythm().period_h < it.period_high for it in found
    )
