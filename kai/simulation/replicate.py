"""Running each replicate through its sample times, to a trace and observations."""

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from kai.model.experiment import Experiment, has_kinds, sample_times
from kai.model.observers import NO_OBSERVERS
from kai.parallel.tasks import map_tasks
from kai.simulation.driver import Driver
from kai.simulation.traces import Trace, kinds_table, whole_trace

if TYPE_CHECKING:
    import polars as pl


@dataclass(frozen=True)
class Replicate:
    """What one tube gave."""

    trace: Trace
    observations: dict[str, "pl.DataFrame"]
    events: int
    engine_seconds: float


def one_replicate(experiment: Experiment, number: int) -> Experiment:
    return experiment.model_copy(update={"first_replicate": number, "replicates": 1})


def run_replicate(experiment: Experiment, number: int) -> Replicate:
    return run_to_end(Driver.set_up(one_replicate(experiment, number)))


def run_replicates(
    experiment: Experiment, workers: int | None = None, executor: Executor | None = None
) -> list[Replicate]:
    numbers = range(experiment.first_replicate, experiment.first_replicate + experiment.replicates)
    return map_tasks(partial(run_replicate, experiment), numbers, workers, executor)


def run_to_end(driver: Driver) -> Replicate:
    """Advance to `driver.experiment.hours`, sampling and observing as the experiment asks."""
    experiment, engine = driver.experiment, driver.engine
    events, seconds = engine.events, engine.seconds
    times = sample_times(experiment)
    tables: dict[str, pl.DataFrame] = {}
    if experiment.observe == NO_OBSERVERS:
        readings = driver.sample(times)
        driver.finish()
    else:
        from kai.simulation.observers import sample_observed

        readings, tables = sample_observed(driver, times)
    atp, number, kinds = driver.atp_at(times), experiment.first_replicate, driver.conditions.kinds
    if has_kinds(experiment):
        tables["kinds"] = kinds_table(number, times, readings, atp, kinds)
    trace = Trace(number, whole_trace(times, readings, atp, len(kinds)))
    return Replicate(trace, tables, engine.events - events, engine.seconds - seconds)
