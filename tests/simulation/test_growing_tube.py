"""A growing tube, wherever a tube can be used. `engine/` sets it beside exact solutions."""

import json
import math
import pickle
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import kai
from kai.assays import validate
from support import KAIC_ALONE, SMALL, z_limit

engines = pytest.mark.parametrize("engine", ["rust", "reference"])
NIGHTS = kai.Step(at=12, until=24, every=24, doubling_time=math.inf)


def _times_replaced(run):
    return run.observations["history"].filter(reaction="replaced")["time_h"]


@pytest.mark.parametrize("refused", [0, -6, math.nan, -math.inf, "fast", True, [12]], ids=repr)
def test_a_time_that_is_not_above_zero_is_refused(refused):
    for make in (
        lambda: kai.Experiment(doubling_time=refused),
        lambda: kai.Step(at=1, doubling_time=refused),
        lambda: kai.Tube(**SMALL).change(doubling_time=refused),
        lambda: kai.sweep({"doubling_time": [12, refused]}),
    ):
        with pytest.raises(kai.InputError, match=r"above zero\. For no growth, give inf"):
            make()


@pytest.mark.parametrize("none", [None, math.inf, "inf", "None"], ids=repr)
def test_no_growth_is_the_plain_tube(none):
    assert kai.Experiment(doubling_time=12).replace(doubling_time=none) == kai.Experiment()


@pytest.mark.parametrize(("claimed", "agrees"), [(6, True), (6.6, False)])
def test_hexamers_are_replaced_by_day_alone_and_whatever_the_temperature(claimed, agrees):
    tube = {"doubling_time": 6, "protocol": NIGHTS, "temperature": 20, "q10": "all=3"}
    run = kai.simulate(**tube, hours=240, dt=24, observe={"history": range(300)}, seed=1)
    replaced = _times_replaced(run)
    assert (replaced % 24).max() < 12
    expected = 300 * 120 * math.log(2) / claimed
    assert (abs(len(replaced) - expected) < z_limit(1) * math.sqrt(expected)) == agrees


@engines
def test_kaia_and_kaib_are_conserved_and_kinds_and_mutant_monomers_stay(engine):
    fast = kai.Kind(name="fast", share=0.5, mutant={"EE": 0.5}, parameters={"kaib_on_active": 9})
    tube = kai.Tube(volume=0.05, kaib_total=2, kinds=fast, doubling_time=4, engine=engine, seed=1)

    def make_up():
        mutants = pl.sum_horizontal(pl.col("^mutant_.*_a[dt]p$"))
        return tube.hexamers().select("kind", mutants)

    at_first = make_up()
    for hour in range(1, 13):
        free_kaia, free_kaib = tube._driver.sample(np.array([float(hour)]))[0, :2]
        held = tube.hexamers().select(pl.sum("kaia_ci", "kaia_cii", "kaib")).row(0)
        assert (free_kaia + held[0] + held[1], free_kaib + held[2]) == (18, 60)
    assert held[2] > 0
    assert make_up().equals(at_first) and at_first[:, 1].n_unique() > 2


def test_a_label_leaves_with_its_hexamer():
    still = dict.fromkeys(("kDS", "kDT"), 0)
    tube = {"start": "D=6", "parameters": still, "observe": "labels", "hours": 6, "seed": 1}
    run = kai.simulate(**KAIC_ALONE, **tube, doubling_time=3)
    labels = run.observations["labels"]
    assert np.allclose(labels["on_kaic"] + labels["diluted"], 1)
    assert abs(labels["on_kaic"][-1] - 1 / 4) < z_limit(1) * math.sqrt(3 / 16 / 720)
    assert "diluted away" in run.plot("labels").to_json()
    assert "diluted" not in kai.simulate(**tube).observations["labels"].columns


def test_a_large_growing_tube_is_the_same_however_it_is_run():
    settings = {"hexamers": 9000, "doubling_time": 5, "kaib_total": 2, "seed": 1}
    tube = kai.Tube(**settings)
    tube.advance(1.3)
    later = pickle.loads(pickle.dumps(tube)).advance(1.7).trace
    assert later.row(-1) == kai.simulate(**settings, hours=3, workers=1).trace.row(-1)


def test_a_saved_tube_goes_on_as_if_it_had_never_stopped(cli):
    whole = kai.simulate(**SMALL, hours=30, doubling_time=8, protocol=NIGHTS, seed=1)
    kai.write_experiment(whole.experiment, "cell.toml")
    assert kai.read_experiment("cell.toml") == pickle.loads(pickle.dumps(whole.experiment))
    said = cli("simulate cell.toml --hours 10 --save-state tube.kai").stdout
    assert "doubling in 8 h" in said
    cli("resume tube.kai --hours 20 --out rest.parquet")
    rest = kai.load("rest.parquet")
    assert rest.trace.equals(whole.trace.filter(pl.col("time_h") >= 10))
    assert rest.experiment.protocol == (NIGHTS,)
    assert "no growth" in rest.plot().to_json()
    assert "Infinity" not in pl.read_parquet_metadata("rest.parquet")["kai"]


def test_growth_can_begin_and_end_in_a_tube_in_hand(cli):
    cli("simulate --hexamers 30 --hours 2 --seed 1 --save-state tube.kai")
    watch = "--hours 6 --observe history=0,1,2,3 --out run.parquet --save-state tube.kai --json"
    for given, shown in (("1", 1), ("inf", None)):
        said = cli(f"resume tube.kai --doubling-time {given} {watch}").json
        assert said["conditions"]["doubling_time"] == shown
        assert _times_replaced(kai.load("run.parquet")).is_empty() == (shown is None)


def test_a_mixture_grows_as_its_tubes_do_or_as_it_is_told():
    growing, still = kai.Tube(**SMALL, doubling_time=8), kai.Tube(**SMALL)
    assert growing.mix(growing).experiment.doubling_time == 8
    assert still.mix(still).experiment.doubling_time is None
    with pytest.raises(kai.InputError, match=r"differ in doubling_time.*own: doubling_time="):
        growing.mix(still)
    assert growing.mix(still, doubling_time=math.inf).experiment.doubling_time is None


@pytest.mark.parametrize("second", ["", "--vary atp=0.5:1:6"])
def test_a_sweep_may_include_no_growth(cli, second):
    line = f"sweep --vary doubling_time=2,12,inf {second} --hexamers 60 --hours 24 --seed 1"
    assert "no value means no growth" in cli(line).stdout
    table = pl.DataFrame(cli(f"{line} --json").json["table"])
    means = table.group_by("doubling_time", maintain_order=True).agg(pl.mean("mean"))
    assert means["doubling_time"].to_list() == [2, 12, None]
    assert means["mean"][0] < means["mean"][2]
    assert json.loads(Path("sweep/sweep.json").read_text("utf-8"), parse_constant=pytest.fail)
    cli("plot sweep/summary.csv --out drawn.svg --show mean")
    assert "no growth" in Path("drawn.svg").read_text("utf-8")


def test_a_table_of_features_and_a_fit_take_a_doubling_time():
    """KaiC alone loses its phosphate sooner when it is diluted too."""
    rows = "doubling_time,kaia,kaib,start,measure,at,value,tolerance\n"
    for hours in ("2", "", "none"):
        rows += f"{hours},0,no,phosphorylated,phosphorylated,4,0.1,0.05\n"
    Path("rows.csv").write_text(rows, "utf-8")
    scored = kai.score(facts="rows.csv", model="published", hexamers=2880, seed=1, replicates=1)
    grown, *plain = scored.table["simulated"]
    assert plain[0] == plain[1]
    direct = kai.simulate(**KAIC_ALONE, start="phosphorylated", doubling_time=2, times=[4], seed=2)
    error = math.sqrt(grown / 2880 + grown / 720)
    assert abs(grown - direct.trace["phosphorylated"][0]) < z_limit(1) * error < plain[0] - grown
    Path("rows.csv").write_text("".join(rows.splitlines(keepends=True)[:2]), "utf-8")
    kai.fit("rows.csv", free=["transfer_su"], generations=1, hexamers=60, out="fit.toml", seed=1)
    assert kai.read_experiment("fit.toml").doubling_time == 2


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("doubling_time", ("2", "inf")),
        ("Doubling time (min)", ("120", "none")),
        ("generation time", ("2 h", "No growth")),
    ],
)
def test_a_lab_table_and_a_map_give_each_reaction_its_doubling_time(heading, cells):
    rows = [f"A{n},{t},{t},{cell}" for n, cell in enumerate(cells, 1) for t in range(4)]
    Path("t.csv").write_text("\n".join([f"well,Time (h),mP,{heading}", *rows]), "utf-8")
    Path("m.csv").write_text(f"well,condition,{heading}\nA1,a,{cells[1]}\nA2,b,{cells[0]}")
    for how, expected in (({}, [2, None]), ({"map": "m.csv"}, [None, 2])):
        compared = kai.compare("t.csv", hexamers=5, **how)
        assert compared.conditions["doubling_time"].to_list() == expected


@pytest.mark.parametrize(
    "heading",
    ["doublings per day", "doubling rate (1/h)", "doubling time SD", "doubling time (wk)"],
)
def test_another_measure_of_growth_is_no_doubling_time(heading):
    table = pl.DataFrame({"time": [0, 1], "pNet": 0.5, heading: 2})
    assert "doubling_time" not in kai.read_measurements(table).table.columns


def test_a_range_cannot_end_in_no_growth(cli):
    assert "List the values" in cli("sweep --vary doubling_time=6:inf:3", status=2).stderr


def test_a_lab_tables_doubling_time_of_zero_is_refused():
    with pytest.raises(kai.InputError, match="For no growth, write inf"):
        kai.read_measurements(pl.DataFrame({"time": [0, 1], "pNet": 0.5, "doubling time": 0}))


@pytest.mark.long
def test_the_ensembles_of_both_engines_agree():
    kind = kai.Kind(name="b", share=0.5, mutant={"ET": 0.5}, parameters={"kaib_on_active": 4})
    night = kai.Step(at=6, until=10, doubling_time=math.inf, atp=0.3)
    tube = {"kinds": kind, "kaib_total": 1, "atp": 0.7, "doubling_time": 4, "protocol": night}
    result = kai.validate(**tube, hexamers=12, hours=16, replicates=24, seed=1)
    assert result.agree
    assert "b: replaced fired" in result.table["statistic"]
    slow = validate.ensemble(result.experiment.replace(engine="reference", replicates=24), 1)
    faulty = result.experiment.replace(doubling_time=6, replicates=480)
    table, limit = validate.compare_ensembles(validate.ensemble(faulty), slow)
    assert table["z"].abs().max() > limit
