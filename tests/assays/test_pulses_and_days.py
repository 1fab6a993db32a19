"""Phase response and entrainment."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

import kai
from kai.analysis.circular import fundamental
from support import z_limit

PAPERS = {"volume": 2, "seed": 1}


def _worst_shift(table, replicates):
    return (table["shift_h"] / table["shift_se"]).abs().max() / z_limit(
        table.height, replicates - 1
    )


@pytest.mark.long
def test_a_null_pulse_gives_zero_within_error():
    table = kai.phase_response(pulse_atp=1, phases=3, replicates=10, **PAPERS).table
    assert _worst_shift(table, 10) < 1
    assert table["shift_se"].min() > 0


@pytest.mark.long
def test_a_pulse_delays_the_rise_of_phosphorylation(cli):
    """Without ATP the rise, some 16 h after the peak, has to wait."""
    result = cli(
        "phase-response --pulse-atp 0 --phases 3 --replicates 10 --volume 2 --seed 1 --json --out "
        "r.csv --plot r.svg"
    )
    table = pl.read_csv("r.csv")
    assert table["phase_h"].to_list() == pytest.approx(np.arange(3) * result.json["period_h"] / 3)
    assert table["shift_h"][2] < 0
    assert _worst_shift(table[2], 10) > 1
    assert "advance is positive" in Path("r.svg").read_text("utf-8")


def test_an_earlier_peak_is_a_larger_angle():
    times = np.arange(0, 77, 0.1)
    early, late = (
        fundamental(times, 0.4 + 0.2 * np.cos(2 * np.pi * (times - at) / 24), 24) for at in (3, 5)
    )
    assert np.angle(early / late) * 24 / (2 * np.pi) == pytest.approx(2, abs=0.01)
    assert abs(early) == pytest.approx(0.2, abs=0.001)


@pytest.mark.long
def test_a_pulse_that_stops_the_rhythm_is_flagged():
    result = kai.phase_response(pulse_atp=0.1, pulse_hours=100, phases=2, replicates=2, **PAPERS)
    assert result.table.select("stopped", "shift_h").rows() == [(True, None)] * 2
    kai.save_chart(result.plot(), "r.svg")
    assert "stops the rhythm" in Path("r.svg").read_text("utf-8")


def test_a_tube_without_a_clock_is_refused():
    with pytest.raises(kai.InputError, match="needs a running clock"):
        kai.phase_response(atp=0.25, **PAPERS)


@pytest.mark.long
def test_the_clock_locks_and_its_peak_follows_dusk(cli):
    result = cli("entrainment --days 8,12,16 --volume 2 --seed 1 --out e.csv --plot e.svg")
    table = pl.read_csv("e.csv")
    assert table["locked"].all()
    assert table["peak_after_dawn_h"].is_sorted()
    assert (table["peak_after_dawn_h"] < table["day_h"]).all()
    slope = np.polyfit(table["day_h"], table["peak_after_dawn_h"], 1)[0]
    assert f"{slope:.2f} ± " in result.stdout
    assert "measured 0.51 ± 0.04" in Path("e.svg").read_text("utf-8")


@pytest.mark.parametrize("schedule", [{"night_atp": 1}, {"night_atp": 0.8, "period": 17}], ids=str)
def test_no_drive_or_a_weak_one_far_from_the_period_does_not_lock(schedule):
    result = kai.entrainment(**schedule, days=[8], cycles=10, **PAPERS)
    assert result.table.select("locked", "peak_after_dawn_h").row(0) == (False, None)
    assert result.slope is None


def test_impossible_days_are_refused():
    with pytest.raises(kai.InputError, match="between 0 and 24"):
        kai.entrainment(days=[12, 24])


@pytest.mark.long
def test_precision_grows_with_copy_number():
    table = kai.sweep({"volume": [0.5, 4]}, hours=700, replicates=3, seed=1).table
    assert table["period_sd"][3:].max() < table["period_sd"][:3].min()


def test_a_tube_that_only_follows_the_atp_is_pointed_out():
    with pytest.warns(kai.KaiWarning, match="only be following"):
        found = kai.entrainment(kaib=False, days=[12], cycles=6, replicates=2, **PAPERS)
    assert found.table["peaks_per_cycle"].to_list() == [1]
