"""Running a search: each round simulates its candidates in parallel. A control is fitted first."""

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kai.analysis.summary import FloatArray
from kai.experiments.compare.tubes import Variation
from kai.experiments.fit.history import History, Round
from kai.experiments.fit.parameter_space import ParameterSpace
from kai.experiments.fit.residuals import SEARCH, Objective
from kai.experiments.fit.response_surface import surface_at
from kai.experiments.fit.search import Search
from kai.experiments.fit.search_settings import Method, Stage
from kai.experiments.fit.weights import Weighting
from kai.running.tasks import map_tasks, stage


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
        for nth in range(len(self.history), len(settings)):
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
        return self._search(settings[min(max(len(self.history), 1), len(settings)) - 1])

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
