"""Simulating measured reactions, and setting the two side by side."""

from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from kai.analysis.counting_noise import largest, note_noise
from kai.analysis.phase import mean_phase
from kai.experiments.compare import Comparison
from kai.experiments.compare.data import Data, read_data
from kai.experiments.compare.matching import Matcher
from kai.experiments.compare.scoring import score_of
from kai.experiments.compare.time_courses import TimeCourse, time_courses_of
from kai.experiments.compare.tubes import Variation
from kai.formats.experiments import Source
from kai.model.balance import note_imbalance
from kai.model.describe import facts_of
from kai.model.experiment import Experiment
from kai.model.start import FORMS
from kai.model.units import checked_size
from kai.running.tasks import Progress, listening, map_tasks, stage

_CURVE_POINTS = 240
_MAY_BE_NULL = dict.fromkeys(("kaib_total", "phase_h", "scale", "offset"), pl.Float64)


def compare(
    data: Data,
    experiment: Source = None,
    /,
    *,
    reactions: Sequence[str] | None = None,
    running: bool | None = None,
    match: str = "kaib_bound",
    hexamers: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Comparison:
    """Simulate each reaction under its own conditions. A table of features gives a `Score`.

    Args:
        data: `Measurements`; or a file or table, with any keywords of `read_measurements`.
        experiment: Conditions and a protocol. A TOML file may have a `[reactions.NAME]` table
            for each reaction.
        reactions: The names of those to use; all if left out.
        running: Whether the clock was already running, so that its phase is fitted; or else the
            tube is fresh, with the first measured composition. By default, whichever comes nearer.
        match: The column of the trace that a signal follows, with a free scale and offset.
        hexamers: The size of every tube, in place of a `volume`.

    The other arguments are those of `simulate`. Settings override the data's columns, and a
    `start` holds at time 0 in place of the first sample.
    """
    read, settings = read_data(data, settings)
    with listening(progress):
        if isinstance(read, list):
            return score_of(read, experiment, settings, reactions, hexamers, workers, executor)
        base, courses = time_courses_of(read, experiment, settings, reactions, running, match)
        note_imbalance(base)
        variation = Variation(hexamers=None if hexamers is None else checked_size(hexamers))
        compared = map_tasks(partial(_compared, variation), courses, workers, executor)
    table, curves, conditions = (
        pl.concat(
            [
                part.select(pl.lit(course.name).alias("reaction"), pl.all())
                for course, part in zip(courses, parts, strict=True)
            ],
            how="diagonal",
        )
        for parts in zip(*(each.tables for each in compared), strict=True)
    )
    if read.conditions:
        conditions = conditions.with_columns(condition=pl.col("reaction").replace(read.conditions))
    note_noise("these errors", enough := largest(each.enough_hexamers for each in compared))
    return Comparison(
        table, curves, base, conditions, tuple(each.tube for each in compared), enough
    )


class _Compared(NamedTuple):
    #: One reaction's part of the table, of the curves and of the conditions.
    tables: tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]
    tube: Experiment
    enough_hexamers: int | None


def _compared(variation: Variation, course: TimeCourse) -> _Compared:
    matcher, tube = Matcher(course), variation.sized(course.experiment)
    between = np.linspace(
        tube.record_from if course.fresh else matcher.times[0], tube.hours, _CURVE_POINTS + 1
    )
    with stage(0, 0):
        matches = matcher.best(variation, between)
    simulated = pl.Series(np.mean([matcher.simulated(each) for each in matches], axis=0))
    times = np.union1d(between, matcher.times)
    has_signal = "signal" in course.measured["quantity"]
    curves = {
        name: np.mean([matcher.curve(each, name, times) for each in matches], axis=0)
        for name in ("phosphorylated", *FORMS, *["signal"] * has_signal)
    }
    phases = [each.phase for each in matches if each.phase is not None]
    period = next((each.swing.period for each in matches if each.swing), 24.0)
    fitted = {"phase_h": mean_phase(phases, period)[0] % period if phases else None} | {
        name: np.mean([getattr(each, name) for each in matches]) if has_signal else None
        for name in ("scale", "offset")
    }
    tables = (
        course.measured.with_columns(simulated=simulated, residual=pl.col("measured") - simulated),
        pl.DataFrame({"time_h": times} | curves),
        pl.DataFrame(facts_of(tube) | fitted, schema_overrides=_MAY_BE_NULL),
    )
    # A running clock has forgotten its start, so that is no part of its recipe.
    described = tube.model_copy(update={"start": "unphosphorylated"}) if phases else tube
    return _Compared(tables, described, matcher.enough_hexamers(matches, tube.hexamers))
