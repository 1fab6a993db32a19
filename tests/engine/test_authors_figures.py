"""The engine against measurements of the authors' program; see data/authors/README.md."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

import kai
from support import DATA, KAIC_ALONE, by_replicate, mean_and_se, z_limit

pytestmark = pytest.mark.long

LONG_RUNS = pl.read_csv(DATA / "authors/long_runs.csv").rows_by_key("case", named=True, unique=True)
TIME_COURSES = pl.read_csv(DATA / "authors/time_courses.csv")
FLUX = pl.read_csv(DATA / "authors/flux.csv", infer_schema_length=None)
#: Between runs of 3,000 h.
CYCLE_SD = {"period": 0.26, "peak": 0.005, "trough": 0.007}


def _long_run(case, **fault):
    """The worst deviation as a share of its limit, and the rhythm."""
    row = LONG_RUNS[case]
    Path("case.par").write_text(
        row["changes_to_default_par"].replace(" ", "\n").replace("=", " "), "utf-8"
    )
    hours = min(row["hours"], 1500)
    run = kai.simulate("case.par", hours=hours, replicates=2, seed=1, parameters=fault)
    rhythm, late = run.rhythm(transient=100), run.trace.filter(pl.col("time_h") > 100)
    found = {"atpase_ci": (rhythm.atpase_ci, rhythm.atpase_ci_se)}
    if run.experiment.atp == 1:
        found["cii_counter"] = rhythm.atpase_cii, rhythm.atpase_cii_se
    for name in ("phosphorylated", "active", "ci_atp", "cii_atp"):
        found[name] = mean_and_se(late[name].to_numpy().reshape(20, -1).mean(axis=1))
    # The table is rounded to four decimals, and its errors come from ten batches.
    z = [
        (mean - row[name]) / np.linalg.norm([error, row[f"{name}_se"], 5e-5]) / z_limit(9, 9)
        for name, (mean, error) in found.items()
    ]
    for name, sd in CYCLE_SD.items() if row["rhythmic"] else ():
        own = getattr(rhythm, "period_h" if name == "period" else name)
        error = sd * np.sqrt(3000 / row["hours"] + 3000 / (2 * hours))
        z.append((own - row[name]) / error / z_limit(9))
    return np.abs(z).max(), rhythm


@pytest.mark.parametrize("case", LONG_RUNS)
def test_long_runs(case):
    worst, rhythm = _long_run(case)
    assert worst < 1
    expected = "irregular" if case == "abc_atp40" else "no rhythm"
    assert rhythm.verdict == ("rhythmic" if LONG_RUNS[case]["rhythmic"] else expected)


def test_long_runs_catch_a_wrong_rate():
    assert _long_run("abc_atp100", transfer_su=0.22)[0] > 1


def _time_course(case, **fault):
    mixture, _, condition = case.partition("_")
    settings = KAIC_ALONE | {"start": "phosphorylated"}
    if mixture != "c":
        settings = {"kaib": "b" in mixture, "atp": int(condition.removeprefix("atp")) / 100}
    wanted = TIME_COURSES.filter(case=case).cast({"time_h": float})
    run = kai.simulate(**settings, times=wanted["time_h"], replicates=80, seed=1, parameters=fault)
    own = run.trace.unpivot(index=["replicate", "time_h"], variable_name="quantity")
    own = own.group_by("time_h", "quantity").agg(own=pl.mean("value"), own_sd=pl.std("value"))
    both = wanted.join(own, on=["time_h", "quantity"])
    assert both.height == wanted.height
    # Their means have five decimals. A rare count may show no spread in their 40 runs.
    variance = pl.max_horizontal("sd", "own_sd") ** 2 / 40 + pl.col("own_sd") ** 2 / 80 + 1e-10
    z = both.select((pl.col("own") - pl.col("mean")).abs() / variance.sqrt())
    return z.max().item() / z_limit(both.height, 39)


@pytest.mark.parametrize("case", TIME_COURSES["case"].unique(maintain_order=True))
def test_time_courses(case):
    assert _time_course(case) < 1


def test_time_courses_catch_a_wrong_rate():
    assert _time_course("ac_atp50", transfer_td=0.44) > 1


FLUX_CASES = {
    "both_hydrolyse": {},
    "no_ci_hydrolysis": {"ci_hydrolysis": 0},
    "no_differential_affinity": {f"kaia_energy_{of}": 0 for of in (*"utds", "inactive")},
}


def _flux(case, **fault):
    columns = ["probability", "thr_up", "thr_down", "ser_up", "ser_down"]
    settings = {"atp": 0.5, "kaib": False, "hours": 500, "dt": 500, "observe": "flux"}
    run = kai.simulate(**settings, parameters=FLUX_CASES[case] | fault, replicates=20, seed=1)
    own = by_replicate(run.observations["flux"], columns)
    theirs = FLUX.filter(case=case).sort("n_thr", "n_ser").select(columns).to_numpy()
    # Theirs is one run like each of these, printed to four figures. Rare cells are not normal.
    common = own.mean(axis=0) > 1e-4
    error = np.hypot(own.std(axis=0, ddof=1) * np.sqrt(1 + 1 / 20), 3e-4 * theirs)
    z = (own.mean(axis=0) - theirs)[common] / error[common]
    assert len(z) > 120
    return np.abs(z).max() / z_limit(len(z), 19)


@pytest.mark.parametrize("case", FLUX_CASES)
def test_flux(case):
    assert _flux(case) < 1


def test_flux_catches_a_wrong_rate():
    assert _flux("both_hydrolyse", transfer_us=0.165) > 1


#: On KaiC, on ATP and free at 1, 2, 4 and 8 h: one run of 7,200 hexamers, and an exact solution.
LABELS = {
    "published": [
        [0.820, 0.121, 0.059],
        [0.649, 0.149, 0.202],
        [0.433, 0.106, 0.460],
        [0.212, 0.045, 0.743],
    ],
    "direct-release": [
        [0.849, 0.035, 0.116],
        [0.694, 0.059, 0.247],
        [0.463, 0.053, 0.484],
        [0.221, 0.022, 0.756],
    ],
}


def _labels(model, table):
    run = kai.simulate(
        **KAIC_ALONE,
        model=model,
        start="phosphorylated",
        volume=20,
        times=[1, 2, 4, 8],
        observe="labels",
        replicates=20,
        seed=1,
    )
    own = by_replicate(run.observations["labels"], ["on_kaic", "on_atp", "free"])
    spread = own.std(axis=0, ddof=1) * np.sqrt((table == "published") + 1 / 20)
    return np.abs((own.mean(axis=0) - LABELS[table]) / np.hypot(spread, 3e-4)).max() / z_limit(
        12, 19
    )


@pytest.mark.parametrize("model", LABELS)
def test_labelled_phosphate(model):
    assert _labels(model, model) < 1


def test_labelled_phosphate_tells_the_models_apart():
    assert _labels("direct-release", "published") > 1


def test_the_clock_without_cii_hydrolysis():
    """Theirs is 22 cycles: period 25.8 h, peak 0.68, trough 0.23 and CI ATPase 11.63."""
    run = kai.simulate(model="no-cii-hydrolysis", atp=0.5, hours=600, replicates=10, seed=1)
    rhythms = [kai.rhythm(part) for part in run.trace.partition_by("replicate")]
    own = np.array([[each.period_h, each.peak, each.trough, each.atpase_ci] for each in rhythms])
    error = np.hypot(own.std(axis=0, ddof=1) * np.sqrt(1.1), [0.03, 0.003, 0.003, 0.003])
    assert np.abs((own.mean(axis=0) - [25.8, 0.68, 0.23, 11.63]) / error).max() < z_limit(4, 9)
