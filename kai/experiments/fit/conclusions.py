"""The last step of a fit: from its finished searches to the `Fit` that the user gets."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from kai.analysis.counting_noise import largest
from kai.analysis.summary import FloatArray
from kai.context.notes import note
from kai.errors import InputError
from kai.experiments.compare.overlays import missing_rhythms
from kai.experiments.compare.tubes import Variation
from kai.experiments.fit.caveats import Caveats
from kai.experiments.fit.confidence_intervals import interval_table
from kai.experiments.fit.estimates import Estimate, estimate_of, with_pooled_noise
from kai.experiments.fit.one_at_a_time import ranking
from kai.experiments.fit.residuals import Dataset
from kai.experiments.fit.result import Fit
from kai.experiments.fit.rms_errors import RmsError, comparison_behind, errors_at, overall
from kai.experiments.fit.rounds import Problem, SearchRun
from kai.model.experiment import Experiment
from kai.running.tasks import stage

_Interval = tuple[FloatArray, FloatArray]


@dataclass(frozen=True)
class FitInputs:
    """What a fit was given: its problem, its tube, the data held out, and how many files."""

    problem: Problem
    base: Experiment
    held: Sequence[Dataset]
    files: int

    @property
    def tubes(self) -> list[Experiment]:
        sized = Variation(hexamers=self.problem.method.sizes[-1]).sized
        tubes = (it for each in self.problem.objective.datasets for it in each.tubes.items())
        return [sized(tube) for name, tube in tubes if name not in self.problem.control]


def conclude(inputs: FitInputs, searches: Sequence[SearchRun], is_each: bool) -> Fit:
    if not (searches := [each for each in searches if len(each.history.usable().points)]):
        raise InputError(
            "The tube stalled in a fast cycle of reactions at every value that was tried. Narrow "
            "the bounds."
        )
    estimates = [estimate_of(each) for each in searches]
    if is_each and (
        complete := [each for each in estimates if each.search_run.history.is_complete]
    ):
        if lost := [
            it.search_run.space.name for it in estimates if not it.search_run.history.is_complete
        ]:
            note(f"No value of {', '.join(lost)} that was tried gave a rhythm.")
        estimates = sorted(with_pooled_noise(complete), key=lambda each: each.cost)
    best, problem = estimates[0], inputs.problem
    space, reference = best.search_run.space, best.search_run.reference()
    datasets, count = [*problem.objective.datasets, *inputs.held], len(problem.objective.datasets)
    with stage(0, 0.5):
        before = errors_at(
            problem, inputs.base, datasets, space.values(reference) if problem.control else {}
        )
    with stage(0.5, 1):
        after = errors_at(problem, inputs.base, datasets, values := space.values(best.best))
    first, last = (
        overall(datasets[:count], each[:count], inputs.files) for each in (before, after)
    )
    held_first, held_last = (
        overall(inputs.held, each[count:], inputs.files) if inputs.held else None
        for each in (before, after)
    )
    caveats = Caveats(
        best, len(estimates) if is_each else 0, last / first if first else 1, after[:count]
    )
    failure = caveats.failure()
    intervals = [None if failure else _interval(each) for each in estimates]
    comparison = comparison_behind(inputs.base, datasets, after) if inputs.files == 1 else None
    remarks = [failure] if failure else caveats.cautions(intervals[0])
    remarks += missing_rhythms(comparison.conditions) if comparison else []
    each = profiles = None
    if is_each:
        bounds = [it and (float(it[0][0]), float(it[1][0])) for it in intervals]
        each, profiles = ranking(estimates, bounds, not failure)
    held_alone = intervals[0] and _with_others_held(best, intervals[0])
    control = reference if problem.control else None
    # A ranking that shows no change leaves the values as they were.
    values = space.values(reference) if is_each and failure else values
    return Fit(
        interval_table(space, best.best, intervals[0], control),
        inputs.base.replace(parameters=values),
        first,
        last,
        held_first,
        held_last,
        _error_table(datasets, count, before, after),
        space.follower,
        interval_table(space, best.best, held_alone, control),
        tuple(map(Variation(values).applied_to, inputs.tubes)),
        largest(it.enough_hexamers for it in after[:count]),
        each,
        profiles,
        comparison,
        _starts(after),
        tuple(remarks),
    )


def _interval(estimate: Estimate) -> _Interval:
    """Within the bounds. With a control it also allows for that fit's error."""
    low, high = estimate.interval()
    search_run, weighting = estimate.search_run, estimate.weighting
    is_in_weights = weighting.controls and len(weighting.controls) == len(weighting.active_groups)
    if search_run.problem.control and not is_in_weights:
        own = estimate_of(search_run, of_control=True).half_widths()
        low, high = (
            estimate.best - np.hypot(estimate.best - low, own),
            estimate.best + np.hypot(high - estimate.best, own),
        )
    return np.maximum(low, search_run.space.lower), np.minimum(high, search_run.space.upper)


def _with_others_held(estimate: Estimate, interval: _Interval) -> _Interval:
    if len(best := estimate.best) == 1 or estimate.search_run.problem.control:
        return interval
    half = np.concatenate([estimate.half_widths(slice(nth, nth + 1)) for nth in range(len(best))])
    return np.maximum(best - half, interval[0]), np.minimum(best + half, interval[1])


def _starts(errors: Sequence[RmsError]) -> dict[str, str]:
    """By reaction: the start of most of its last simulations."""
    running: dict[str, list[bool]] = {}
    for overlay in (each for error in errors for each in error.overlays):
        running.setdefault(overlay.reaction, []).extend(
            it.phase is not None for it in overlay.matches
        )
    return {name: "running" if 2 * sum(it) > len(it) else "fresh" for name, it in running.items()}


def _error_table(
    datasets: Sequence[Dataset], fitted: int, before: list[RmsError], after: list[RmsError]
) -> pl.DataFrame:
    return pl.DataFrame(
        {
            "data": [each.name for each in datasets],
            "held_out": [nth >= fitted for nth in range(len(datasets))],
            "before": [each.size for each in before],
            "after": [each.size for each in after],
            "unit": [each.unit for each in after],
            "flat": pl.Series([each.flat for each in after], dtype=pl.Float64),
        }
    )
