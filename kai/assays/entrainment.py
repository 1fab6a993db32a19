"""Whether the clock locks to cycles of high and low ATP, and where its peak then falls."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Self, Unpack

import numpy as np
import polars as pl
from pydantic import Field, model_validator
from scipy import stats

from kai.analysis.circular import agreement, mean_phase
from kai.analysis.counting_noise import enough_for_interval, largest, noise_remarks, note_noise
from kai.analysis.intervals import at_least_typical, t_factor, with_interval
from kai.analysis.peaks import FLAT, peaks_of, smoothed
from kai.analysis.result import with_error
from kai.arrays import FloatArray
from kai.assays.setup import assay_experiment, free_run
from kai.errors import InputError
from kai.files.tables import save_table
from kai.files.writing import PathLike
from kai.formats.recipe import Source
from kai.messages import note
from kai.model.base import Frozen, Number, Whole
from kai.model.experiment import Experiment, sizes_to_try, with_size
from kai.model.keywords import Settings
from kai.model.protocol import AtpFraction, Step
from kai.model.size import in_a_large_enough_tube
from kai.parallel.tasks import Progress, listening, map_tasks, stage
from kai.simulation.replicate import run_replicate
from kai.simulation.streams import child_seed

if TYPE_CHECKING:
    from kai.plots.style import Chart

#: Peak time against day length in vitro, with its error (Leypunskiy et al. 2017, eLife).
MEASURED_SLOPE = (0.51, 0.04)
#: Peaks lock if their phases agree this well over all cycles and replicates: to about 2 h in 24.
LOCKED = 0.9
#: Replicates meet their first dawn spread over a natural cycle, so agreeing is no accident.
_NATURAL_PERIOD = 24.0
#: Hours either way, for a typical peak time.
_WIDEST_INTERVAL = 1.0
_AT_STAKE = "whether the clock locks, and where it peaks"


class Schedule(Frozen):
    period: Number = Field(ge=2, le=1000, description="hours from dawn to dawn")
    days: tuple[Number, ...] = Field(min_length=1, description="day lengths, in hours")
    night_atp: AtpFraction = Field(description="the ATP fraction at night")
    cycles: Whole = Field(ge=6, le=10_000, description="cycles in all; the later half counts")

    @model_validator(mode="after")
    def _check_days(self) -> Self:
        if not all(0 < day < self.period for day in self.days) or len(set(self.days)) < len(
            self.days
        ):
            raise InputError(f"Day lengths must differ, and lie between 0 and {self.period:g} h.")
        return self


@dataclass(frozen=True, eq=False)
class Entrainment:
    """How the clock locks to daily cycles of ATP, as `entrainment` returns it.

    `table` has a row for each day length. The slope needs two at which the clock locks.

    Each `_low` to `_high` is a 95% interval.
    """

    __module__ = "kai"

    table: pl.DataFrame
    period_h: float
    slope: float | None
    slope_se: float | None
    experiment: Experiment
    slope_low: float | None
    slope_high: float | None
    #: How many hexamers to use instead, if counting noise may have decided the result.
    enough_hexamers: int | None
    night_atp: float

    def __str__(self) -> str:
        found = "none" if self.slope is None else with_error(self.slope, self.slope_se, 2)
        if self.slope_low is not None:
            found += f", 95% interval {self.slope_low:.2f} to {self.slope_high:.2f}"
        return (
            f"Slope of peak time against day length: {found}; measured "
            f"{with_error(*MEASURED_SLOPE, 2)}, with 10.5 µM of KaiC monomers and nights at 21% "
            "ATP."
        )

    def plot(self) -> "Chart":
        """The time of the peak against the length of the day."""
        from kai.plots.assays import entrainment_chart

        nights = f"Nights are at {self.night_atp * 100:.4g}% ATP."
        remarks = [nights, str(self), *noise_remarks(_AT_STAKE, self.enough_hexamers)]
        return entrainment_chart(self.table, self.period_h, self.experiment, remarks)

    def _repr_html_(self) -> str:
        from kai.plots.saving import notebook_html

        return notebook_html(
            f"kai.Entrainment: seed {self.experiment.seed}", self.plot(), self.table
        )

    def save(self, path: PathLike, *, force: bool = False) -> None:
        """Write the table as .csv or .parquet."""
        save_table(path, self.table, force)


def entrainment(
    experiment: Source = None,
    /,
    *,
    period: float = 24.0,
    days: Sequence[float] | None = None,
    night_atp: float = 0.25,
    cycles: int = 30,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **settings: Unpack[Settings],
) -> Entrainment:
    """Alternate days at the experiment's `atp` with nights at `night_atp`.

    Args:
        period: The hours of one day and night together.
        days: The lengths of day to try, in hours. By default seven, from a quarter to three
            quarters of the period.
        night_atp: The ATP fraction at night.
        cycles: How many days and nights to run. Only the later half are measured.

    Unless set otherwise there are 4 `replicates`, large enough to stand for a real tube under any
    model. The other arguments are those of `simulate`.
    """
    schedule = Schedule(
        period=period, days=[1] if days is None else days, night_atp=night_atp, cycles=cycles
    )
    lengths = (
        sorted(schedule.days)
        if days is not None
        else [schedule.period * n / 12 for n in range(3, 10)]
    )
    base = assay_experiment(experiment, settings, replicates=4)
    tasks = [
        (index, day, nth) for index, day in enumerate(lengths) for nth in range(base.replicates)
    ]

    def attempt(size: int | None) -> tuple[tuple[Experiment, pl.DataFrame], int | None]:
        tube = with_size(base, size)
        peaks = map_tasks(partial(_peaks_after_dawn, tube, schedule), tasks, workers, executor)
        table = _table(lengths, peaks, schedule, base.replicates)
        # Two standard errors, since what Student's t adds comes of few tubes, not of small ones.
        typical = 2 * (table.select(pl.median("peak_after_dawn_se")).item() or 0)
        return (tube, table), enough_for_interval(typical, _WIDEST_INTERVAL, tube.hexamers)

    with listening(progress):
        hours = len(tasks) * (schedule.cycles + 1) * schedule.period
        free, sizes = free_run(base, sizes_to_try(base, hours), workers, executor)
        if not free.rhythmic:
            note(
                f"In constant conditions this tube's verdict is '{free.verdict}', so where it "
                "locks it may only be following the ATP."
            )
        with stage(0.05, 1):
            (tube, table), enough = in_a_large_enough_tube(attempt, sizes)
    slope, error, low, high = _slope(table.filter("locked"), schedule.period, base.replicates)
    note_noise(_AT_STAKE, enough := largest([enough, free.enough_hexamers]))
    return Entrainment(
        table, schedule.period, slope, error, tube, low, high, enough, schedule.night_atp
    )


def _table(
    lengths: Sequence[float], peaks: list[FloatArray], schedule: Schedule, replicates: int
) -> pl.DataFrame:
    rows = [
        (day, *_locking(peaks[index * replicates :][:replicates], schedule))
        for index, day in enumerate(lengths)
    ]
    schema = {"day_h": float, "locked": bool} | dict.fromkeys(
        ("peak_after_dawn_h", "peak_after_dawn_se", "agreement", "peaks_per_cycle"), float
    )
    table = pl.DataFrame(rows, schema, orient="row")
    table = table.with_columns(at_least_typical("peak_after_dawn_se", pl.lit(replicates)))
    return with_interval(table, "peak_after_dawn_h", "peak_after_dawn_se", replicates - 1)


def _peaks_after_dawn(
    base: Experiment, schedule: Schedule, task: tuple[int, float, int]
) -> FloatArray:
    index, day, nth = task
    period = schedule.period
    dawn = round(nth * _NATURAL_PERIOD / base.replicates, 3)
    nights = Step(at=dawn + day, until=dawn + period, every=period, atp=schedule.night_atp)
    # Half a cycle on either side keeps a peak near dawn from being cut off.
    first, last = dawn + (schedule.cycles // 2) * period, dawn + schedule.cycles * period
    experiment = base.replace(
        protocol=nights,
        record_from=first - period / 2,
        hours=last + period / 2,
        seed=child_seed(base.seed, index),
        replicates=1,
    )
    trace = run_replicate(experiment, base.first_replicate + nth).trace
    times, values = trace["time_h"][1:-1], trace["phosphorylated"][1:-1]
    cycle = min(period, _NATURAL_PERIOD)
    peaks = peaks_of(times, smoothed(times, values, cycle), cycle).times
    return np.asarray(peaks[(peaks >= first) & (peaks < last) & (np.ptp(values) > FLAT)] - dawn)


def _locking(
    peaks: list[FloatArray], schedule: Schedule
) -> tuple[bool, float | None, float | None, float | None, float]:
    period, expected = schedule.period, schedule.cycles - schedule.cycles // 2
    per_cycle = sum(map(len, peaks)) / len(peaks) / expected
    if not all(len(each) for each in peaks):
        return False, None, None, None, per_cycle
    phase_agreement = agreement(np.concatenate(peaks), period)
    if phase_agreement < LOCKED or any(abs(len(each) - expected) > 1 for each in peaks):
        return False, None, None, phase_agreement, per_cycle
    peak, error = mean_phase([mean_phase(each, period)[0] for each in peaks], period)
    return True, peak % period, error, phase_agreement, per_cycle


def _slope(locked: pl.DataFrame, period: float, replicates: int) -> tuple[float | None, ...]:
    """With its standard error, and the ends of its 95% interval."""
    if locked.height < 2:
        return None, None, None, None
    days = locked["day_h"].to_numpy()
    line = stats.linregress(days, np.unwrap(locked["peak_after_dawn_h"].to_numpy(), period=period))
    # The scatter about the line, unless the points' own errors imply more.
    weights = (days - days.mean()) / np.sum((days - days.mean()) ** 2)
    from_points = np.linalg.norm(weights * locked["peak_after_dawn_se"].to_numpy())
    errors = np.array([line.stderr, from_points])
    half_width = np.nanmax(errors * t_factor([len(days) - 2, len(days) * (replicates - 1)]))
    found = line.slope, np.nanmax(errors), line.slope - half_width, line.slope + half_width
    return tuple(map(float, found))
