"""The named model `calibrated`, and the plan that gave it."""

import tomllib

import polars as pl
import pytest

import kai
from kai.experiments.compare.data import read_data
from kai.model.balance import imbalance
from kai.model.parameters import names_for
from kai.model.variants import VARIANTS
from support import ROOT

PLAN = tomllib.loads((ROOT / "examples/calibration/plan.toml").read_text())


def test_it_keeps_detailed_balance_by_its_transfer_rates_alone():
    values = dict(kai.Experiment(model="calibrated").parameters)
    assert imbalance(values) == pytest.approx(1, 1e-9)
    assert values["kd_factor_t"] == values["kd_factor_s"]


def test_the_plans_rows_are_facts_for_calibration():
    def described(features):
        return {
            (it.measure, it.value, it.tolerance, kai.Experiment(**it.settings)) for it in features
        }

    own = ("forms", "standard tube", "least KaiA")
    rows = read_data(ROOT / "examples/calibration/rows.csv", {"concentrations": "monomer"})[0]
    facts = [each for each in read_data("facts", {})[0] if each.use == "calibration"]
    assert described(each for each in rows if each.fact not in own) <= described(facts)


def test_it_changes_what_the_plan_frees_and_opens_no_new_reaction():
    assert VARIANTS["calibrated"].keys() == {each for it in PLAN["free"] for each in names_for(it)}
    closed = {name for name, value in kai.Parameters() if value == 0}
    assert closed & VARIANTS["calibrated"].keys() == {"barrier_per_kaib"}


@pytest.mark.parametrize("kaib_total", [None, 3.5])
@pytest.mark.parametrize(
    ("model", "atp", "verdict"),
    [
        ("calibrated", 0.21, "rhythmic"),
        ("calibrated", 1, "rhythmic"),
        ("published", 0.21, "no rhythm"),
    ],
)
def test_it_runs_on_where_the_published_clock_stops(model, atp, verdict, kaib_total):
    run = kai.simulate(model=model, atp=atp, kaib_total=kaib_total, replicates=3, seed=1)
    assert run.rhythm().verdict == verdict


@pytest.mark.long
def test_it_is_nearer_than_the_published_model_to_the_facts_that_it_was_fitted_to():
    published, calibrated = (
        kai.score(model=model, only=["calibration"], replicates=1, seed=1)
        for model in ("published", "calibrated")
    )
    assert "no rhythm" in published.table["verdict"]
    assert "no rhythm" not in calibrated.table["verdict"]
    titrations = pl.col("fact").str.ends_with("titration")
    assert calibrated.table.filter(titrations)["miss"].abs().max() < 3
    # At KaiA 2.4 the published clock is dying, and one tube alone may show no period.
    assert kai.score(only=["KaiA titration"], seed=1).table["miss"].abs().max() > 6
