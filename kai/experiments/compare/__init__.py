"""Simulating measured reactions, and setting the two side by side."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from kai.experiments.compare.time_courses import Data, TimeCourse, time_courses_of
from kai.formats.atomic import PathLike
from kai.formats.experiments import Source
from kai.formats.lab import CONDITIONS as CONDITIONS
from kai.formats.own.tables import write_table
from kai.model.describe import facts_of
from kai.model.experiment import Experiment
from kai.running.tasks import Progress, listening, map_tasks

if TYPE_CHECKING:
    from kai.plots.style import Chart

_CURVE_POINTS = 240


@dataclass(frozen=True, eq=False)
class Comparison:
    """`table` has a row for each measured value; its `residual` is measured minus simulated."""

    table: pl.DataFrame
    #: The simulated mean trace of each reaction.
    curves: pl.DataFrame
    #: What all reactions share.
    experiment: Experiment
    #: Each reaction's first: `atp`, `kaia` (µM of dimers), `kaic` (of hexamers), `kaib`, ...
    conditions: pl.DataFrame

    @property
    def error(self) -> float:
        """The root mean square of the residuals, as a fraction of KaiC."""
        return float(np.sqrt(np.mean(self.table["residual"].to_numpy() ** 2)))

    def by_reaction(self) -> pl.DataFrame:
        error = (pl.col("residual") ** 2).mean().sqrt()
        errors = self.table.group_by("reaction").agg(values=pl.len(), error=error)
        joined = self.conditions.join(errors, on="reaction", maintain_order="left")
        first = ("reaction", "atp", "kaia", "kaic", "kaib", "values", "error")
        return joined.select(*first, pl.exclude(first))

    def plot(self) -> "Chart":
        from kai.plots.comparison import comparison_chart

        return comparison_chart(self.table, self.curves, self.error)

    def save(self, path: PathLike) -> None:
        """Write the table as .csv or .parquet."""
        write_table(path, self.table)


def compare(
    data: Data,
    experiment: Source = None,
    /,
    *,
    reactions: Sequence[str] | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Comparison:
    """Simulate each reaction under its own conditions, from its first measured composition.

    Args:
        data: `Measurements`, or a file that `read_measurements` takes as it is.
        experiment: Conditions and a protocol. A TOML file may have a `[reactions.NAME]` table
            for each reaction.
        reactions: The names of those to use; all if left out.

    The other arguments are those of `simulate`. Settings override the data's columns, and a
    `start` holds at time 0 in place of the first sample.
    """
    base, chosen = time_courses_of(data, experiment, settings, reactions)
    with listening(progress):
        curves = map_tasks(_curve, chosen, workers, executor)
    tables = []
    for course, curve in zip(chosen, curves, strict=True):
        residual = pl.Series("residual", course.residuals(curve))
        simulated = pl.col("measured") - residual
        tables.append(course.measured.with_columns(simulated=simulated, residual=residual))

    def named(parts: list[pl.DataFrame]) -> pl.DataFrame:
        return pl.concat(
            part.select(pl.lit(course.name).alias("reaction"), pl.all())
            for course, part in zip(chosen, parts, strict=True)
        )

    conditions = [
        pl.DataFrame(facts_of(each.experiment), schema_overrides={"kaib_total": pl.Float64})
        for each in chosen
    ]
    return Comparison(named(tables), named(curves), base, named(conditions))


def _curve(course: TimeCourse) -> pl.DataFrame:
    """At the measured times, and at enough others to draw a line."""
    experiment = course.experiment
    between = np.linspace(experiment.record_from, experiment.hours, _CURVE_POINTS + 1)
    return course.simulated(experiment.replace(times=[*(experiment.times or ()), *between]))
