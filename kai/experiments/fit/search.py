"""The search: CMA-ES, which copes with a noisy objective."""

import math
import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np

from kai.analysis.summary import Series
from kai.experiments.compare.time_courses import TimeCourse
from kai.experiments.fit.residuals import SEARCH, Simulator, mean_square
from kai.experiments.fit.space import Space
from kai.model.experiment import Experiment
from kai.running.tasks import map_tasks, stage

#: In coordinates (log rate, or kT).
_FIRST_SPREAD = 0.5


def search(
    base: Experiment,
    courses: list[TimeCourse],
    space: Space,
    generations: int,
    simulator: Simulator,
) -> Iterator[Series]:
    """The best estimate after each round."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Could not import matplotlib")
        import cma

    # The library cannot search one dimension, so a lone parameter gets an idle companion.
    count = len(space.axes)
    lower, upper, start = (
        np.resize(each, max(count, 2)) for each in (space.lower, space.upper, space.start)
    )
    spreads = np.minimum(_FIRST_SPREAD, (upper - lower) / 4)
    generator = np.random.default_rng(base.seed)
    strategy = cma.CMAEvolutionStrategy(
        start,
        1.0,
        {
            "bounds": [lower, upper],
            "CMA_stds": spreads,
            "popsize": 8 + count,
            "randn": lambda *shape: generator.standard_normal(shape),
            "seed": math.nan,
            "verbose": -9,
        },
    )
    centres = []
    for generation in range(generations):
        points = strategy.ask()
        trials = [(space.values(point[:count]), (SEARCH, generation)) for point in points]
        with stage(generation / generations, (generation + 1) / generations):
            scores = map_tasks(
                partial(mean_square, courses), trials, simulator.workers, simulator.executor
            )
        strategy.tell(points, scores)
        # The luckiest sample is only lucky. The centre of the search is the estimate, and its
        # mean over the last rounds sheds more of the noise.
        centres.append(np.array(strategy.result.xfavorite[:count]))
        yield np.mean(centres[-1 - generation // 5 :], axis=0)
