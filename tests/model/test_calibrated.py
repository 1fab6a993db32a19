"""The named models `calibrated` and `calibrated-2`, and the plans that gave them."""

import json
import tomllib

import polars as pl
import pytest

import kai
from kai.comparison.data import read_data
from kai.model.balance import imbalance
from kai.model.parameters import names_for
from kai.model.variants import VARIANTS, differences, values_of
from support import DATA, ROOT, SMALL, z_limit

FOLDER = ROOT / "examples/calibration"
PLAN, SECOND_PLAN = (
    tomllib.loads((FOLDER / f"plan{it}.toml").read_text("utf-8")) for it in ("", "-2")
)


@pytest.mark.parametrize("model", ["calibrated", "calibrated-2"])
def test_it_keeps_detailed_balance_by_its_transfer_rates_alone(model):
    values = dict(kai.Experiment(model=model).parameters)
    assert imbalance(values) == pytest.approx(1, 1e-9)
    assert values["kd_factor_t"] == values["kd_factor_s"]


@pytest.mark.parametrize("file", ["rows.csv", "rows-2.csv"])
def test_the_plans_rows_are_facts_for_calibration(file):
    def described(features):
        return {
            (it.measure, it.value, it.tolerance, kai.Experiment(**it.settings)) for it in features
        }

    own = ("forms", "standard tube", "least KaiA", "locking")
    rows = read_data(FOLDER / file, {}, {})
    facts = [each for each in read_data("facts", {}, {}) if each.use == "calibration"]
    assert described(each for each in rows if each.fact not in own) <= described(facts)


def test_the_second_changes_what_its_plan_frees_and_is_the_first_without_adp():
    changed = differences(values_of("calibrated-2"), SECOND_PLAN["model"])
    assert changed.keys() == SECOND_PLAN["free"].keys()
    first, second = (
        kai.simulate(**SMALL, model=model, hours=48, seed=1).trace
        for model in ("calibrated", "calibrated-2")
    )
    assert first.equals(second)


@pytest.mark.long
def test_the_second_peaks_later_under_long_days():
    nights = "at=14, until=24, every=24, atp=0.21"
    row = {"measure": "peak_time", "value": 10.4, "tolerance": 1.5, "from": 144, "until": 216}
    facts = pl.DataFrame(row | {"protocol": nights, "kaia": 4.5, "kaic": 10.5, "kaib_total": 10.5})
    first, second = (
        kai.score(model=model, facts=facts, replicates=12, hexamers=2880, seed=1).table.row(
            0, named=True
        )
        for model in ("calibrated", "calibrated-2")
    )
    error = (first["simulated_se"] ** 2 + second["simulated_se"] ** 2) ** 0.5
    assert second["simulated"] - first["simulated"] > z_limit(1, 22) * error
    assert second["verdict"] == "met"


@pytest.mark.long
def test_the_second_plan_runs():
    fitted = kai.fit(FOLDER / "plan-2.toml", generations=1, hexamers=10)
    assert fitted.table["parameter"].to_list() == ["ci_kd_ratio"]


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
        ("calibrated-2", 0.21, "rhythmic"),
        ("published", 0.21, "no rhythm"),
    ],
)
def test_it_runs_on_where_the_published_clock_stops(model, atp, verdict, kaib_total):
    run = kai.simulate(model=model, atp=atp, kaib_total=kaib_total, replicates=3, volume=2, seed=1)
    assert run.rhythm().verdict == verdict


@pytest.mark.long
def test_it_has_a_rhythm_in_every_fact_that_it_was_fitted_to():
    published, calibrated = (
        kai.score(model=model, only=["calibration"], replicates=1, hexamers=2880, seed=1).table[
            "verdict"
        ]
        for model in ("published", "calibrated")
    )
    assert "no rhythm" in published
    assert "no rhythm" not in calibrated


@pytest.mark.long
def test_the_published_model_misses_the_kaia_titration():
    # At KaiA 2.4 the published clock is dying, and one tube alone may show no period.
    scored = kai.score(model="published", only=["KaiA titration"], hexamers=2880, seed=1)
    assert scored.table["miss"].abs().max() > 6


@pytest.mark.long
@pytest.mark.parametrize(
    ("parameters", "agrees"), [({}, True), ({"kaib_on_inactive": "0.9x"}, False)]
)
def test_it_meets_the_titrations_within_one_tolerance(parameters, agrees):
    """All but the period at KaiB 1.75, which docs/calibrated.md reports as a miss."""
    scored = kai.score(
        model="calibrated",
        parameters=parameters,
        only=["KaiA titration", "KaiB titration"],
        replicates=16,
        hexamers=2880,
        seed=1,
    )
    rows = scored.table.filter(~pl.col("conditions").str.contains("KaiB 1.75"), measure="period")
    beyond = (rows["residual"].abs() - rows["tolerance"]) / rows["simulated_se"]
    assert (rows.height, beyond.null_count()) == (8, 0)
    assert (beyond.max() < z_limit(rows.height, 15)) == agrees


def test_a_named_model_keeps_its_values():
    """The file has every published value, and what each other model changes. Only add to it."""
    released = json.loads((DATA / "models.json").read_text("utf-8"))
    for model, changes in released.items():
        values = dict(kai.Experiment(model=model).parameters)
        assert values.items() >= (released["published"] | changes).items()
