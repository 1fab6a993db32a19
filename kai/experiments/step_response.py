"""How far a lasting step of ATP shifts the clock, by the circadian time at which it comes."""

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl
from pydantic import Field

from kai.analysis.counting_noise import noise_remarks
from kai.context.flags import flag
from kai.context.notes import note
from kai.experiments.assay import assay_experiment, free_run, note_wide_intervals, shifts_table
from kai.experiments.compare.step_shifts import StepShifts, shifts_after_step
from kai.experiments.compare.tubes import Variation
from kai.formats.atomic import PathLike
from kai.formats.experiments import Source
from kai.formats.own.tables import write_table
from kai.model.base import Frozen, Whole
from kai.model.experiment import Experiment, stated_settings
from kai.model.feature import CIRCADIAN_HOURS
from kai.model.protocol import AtpFraction, Step
from kai.running.tasks import Progress, listening, map_tasks, stage

if TYPE_CHECKING:
    from kai.plots.style import Chart

#: In a smaller tube the phase wanders by more than a step shifts it.
_HEXAMERS = 4000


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
        from kai.plots.experiments import step_response_chart

        remarks = [str(self), *noise_remarks("these shifts", self.enough_hexamers)]
        return step_response_chart(self.table, self.experiment, remarks)

    def _repr_html_(self) -> str:
        from kai.plots.output import notebook_html

        return notebook_html(str(self), self.plot(), self.table)

    def save(self, path: PathLike) -> None:
        """Write the table as .csv or .parquet."""
        write_table(path, self.table)


def step_response(
    experiment: Source = None,
    /,
    *,
    step_atp: float = 0.25,
    phases: int = 12,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> StepResponse:
    """Step a copy of a running tube from its `atp` to `step_atp` at each phase, and leave it there.

    Args:
        step_atp: The ATP fraction after the step.
        phases: At how many evenly spaced phases to make it.

    There are 8 `replicates` of 4,000 `hexamers` unless set otherwise. The other arguments are those
    of `simulate`.
    """
    step = AtpStep(step_atp=step_atp, phases=phases)
    base = assay_experiment(experiment, settings, replicates=8)
    if not stated_settings(base).keys() & {"volume", "hexamers"}:
        base = base.replace(hexamers=_HEXAMERS)
    if step.step_atp == base.atp:
        note(
            f"The tube is at {base.atp * 100:g}% ATP already. For a step up, start it lower: "
            f"{flag('atp')}."
        )
    cts = (np.arange(step.phases) * CIRCADIAN_HOURS / step.phases).tolist()
    stepped = base.replace(protocol=Step(at=0, atp=step.step_atp))
    with listening(progress):
        with stage(0, 0.05):
            _, enough = free_run(base, workers, executor)
        with stage(0.05, 1):
            work = partial(_shifts, stepped, cts)
            found = map_tasks(work, range(base.replicates), workers, executor)
    delays = np.array([np.where(each.runs_on, each.delays, np.nan) for each in found])
    table = shifts_table(cts, delays, CIRCADIAN_HOURS, ("ct", "delay_ct", "delay_se"))
    enough = note_wide_intervals(table["delay_se"], base.hexamers, enough)
    before = float(np.mean([each.period_before for each in found]))
    afters = [each.period_after for each in found if each.runs_on.mean() > 0.5]
    after = float(np.mean(afters)) if 2 * len(afters) > len(found) else None
    if table["stopped"].all():
        note("After the step the rhythm stops, or is too faint to time, so there is no shift.")
    return StepResponse(table, before, after, step.step_atp, base, enough)


def _shifts(stepped: Experiment, cts: list[float], replicate: int) -> StepShifts:
    with stage(0, 0):
        return shifts_after_step(Variation(path=(replicate,)).of(stepped), cts)
