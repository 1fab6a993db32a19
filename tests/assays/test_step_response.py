"""The shift after a lasting step, against steps whose effect is known exactly."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

import kai
from kai.analysis.sinusoids import fit_cycles
from kai.assays.step_response import _moment_of, shifts_after_step
from support import mean_and_se, z_limit

CTS, TUBES = [0, 8, 16], 10


def _shifts(q10, **step):
    tube = {"hexamers": 1000, "q10": {"all": q10}, "protocol": kai.Step(at=0, **step)}
    return [shifts_after_step(kai.Experiment(**tube, seed=seed), CTS) for seed in range(TUBES)]


def _agrees(values, expected):
    mean, error = mean_and_se(values)
    return bool(np.all(np.abs(mean - expected) < z_limit(mean.size, TUBES - 1) * error))


@pytest.mark.long
def test_a_change_of_period_alone_is_no_shift():
    """One Q10 for all rates only rescales time."""
    found = _shifts(1.25, temperature=40)
    ratios = [each.period_before / each.period_after for each in found]
    assert _agrees(ratios, 1.25) and not _agrees(ratios, 1)
    assert _agrees([each.delays for each in found], 0)


@pytest.mark.long
def test_a_clock_that_is_frozen_for_five_hours_is_delayed_by_as_much():
    found = _shifts(100, temperature=0, until=5)
    in_hours = [each.delays * each.period_before / 24 for each in found]
    assert _agrees(in_hours, 5)
    assert not _agrees(in_hours, 3) and not _agrees(in_hours, -5)


@pytest.mark.parametrize(("ct", "level"), [(0, 0.2), (6, 0.4), (12, 0.6), (24, 0.2)])
def test_circadian_time_starts_at_the_trough_and_follows_a_wandering_phase(ct, level):
    def wave(times):
        return 0.4 + 0.2 * np.cos(2 * np.pi * (times + 1.5 * np.sin(times / 30)) / 27)

    times = np.arange(36, 156.1, 0.5)
    moment = _moment_of(ct, fit_cycles(times, wave(times)))
    assert wave(moment) == pytest.approx(level, abs=0.01)
    assert ct != 6 or wave(moment + 1) > level


def test_the_command_draws_the_delay_against_circadian_time(cli):
    flags = "--model calibrated --phases 2 --replicates 2 --hexamers 1500 --seed 1"
    result = cli(f"phase-response --atp 0.25 --step-atp 1 {flags} --out r.csv --plot r.svg")
    assert "Step from 25% to 100% ATP" in result.stdout
    table = pl.read_csv("r.csv")
    assert table.select("ct", "stopped").rows() == [(0, False), (12, False)]
    assert (table["delay_low"] < table["delay_ct"]).all()
    assert "delay is positive" in Path("r.svg").read_text("utf-8")
    assert "takes no --pulse" in cli("phase-response --step-atp 1 --pulse-hours 6", status=2).stderr


def test_a_step_that_stops_the_clock_has_no_shift():
    with pytest.warns(kai.KaiWarning, match="the rhythm stops"):
        result = kai.step_response(step_atp=0.1, phases=2, replicates=2, hexamers=720, seed=1)
    assert result.table.select("stopped", "delay_ct").rows() == [(True, None)] * 2
    assert result.period_after_h is None
    assert "stops the rhythm" in result.plot().to_json()
