"""How far a lasting step shifts a running clock, as Leypunskiy et al. (2017) measure it.

The phase before the step and the phase after it are each those of a sinusoid with that condition's
own period, carried to the moment of the step. So a change of period alone is no shift.
"""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, Unpack

import numpy as np
import polars as pl
from numpy.typing import NDArray
from pydantic import Field

from kai.analysis.circular import wrapped
from kai.analysis.counting_noise import noise_remarks
from kai.analysis.sinusoids import FAINT_AMPLITUDE, CycleFit, fit_cycles
from kai.arrays import FloatArray
from kai.assays.setup import assay_experiment, shifts_of_a_clock, shifts_table
from kai.errors import InputError
from kai.files.tables import save_table
from kai.files.writing import PathLike
from kai.formats.recipe import Source
from kai.messages import flag, note
from kai.model.base import Frozen, Whole
from kai.model.experiment import Experiment, stated_settings
from kai.model.features import CIRCADIAN_HOURS
from kai.model.keywords import Settings
from kai.model.protocol import AtpFraction, Step
from kai.parallel.tasks import Progress, listening, map_tasks, stage
from kai.simulation.streams import child_seed
from kai.simulation.variation import STEP, Variation, sampled, tube_for, until, without_protocol

if TYPE_CHECKING:
    from kai.plots.style import Chart

#: Hours after the step: the usual window in which the new phase is read.
AFTER_STEP = (12.0, 72.0)
#: Hours. The unstepped clock is read over this window, and is stepped in the cycle after 72 h.
_UNSTEPPED = (36.0, 156.0)
_FIRST_STEP = 72.0
#: The new period comes from all the stepped tubes. If they are few, they run on to this in all.
_HOURS_FOR_A_PERIOD = 288.0


class StepShifts(NamedTuple):
    period_before: float
    period_after: float
    #: For each circadian time: the delay in circadian hours, from −12 to 12.
    delays: FloatArray
    #: Whether there is a rhythm to read it from, both before the step and after it.
    runs_on: NDArray[np.bool_]
    #: For a search: how many e-folds too faint those two rhythms are.
    shortfalls: FloatArray


def shifts_after_step(
    stepped: Experiment, cts: Sequence[float], window: tuple[float, float] = AFTER_STEP
) -> StepShifts:
    """Of one tube, whose protocol acts at each circadian time in a copy. CT 0 is the trough."""
    clock = tube_for(without_protocol(stepped), 2 * _UNSTEPPED[1])
    early = sampled(clock, until(_FIRST_STEP, _UNSTEPPED[0]))
    # A twin has the same future. A tube's phase wanders, so it is read around each step.
    late = sampled(clock.twin(), until(_UNSTEPPED[1], _FIRST_STEP + STEP))
    unstepped = np.append(early["phosphorylated"], late["phosphorylated"])
    before = fit_cycles(until(_UNSTEPPED[1], _UNSTEPPED[0]), unstepped)
    moments = [_moment_of(ct, before) for ct in cts]
    times = until(max(window[1], _HOURS_FOR_A_PERIOD / len(cts)), window[0])
    traces = {}
    for nth in np.argsort(moments).tolist():
        clock.sample(np.array([moments[nth]]))
        copy = stepped.model_copy(update={"seed": child_seed(stepped.seed, nth)})
        traces[nth] = sampled(tube_for(copy, times[-1], clock.engine.hexamers()), times)
    each_copy = [traces[nth]["phosphorylated"] for nth in range(len(cts))]
    period = float(np.median([fit_cycles(times, each).period for each in each_copy]))
    read = times <= window[1]
    afters = [fit_cycles(times[read], each[read], period) for each in each_copy]
    # In cycles since a peak, at the moment of the step.
    phases_before = np.array([(each - before.peak_near(each)) / before.period for each in moments])
    phases_after = np.array([-each.peaks.mean() / period for each in afters])
    return StepShifts(
        before.period,
        period,
        wrapped((phases_before - phases_after) * CIRCADIAN_HOURS, CIRCADIAN_HOURS),
        np.array([_is_readable(before) and _is_readable(each) for each in afters]),
        np.array(
            [before.shortfall(FAINT_AMPLITUDE) + each.shortfall(FAINT_AMPLITUDE) for each in afters]
        ),
    )


def hours_of_steps(count: int, window: tuple[float, float] = AFTER_STEP) -> float:
    """About how many hours `shifts_after_step` simulates for so many circadian times."""
    return _UNSTEPPED[1] + CIRCADIAN_HOURS + max(count * window[1], _HOURS_FOR_A_PERIOD)


def _moment_of(ct: float, cycle_fit: CycleFit) -> float:
    """The first time that the clock stands there, once it has settled."""
    after_peak = (ct / CIRCADIAN_HOURS - 0.5) * cycle_fit.period
    first = _FIRST_STEP + cycle_fit.period / 8  # Room for the correction below.
    rough = first + (cycle_fit.peak_near(first) + after_peak - first) % cycle_fit.period
    correction = wrapped(cycle_fit.peak_near(rough) + after_peak - rough, cycle_fit.period)
    return max(_FIRST_STEP, rough + float(correction))


def _is_readable(cycle_fit: CycleFit) -> bool:
    return bool(cycle_fit.amplitudes[-2:].mean() >= FAINT_AMPLITUDE)


class AtpStep(Frozen):
    step_atp: AtpFraction = Field(description="the ATP fraction after the step")
    phases: Whole = Field(ge=1, le=1000, description="how many phases of the cycle to try")


@dataclass(frozen=True, eq=False)
class StepResponse:
    """The shift that a lasting step of ATP causes, as `step_response` returns it.

    `delay_ct` is positive for a delay, and `ct` 0 is the trough of phosphorylation. Both are in
    circadian hours, of which a cycle has 24.

    `delay_low` to `delay_high` is a 95% interval. `stopped` marks a time at which most tubes lost
    the rhythm; it has no delay.
    """

    __module__ = "kai"

    table: pl.DataFrame
    period_before_h: float
    #: None if the step stops the clock.
    period_after_h: float | None
    step_atp: float
    experiment: Experiment
    #: How many hexamers to use instead, if counting noise may have decided the shifts.
    enough_hexamers: int | None = None

    def __str__(self) -> str:
        after = "none" if self.period_after_h is None else f"{self.period_after_h:.1f} h"
        return (
            f"Step from {self.experiment.atp * 100:g}% to {self.step_atp * 100:g}% ATP. Period "
            f"{self.period_before_h:.1f} h before it, and {after} after."
        )

    def plot(self) -> "Chart":
        """The delay against the circadian time of the step."""
        from kai.plots.assays import step_response_chart

        remarks = [str(self), *noise_remarks("these shifts", self.enough_hexamers)]
        return step_response_chart(self.table, self.experiment, remarks)

    def _repr_html_(self) -> str:
        from kai.plots.saving import notebook_html

        return notebook_html(str(self), self.plot(), self.table)

    def save(self, path: PathLike, *, force: bool = False) -> None:
        """Write the table as .csv or .parquet."""
        save_table(path, self.table, force)


def step_response(
    experiment: Source = None,
    /,
    *,
    step_atp: float = 0.25,
    phases: int = 12,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **settings: Unpack[Settings],
) -> StepResponse:
    """Step a copy of a running tube from its `atp` to `step_atp` at each phase, and leave it there.

    Args:
        step_atp: The ATP fraction after the step.
        phases: At how many evenly spaced phases to make it.

    The other arguments are those of `phase_response`.
    """
    step = AtpStep(step_atp=step_atp, phases=phases)
    base = assay_experiment(experiment, settings, replicates=8)
    if step.step_atp == base.atp and "atp" not in stated_settings(base):
        raise InputError(
            f"The tube is at {base.atp * 100:g}% ATP already. For a step up, start it lower, as "
            f"with {flag('atp', 0.25)}."
        )
    cts = (np.arange(step.phases) * CIRCADIAN_HOURS / step.phases).tolist()
    found: list[StepShifts] = []  # By replicate, in the last size that was tried.

    def table_for(tube: Experiment, _period: float) -> pl.DataFrame:
        work = partial(_shifts, tube.replace(protocol=Step(at=0, atp=step.step_atp)), cts)
        found[:] = map_tasks(work, range(base.replicates), workers, executor)
        delays = np.array([np.where(each.runs_on, each.delays, np.nan) for each in found])
        return shifts_table(cts, delays, CIRCADIAN_HOURS, ("ct", "delay_ct", "delay_se"))

    hours = hours_of_steps(len(cts)) * base.replicates
    with listening(progress):
        tube, _, table, enough = shifts_of_a_clock(
            base, hours, table_for, "delay", workers, executor
        )
    before = float(np.mean([each.period_before for each in found]))
    afters = [each.period_after for each in found if each.runs_on.mean() > 0.5]
    after = float(np.mean(afters)) if 2 * len(afters) > len(found) else None
    if table["stopped"].all():
        note("After the step the rhythm stops, or is too faint to time, so there is no shift.")
    return StepResponse(table, before, after, step.step_atp, tube, enough)


def _shifts(stepped: Experiment, cts: list[float], replicate: int) -> StepShifts:
    with stage(0, 0):
        return shifts_after_step(Variation(path=(replicate,)).of(stepped), cts)
