"""Proposing each round's candidates: Gauss–Newton steps on a response surface, in a trust region.

Noise decides which single candidate looks best, so no step rests on one. Each round simulates
mirrored pairs about a centre, and `response_surface` regresses the residuals on all the candidates
nearby. The region narrows each time that the steps turn back, which is Kesten's rule. For the
same number of simulations, this ends nearer the optimum than CMA-ES or tranquilo.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

from kai.arrays import FloatArray
from kai.fitting.objective import SEARCH, Objective
from kai.fitting.parameter_space import ParameterSpace
from kai.fitting.plan import Method, Stage
from kai.fitting.response_surface import History, ResponseSurface, Round, surface_at
from kai.fitting.weights import Weighting, Weights
from kai.parallel.tasks import map_tasks, stage
from kai.simulation.variation import Variation

#: A lone parameter's first round scans it, this many units either way: a rate's factor of 3.3.
_SCAN, _SCAN_POINTS = 3.0, 13
#: Along a steep direction the pairs are drawn closer, until they vary by this many times the noise.
_SIGNAL = 4.0
#: However often the steps turn back, the spread of the pairs stays this share of the first.
_NARROWEST = 0.5


def round_size(parameters: int) -> int:
    return 8 + parameters


@dataclass(frozen=True)
class Search:
    space: ParameterSpace
    pull: float
    history: History
    #: How the residuals count, given their noise.
    weigh: Callable[[ResponseSurface], Weights]

    def candidates(self, generator: np.random.Generator) -> FloatArray:
        """Those of the next round."""
        count, centre, units = len(self.space.axes), self.history.origin, self.space.units
        if count == 1 and not len(self.history.rounds):
            steps = np.linspace(0, _SCAN, _SCAN_POINTS // 2 + 1)[1:, None]
            return self._mirrored(centre, steps * units, 1)
        pairs, shape = (round_size(count) - 1) // 2, np.eye(count)
        if self._has_candidates():
            anchor, weights = self._anchor()
            centre, shape = self.step(anchor, weights), self._shape(anchor, weights)
        # In orthogonal sets, which measure all slopes equally well. A coordinate is about 1.
        sets = (
            stats.ortho_group.rvs(count, random_state=generator) if count > 1 else np.ones((1, 1))
            for _ in range(math.ceil(pairs / count))
        )
        lengths = math.sqrt(count) * np.linspace(0.6, 1.3, pairs)[:, None]
        offsets = np.linalg.solve(shape, (np.vstack(list(sets))[:pairs] * lengths).T).T
        narrowed = max(self._trust(), _NARROWEST) * units
        return self._mirrored(centre, narrowed * offsets, round_size(count) - 2 * pairs)

    def best(self) -> FloatArray:
        """The end of one more step, averaged with the last sixth of the centres."""
        if not self._has_candidates():
            return self.history.origin
        centres = [*self.history.centres, self.step(*self._anchor())]
        return np.asarray(np.mean(centres[-1 - len(centres) // 6 :], axis=0))

    def step(self, surface: ResponseSurface, weights: Weights) -> FloatArray:
        """Where a Gauss–Newton step ends, damped as by Levenberg and Marquardt to the region."""
        space, centre, count = self.space, surface.centre, len(surface.centre)
        pulled = np.column_stack([np.diag(space.units), space.start - centre]) * self.pull
        linear = np.column_stack(
            [weights.of_slopes(surface.slopes) * space.units, -weights.of(surface.level)]
        )
        # A QR step leaves a square problem, however many residuals there are.
        square = np.asarray(np.linalg.qr(np.vstack([linear, pulled]), mode="r"))[:count]
        left, strengths, _ = np.linalg.svd(square[:, :count])
        dampings = max(strengths[0], 1e-9) * np.geomspace(1e-4, 1e2, 200)[:, None]
        steps = strengths * (left.T @ square[:, count]) / (strengths**2 + dampings**2)
        too_long = np.linalg.norm(steps, axis=1) > self._trust() * (math.sqrt(count) + 1)
        damping = dampings[min(int(too_long.sum()), len(dampings) - 1)]
        found = optimize.lsq_linear(
            np.vstack([square[:, :count], damping * np.eye(count)]),
            np.append(square[:, count], np.zeros(count)),
            ((space.lower - centre) / space.units, (space.upper - centre) / space.units),
            "bvls",
        )
        ends = centre + space.units * found.x * np.array([1, 0.75, 0.5, 0.25, 0])[:, None]
        return np.asarray(next((each for each in ends if self._is_near_success(each)), centre))

    def _is_near_success(self, point: FloatArray) -> bool:
        """The surface knows nothing of the candidates that stalled or lost their rhythm."""
        tried = np.concatenate([each.points for each in self.history.rounds])
        nearest = tried[np.sum(((tried - point) / self.space.units) ** 2, axis=1).argmin()]
        return bool((self.history.usable().points == nearest).all(axis=1).any())

    def _has_candidates(self) -> bool:
        return bool(self.history.rounds) and len(self.history.usable().points) > 0

    def _anchor(self) -> tuple[ResponseSurface, Weights]:
        """At the last centre, unless that failed or another candidate is clearly better."""
        candidates, centre = self.history.usable(), self.history.centres[-1]
        surface = surface_at(candidates, centre, self.space.units)
        weights = self.weigh(surface)
        costs = self._costs(candidates, weights)
        is_centre = (candidates.points == centre).all(axis=1)
        noise = weights.noise_of(surface)
        if not is_centre.any() or costs.min() < costs[is_centre].mean() / 2 - noise:
            surface = surface_at(candidates, candidates.points[costs.argmin()], self.space.units)
            weights = self.weigh(surface)
        return surface, weights

    def _costs(self, candidates: Round, weights: Weights) -> FloatArray:
        moves = self.pull * (candidates.points - self.space.start)
        return np.asarray(
            np.sum(weights.of(candidates.residuals) ** 2, axis=1) + np.sum(moves**2, axis=1)
        )

    def _trust(self) -> float:
        steps = (
            np.diff(self.history.centres, axis=0) / self.space.units
            if self.history.rounds
            else np.zeros((0, 1))
        )
        reversals = int(np.sum(np.sum(steps[1:] * steps[:-1], axis=1) < 0))
        return 1 / math.sqrt(1 + reversals / 2)

    def _shape(self, surface: ResponseSurface, weights: Weights) -> FloatArray:
        """A metric in which a step of 1 is one unit, or less where the surface is steep."""
        slopes = weights.of_slopes(surface.slopes) * self.space.units
        misfit = np.sum(weights.of(surface.level) ** 2)
        variation = max(_SIGNAL * weights.noise_of(surface), misfit / 2, 1e-12) / slopes.shape[1]
        steepness = slopes.T @ slopes / variation + np.eye(slopes.shape[1])
        return np.asarray(np.linalg.cholesky(steepness).T, dtype=np.float64)

    def _mirrored(self, centre: FloatArray, offsets: FloatArray, at_centre: int) -> FloatArray:
        """The curvature cancels within a pair."""
        pairs = np.stack([centre + offsets, centre - offsets], axis=1).reshape(-1, len(centre))
        points = np.vstack([centre, pairs, *[centre] * (at_centre - 1)])
        return np.asarray(np.clip(points, self.space.lower, self.space.upper))


class _Setting(NamedTuple):
    """What differs from round to round."""

    is_for_control: bool
    hexamers: int | None
    weights: Mapping[str, float]
    larger: Mapping[str, float]


@dataclass(frozen=True)
class Problem:
    """What all the searches of one fit have in common."""

    objective: Objective
    method: Method
    seed: int | None
    #: The reactions of the control, if there is one.
    control: Sequence[str]
    workers: int | None
    executor: Executor | None

    @cached_property
    def settings(self) -> list[_Setting]:
        method, by_label = self.method, self.objective.by_label
        stages = [Stage(generations=method.generations), *method.refine]
        factors = [
            named
            for each in stages
            for named in [(by_label(each.weights), by_label(each.larger))] * each.generations
        ]
        own = [
            _Setting(False, size, *each) for size, each in zip(method.sizes, factors, strict=True)
        ]
        if not self.control:
            return own
        # The control's first round serves the rest as well.
        first = [
            each._replace(is_for_control=True) for each in own[: max(2, method.generations // 2)]
        ]
        return first + own[len(own) > 1 :]

    def weighting(self, of_control: bool, weights: Mapping[str, float] | None = None) -> Weighting:
        """Of the control's reactions alone, or of all the others."""
        labels = self.objective.labels
        chosen = np.array([(label in self.control) == of_control for label in labels])
        named = np.sqrt([(weights or {}).get(label, 1.0) for label in labels])
        factors = self.objective.factors * named * chosen
        return Weighting(factors, self.objective.well_groups, self.method.sizes[-1])


@dataclass(frozen=True)
class SearchRun:
    """A search, finished or not."""

    problem: Problem
    space: ParameterSpace
    history: History
    #: Its place among the fit's searches, each of which has random streams of its own.
    number: int

    def rounds(self) -> Iterator[None]:
        """Yields after each round that it adds to the history."""
        problem, settings = self.problem, self.problem.settings
        for nth in range(len(self.history.rounds), len(settings)):
            setting = settings[nth]
            generator = np.random.default_rng((problem.seed or 0, self.number, nth))
            points = self._search(setting).candidates(generator)
            # Each candidate has a stream of its own, so that their noise averages out.
            tasks = [
                Variation(
                    self.space.values(it),
                    (SEARCH, self.number, nth, place),
                    setting.hexamers,
                    setting.larger,
                )
                for place, it in enumerate(points)
            ]
            with stage(nth / len(settings), (nth + 1) / len(settings)):
                residuals = map_tasks(problem.objective, tasks, problem.workers, problem.executor)
            self.history.rounds.append(Round(points, np.array(residuals)))
            yield

    def search(self) -> Search:
        """As it stood in the last round that is done."""
        settings = self.problem.settings
        return self._search(settings[min(max(len(self.history.rounds), 1), len(settings)) - 1])

    def control(self) -> Search:
        """With the rounds that were the control's."""
        done = sum(each.is_for_control for each in self.problem.settings)
        history = replace(self.history, rounds=self.history.rounds[:done])
        return Search(self.space, self.problem.method.pull, history, self.problem.weighting(True))

    def reference(self) -> FloatArray:
        """What the result is a ratio to: the control's fit, or else the initial values."""
        return self.control().best() if self.problem.control else self.space.initial

    def weighting(self, weights: Mapping[str, float] | None = None) -> Weighting:
        own = self.problem.weighting(False, weights)
        if not (self.problem.control and self.history.rounds and self.history.is_complete):
            return own
        misfit = surface_at(self.history.usable(), self.reference(), self.space.units, 0).level
        return own.after_control(self.problem.weighting(True), misfit)

    def _search(self, setting: _Setting) -> Search:
        weighting = (
            self.problem.weighting(True)
            if setting.is_for_control
            else self.weighting(setting.weights)
        )
        sized = replace(weighting, hexamers=setting.hexamers)
        return Search(self.space, self.problem.method.pull, self.history, sized)
