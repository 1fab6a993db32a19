"""What the clock assays share: the experiment that they start from, and tables of shifts."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np
import polars as pl

from kai.analysis.circular import mean_phase
from kai.analysis.counting_noise import enough_for_interval, largest, note_noise
from kai.analysis.intervals import at_least_typical, with_interval
from kai.arrays import FloatArray
from kai.errors import InputError
from kai.formats.recipe import Source, experiment_from, refuse_settled
from kai.messages import flag, note
from kai.model.experiment import Experiment, ever_has_adp, replicates_or, seeded
from kai.model.known_failures import note_known_failures
from kai.model.settings import SAMPLING
from kai.simulation.run import simulate

#: Hours either way. A wider interval hides a shift that a bench experiment would see.
_WIDEST_INTERVAL = 1.0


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
    """As many as were asked for. A file that asks for too few gets `usual`, with a note."""
    if (count := replicates_or(base, usual)) >= fewest:
        return count
    why = f"Errors come from the spread of replicates, so this needs {fewest} or more replicates"
    if "replicates" in settings:
        raise InputError(f"{why}.")
    note(f"{why}. It runs {usual}, in place of the experiment's {count}.")
    return usual


def refuse_idle_competition(varied: Collection[str], tubes: Iterable[Experiment]) -> None:
    if "ci_kd_ratio" in varied and not any(map(ever_has_adp, tubes)):
        raise InputError(
            "ci_kd_ratio changes nothing at 100% ATP, and every tube here has that. "
            f"It needs a tube with ADP, as from {flag('atp', 0.5)}."
        )


def free_run(
    base: Experiment, workers: int | None, executor: Executor | None
) -> tuple[float, int | None]:
    """The period of a tube that must be a clock; and a large enough size, if it is too small."""
    free = simulate(base, replicates=2, workers=workers, executor=executor).rhythm()
    enough = free.enough_hexamers
    if not free.rhythmic or free.period_h is None:
        note_known_failures([base])
        remedy = (
            f" Counting noise may be the cause: try {flag('hexamers', enough)}." if enough else ""
        )
        raise InputError(
            f"A phase response needs a running clock. This tube is {free.verdict!r}: "
            f"{free.reason}{remedy}"
        )
    return free.period_h, enough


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


def note_wide_intervals(errors: pl.Series, hexamers: int, enough: int | None) -> int | None:
    """Returns a large enough size, which is at least `enough`."""
    # Two standard errors, since what Student's t adds comes of few replicates, not of a small tube.
    half_width = 2 * (errors.to_frame().median().item() or 0)
    enough = largest([enough, enough_for_interval(half_width, _WIDEST_INTERVAL, hexamers)])
    note_noise("these shifts", enough)
    return enough
