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

from kai.analysis.counting_noise import enough_for_interval, largest, noise_remarks, note_noise
from kai.analysis.intervals import with_interval
from kai.analysis.result import with_error
from kai.arrays import FloatArray
from kai.assays.setup import refuse_idle_competition
from kai.comparison.features import Family, Target
from kai.errors import InputError, KaiError
from kai.files.tables import save_table
from kai.files.writing import PathLike
from kai.fitting.screening import Slopes, folded_signs, slopes_of
from kai.formats.recipe import Source, experiment_from, refuse_settled
from kai.messages import flag
from kai.model.base import Frozen, Number
from kai.model.effect import overruled_in, refuse_overruled
from kai.model.experiment import (
    Experiment,
    ever_grows,
    ever_has_adp,
    seeded,
    sizes_to_try,
    with_size,
)
from kai.model.features import YES_OR_NO, Feature, measure_named
from kai.model.keywords import Settings
from kai.model.parameters import DECLARATIONS, RATES, names_for
from kai.model.settings import SAMPLING
from kai.model.size import in_a_large_enough_tube
from kai.parallel.tasks import Progress, listening, map_tasks, stage
from kai.simulation.variation import Variation

if TYPE_CHECKING:
    from kai.plots.style import Chart

_UNCHANGED_TUBES, _TRANSIENT = 4, 48.0
#: In the logarithm: the usual step of one parameter, and the root sum of squares of all the steps.
#: Longer ones are less noisy, but flatten the largest coefficients: by a fifth at twice this sum.
_LONGEST_STEP, _ALL_STEPS = 0.15, 0.3
#: A typical coefficient's interval, either way, past which the tubes are too small.
_WIDEST = 0.1
_AT_STAKE = "these coefficients"
_OF_A_POOL = ("kaib_reference", "kaib_order")


class Probe(Frozen):
    step: Number = Field(gt=0, le=1, description="either way, in log rate or in kT")


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """How much each parameter changes a measure, as `sensitivity` returns it.

    `table` has each parameter's `coefficient`, the largest first: d ln(measure) / d ln(value), or
    per kT for an energy. `coefficient_low` to `coefficient_high` is its 95% interval.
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
    step: float | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **settings: Unpack[Settings],
) -> Sensitivity:
    """Move all the parameters at once, each up or down, and regress the measure after 48 h on them.

    Args:
        measure: One that a table of features can have, such as `peak` or `atpase`.
        vary: Names of parameters. By default every continuous one, but for rates that are 0.
        step: In the logarithm of a rate. By default 0.15, or less with many parameters or a clock
            that so large a step would stop.

    Each combination is run in `replicates` tubes, which by default are one large one. The other
    arguments are those of `simulate`.
    """
    why = "A sensitivity chooses its own samples, from 48 h to the end."
    refuse_settled(settings, [name for name in SAMPLING if name != "hours"], why)
    base = seeded(experiment_from(experiment, settings))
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
    signs = folded_signs(len(names), np.random.default_rng(base.seed))
    usual_step = min(_LONGEST_STEP, _ALL_STEPS / math.sqrt(len(names)))
    steps = (
        [usual_step, usual_step / 2, usual_step / 4] if step is None else [Probe(step=step).step]
    )

    def unchanged(size: int | None) -> tuple[tuple[FloatArray, int | None], int | None]:
        tasks = [Variation({}, (0, nth), size) for nth in range(_UNCHANGED_TUBES)]
        logs, needed = zip(*map_tasks(work, tasks, workers, executor), strict=True)
        return (np.array(logs), size), largest(needed)

    def changed(size: int | None) -> tuple[tuple[Experiment, Slopes], int | None]:
        for nth, each in enumerate(steps):
            sides, spans = zip(*(_sides(it, base, each) for it in names), strict=True)
            values = np.where(signs > 0, *np.transpose(sides)[::-1]).tolist()
            tasks = [
                Variation(dict(zip(names, row, strict=True)), (1, replicate, place), size)
                for replicate in range(base.replicates)
                for place, row in enumerate(values)
            ]
            with stage(min(nth, 1), 1):
                logs = [log for log, _ in map_tasks(work, tasks, workers, executor)]
            design = signs * np.array(spans) / 2
            if slopes := slopes_of(design, np.reshape(logs, (base.replicates, -1))):
                tube, error = with_size(base, size), np.sqrt(np.median(np.diag(slopes.covariance)))
                return (tube, slopes), enough_for_interval(2 * error, _WIDEST, tube.hexamers)
        raise InputError(
            f"Steps of {steps[-1]:.2g} lose the rhythm, or bring the {name} to 0. Give a smaller "
            f"{flag('step')}, or fewer parameters with {flag('vary')}."
        )

    sizes = sizes_to_try(base, len(signs) * base.replicates * base.hours)
    with listening(progress):
        with stage(0, 0.03):
            (usual, size), of_rhythm = in_a_large_enough_tube(unchanged, sizes)
        if np.isnan(usual).any():
            raise InputError(
                f"This tube has no rhythm, or its {name} is not above 0. Choose another measure."
            )
        with stage(0.03, 1):
            (tube, slopes), enough = in_a_large_enough_tube(changed, sizes._replace(first=size))
    note_noise(_AT_STAKE, enough := largest([enough, of_rhythm]))
    table = pl.DataFrame(
        {
            "parameter": names,
            "value": [float(getattr(base.parameters, each)) for each in names],
            "coefficient": slopes.values,
            "coefficient_se": np.sqrt(np.diag(slopes.covariance)),
            "per": [DECLARATIONS[each].unit if _is_linear(each) else "e-fold" for each in names],
        }
    )
    table = with_interval(table, "coefficient", "coefficient_se", slopes.freedom)
    is_rate = np.isin(names, RATES)
    has_all_rates = is_rate.sum() == sum(getattr(base.parameters, each) > 0 for each in RATES)
    return Sensitivity(
        table.sort(pl.col("coefficient").abs(), descending=True),
        name,
        float(np.exp(usual).mean()),
        float(slopes.values @ is_rate) if has_all_rates else None,
        math.sqrt(is_rate @ slopes.covariance @ is_rate) if has_all_rates else None,
        tube,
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


def _sides(name: str, base: Experiment, step: float) -> tuple[tuple[float, float], float]:
    """The lower and the higher value, and how far apart they are."""
    value = getattr(base.parameters, name)
    if DECLARATIONS[name].unit == "ADP":
        # Each ADP is worth many kT.
        low, high = max(value - step / 4, 0), min(value + step / 4, 6)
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
