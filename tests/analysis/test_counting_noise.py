"""A small tube, or a few replicates, must not look sure."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

import kai
from kai.analysis.intervals import at_least_typical, with_interval
from kai.sweeps.result import means_of, summary_of
from support import FALSE_ALARM, ROOT

WEAK = {"model": "calibrated", "parameters": {"ci_hydrolysis": "1.5x"}, "seed": 1}


def test_a_small_tube_names_a_size_that_would_do(cli):
    small = kai.simulate(**WEAK, hours=144, hexamers=720).rhythm()
    assert f"hexamers={small.enough_hexamers}" in str(small)
    large = kai.simulate(**WEAK, hours=144, hexamers=small.enough_hexamers).rhythm()
    assert (large.verdict, large.enough_hexamers) == ("rhythmic", None)
    shown = cli("simulate --model calibrated --hexamers 720 --seed 1 --out run.parquet").stdout
    advice = next(line for line in shown.splitlines() if "--hexamers" in line)
    assert advice in cli("rhythm run.parquet").stdout


@pytest.mark.parametrize("tube", [{}, {"kaib": False}, {"atp": 0.25}, {"hours": 10}], ids=str)
def test_a_strong_clock_or_a_resting_tube_needs_no_caution(tube):
    assert kai.simulate(**tube, hexamers=720, seed=1).rhythm().enough_hexamers is None


@pytest.mark.parametrize(
    "job",
    [
        lambda **tube: kai.sweep({"atp": [1]}, **tube),
        lambda **tube: kai.entrainment(days=[12], cycles=6, replicates=2, **tube),
        lambda **tube: kai.sensitivity(vary=["kUT"], replicates=2, **tube),
        lambda **tube: kai.score(only=["KaiA titration"], replicates=2, **tube),
        lambda **tube: kai.compare(ROOT / "examples/oscillation.csv", **tube),
        lambda **tube: kai.fit(
            ROOT / "examples/oscillation.csv", free="kUT", generations=1, **tube
        ),
    ],
)
def test_every_job_says_so(job):
    with pytest.warns(kai.KaiWarning, match=r"Counting noise may have decided.*hexamers=\d+000"):
        job(hexamers=100, seed=1)


def test_a_refused_phase_response_suggests_a_larger_tube():
    with pytest.raises(kai.InputError, match=r"may be the cause: try hexamers=\d+"):
        kai.phase_response(**WEAK, hexamers=100)


def _misses_of_three_replicates(freedom, pooled):
    """Of 4,000 intervals about a true 0, in tables of twelve rows."""
    draws = np.random.default_rng(1).normal(size=(4000, 3))
    table = pl.DataFrame({"x": draws.mean(axis=1), "x_se": stats.sem(draws, axis=1)})
    if pooled:
        table = table.with_columns(
            at_least_typical("x_se", pl.lit(3)).over(pl.int_range(4000) // 12)
        )
    table = with_interval(table, "x", "x_se", freedom)
    return table.filter((pl.col("x_low") > 0) | (pl.col("x_high") < 0)).height


def test_intervals_from_three_replicates_cover_the_truth():
    low, high = stats.binom.interval(1 - FALSE_ALARM, 4000, 0.05)
    assert low <= _misses_of_three_replicates(freedom=2, pooled=False) <= high
    assert _misses_of_three_replicates(freedom=2, pooled=True) <= low
    # The planted fault: three replicates taken for very many.
    assert _misses_of_three_replicates(freedom=1000, pooled=False) > high


def test_a_point_with_no_rhythm_has_no_period_from_one_stray_run():
    runs = pl.DataFrame(
        {
            "atp": [0.3] * 3 + [0.4] * 3,
            "verdict": ["irregular", *["no rhythm"] * 3, "irregular", "irregular"],
            "period_h": [23, None, None, None, 24, 26],
            "mean": [1, 2, 3, 4, 5, 6],
        }
    ).with_columns(rhythmic=False, cycles=2, period_se=0.5, peak="period_h")
    shown = summary_of(runs, ["atp"], ["peak", "mean"]).drop("atp", "rhythmic", "period_high")
    assert shown.row(0) == ("no rhythm", None, None, None, 2)
    assert shown.drop("period_low").row(1) == ("irregular", 25, 25, 5)


def test_replicates_that_agree_by_luck_keep_their_own_errors():
    runs = pl.DataFrame(
        {"atp": 1, "period_h": [24.0] * 3, "period_se": 0.9, "cycles": 7, "verdict": "rhythmic"}
    )
    (half_width,) = means_of(runs, ["atp"], "period_h")["high"] - 24
    assert half_width == pytest.approx(stats.t.ppf(0.975, 18) * 0.9 / np.sqrt(3))


@pytest.mark.long
@pytest.mark.parametrize("model", ["published", "calibrated"])
def test_a_null_pulse_is_consistent_with_zero_on_three_replicates(model):
    with pytest.warns(kai.KaiWarning, match="may have decided these shifts"):
        table = kai.phase_response(
            model=model, pulse_atp=1, replicates=3, hexamers=720, seed=1
        ).table
    apart = table.filter((pl.col("shift_low") > 0) | (pl.col("shift_high") < 0))
    assert apart.height <= stats.binom.isf(FALSE_ALARM, table.height, 0.05)
    assert not table["stopped"].any()
