"""How sure a finished search is: 95% intervals from the Jacobian, and the chi-square profile.

They allow for noise in the simulations, and with enough reactions use a sandwich estimator.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy import stats

from kai.arrays import FloatArray
from kai.fitting.parameter_space import ParameterSpace
from kai.fitting.response_surface import ResponseSurface, surface_at, two_slopes
from kai.fitting.search import SearchRun
from kai.fitting.weights import MEASURED_CLOCK_HEXAMERS, Weighting, Weights

#: With fewer groups than this, their scatter says too little to be used.
_FEWEST_GROUPS = 6
#: A parameter is determined if its interval is within this factor, or its logarithm in kT.
DETERMINED_WITHIN = 3.0


@dataclass(frozen=True)
class Linearisation:
    """The weighted residuals about a fit."""

    #: Two independent estimates of d(residuals)/d(parameters). Their product has no contribution
    #: from noise, which would make an idle parameter look determined.
    slopes: tuple[FloatArray, FloatArray]
    residuals: FloatArray
    #: Columns whose sums of products are the covariance of one simulation's noise; and the share
    #: of that which is in the fit.
    noise: FloatArray
    noise_share: float
    #: Each residual's reaction. Misfit is shared within one, and widens the intervals.
    groups: NDArray[np.intp]
    #: How many of the residuals are independent.
    independent: float
    #: The least that a residual's is, if the data say; 0 if only the misfit does.
    least_variance: float
    #: By residual. A series' period is unsure however well its points are met, because a clock's
    #: phase wanders.
    extra_variances: FloatArray

    def of(self, free: slice) -> "Linearisation":
        return replace(self, slopes=(self.slopes[0][:, free], self.slopes[1][:, free]))

    def variance(self, parameters: int) -> float:
        squares = np.sum(self.residuals**2) + np.sum(self.noise**2)
        return float(
            max(squares / max(self.independent - parameters, 1), self.least_variance, 1e-12)
        )


def interval_table(
    space: ParameterSpace,
    best: FloatArray,
    interval: tuple[FloatArray, FloatArray] | None,
    control: FloatArray | None,
) -> pl.DataFrame:
    """With a control's fit, also the ratios to that. An energy's is e to its change."""
    rows = []
    for nth, (axis, centre) in enumerate(zip(space.axes, best, strict=True)):
        ends = [float(each[nth]) for each in interval or ()]
        is_inside = bool(ends) and space.lower[nth] < ends[0] and ends[1] < space.upper[nth]
        determined = is_inside and ends[1] - ends[0] < 2 * math.log(DETERMINED_WITHIN)
        row: list[object] = [
            axis.name,
            axis.initial,
            axis.value(centre),
            *(map(axis.value, ends) if ends else (None, None)),
            bool(determined),
        ]
        if control is not None:
            ratios = [math.exp(each - control[nth]) for each in (centre, *ends)]
            row += [axis.value(control[nth]), *ratios, *[None] * (3 - len(ratios))]
        rows.append(row)
    schema = (
        {"parameter": str}
        | dict.fromkeys(("initial", "fitted", "low", "high"), float)
        | {"determined": bool}
        | dict.fromkeys(
            () if control is None else ("control", "ratio", "ratio_low", "ratio_high"), float
        )
    )
    return pl.DataFrame(rows, schema, orient="row")


def half_widths(linear: Linearisation, widths: FloatArray) -> FloatArray:
    """Half the 95% interval of each parameter. Without data, only its range `widths` is known."""
    slopes, groups, count = linear.slopes, linear.groups, len(widths)
    half = np.full(count, np.inf)
    # The noisy slopes of a parameter that does nothing would only blur the others.
    acting = _strengths(*slopes, groups) > 0
    freedom = linear.independent - count
    if (freedom <= 0 and not linear.least_variance) or not acting.any():
        return half
    first, second = (each[:, acting] for each in slopes)
    _, directions = np.linalg.eigh((first.T @ second + second.T @ first) / 2)
    strengths = _strengths(first @ directions, second @ directions, groups)
    variance = linear.variance(count)
    information = directions * strengths @ directions.T
    inverse = np.linalg.inv(information + np.diag(variance / (widths[acting] / 2) ** 2))
    factor = stats.norm.ppf(0.975) if linear.least_variance else stats.t.ppf(0.975, freedom)
    influence = (first + second) / 2 @ inverse
    spread = variance * np.diag(inverse) + linear.extra_variances @ influence**2
    spread += linear.noise_share * np.sum((linear.noise.T @ influence) ** 2, axis=0)
    half[acting] = factor * np.sqrt(spread)
    if (number := len(np.unique(groups))) >= _FEWEST_GROUPS:
        seen = directions[:, strengths > 0]
        pulls = ((first + second) / 2 @ seen @ seen.T) * linear.residuals[:, None]
        scores = np.array([np.bincount(groups, column) for column in pulls.T])
        scores -= scores.mean(axis=1, keepdims=True)
        robust = np.diag(inverse @ scores @ scores.T @ inverse) * number / (number - 1)
        half[acting] = np.maximum(half[acting], stats.t.ppf(0.975, number - 1) * np.sqrt(robust))
    return half


def _strengths(first: FloatArray, second: FloatArray, groups: NDArray[np.intp]) -> FloatArray:
    """The squared length of each column, or 0 where noise alone could give as much."""
    strengths = np.sum(first * second, axis=0)
    scatter = (first - second) ** 2 / 2
    by_chance = np.sqrt([np.sum(np.bincount(groups, each) ** 2) for each in scatter.T])
    return np.where(strengths > 2 * by_chance, strengths, 0)


_PROFILE_POINTS = 61
#: Of a chi-square with one degree of freedom.
_AT_95_PERCENT = float(stats.chi2.ppf(0.95, 1))


@dataclass(frozen=True)
class Estimate:
    """The response surface and the weights at the best point of a search."""

    search_run: SearchRun
    weighting: Weighting
    surface: ResponseSurface
    weights: Weights

    @property
    def best(self) -> FloatArray:
        return self.surface.centre

    @property
    def cost(self) -> float:
        return float(np.sum(self.weights.of(self.surface.level) ** 2))

    def cost_at(self, point: FloatArray) -> float:
        search_run = self.search_run
        level = surface_at(search_run.history.usable(), point, search_run.space.units, 0).level
        return float(np.sum(self.weights.of(level) ** 2))

    @cached_property
    def linearisation(self) -> Linearisation | None:
        """None if the search has too few candidates for one."""
        search_run, objective = self.search_run, self.search_run.problem.objective
        slopes = two_slopes(search_run.history.usable(), self.best, search_run.space.units)
        if slopes is None or not search_run.history.is_complete:
            return None
        is_used = self.weighting.factors > 0
        noise = self.weights.of_slopes(self.surface.noise.T)
        for rows, _ in self.weighting.well_groups:
            noise[rows] = 0  # It is in their weights already.
        wander = (
            max(objective.signal_sizes(self.weighting.hexamers), default=0)
            / MEASURED_CLOCK_HEXAMERS
        )
        first, second = (self.weights.of_slopes(each)[is_used] for each in slopes)
        return Linearisation(
            (first, second),
            self.weights.of(self.surface.level)[is_used],
            noise[is_used],
            self.surface.leverage + wander,
            np.unique(objective.groups[is_used], return_inverse=True)[1],
            float(objective.information[is_used].sum()),
            objective.least_variance,
            objective.period_variances[is_used],
        )

    def half_widths(self, free: slice = slice(None)) -> FloatArray:
        """Of the 95% intervals, with the other parameters held."""
        ranges = (self.search_run.space.upper - self.search_run.space.lower)[free]
        if self.linearisation is None:
            return np.full(len(ranges), np.inf)
        return half_widths(self.linearisation.of(free), ranges)

    @cached_property
    def variance(self) -> float:
        """What a change of the cost is divided by to be one of chi-square.

        For a lone parameter it is that which gives its interval, so it allows for all that does.
        """
        if self.linearisation is None:
            return np.inf
        variance, half = self.linearisation.variance(len(self.best)), self.half_widths()
        if len(half) == 1 and np.isfinite(half[0]):
            steepness = np.sum(self.weights.of_slopes(self.surface.slopes) ** 2)
            return max(variance, float(steepness * half[0] ** 2 / _AT_95_PERCENT))
        return variance

    @cached_property
    def profile(self) -> tuple[FloatArray, FloatArray]:
        """A lone parameter's values, as far as they could be simulated, and the cost at each."""
        tried = self.search_run.history.usable().points
        grid = np.union1d(np.linspace(tried.min(), tried.max(), _PROFILE_POINTS), self.best)
        return grid, np.array([self.cost_at(np.array([each])) for each in grid])

    def interval(self) -> tuple[FloatArray, FloatArray]:
        """A lone parameter's also takes in all of its profile that the data cannot rule out."""
        half = self.half_widths()
        low, high = self.best - half, self.best + half
        if len(half) == 1 and np.isfinite(half[0]):
            grid, costs = self.profile
            is_near = costs - np.interp(self.best[0], grid, costs) < _AT_95_PERCENT * self.variance
            # Where it is still near at the end of the scan, it may go on.
            low = np.minimum(low, -np.inf if is_near[0] else grid[is_near][0])
            high = np.maximum(high, np.inf if is_near[-1] else grid[is_near][-1])
        return low, high


def estimate_of(search_run: SearchRun, of_control: bool = False) -> Estimate:
    search = search_run.control() if of_control else search_run.search()
    weighting = search_run.problem.weighting(True) if of_control else search_run.weighting()
    surface = surface_at(search_run.history.usable(), search.best(), search_run.space.units)
    return Estimate(search_run, weighting, surface, weighting(surface))


def with_pooled_noise(estimates: Sequence[Estimate]) -> list[Estimate]:
    """With the noise of them all pooled, so that their costs can be compared.

    One that ended where its clock is faint is far noisier, and would blur the others.
    """
    weights = estimates[0].weights
    sizes = [weights.noise_of(each.surface) for each in estimates]
    usual = [
        it for it, size in zip(estimates, sizes, strict=True) if size <= 1.5 * np.median(sizes)
    ]
    noise = np.vstack([each.surface.noise for each in usual]) / np.sqrt(len(usual))
    leverage = float(np.median([each.surface.leverage for each in estimates]))
    found = []
    for each in estimates:
        search_run = each.search_run
        weights = each.weighting(replace(each.surface, noise=noise, leverage=leverage))
        tried = search_run.history.usable()
        best = np.clip(
            search_run.search().step(each.surface, weights), tried.points.min(), tried.points.max()
        )
        moved = replace(
            each, surface=surface_at(tried, best, search_run.space.units), weights=weights
        )
        found.append(min(moved, replace(each, weights=weights), key=lambda it: it.cost))
    return found
