"""How far a pulse of low ATP shifts the clock, by the phase at which it comes."""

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
from kai.assays.setup import assay_experiment, free_run, note_wide_intervals, shifts_table
from kai.files.tables import save_table
from kai.files.writing import PathLike
from kai.formats.recipe import Source
from kai.model.base import Frozen, Number, Whole
from kai.model.experiment import Experiment
from kai.model.keywords import Settings
from kai.model.protocol import AtpFraction
from kai.parallel.tasks import Progress, listening, map_tasks, stage
from kai.simulation.replicate import one_replicate
from kai.simulation.run import Run
from kai.simulation.streams import child_seed
from kai.simulation.tube import Tube

if TYPE_CHECKING:
    from kai.plots.style import Chart

#: In periods: before the pulse, from its end to the measurement, and the measurement itself.
SETTLE, RECOVER, MEASURE = 2, 1, 3
#: A pulsed copy with less than this share of its control's amplitude has stopped.
STOPPED = 0.5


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
    """Pulse a copy of a running tube at each phase, and compare it with an unpulsed copy.

    Args:
        pulse_atp: The ATP fraction during the pulse.
        pulse_hours: How long the pulse lasts.
        phases: At how many evenly spaced phases to give it.

    There are 8 `replicates` unless set otherwise. The other arguments are those of `simulate`.
    """
    pulse = Pulse(pulse_atp=pulse_atp, pulse_hours=pulse_hours, phases=phases)
    base = assay_experiment(experiment, settings, replicates=8)
    with listening(progress):
        with stage(0, 0.05):
            period, enough = free_run(base, workers, executor)
        numbers = range(base.first_replicate, base.first_replicate + base.replicates)
        with stage(0.05, 1):
            work = partial(_shifts, base, pulse, period)
            shifts = np.array(map_tasks(work, numbers, workers, executor))
    starts = [index * period / pulse.phases for index in range(pulse.phases)]
    table = shifts_table(starts, shifts, period, ("phase_h", "shift_h", "shift_se"))
    enough = note_wide_intervals(table["shift_se"], base.hexamers, enough)
    return PhaseResponse(table, period, pulse.pulse_atp, pulse.pulse_hours, base, enough)


def _series(run: Run) -> tuple[FloatArray, FloatArray]:
    return run.trace["time_h"].to_numpy(), run.trace["phosphorylated"].to_numpy()


def _shifts(base: Experiment, pulse: Pulse, period: float, replicate: int) -> list[float]:
    """One tube's shift at each phase; NaN where the rhythm stopped."""
    described = one_replicate(base, replicate)
    # The seed fixes the trajectory, so a first pass can find the peak that the second will have.
    with stage(0, 0):
        times, values = _series(Tube(described).advance(round((SETTLE + 3) * period)))
    peaks = peaks_of(times, smoothed(times, values, period), period).times
    if not (peaks > SETTLE * period).any():
        return [np.nan] * pulse.phases
    peak = float(peaks[peaks > SETTLE * period][0])
    tube, shifts = Tube(described), []
    for index in range(pulse.phases):
        with stage(index / pulse.phases, index / pulse.phases):
            tube.advance(peak + index * period / pulse.phases - tube.time)
            pulsed, control = (
                _follow(
                    tube.copy(child_seed(base.seed, index, copy)), atp, pulse.pulse_hours, period
                )
                for copy, atp in enumerate((pulse.pulse_atp, base.atp))
            )
        faded = any(
            abs(own) < STOPPED * abs(other) for own, other in zip(pulsed, control, strict=True)
        )
        shifts.append(
            np.nan if faded else np.angle(pulsed[-1] / control[-1]) * period / (2 * np.pi)
        )
    return shifts


def _follow(tube: Tube, atp: float, hours: float, period: float) -> list[complex]:
    """The rhythm at the end of a pulse long enough to show one, and after recovery."""
    usual = tube.experiment.atp
    tube.change(atp=atp)
    times, values = _series(tube.advance(hours))
    tube.change(atp=usual)
    late = times >= times[-1] - 1.5 * period
    during = [fundamental(times[late], values[late], period)] if hours >= 1.5 * period else []
    tube.advance(RECOVER * period)
    return [*during, fundamental(*_series(tube.advance(MEASURE * period)), period)]
