"""How far candidate values leave the simulation from the measurements."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np

from kai.analysis.summary import Series
from kai.errors import KaiError
from kai.experiments.compare.time_courses import TimeCourse
from kai.running.streams import child_seed
from kai.running.tasks import map_tasks, stage

#: Each purpose has its own random streams.
SEARCH, ERRORS, SLOPES = range(3)
_Trial = tuple[Mapping[str, float], tuple[int, ...]]


def _residuals(courses: Sequence[TimeCourse], trial: _Trial) -> Series:
    """Of all reactions under some values, on the random streams that a path names."""
    values, path = trial
    parts = []
    for course in courses:
        seed = child_seed(course.experiment.seed, *path)
        trace = course.simulated(course.experiment.replace(parameters=values, seed=seed))
        parts.append(course.residuals(trace))
    return np.concatenate(parts)


def mean_square(courses: Sequence[TimeCourse], trial: _Trial) -> float:
    try:
        with stage(0, 0):
            return float(np.mean(_residuals(courses, trial) ** 2))
    except KaiError:
        return 4.0  # Rates that overflow or stall: worse than any residual of a fraction.


@dataclass(frozen=True)
class Simulator:
    workers: int | None
    executor: Executor | None

    def averaged(
        self,
        courses: Sequence[TimeCourse],
        values: Sequence[Mapping[str, float]],
        purpose: int,
        repeats: int,
    ) -> Series:
        """Residuals by set of values, then by repeat."""
        trials = [
            (each, (purpose, index, n)) for index, each in enumerate(values) for n in range(repeats)
        ]
        found = map_tasks(partial(_residuals, courses), trials, self.workers, self.executor)
        return np.reshape(found, (len(values), repeats, -1))
