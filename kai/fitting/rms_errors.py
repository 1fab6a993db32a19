"""The root mean square errors before and after a fit, on seeds that its search never saw."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from kai.analysis.counting_noise import largest
from kai.arrays import FloatArray
from kai.comparison.matching import Matcher
from kai.comparison.result import Comparison, Overlay, comparison_of, overlay
from kai.comparison.time_courses import by_tube
from kai.fitting.objective import ERRORS, Dataset, FeatureData, TimeCourseData
from kai.fitting.search import Problem
from kai.model.experiment import Experiment
from kai.parallel.tasks import map_tasks, stage
from kai.simulation.variation import Variation

#: Simulations averaged for each error. A signal's tubes are larger, so fewer do.
_REPEATS, _REPEATS_OF_A_SIGNAL = 8, 4
SIGNAL_UNITS, OF_KAIC, TOLERANCES = "in the signal's units", "of KaiC", "tolerances"


@dataclass(frozen=True)
class RmsError:
    """Of one file, or its part that is held out."""

    size: float
    unit: str
    #: The same in tolerances.
    relative: float
    #: That of a flat line, if the series are long enough for one to be a fair rival.
    flat: float | None
    overlays: Sequence[Overlay]
    enough_hexamers: int | None


def errors_at(
    problem: Problem, base: Experiment, datasets: Sequence[Dataset], values: Mapping[str, float]
) -> list[RmsError]:
    errors = []
    for nth, each in enumerate(datasets):
        has_signal = isinstance(each, TimeCourseData) and any(it.signal for it in each.time_courses)
        variations = [
            Variation(values, (ERRORS, repeat), problem.method.sizes[-1])
            for repeat in range(_REPEATS_OF_A_SIGNAL if has_signal else _REPEATS)
        ]
        with stage(nth / len(datasets), (nth + 1) / len(datasets)):
            if isinstance(each, TimeCourseData):
                errors.append(_of_courses(problem, base, each, variations))
            else:
                errors.append(_of_features(problem, each, variations))
    return errors


def _root_mean_square(values: FloatArray | pl.Series) -> float:
    return float(np.sqrt(np.mean(np.asarray(values) ** 2)))


def _of_courses(
    problem: Problem, base: Experiment, time_courses: TimeCourseData, variations: list[Variation]
) -> RmsError:
    own = [each for each in time_courses.time_courses if each.name not in problem.control]
    if not own:
        own = time_courses.time_courses
    tasks = [(wells, each) for wells in by_tube(own) for each in variations]
    found = map_tasks(overlay, tasks, problem.workers, problem.executor)
    overlays = [each for by_well in found for each in by_well]
    compared, by_reaction = comparison_of(base, own, overlays), {it.reaction: it for it in overlays}
    table, residuals = compared.table, compared.table["residual"].to_numpy()
    factors = np.concatenate([Matcher(each).as_fractions for each in own])
    as_fractions = residuals * factors
    is_signal = (table["quantity"] == "signal").all()
    is_fair = table.height >= 3 * table.select("reaction", "quantity").n_unique()
    flat = table["flat_residual"].to_numpy() * (1 if is_signal else factors)
    return RmsError(
        _root_mean_square(residuals if is_signal else as_fractions),
        SIGNAL_UNITS if is_signal else OF_KAIC,
        _root_mean_square(as_fractions) / time_courses.tolerance,
        _root_mean_square(flat) if is_fair else None,
        overlays,
        # The search averages the rest of the noise over many tubes, and the intervals allow for it.
        largest(
            Matcher(each).enough_for_its_rhythm(one.matches[0], one.tube.hexamers)
            for each in own
            for one in [by_reaction[each.name]]
        ),
    )


def _misses_of(task: tuple[FeatureData, Variation]) -> tuple[FloatArray, int | None]:
    features, variation = task
    is_first_repeat = variation.path[-1] == 0
    with stage(0, 0):
        enough = features.enough_hexamers(variation) if is_first_repeat else None
        return features.misses(variation), enough


def _of_features(problem: Problem, features: FeatureData, variations: list[Variation]) -> RmsError:
    tasks = [(features, each) for each in variations]
    misses, sizes = zip(
        *map_tasks(_misses_of, tasks, problem.workers, problem.executor), strict=True
    )
    size = _root_mean_square(np.mean(misses, axis=0))
    return RmsError(size, TOLERANCES, size, None, (), sizes[0])


def overall(datasets: Sequence[Dataset], errors: Sequence[RmsError], files: int) -> float:
    """In its own unit for one file, and otherwise in weighted tolerances."""
    if files == 1:
        return errors[0].size
    weights = [each.weight for each in datasets]
    return math.sqrt(np.average([each.relative**2 for each in errors], weights=weights))


def comparison_behind(
    base: Experiment, datasets: Sequence[Dataset], errors: Sequence[RmsError]
) -> Comparison | None:
    """The very simulations that gave these errors, if they are of time courses."""
    overlays = [each for error in errors for each in error.overlays]
    names = [each.reaction for each in overlays]
    time_courses = [
        time_course
        for each in datasets
        if isinstance(each, TimeCourseData)
        for time_course in each.time_courses
        if time_course.name in names
    ]
    return comparison_of(base, time_courses, overlays) if time_courses else None
