"""Running each replicate through its sample times, to a trace and observations."""

from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from kai.arrays import FloatArray
from kai.model.experiment import (
    Experiment,
    has_kinds,
    is_papers_tube,
    sample_times,
    sizes_to_try,
    with_size,
)
from kai.model.observers import NO_OBSERVERS
from kai.model.size import LARGEST, in_a_large_enough_tube
from kai.parallel.tasks import map_tasks, stage
from kai.simulation.driver import Driver
from kai.simulation.traces import Trace, kinds_table, summary_columns, whole_trace

if TYPE_CHECKING:
    import polars as pl

#: Hours between the samples by which a size is judged, and the most of them. They are kai's own, so
#: that the size, and with it the trajectory, does not depend on the user's sampling.
_JUDGED_EVERY, _MOST_JUDGED = 0.5, 20_000


@dataclass(frozen=True)
class Replicate:
    """What one tube gave."""

    trace: Trace
    observations: dict[str, "pl.DataFrame"]
    events: int
    engine_seconds: float
    #: At further times, if any were asked for.
    other_trace: Trace | None = None


def one_replicate(experiment: Experiment, number: int) -> Experiment:
    return experiment.model_copy(update={"first_replicate": number, "replicates": 1})


def run_replicate(
    experiment: Experiment, number: int, other_times: FloatArray | None = None
) -> Replicate:
    return run_to_end(Driver.set_up(one_replicate(experiment, number)), other_times)


def run_replicates(
    experiment: Experiment,
    workers: int | None = None,
    executor: Executor | None = None,
    other_times: FloatArray | None = None,
) -> list[Replicate]:
    numbers = range(experiment.first_replicate, experiment.first_replicate + experiment.replicates)
    work = partial(run_replicate, experiment, other_times=other_times)
    return map_tasks(work, numbers, workers, executor)


def run_large_enough(
    experiment: Experiment, workers: int | None = None, executor: Executor | None = None
) -> tuple[Experiment, list[Replicate]]:
    """With the size that it was run at: its own, or one at which noise decides no verdict."""
    sizes = sizes_to_try(experiment, experiment.hours * experiment.replicates)
    if sizes.first is None or is_papers_tube(experiment):
        return experiment, run_replicates(experiment, workers, executor)
    count = min(int(experiment.hours / _JUDGED_EVERY), _MOST_JUDGED) + 1
    judged_at = _JUDGED_EVERY * np.arange(count, dtype=np.float64)

    def attempt(size: int | None) -> tuple[tuple[Experiment, list[Replicate]], int | None]:
        tube = with_size(experiment, size)
        plain = tube.model_copy(update={"observe": NO_OBSERVERS})
        replicates = run_replicates(plain, workers, executor, judged_at)
        # Imported only now, which a command has done while the engine ran.
        from kai.analysis.windows import enough_hexamers, rhythm_of_run

        trace = summary_columns([it.other_trace for it in replicates if it.other_trace])
        # With a margin, or the user's own samples could still find the tube too small. A faint
        # rhythm is in doubt in a smaller tube, and a swing with no period in a larger one.
        found, margins = rhythm_of_run(trace, tube), (tube.hexamers // 2, int(1.2 * tube.hexamers))
        is_in_doubt = any(enough_hexamers(trace, found, each) for each in margins)
        kept = [replace(it, other_trace=None) for it in replicates]
        return (tube, kept), LARGEST if is_in_doubt else None

    is_observed = experiment.observe != NO_OBSERVERS
    with stage(0, 0.3 if is_observed else 1):
        (tube, replicates), _ = in_a_large_enough_tube(attempt, sizes)
    if is_observed:
        with stage(0.3, 1):
            replicates = run_replicates(tube, workers, executor)
    return tube, replicates


def run_to_end(driver: Driver, other_times: FloatArray | None = None) -> Replicate:
    """Advance to `driver.experiment.hours`, sampling and observing as the experiment asks.

    A tube with no observers can be sampled at `other_times` too.
    """
    experiment, engine = driver.experiment, driver.engine
    events, seconds = engine.events, engine.seconds
    times, number = sample_times(experiment), experiment.first_replicate
    tables: dict[str, pl.DataFrame] = {}

    def trace_at(times: FloatArray, readings: NDArray[np.int64]) -> Trace:
        kinds = len(driver.conditions.kinds)
        return Trace(number, whole_trace(times, readings, driver.atp_at(times), kinds))

    other_trace = None
    if experiment.observe != NO_OBSERVERS:
        from kai.simulation.observers import sample_observed

        readings, tables = sample_observed(driver, times)
    elif other_times is None:
        readings = driver.sample(times)
    else:
        readings = driver.sample(both := np.union1d(times, other_times))
        other_trace = trace_at(other_times, readings[np.searchsorted(both, other_times)])
        readings = readings[np.searchsorted(both, times)]
    driver.finish()
    if has_kinds(experiment):
        atp = driver.atp_at(times)
        tables["kinds"] = kinds_table(number, times, readings, atp, driver.conditions.kinds)
    trace = trace_at(times, readings)
    return Replicate(trace, tables, engine.events - events, engine.seconds - seconds, other_trace)
