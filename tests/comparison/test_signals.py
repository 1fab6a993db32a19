"""A read-out in its own units: its baseline, its start, and a simulation that has no rhythm."""

from functools import cache

import numpy as np
import polars as pl
import pytest

import kai
from kai.analysis.samples import in_order
from kai.fitting.rhythmic_wells import WaveformStatistics
from support import DATA

TIMES = np.arange(0, 100.1, 0.5)
SIZE = {"model": "published", "hexamers": 1500, "seed": 2}


@cache
def _bound_kaib():
    return kai.simulate(hexamers=3000, times=TIMES, seed=1).trace["kaib_bound"].to_numpy()


def _plate(**added):
    clean = 120 + 70 * _bound_kaib() + np.random.default_rng(1).normal(0, 0.5, len(TIMES))
    return pl.DataFrame({"Time (h)": TIMES} | {well: clean + it for well, it in added.items()})


def test_a_drift_a_jump_and_a_spike_do_not_count_as_error():
    spoiled = 0.5 * TIMES + 40 * (TIMES > 61) + 90 * (TIMES == 40)
    with pytest.warns(kai.KaiWarning, match="A2: the baseline jumps at 61.25 h"):
        found = kai.compare(_plate(A1=0, A2=spoiled), **SIZE)
    clean, disturbed = found.by_reaction().to_dicts()
    assert disturbed["error"] == pytest.approx(clean["error"], rel=0.1)
    assert disturbed["error"] < disturbed["flat_error"] / 2
    assert (clean["values"] - disturbed["values"], disturbed["start"]) == (1, "fresh")


def test_a_transient_is_simulated_but_not_compared(cli):
    _plate(A1=0).write_csv("plate.csv")
    line = "compare plate.csv --transient 30 --fresh --hexamers 1500 --seed 2 --out r.csv --json"
    line += " --model published"
    (row,) = cli(line).json["table"]
    assert pl.read_csv("r.csv")["time_h"].min() == 30
    assert row["error"] < row["flat_error"] / 2


def test_a_signal_gets_a_large_tube_unless_a_size_is_given():
    binding = DATA / "cases/binding.csv"
    sizes = [kai.compare(binding, kaia=0, **it).tubes[0].hexamers for it in ({}, {"volume": 2})]
    assert sizes == [20_000, 720]


def test_a_binding_curve_runs_from_a_fresh_tube_and_has_no_rhythm(cli):
    line = "compare --mutant EE --kaia 0 --hexamers 1500 --seed 1 --json"
    (fresh,) = cli(line, DATA / "cases/binding.csv").json["table"]
    assert fresh["start"] == "fresh"
    assert fresh["error"] < 0.7 * fresh["flat_error"]
    said = cli(f"{line} --running", DATA / "cases/binding.csv")
    (running,) = said.json["table"]
    assert "has no rhythm" in said.stderr
    assert (running["scale"], running["error"]) == (0, pytest.approx(running["flat_error"]))


def test_a_fit_owns_up_to_a_tube_with_no_rhythm():
    with pytest.warns(kai.KaiWarning, match="has no rhythm at the values that were tried"):
        found = kai.fit(_plate(A1=0), free="kUT", kaib=False, hexamers=200, generations=1, seed=1)
    assert found.table.select("low", "high", "determined").row(0) == (None, None, False)


def test_wells_with_no_rhythm_are_not_taken_for_no_change():
    plate = _plate(A1=0, B1=-70 * _bound_kaib())
    found = kai.fit(plate, free="kUT", control="A1:A1", hexamers=200, generations=1, seed=1)
    assert "The fitted wells have no rhythm, and the control has one" in str(found)
    assert found.table["ratio_low"][0] is None


RULER = WaveformStatistics(24, (30, 100), degree=2, harmonics=3, start_up=0)


def _measures(values):
    return RULER.measure(in_order(TIMES, values))


@pytest.mark.parametrize("period", [16, 24, 33])
def test_the_measures_of_a_known_wave(period):
    angle = 2 * np.pi * (TIMES - 27) / period
    found = _measures(5 + np.cos(angle) + 0.3 * np.cos(2 * angle) + 0.1 * np.sin(3 * angle))
    expected = [np.log(period), 0.3, 0, 0, -0.1, 3 / period]
    assert RULER.difference(found, np.append(expected, found[6:])) == pytest.approx(0, abs=1e-3)


def test_no_scale_or_drift_moves_a_measure_and_a_delay_does():
    def errors_moved(values):
        moved = RULER.difference(_measures(values), _measures(_bound_kaib()))
        return np.abs(moved / RULER.least_errors).max()

    assert errors_moved(40 * _bound_kaib() + 100 - 0.3 * TIMES) < 1e-4
    # A curve leaves a trace, as the start-up is read by straight lines between the readings.
    assert errors_moved(40 * _bound_kaib() + 5 * np.exp(-TIMES / 3)) < 0.1
    assert errors_moved(np.interp(TIMES - 1, TIMES, _bound_kaib())) > 3


def test_the_delay_from_mixing_to_the_first_reading_is_found():
    late = _measures(np.interp(TIMES + 1.5, TIMES, _bound_kaib()))
    found = RULER.delay_of(in_order(TIMES, _bound_kaib()), late, np.arange(-1, 6, 0.02))
    assert found == pytest.approx(1.5, abs=0.05)
