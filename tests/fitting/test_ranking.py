"""Which parameter changed: `each`, a control, and fits that must give no interval."""

import math
from functools import cache
from pathlib import Path

import polars as pl
import pytest

import kai
from support import DATA, z_limit

PLATE, MAP = DATA / "cases/mutant_plate.csv", DATA / "cases/mutant_plate_map.csv"
QUICK = "--model published --no-kaib --generations 4 --hexamers 400 --seed 1"


@cache
def _gel(name, **parameters):
    settings = {"kaib": False, "hexamers": 10_000, "times": [0, 1, 2, 3, 4, 6]}
    trace = kai.simulate(**settings, parameters=parameters, seed=len(name)).trace
    return trace.select("time_h", *"UTDS", reaction=pl.lit(name))


def _write(*gels):
    pl.concat(gels).write_csv("gel.csv")


def _z_score(row, truth):
    error = math.log(row["high"] / row["low"]) / 2 / 1.96
    return abs(math.log(row["ratio"] / truth)) / error


def test_each_ranks_the_planted_rate_first_as_a_ratio_to_the_control(cli):
    """This preparation is not the model: its transfer_ut is 0.7, where the model's is 0.5."""
    _write(_gel("wild type", transfer_ut=0.7), _gel("mutant", transfer_ut=1.4))
    line = f"fit gel.csv --free kSD kUT --each {QUICK} --json --plot each.svg --control"
    best, other = cli(line, "wild type").json["each"]
    assert [(it["name"], it["plausible"]) for it in (best, other)] == [
        ("transfer_ut", True),
        ("transfer_sd", False),
    ]
    assert _z_score(best, 2) < z_limit(1) < _z_score(best, 1.4 / 0.5)
    assert kai.read_experiment("fit.toml").parameters.changes() == {"transfer_ut": best["fitted"]}
    assert "only transfer_ut is plausible" in Path("each.svg").read_text("utf-8")


def test_no_change_is_reported_as_none(cli):
    _write(_gel("wild type"))
    found = cli(f"fit gel.csv --free kSD kUT --each {QUICK} --json").json
    assert [(it["plausible"], it["low"]) for it in found["each"]] == [(False, None)] * 2
    assert "These data show no change" in found["remarks"][0]
    assert kai.read_experiment("fit.toml").parameters.changes() == {}


def test_a_fit_that_does_not_beat_a_flat_line_gives_no_interval(cli):
    Path("gel.csv").write_text(
        "time,pNet\n" + "".join(f"{t},{50 + t % 2}\n" for t in range(1, 7)), "utf-8"
    )
    said = cli(f"fit gel.csv --start unphosphorylated --free kUT {QUICK} --plot fit.svg").stdout
    assert "(no interval)" in said
    assert "does not beat a flat line" in said
    (error,) = (line for line in said.splitlines() if line.startswith("Error on"))
    assert error.endswith("of KaiC")
    assert error.replace(">", "&gt;") in Path("fit.svg").read_text("utf-8")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--free kUT --control wt", "Unknown reaction 'wt'"),
        ("--free kUT --control mutant", "Only the control is left"),
        ("--free kUT --control mutant --hold-out mutant", "cannot be held out"),
        ("--free kUT --transient 9", "Give hours from 0 to below 6"),
        ("", "give --each"),
    ],
)
def test_a_wrong_question_is_named(cli, flags, message):
    _write(_gel("mutant", transfer_ut=1.4))
    assert message in cli(f"fit gel.csv {flags}", status=2).stderr


@pytest.mark.long
def test_the_mutant_plate_points_to_ci_hydrolysis():
    """Its mutant has ci_hydrolysis 1.5 times as fast. Release 0.2.0 blamed ci_adp_release."""
    found = kai.fit(
        PLATE,
        map=MAP,
        model="calibrated",
        reactions=["mutant"],
        control="wild type",
        free=["ci_adp_release", "ci_hydrolysis"],
        each=True,
        hexamers=3000,
        seed=1,
    )
    best, other = found.each.to_dicts()
    assert (best["name"], best["plausible"], other["plausible"]) == ("ci_hydrolysis", True, False)
    assert _z_score(best, 1.5) < z_limit(1) < _z_score(best, 1)
    assert found.starts == dict.fromkeys(("B1", "B2", "B3"), "fresh")
    assert found.error_after == found.comparison.error < found.error_before / 2
