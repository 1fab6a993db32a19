"""Sensitivities from moving all parameters at once."""

import math

import numpy as np
import pytest
from scipy import stats

import kai
from kai.fitting.screening import folded_signs, slopes_of
from support import FALSE_ALARM, mean_and_se, z_limit


def _misses(folded):
    """Of 400 intervals for the slope of a surface with curvature, interactions and noise."""
    generator, misses = np.random.default_rng(1), 0
    for _ in range(400):
        signs, truth = folded_signs(20, generator), generator.normal(size=20)
        measured = signs @ truth + (signs @ truth) ** 2 + generator.normal(size=len(signs))
        if not folded:
            signs = signs * np.append(1.2, np.ones(19))  # The planted fault: a wrong step.
        slopes = slopes_of(signs, measured)
        half_width = stats.t.ppf(0.975, slopes.freedom) * math.sqrt(slopes.covariance[0, 0])
        misses += abs(slopes.values[0] - truth[0]) > half_width
    return misses


def test_curvature_cancels_and_the_intervals_cover():
    low, high = stats.binom.interval(1 - FALSE_ALARM, 400, 0.05)
    assert low <= _misses(folded=True) <= high < _misses(folded=False)


def test_tubes_without_a_measure_are_left_out_until_too_few_remain():
    signs = folded_signs(3, np.random.default_rng(1))
    measured = signs @ [1.0, 2.0, 3.0]
    measured[0] = np.nan
    assert slopes_of(signs, measured).values == pytest.approx([1, 2, 3])
    measured[:4] = np.nan
    assert slopes_of(signs, measured) is None


def test_a_step_that_stops_the_clock_is_refused():
    with pytest.raises(kai.InputError, match="lose the rhythm"):
        kai.sensitivity(vary=["kCIhyd", "kUT", "kDS"], step=1, atp=0.5, hexamers=720, seed=1)


@pytest.fixture(scope="module")
def by_default():
    return kai.sensitivity(model=kai.RECOMMENDED_MODEL, seed=1)


@pytest.mark.long
@pytest.mark.xdist_group("sensitivity")
def test_the_periods_coefficients_are_sure_and_over_all_rates_sum_to_minus_one(by_default):
    table, limit = by_default.table, z_limit(1, 17) * by_default.rate_sum_se
    assert (table["coefficient_high"] - table["coefficient"]).median() < 0.05
    assert abs(by_default.rate_sum + 1) < limit
    # Without the two that matter most, the sum is caught.
    rest = table.filter(per="e-fold").sort("coefficient")["coefficient"][2:].sum()
    assert abs(rest + 1) > limit


@pytest.mark.long
@pytest.mark.xdist_group("sensitivity")
def test_they_agree_with_single_differences_in_large_tubes(by_default):
    names, step, count = ["kaib_on_inactive", "ci_hydrolysis", "kaia_ci_off_closed"], 0.1, 6
    z_scores = {}
    for nth, name in enumerate(names):
        grid = {name: [f"{math.exp(it)}x" for it in (-step, step)]}
        table = kai.sweep(
            grid, model=kai.RECOMMENDED_MODEL, hexamers=20_000, replicates=count, seed=nth
        ).table
        lower, higher = np.log(table["period_h"].to_numpy()).reshape(2, count)
        single, error = mean_and_se((higher - lower) / (2 * step))
        for other in names:
            row = by_default.table.filter(parameter=other).row(0, named=True)
            apart = abs(row["coefficient"] - single)
            z_scores[name, other] = apart / math.hypot(error, row["coefficient_se"])
    limit = z_limit(len(names), 17)
    assert all(z_scores[name, name] < limit for name in names)
    # The planted fault: one parameter's coefficient given to another.
    assert z_scores["kaib_on_inactive", "kaia_ci_off_closed"] > limit
