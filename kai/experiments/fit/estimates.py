"""`Estimate`: the best values of a finished search, their intervals and the chi-square profile."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import stats

from kai.analysis.summary import FloatArray
from kai.experiments.fit.confidence_intervals import Linearisation, half_widths
from kai.experiments.fit.response_surface import ResponseSurface, surface_at, two_slopes
from kai.experiments.fit.rounds import SearchRun
from kai.experiments.fit.weights import MEASURED_CLOCK_HEXAMERS, Weighting, Weights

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
