"""How much each parameter moves the period, or another measure."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Unpack

import numpy as np
import polars as pl
from pydantic import Field

from kai.analysis.counting_noise import largest, noise_remarks, note_noise
from kai.analysis.intervals import with_interval
from kai.analysis.result import with_error
from kai.assays.setup import refuse_idle_competition, replicates_for_errors
from kai.comparison.features import Family, Target
from kai.errors import InputError, KaiError
from kai.files.tables import save_table
from kai.files.writing import PathLike
from kai.formats.recipe import Source, experiment_from, refuse_settled
from kai.messages import flag, note
from kai.model.base import Frozen, Number
from kai.model.effect import overruled_in, refuse_overruled
from kai.model.experiment import Experiment, ever_grows, ever_has_adp, seeded
from kai.model.features import YES_OR_NO, Feature, measure_named
from kai.model.keywords import Settings
from kai.model.parameters import DECLARATIONS, RATES, names_for
from kai.model.settings import SAMPLING
from kai.parallel.tasks import Progress, listening, map_tasks, stage
from kai.simulation.variation import Variation

if TYPE_CHECKING:
    from kai.plots.style import Chart

_REPLICATES, _TRANSIENT = 4, 48.0
_AT_STAKE = "these coefficients"
_OF_A_POOL = ("kaib_reference", "kaib_order")


class Probe(Frozen):
    step: Number = Field(gt=0, le=1, description="either way, in log rate or in kT")


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """How much each parameter changes a measure, as `sensitivity` returns it.

    `table` has each parameter's `coefficient`, the largest first: d ln(measure) / d ln(value), or
    per kT for an energy. It is null where a change lost the rhythm. `coefficient_low` to
    `coefficient_high` is its 95% interval.
    """

    __module__ = "kai"

    table: pl.DataFrame
    measure: str
    #: Of the measure, with nothing changed.
    value: float
    #: The sum of the coefficients of the rates, if all were varied. For a period it should be −1,
    #: unless the tube grows.
    rate_sum: float | None
    rate_sum_se: float | None
    experiment: Experiment
    #: How many hexamers to use instead, if counting noise may have decided the coefficients.
    enough_hexamers: int | None = None

    def __str__(self) -> str:
        text = f"The {self.measure} is {self.value:.4g}."
        if self.rate_sum is not None:
            total = with_error(self.rate_sum, self.rate_sum_se, 2)
            text += f" Its coefficients over all rates sum to {total}."
            if ever_grows(self.experiment):
                text += " The rate of growth is not among them."
        return text

    def plot(self) -> "Chart":
        """The coefficients as bars, with their intervals."""
        from kai.plots.parameters import sensitivity_chart

        remarks = [str(self), *noise_remarks(_AT_STAKE, self.enough_hexamers)]
        return sensitivity_chart(self.table, self.measure, self.experiment, remarks)

    def save(self, path: PathLike, *, force: bool = False) -> None:
        """Write the table as .csv or .parquet."""
        save_table(path, self.table, force)

    def _repr_html_(self) -> str:
        from kai.plots.saving import notebook_html

        return notebook_html(str(self), self.plot())


def sensitivity(
    experiment: Source = None,
    /,
    *,
    measure: str = "period",
    vary: Sequence[str] | None = None,
    step: float = 0.15,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **settings: Unpack[Settings],
) -> Sensitivity:
    """Move each parameter up and down by `step`, and see how the measure follows after 48 h.

    Args:
        measure: One that a table of features can have, such as `peak` or `atpase`.
        vary: Names of parameters. By default every continuous one, but for rates that are 0.

    There are 4 `replicates` unless set otherwise. The other arguments are those of `simulate`.
    """
    why = "A sensitivity chooses its own samples, from 48 h to the end."
    refuse_settled(settings, [name for name in SAMPLING if name != "hours"], why)
    base, step = seeded(experiment_from(experiment, settings)), Probe(step=step).step
    count = replicates_for_errors(base, settings, _REPLICATES)
    if base.hours < 2 * _TRANSIENT:
        raise InputError(
            "A sensitivity needs 96 hours or more, so that the clock has settled. Raise the hours."
        )
    if (name := measure_named(measure)) in (*YES_OR_NO, "peak_time_slope", "step_shift"):
        raise InputError(f"{name} has no derivative here. Choose a measure such as period or peak.")
    feature = Feature(
        fact="", measure=name, value=0, tolerance=1, first=_TRANSIENT, last=base.hours
    )
    work = partial(
        _measured, Family(base.model_copy(update={"protocol": ()}), {0: Target(feature, base)})
    )
    names = _names(vary, base)
    sides = [_sides(each, getattr(base.parameters, each), step) for each in names]
    tasks = [
        Variation({each: value}, (place, side, nth))
        for place, (each, (values, _)) in enumerate(zip(names, sides, strict=True), 1)
        for side, value in enumerate(values)
        for nth in range(count)
    ]
    with listening(progress):
        with stage(0, 0.02):
            unchanged = [Variation(path=(0, nth)) for nth in range(count)]
            usual, sizes = zip(*map_tasks(work, unchanged, workers, executor), strict=True)
        if np.isnan(usual).any():
            raise InputError(
                f"This tube has no rhythm, or its {name} is not above 0. Choose another measure."
            )
        with stage(0.02, 1):
            changed = [log for log, _ in map_tasks(work, tasks, workers, executor)]
    logs = np.reshape(changed, (len(names), 2, count))
    spans = np.array([span for _, span in sides])
    variances = logs.var(axis=2, ddof=1).mean(axis=1)
    # A few replicates say little of their own spread, so none is taken as below the usual one.
    variances = np.maximum(variances, np.nanmean([*variances, np.var(usual, ddof=1)]))
    table = pl.DataFrame(
        {
            "parameter": names,
            "value": [float(getattr(base.parameters, each)) for each in names],
            "coefficient": (logs[:, 1] - logs[:, 0]).mean(axis=1) / spans,
            "coefficient_se": np.sqrt(2 * variances / count) / spans,
            "per": [DECLARATIONS[each].unit if _is_linear(each) else "e-fold" for each in names],
        }
    ).fill_nan(None)
    table = with_interval(table, "coefficient", "coefficient_se", 2 * (count - 1))
    note_noise(_AT_STAKE, enough := largest(sizes))
    if lost := table.filter(pl.col("coefficient").is_null())["parameter"].to_list():
        note(f"Moving {', '.join(lost)} loses the rhythm. Try a smaller {flag('step')}.")
    rates = table.filter(pl.col("parameter").is_in(RATES))
    whole = rates["coefficient"].count() == sum(
        getattr(base.parameters, each) > 0 for each in RATES
    )
    return Sensitivity(
        table.sort(pl.col("coefficient").abs(), descending=True, nulls_last=True),
        name,
        float(np.exp(usual).mean()),
        float(rates["coefficient"].sum()) if whole else None,
        float(np.linalg.norm(rates["coefficient_se"])) if whole else None,
        base,
        enough,
    )


def _is_linear(name: str) -> bool:
    return DECLARATIONS[name].unit in ("kT", "ADP")


def _names(vary: Sequence[str] | None, base: Experiment) -> list[str]:
    movable = [
        name
        for name, value in base.parameters
        if isinstance(DECLARATIONS[name].default, float) and (value or _is_linear(name))
    ]
    if not vary:
        idle = _OF_A_POOL * (base.kaib_total is None) + ("ci_kd_ratio",) * (not ever_has_adp(base))
        left_out = overruled_in(base).union(idle)
        return [name for name in movable if name not in left_out]
    asked = [
        name for typed in ([vary] if isinstance(vary, str) else vary) for name in names_for(typed)
    ]
    if fixed := [name for name in asked if name not in movable]:
        raise InputError(f"{fixed[0]} is 0 or not continuous, so it has no logarithmic derivative.")
    refuse_idle_competition(asked, [base])
    refuse_overruled(asked, [base])
    return list(dict.fromkeys(asked))


def _sides(name: str, value: float, step: float) -> tuple[tuple[float, float], float]:
    """The lower and the higher value, and how far apart they are."""
    if DECLARATIONS[name].unit == "ADP":
        low, high = max(value - step, 0), min(value + step, 6)
        return (low, high), high - low
    if _is_linear(name):
        # An energy acts once for each of six monomers, so a smaller step does as much.
        return (value - step / 2, value + step / 2), step
    return (value * math.exp(-step), value * math.exp(step)), 2 * step


def _measured(family: Family, variation: Variation) -> tuple[float, int | None]:
    """The logarithm of the measure, or NaN; and a large enough size, if the tube is too small."""
    try:
        with stage(0, 0):
            found = family.measure(variation, verdicts=True)[0]
    except KaiError:
        return math.nan, None
    exists = found.value > 0 and found.verdict != "no rhythm"
    return math.log(found.value) if exists else math.nan, found.enough_hexamers
