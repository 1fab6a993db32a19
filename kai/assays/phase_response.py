"""How far a pulse of low ATP shifts the clock, by the phase at which it comes."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Unpack

import numpy as np
import polars as pl
from pydantic import Field

from kai.analysis.circular import fundamental
from kai.analysis.counting_noise import noise_remarks
from kai.analysis.peaks import peaks_of, smoothed
from kai.arrays import FloatArray
from kai.assays.setup import assay_experiment, shifts_of_a_clock, shifts_table
from kai.files.tables import save_table
from kai.files.writing import PathLike
from kai.formats.recipe import Source
from kai.model.base import Frozen, Number, Whole
from kai.model.experiment import Experiment
from kai.model.keywords import Settings
from kai.model.protocol import AtpFraction, Step
from kai.parallel.tasks import Progress, listening, map_tasks, stage
from kai.simulation.replicate import one_replicate
from kai.simulation.run import Run
from kai.simulation.streams import child_seed
from kai.simulation.tube import Tube, add_steps

if TYPE_CHECKING:
    from kai.plots.style import Chart

#: In periods: before the pulse, from its end to the measurement, and the measurement itself.
SETTLE, RECOVER, MEASURE = 2, 1, 3
#: A pulsed copy with less than this share of its control's amplitude has stopped.
STOPPED = 0.5

_Series = tuple[FloatArray, FloatArray]


class Pulse(Frozen):
    pulse_atp: AtpFraction = Field(description="the ATP fraction during the pulse")
    pulse_hours: Number = Field(ge=0, le=10_000, description="the length of the pulse")
    phases: Whole = Field(ge=1, le=1000, description="how many phases of the cycle to try")


@dataclass(frozen=True, eq=False)
class PhaseResponse:
    """The shift that a pulse of ATP causes at each phase, as `phase_response` returns it.

    `shift_h` is positive for an advance. Phase zero is the peak of phosphorylation.

    `shift_low` to `shift_high` is its 95% interval. `stopped` marks a phase at which most pulsed
    copies lost the rhythm; it has no shift.
    """

    __module__ = "kai"

    table: pl.DataFrame
    period_h: float
    pulse_atp: float
    pulse_hours: float
    experiment: Experiment
    #: How many hexamers to use instead, if counting noise may have decided the shifts.
    enough_hexamers: int | None = None

    def plot(self) -> "Chart":
        """The shift against the phase at which the pulse began."""
        from kai.plots.assays import phase_response_chart

        pulse = (
            f"{self.pulse_hours:g} h at {self.pulse_atp * 100:g}% ATP; period "
            f"{self.period_h:.1f} h."
        )
        remarks = [f"Pulse: {pulse}", *noise_remarks("these shifts", self.enough_hexamers)]
        return phase_response_chart(self.table, self.period_h, self.experiment, remarks)

    def _repr_html_(self) -> str:
        from kai.plots.saving import notebook_html

        return notebook_html(
            f"kai.PhaseResponse: seed {self.experiment.seed}", self.plot(), self.table
        )

    def save(self, path: PathLike, *, force: bool = False) -> None:
        """Write the table as .csv or .parquet."""
        save_table(path, self.table, force)


def phase_response(
    experiment: Source = None,
    /,
    *,
    pulse_atp: float = 0.25,
    pulse_hours: float = 6.0,
    phases: int = 12,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **settings: Unpack[Settings],
) -> PhaseResponse:
    """Pulse a copy of a running tube at each phase, and compare it with the unpulsed tube.

    Args:
        pulse_atp: The ATP fraction during the pulse.
        pulse_hours: How long the pulse lasts.
        phases: At how many evenly spaced phases to give it.

    Unless set otherwise there are 8 `replicates`, large enough to stand for a real tube under any
    model. The other arguments are those of `simulate`.
    """
    pulse = Pulse(pulse_atp=pulse_atp, pulse_hours=pulse_hours, phases=phases)
    base = assay_experiment(experiment, settings, replicates=8)
    # In days: each tube runs alone twice, and then a pulsed copy for each phase.
    days = 2 * (SETTLE + 3) + (pulse.phases + 1) * (RECOVER + MEASURE + pulse.pulse_hours / 24)
    numbers = range(base.first_replicate, base.first_replicate + base.replicates)

    def table_for(tube: Experiment, period: float) -> pl.DataFrame:
        shifts = map_tasks(partial(_shifts, tube, pulse, period), numbers, workers, executor)
        starts = [index * period / pulse.phases for index in range(pulse.phases)]
        return shifts_table(starts, np.array(shifts), period, ("phase_h", "shift_h", "shift_se"))

    hours = 24 * days * base.replicates
    with listening(progress):
        tube, period, table, enough = shifts_of_a_clock(
            base, hours, table_for, "shift", workers, executor
        )
    return PhaseResponse(table, period, pulse.pulse_atp, pulse.pulse_hours, tube, enough)


def _series(run: Run) -> _Series:
    return run.trace["time_h"].to_numpy(), run.trace["phosphorylated"].to_numpy()


def _shifts(base: Experiment, pulse: Pulse, period: float, replicate: int) -> list[float]:
    """One tube's shift at each phase; NaN where the rhythm stopped."""
    described, followed = one_replicate(base, replicate), (RECOVER + MEASURE) * period
    # The seed fixes the trajectory, so a first pass finds the peak that the second will have, and
    # is the control of every copy that the second gives off.
    with stage(0, 0.15):
        hours = math.ceil((SETTLE + 3) * period + pulse.pulse_hours + followed)
        control = times, values = _series(Tube(described).advance(hours))
    peaks = peaks_of(times, smoothed(times, values, period), period).times
    if not len(peaks := peaks[(peaks > SETTLE * period) & (peaks < (SETTLE + 2) * period)]):
        return [np.nan] * pulse.phases
    tube, shifts = Tube(described), []
    for index in range(pulse.phases):
        done = 0.15 + 0.85 * index / pulse.phases
        with stage(done, done):
            tube.advance(float(peaks[0]) + index * period / pulse.phases - tube.time)
            copy, ends = tube.copy(child_seed(base.seed, index)), tube.time + pulse.pulse_hours
            steps = (
                [Step(at=tube.time, until=ends, atp=pulse.pulse_atp)] if ends > tube.time else []
            )
            add_steps(copy, steps, None, None)
            pulsed = _series(copy.advance(pulse.pulse_hours + followed))
        # The end of a pulse that is long enough to show a rhythm, and the cycles after recovery.
        windows = [(ends - 1.5 * period, ends)] * (pulse.pulse_hours >= 1.5 * period)
        windows.append((ends + RECOVER * period, ends + followed))
        ratios = [_wave(pulsed, *it, period) / _wave(control, *it, period) for it in windows]
        is_stopped = min(map(abs, ratios)) < STOPPED
        shifts.append(np.nan if is_stopped else np.angle(ratios[-1]) * period / (2 * np.pi))
    return shifts


def _wave(series: _Series, first: float, last: float, period: float) -> complex:
    times, values = series
    inside = (times >= first) & (times <= last)
    return fundamental(times[inside], values[inside], period)
