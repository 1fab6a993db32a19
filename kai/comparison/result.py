"""`Comparison`, the result of `kai.compare`, made by laying simulations over time courses."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import polars as pl

from kai.analysis.circular import mean_phase
from kai.analysis.counting_noise import largest
from kai.comparison.matching import Match, Matcher
from kai.comparison.time_courses import TimeCourse
from kai.files.tables import save_table
from kai.files.writing import PathLike
from kai.model.describe import facts_of
from kai.model.experiment import Experiment
from kai.model.settings import HELD
from kai.model.start import FORMS
from kai.parallel.tasks import stage
from kai.simulation.variation import Traces, Variation

if TYPE_CHECKING:
    from kai.plots.style import Chart


@dataclass(frozen=True, eq=False)
class Comparison:
    """The model laid over measurements, as `compare` returns it.

    `table` has a row for each measured value; its `residual` is measured minus simulated, and its
    `flat_residual` is what a flat line, or a signal's baseline alone, would leave.
    """

    __module__ = "kai"

    table: pl.DataFrame
    #: The simulated mean trace of each reaction.
    curves: pl.DataFrame
    #: What all reactions share.
    experiment: Experiment
    #: Each reaction's first `atp`, `kaia` (µM of dimers), `kaic` (of hexamers), `kaib`, ...; the
    #: `phase_h` of a clock that was running; a signal's `scale` and `offset`; whether the `start`
    #: was fresh or running; whether the simulated tube `has_rhythm`; and its `hexamers`.
    conditions: pl.DataFrame
    #: The tube that was simulated for each reaction.
    tubes: tuple[Experiment, ...] = field(repr=False)
    #: How many hexamers to use instead, if counting noise may have decided the result.
    enough_hexamers: int | None

    @property
    def error(self) -> float:
        """The root mean square of the residuals, as a fraction of KaiC or in a signal's units."""
        return float(np.sqrt(np.mean(self.table["residual"].to_numpy() ** 2)))

    def by_reaction(self) -> pl.DataFrame:
        """Each reaction's conditions and `error`, beside the `flat_error` of a flat line."""
        errors = self.table.group_by("reaction").agg(
            values=pl.len(),
            error=(pl.col("residual") ** 2).mean().sqrt(),
            flat_error=(pl.col("flat_residual") ** 2).mean().sqrt(),
        )
        joined = self.conditions.join(errors, on="reaction", maintain_order="left")
        first = ("reaction", "atp", "kaia", "kaic", "kaib", "values", "error", "flat_error")
        return joined.select(*(name for name in first if name in joined.columns), pl.exclude(first))

    def __str__(self) -> str:
        has_signal = "signal" in self.table["quantity"]
        return (
            f"Error {self.error:.4g}: the root mean square of {self.table.height} residuals, "
            + ("in the signal's units." if has_signal else "as a fraction of KaiC.")
        )

    def plot(self) -> "Chart":
        """Each reaction's measurements, with the simulation as a line."""
        from kai.plots.comparison import comparison_chart

        return comparison_chart(self.table, self.curves, [str(self)], self.tubes, self.experiment)

    def save(self, path: PathLike, *, force: bool = False) -> None:
        """Write the table as .csv or .parquet."""
        save_table(path, self.table, force)

    def _repr_html_(self) -> str:
        from kai.plots.saving import notebook_html

        return notebook_html(str(self), self.plot())


_CURVE_POINTS = 240
_MAY_BE_NULL: dict[str, Any] = {
    **dict.fromkeys(("kaib_total", *HELD, "phase_h", "scale", "offset"), pl.Float64),
    "has_rhythm": pl.Boolean,
}


class Overlay(NamedTuple):
    reaction: str
    tube: Experiment
    #: One for each replicate.
    matches: list[Match]


def overlay(task: tuple[Sequence[TimeCourse], Variation]) -> list[Overlay]:
    """For time courses that share a tube."""
    (time_courses, variation), traces = task, Traces()
    tube = variation.applied_to(time_courses[0].experiment)
    between = np.linspace(tube.record_from, tube.hours, _CURVE_POINTS + 1)
    with stage(0, 0):
        return [
            Overlay(each.name, tube, Matcher(each).best(variation, traces, between))
            for each in time_courses
        ]


def comparison_of(
    base: Experiment, time_courses: Sequence[TimeCourse], overlays: Sequence[Overlay]
) -> Comparison:
    """With the mean of all the overlays of each course."""
    parts, tubes, sizes = [], [], []
    for time_course in time_courses:
        own = [each for each in overlays if each.reaction == time_course.name]
        matcher, tube = Matcher(time_course), own[0].tube
        matches = [match for each in own for match in each.matches]
        named = pl.lit(time_course.name).alias("reaction")
        parts.append([it.select(named, pl.all()) for it in _tables(matcher, tube, matches)])
        # A running clock has forgotten its start, so that is no part of its recipe.
        is_running = parts[-1][2]["start"][0] == "running"
        tubes.append(tube.model_copy(update={"start": "unphosphorylated"}) if is_running else tube)
        sizes.append(matcher.enough_hexamers(matches, tube.hexamers))
    table, curves, conditions = (pl.concat(it, how="diagonal") for it in zip(*parts, strict=True))
    return Comparison(table, curves, base, conditions, tuple(tubes), largest(sizes))


def _tables(matcher: Matcher, tube: Experiment, matches: list[Match]) -> list[pl.DataFrame]:
    """One reaction's part of the table, of the curves and of the conditions."""
    time_course = matcher.time_course
    simulated = pl.Series(np.mean([matcher.simulated(each) for each in matches], axis=0))
    begins = tube.record_from if time_course.fresh and not time_course.signal else matcher.times[0]
    times = np.union1d(np.linspace(begins, matcher.times[-1], _CURVE_POINTS + 1), matcher.times)
    curves = {
        name: np.mean([matcher.curve(each, name, times) for each in matches], axis=0)
        for name in ("phosphorylated", *FORMS, *["signal"] * bool(time_course.signal))
    }
    phases = [each.phase for each in matches if each.phase is not None]
    rhythms = [each.has_rhythm for each in matches if each.has_rhythm is not None]
    has_rhythm = 2 * sum(rhythms) >= len(rhythms) if rhythms else None
    period = next((each.cycle_fit.period for each in matches if each.cycle_fit), 24.0)
    is_running = 2 * len(phases) > len(matches)
    fitted: dict[str, Any] = {
        "phase_h": mean_phase(phases, period)[0] % period if is_running and has_rhythm else None,
        "scale": np.mean([each.scale for each in matches]) if time_course.signal else None,
        "offset": np.mean([matcher.offset(each) for each in matches])
        if time_course.signal
        else None,
        "start": "running" if is_running else "fresh",
        "has_rhythm": has_rhythm,
        "hexamers": tube.hexamers,
    } | ({"condition": time_course.condition} if time_course.condition else {})
    if time_course.may_be_late and not is_running:
        fitted["delay_h"] = np.mean([each.shift for each in matches if each.phase is None])
    table = time_course.measured.with_columns(
        simulated=simulated,
        residual=pl.col("measured") - simulated,
        flat_residual=pl.Series(matcher.flat_misses),
    )
    conditions = pl.DataFrame(facts_of(tube) | fitted, schema_overrides=_MAY_BE_NULL)
    return [table, pl.DataFrame({"time_h": times} | curves), conditions]


def missing_rhythms(conditions: pl.DataFrame) -> list[str]:
    """A remark on the simulated tubes that have no rhythm, if there are any."""
    dead = conditions.filter(~pl.col("has_rhythm"))
    if dead.is_empty():
        return []
    remark = f"The simulated tube has no rhythm for {', '.join(dead['reaction']):.300}."
    if (dead["scale"] == 0).any():
        remark += (
            " Where scale is 0, the simulation was only noise, so the line shows your baseline "
            "alone."
        )
    return [remark]
