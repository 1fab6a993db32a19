"""What a score says and draws, and the measures that only its later facts use."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

import kai
from support import z_limit

NIGHTS = "at={}, until=24, every=24, atp=0.1"


@pytest.fixture(scope="module")
def scored():
    """The tubes are tiny, since only the layout and the measurements matter."""
    with pytest.warns(kai.KaiWarning):
        return kai.score(model="published", hexamers=12, replicates=2, seed=1)


def _panel(score, experiment, measure):
    return score.points.filter(experiment=experiment, measure=measure)


@pytest.mark.xdist_group("report")
@pytest.mark.parametrize(
    ("experiment", "measure", "axis", "places"),
    [
        ("KaiA titration", "period", "KaiA (µM of monomers)", [0.6, 1.2, 2.4, 3.6]),
        ("all proteins", "period", "all in proportion", [1.75, 5.25, 8.75]),
        ("days and nights", "peak_time", "Day length", [6, 8, 10, 12, 14, 18]),
        ("KaiB binding", "kaib_share", "Time since the step", [1, 2, 4]),
    ],
)
def test_each_experiment_is_drawn_against_what_it_varies(scored, experiment, measure, axis, places):
    panel = _panel(scored, experiment, measure)
    assert axis in panel["x_title"][0]
    assert sorted(panel["x"]) == places


@pytest.mark.xdist_group("report")
def test_a_peak_time_after_a_step_is_drawn_as_a_shift(scored):
    """sD3 was stepped 1.3 h into a cycle of 23.1 h, and peaked 27.1 h on, in one of 22.4 h."""
    gel = _panel(scored, "step down in ATP", "step_shift").filter(preparation="gel")
    expected = 12 + 24 * 1.3 / 23.1, 24 * (1.3 / 23.1 + 27.1 / 22.4 - 1)
    assert gel.select("x", "measured").row(1) == pytest.approx(expected)


@pytest.mark.xdist_group("report")
def test_only_the_steps_down_set_the_preparations_beyond_any_one_model(scored):
    found = {line.partition(":")[0]: "cannot meet both" in line for line in scored.disagreements()}
    assert found == {"step down in ATP": True, "step up in ATP": False, "days and nights": False}


def test_the_text_leads_with_a_line_for_each_experiment(cli):
    Path("f.csv").write_text(
        "experiment,preparation,fact,use,measure,value,tolerance,start,at,kaia\n"
        "<b>mixing</b>,mine,a,,D,0.9,0.2,D=6,0,1\n"
        "<b>mixing</b>,mine,a,,D,0.7,0.2,D=6,0,3\n"
        "<b>mixing</b>,theirs,b,test,D,0.3,0.1,D=6,0,2\n"
        ",,at rest,excused,U,1,0.1,,0,\n"
    )
    lines = cli("score --facts f.csv --hexamers 5 --plot s.svg").stdout.splitlines()
    assert [" ".join(line.split()) for line in lines[3:5]] == [
        "<b>mixing</b> 1 of 2 0 of 1 D 1, measured 0.3 (theirs)",
        "at rest - 1 of 1 -",
    ]
    assert "differs by 0.5 (RMS) between mine and theirs" in lines[7]
    assert "0.25 or more from one, and cannot meet both" in lines[7]
    assert "excused" not in "".join(lines)
    assert "&lt;b&gt;mixing" in Path("s.svg").read_text("utf-8")
    assert kai.score(facts="f.csv", only=["<b>mixing</b>"], hexamers=5).table.height == 3


def test_a_slope_with_its_own_days_is_the_slope_of_their_peak_times():
    rows = [{"measure": "peak_time", "protocol": NIGHTS.format(day)} for day in (8, 16)]
    rows += [{"measure": "peak_time_slope"}]
    rows += [{"measure": "peak_time_slope", "protocol": NIGHTS.format(12), "days": "16, 8"}]
    shared = {"fact": "days", "value": 9, "tolerance": 1, "from": 72, "until": 144}
    table = pl.DataFrame([shared | row for row in rows])
    found = kai.score(facts=table, model="published", hexamers=300, replicates=1, seed=1).table[
        "simulated"
    ]
    assert found[3] == pytest.approx(found[2]) == (found[1] - found[0]) / 8
    assert found[3] > 0.3


@pytest.mark.parametrize(("claimed", "agrees"), [(1, True), (1.1, False)])
def test_the_share_of_kaib_that_binds_one_site_rises_exponentially(claimed, agrees):
    rates = {"kaib_sites": 1, "flip_rate": 0, "kaib_on_active": 0.6, "kaib_off_active": 0.4}
    row = {"measure": "kaib_share", "value": 0.5, "tolerance": 1, "from": 1, "until": 12}
    found = kai.score(
        facts=pl.DataFrame(row | rates), model="published", hexamers=5760, replicates=8, seed=1
    ).table
    miss = found["simulated"][0] - (1 - np.exp(-claimed)) / (1 - np.exp(-12))
    assert (abs(miss) < z_limit(1, 7) * found["simulated_se"][0]) == agrees


STEP = "at=0, atp={}"


def _shift(value, ct=6, atp=0.6):
    return {"measure": "step_shift", "value": value, "ct": ct, "protocol": STEP.format(atp)}


@pytest.mark.parametrize(
    ("mine", "theirs", "said"),
    [
        ({"value": 22.0}, {"value": 25.0}, "differs by 3 h"),
        ({"value": 22.0}, {"value": 22.5}, None),
        ({"value": 22.0, "doubling_time": 12}, {"value": 25.0}, None),
        ({"value": 22.0, "atp": 1.0}, {"value": 25.0, "atp": 0.5}, None),
        ({"value": 22.0, "atp": 0.21}, {"value": 25.0, "atp": 0.25}, "differs by 3 h"),
        ({"measure": "D", "value": -0.1, "at": 1}, {"measure": "D", "value": 1.1, "at": 2}, None),
        ({"measure": "rhythmic", "value": 1}, {"measure": "rhythmic", "value": 0}, "differ on"),
        (_shift(3.0), _shift(-3.0), "differs by 6 h"),
        (_shift(3.0), _shift(-3.0, ct=18), None),
        (_shift(3.0), _shift(-3.0, atp=0.2), None),
        (_shift(11.0), _shift(-11.0), "differs by 2 h"),
    ],
)
def test_preparations_disagree_only_under_like_conditions(mine, theirs, said):
    shared = {"experiment": "x", "measure": "period", "tolerance": 1}
    rows = [shared | {"preparation": "A"} | mine, shared | {"preparation": "B"} | theirs]
    found = kai.score(facts=pl.DataFrame(rows), hexamers=5, replicates=1, seed=1).disagreements()
    assert [said in line for line in found] == ([True] if said else [])


def test_what_a_scored_file_does_not_lend_is_named(cli):
    Path("a.toml").write_text("doubling_time = 4\nkaia = 0.6\nhours = 5\nkUT = 1")
    told = cli("score a.toml --only ATPase --hexamers 5").stderr
    assert "doubling_time play no part" in told


def test_an_empty_choice_is_refused(cli):
    assert "names no experiment" in cli("score --only ,", status=2).stderr
