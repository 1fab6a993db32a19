"""What the clock assays share: the experiment that they start from, and tables of shifts."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from kai.analysis.circular import mean_phase
from kai.analysis.counting_noise import enough_for_interval, largest, note_noise
from kai.analysis.intervals import at_least_typical, with_interval
from kai.analysis.result import Rhythm
from kai.analysis.windows import rhythm_of_run
from kai.arrays import FloatArray
from kai.errors import InputError
from kai.formats.recipe import Source, experiment_from, refuse_settled
from kai.messages import flag
from kai.model.experiment import (
    Experiment,
    ever_has_adp,
    replicates_or,
    seeded,
    sizes_to_try,
    with_size,
)
from kai.model.known_failures import note_known_failures
from kai.model.settings import SAMPLING
from kai.model.size import USUAL, Sizes, in_a_large_enough_tube
from kai.parallel.tasks import stage
from kai.simulation.replicate import run_replicates
from kai.simulation.traces import summary_columns

#: Hours either way. A wider interval hides a shift that a bench experiment would see.
_WIDEST_INTERVAL = 0.7


def assay_experiment(source: Source, settings: Mapping[str, Any], replicates: int) -> Experiment:
    """The tube alone, since an assay sets its own protocol and sampling.

    `replicates` is the default; errors come from their spread, so there must be several.
    """
    refuse_settled(settings, SAMPLING, "This assay chooses its own sample times.")
    base = experiment_from(source, settings)
    if base.protocol:
        raise InputError("This assay makes its own protocol. Give it an experiment without one.")
    count = replicates_for_errors(base, settings, replicates)
    return seeded(base.replace(hours=288, dt=0.1, record_from=0, observe=(), replicates=count))


def replicates_for_errors(
    base: Experiment, settings: Mapping[str, Any], usual: int, fewest: int = 2
) -> int:
    """As many as were asked for. A file that asks for too few gets `usual`."""
    if (count := replicates_or(base, usual)) >= fewest:
        return count
    if "replicates" in settings:
        raise InputError(
            f"Errors come from the spread of replicates, so this needs {fewest} or more replicates."
        )
    return usual


def refuse_idle_competition(varied: Collection[str], tubes: Iterable[Experiment]) -> None:
    if "ci_kd_ratio" in varied and not any(map(ever_has_adp, tubes)):
        raise InputError(
            "ci_kd_ratio changes nothing at 100% ATP, and every tube here has that. "
            f"It needs a tube with ADP, as from {flag('atp', 0.5)}."
        )


def free_run(
    base: Experiment, sizes: Sizes, workers: int | None, executor: Executor | None
) -> tuple[Rhythm, Sizes]:
    """The tube's own rhythm; and the sizes, from the first that shows it."""

    def attempt(size: int | None) -> tuple[tuple[Rhythm, Sizes], int | None]:
        tube = with_size(base, size).model_copy(update={"replicates": 2})
        trace = summary_columns([it.trace for it in run_replicates(tube, workers, executor)])
        found = rhythm_of_run(trace, tube)
        return (found, sizes._replace(first=size)), found.enough_hexamers

    with stage(0, 0.05):
        return in_a_large_enough_tube(attempt, sizes)[0]


def _period_of_a_clock(base: Experiment, free: Rhythm) -> float:
    if not free.rhythmic or free.period_h is None:
        note_known_failures([base])
        enough = free.enough_hexamers
        remedy = (
            f" Counting noise may be the cause: try {flag('hexamers', enough)}." if enough else ""
        )
        raise InputError(
            f"A phase response needs a running clock. This tube is {free.verdict!r}: "
            f"{free.reason}{remedy}"
        )
    return free.period_h


def shifts_table(
    phases: Sequence[float], shifts: FloatArray, cycle: float, names: tuple[str, str, str]
) -> pl.DataFrame:
    """`shifts` is by replicate and phase, with NaN where the rhythm stopped.

    `names` are the columns of the phase, the mean shift and its error.
    """
    rows = []
    for phase, found in zip(phases, shifts.T, strict=True):
        running = found[~np.isnan(found)]
        stopped = 2 * len(running) <= len(found)
        shift, error = (None, None) if stopped else mean_phase(running, cycle)
        rows.append((phase, shift, error, stopped, len(running)))
    schema = dict.fromkeys(names, float) | {"stopped": bool, "running": int}
    table = pl.DataFrame(rows, schema, orient="row")
    table = table.with_columns(at_least_typical(names[2], pl.col("running")))
    return with_interval(table, *names[1:], table["running"] - 1)


class Shifts(NamedTuple):
    tube: Experiment
    #: Of its free run.
    period: float
    table: pl.DataFrame
    enough_hexamers: int | None


def shifts_of_a_clock(
    base: Experiment,
    hours: float,
    table_for: Callable[[Experiment, float], pl.DataFrame],
    name: str,
    workers: int | None,
    executor: Executor | None,
) -> Shifts:
    """In tubes large enough for the intervals of the column `name`.

    `table_for` takes a tube and its period, and simulates about so many `hours`.
    """
    sizes = sizes_to_try(base, hours)
    # Less than the usual size would leave the intervals too wide, so that is not tried first.
    sizes = sizes._replace(first=sizes.first and min(USUAL, sizes.most))
    free, sizes = free_run(base, sizes, workers, executor)
    period = _period_of_a_clock(base, free)

    def attempt(size: int | None) -> tuple[tuple[Experiment, pl.DataFrame], int | None]:
        table = table_for(tube := with_size(base, size), period)
        return (tube, table), _enough_for_shifts(table, name, tube.hexamers)

    with stage(0.05, 1):
        (tube, table), enough = in_a_large_enough_tube(attempt, sizes)
    note_noise("these shifts", enough := largest([enough, free.enough_hexamers]))
    return Shifts(tube, period, table, enough)


def _enough_for_shifts(table: pl.DataFrame, name: str, hexamers: int) -> int | None:
    """For the shifts whose 95% intervals are in the columns `name_low` and `name_high`."""
    half_widths = (pl.col(f"{name}_high") - pl.col(f"{name}_low")) / 2
    # Where a curve jumps by a whole cycle, a tube of any size is torn between the two ways.
    ordinary = half_widths.filter(half_widths < 2 * half_widths.median())
    return enough_for_interval(table.select(ordinary.max()).item() or 0, _WIDEST_INTERVAL, hexamers)
