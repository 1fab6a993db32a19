"""What a finished search says: its best values, their intervals, and the misfit that is left."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import stats

from kai.analysis.summary import Series
from kai.experiments.fit.intervals import Linearisation, half_widths
from kai.experiments.fit.rounds import Searched
from kai.experiments.fit.surface import Surface, surface_at, two_slopes
from kai.experiments.fit.weighing import WANDER_OF_HEXAMERS, Weigher, Weights

_PROFILE_POINTS = 61
#: Of a chi-square with one degree of freedom.
_AT_95_PERCENT = float(stats.chi2.ppf(0.95, 1))


@dataclass(frozen=True)
class Estimate:
    searched: Searched
    weigher: Weigher
    surface: Surface
    weights: Weights

    @property
    def best(self) -> Series:
        return self.surface.centre

    @property
    def cost(self) -> float:
        return float(np.sum(self.weights.of(self.surface.level) ** 2))

    def cost_at(self, point: Series) -> float:
        searched = self.searched
        level = surface_at(searched.history.usable(), point, searched.space.units, 0).level
        return float(np.sum(self.weights.of(level) ** 2))

    @cached_property
    def linearisation(self) -> Linearisation | None:
        """None if the search has too few candidates for one."""
        searched, objective = self.searched, self.searched.problem.objective
        slopes = two_slopes(searched.history.usable(), self.best, searched.space.units)
        if slopes is None or not searched.history.is_complete:
            return None
        is_used = self.weigher.factors > 0
        noise = self.weights.of_slopes(self.surface.noise.T)
        for rows, _ in self.weigher.clocks:
            noise[rows] = 0  # It is in their weights already.
        wander = max(objective.signal_sizes(self.weigher.hexamers), default=0) / WANDER_OF_HEXAMERS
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

    def half_widths(self, free: slice = slice(None)) -> Series:
        """Of the 95% intervals, with the other parameters held."""
        ranges = (self.searched.space.upper - self.searched.space.lower)[free]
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
    def profile(self) -> tuple[Series, Series]:
        """A lone parameter's values, as far as they could be simulated, and the cost at each."""
        tried = self.searched.history.usable().points
        grid = np.union1d(np.linspace(tried.min(), tried.max(), _PROFILE_POINTS), self.best)
        return grid, np.array([self.cost_at(np.array([each])) for each in grid])

    def interval(self) -> tuple[Series, Series]:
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


def estimate_of(searched: Searched, of_control: bool = False) -> Estimate:
    search = searched.control() if of_control else searched.search()
    weigher = searched.problem.weigher(True) if of_control else searched.weigher()
    surface = surface_at(searched.history.usable(), search.best(), searched.space.units)
    return Estimate(searched, weigher, surface, weigher(surface))


def on_one_footing(estimates: Sequence[Estimate]) -> list[Estimate]:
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
        searched = each.searched
        weights = each.weigher(replace(each.surface, noise=noise, leverage=leverage))
        tried = searched.history.usable()
        best = np.clip(
            searched.search().step(each.surface, weights), tried.points.min(), tried.points.max()
        )
        moved = replace(
            each, surface=surface_at(tried, best, searched.space.units), weights=weights
        )
        found.append(min(moved, replace(each, weights=weights), key=lambda it: it.cost))
    return found
