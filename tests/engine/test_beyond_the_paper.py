"""A pool of KaiB, mutants, kinds, temperature and growth, against what must hold and an outside
program.

`data/extensions.csv` and `data/growth.csv` have time averages from 100 to 500 h in the standard
tube, with errors over 8 tubes, from a separate program that was written from the same equations.
"""

import numpy as np
import polars as pl
import pytest

import kai
from kai.assays import validate
from support import DATA, SMALL, mean_and_se, z_limit

CASES = {
    "KaiB 1.75 µM": {"kaib_total": 1.75},
    "KaiB 0.5 µM": {"kaib_total": 0.5},
    "25% AE separate": {"mutant": {"AE": 0.25}},
    "25% AE mixed": {"mutant": {"AE": 0.25}, "mixed": True},
    "50% SA mixed": {"mutant": {"SA": 0.5}, "mixed": True},
    "25% of hexamers with ci_hydrolysis = 0": {
        "kinds": kai.Kind(name="dead", share=0.25, parameters={"ci_hydrolysis": 0})
    },
    "doubling in 24 h": {"doubling_time": 24},
    "doubling in 6 h, KaiB 3.5 µM": {"doubling_time": 6, "kaib_total": 3.5},
    "doubling in 12 h, 25% AE mixed, 50% ATP": {
        "doubling_time": 12,
        "mutant": {"AE": 0.25},
        "mixed": True,
        "atp": 0.5,
    },
}
MEANS = ["U", "T", "D", "S", "kaib_bound"]
TUBES = 8
engines = pytest.mark.parametrize("engine", ["rust", "reference"])


def _worst_against_outside(case, **fault):
    run = kai.simulate(**CASES[case] | fault, record_from=100, hours=500, replicates=TUBES, seed=1)
    own = run.trace.group_by("replicate").agg(pl.mean(*MEANS), pl.std("phosphorylated"))
    mean, error = mean_and_se(own.drop("replicate").to_numpy())
    outside = pl.concat(pl.read_csv(DATA / name) for name in ("extensions.csv", "growth.csv"))
    row = outside.filter(case=case).drop("case").row(0)
    z = (mean - row[::2]) / np.hypot(error, row[1::2])
    return np.abs(z).max() / z_limit(len(z) * len(CASES), 2 * TUBES - 2)


@pytest.mark.long
@pytest.mark.parametrize("case", CASES)
def test_long_runs_agree_with_an_outside_program(case):
    assert _worst_against_outside(case) < 1


@pytest.mark.long
def test_another_law_of_kaib_binding_is_caught():
    assert _worst_against_outside("KaiB 1.75 µM", parameters={"kaib_order": 0.33}) > 1


@pytest.mark.long
def test_another_doubling_time_is_caught():
    assert _worst_against_outside("doubling in 6 h, KaiB 3.5 µM", doubling_time=6.6) > 1


@pytest.mark.long
def test_the_ensembles_of_both_engines_agree_on_everything_at_once():
    kind = kai.Kind(name="b", share=0.5, mutant={"ET": 0.5}, parameters={"kaib_on_inactive": 8})
    steps = [kai.Step(at=6, add_kaib_total=1, dilute=2), kai.Step(at=9, temperature=36)]
    tube = {"kinds": kind, "mutant": "EE=0.25", "kaib_total": 0.5, "q10": "all=1.5,kUT=3"}
    result = kai.validate(**tube, protocol=steps, hexamers=12, hours=16, replicates=24, seed=1)
    assert result.agree
    assert result.table["statistic"].str.starts_with("b: mutant D").any()
    slow = validate.ensemble(result.experiment.replace(engine="reference", replicates=24), 1)
    faulty = result.experiment.replace(kaib_total=0.8, replicates=480)
    table, limit = validate.compare_ensembles(validate.ensemble(faulty), slow)
    assert table["z"].abs().max() > limit


@engines
def test_kaib_is_conserved_and_none_binds_once_none_is_free(engine):
    steps = [kai.Step(at=4, dilute=2), kai.Step(at=6, add_kaib_total=0.25)]
    tube = kai.Tube(volume=0.05, kaib_total=0.5, mutant="EE", protocol=steps, engine=engine, seed=1)
    bound = tube.advance(14).trace.select("time_h", (pl.col("kaib_bound") * 6 * 18).round())
    assert bound.filter(pl.col("time_h") < 6)["kaib_bound"].max() == 15
    assert bound["kaib_bound"].max() == 30
    assert bound["kaib_bound"][-1] == tube.hexamers()["kaib"].sum()
    free = tube._driver.sample(np.array([14.0]))[0, 1]
    assert free + tube.hexamers()["kaib"].sum() == 30


@engines
@pytest.mark.parametrize(
    ("mutant", "forms"),
    {
        "AA": "U",
        "AE": "T",
        "EA": "S",
        "EE": "D",
        "AT": "UT",
        "ET": "DS",
        "SA": "US",
        "SD": "TD",
    }.items(),
)
def test_fixed_sites_never_change(engine, mutant, forms):
    losses = dict.fromkeys(("loss_tu", "loss_dt", "loss_ds", "loss_su"), 0.2)
    tube = {"volume": 0.03, "hours": 3, "start": "phosphorylated", "parameters": losses, "seed": 1}
    kinds = kai.simulate(**tube, mutant={mutant: 0.5}, mixed=True, engine=engine).observations[
        "kinds"
    ]
    own = kinds.filter(kind=mutant)
    assert own.select(pl.sum_horizontal(*forms)).to_numpy() == pytest.approx(1)
    assert (own[forms[0]].n_unique() > 1) == (len(forms) == 2)
    assert kinds.filter(kind="wild type")["D"].n_unique() > 1


def test_a_fixed_site_carries_no_label():
    with pytest.raises(kai.InputError, match="no phosphate on KaiC"):
        kai.simulate(**SMALL, mutant="EE", observe="labels", hours=1)
    run = kai.simulate(**SMALL, mutant="SE", start="D=6", observe="labels", kaia=0, hours=12)
    assert run.observations["labels"]["on_kaic"].to_list() == pytest.approx(
        run.trace["D"].to_list()
    )


def _differs(first, second):
    """Whether two sets of runs differ, in any column at any of the times."""
    (a, a_se), (b, b_se) = (
        mean_and_se([part.select(MEANS).to_numpy() for part in run.trace.partition_by("replicate")])
        for run in (first, second)
    )
    return np.abs((a - b) / np.hypot(a_se, b_se)).max() > z_limit(a.size, 398)


ENSEMBLE = SMALL | {"replicates": 200, "kaib_total": 2}


@pytest.mark.parametrize(("own", "differs"), [({}, False), ({"ci_hydrolysis": 0.8}, True)])
def test_two_identical_kinds_are_the_plain_tube(own, differs):
    kinds = [kai.Kind(name="a", share=0.5), kai.Kind(name="b", share=0.5, parameters=own)]
    plain = kai.simulate(**ENSEMBLE, times=[6, 12, 18], seed=1)
    assert _differs(plain, kai.simulate(plain.experiment, kinds=kinds, seed=2)) == differs


@pytest.mark.parametrize(("q10", "differs"), [("all=3", False), ("all=3,ci_hydrolysis=2.6", True)])
def test_one_q10_for_all_rates_only_rescales_time(q10, differs):
    plain = kai.simulate(**ENSEMBLE, times=[6, 12, 18], seed=1)
    warm = kai.simulate(**ENSEMBLE, times=[2, 4, 6], temperature=40, q10=q10, seed=2)
    assert _differs(plain, warm) == differs
