"""Running each replicate through its sample times, to a trace and observations."""

from collections import defaultdict
from concurrent.futures import Executor
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl
from numpy.typing import NDArray

from kai import _engine
from kai.analysis.rhythm import trough_times
from kai.errors import InputError, note
from kai.model.decimal_times import grid
from kai.model.experiment import Experiment, sample_times
from kai.running import observing, streams
from kai.running.driver import Driver
from kai.running.tasks import map_tasks, stage


@dataclass(frozen=True)
class Replicate:
    """What one tube gave."""

    trace: pl.DataFrame
    observations: dict[str, pl.DataFrame]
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
    events, seconds = engine.events, driver.seconds
    times = sample_times(experiment)
    with ExitStack() as cleanup:
        stretches = None
        _check_observers(experiment)
        if experiment.observe.bound_times:
            with stage(0, 0.5):
                stretches = _cycles_ahead(driver.twin())
            cleanup.enter_context(stage(0.5, 1))
        first = driver.sample(np.array([experiment.record_from]))
        if experiment.observe.labels and not first[0, :3].any():
            raise InputError(
                "There is no phosphate on KaiC to label. Use a phosphorylated start, or "
                "begin recording later."
            )
        watchers = _switch_on(driver, times, stretches, cleanup)
        readings = _sample_and_watch(driver, times, list(watchers.values()))
        driver.sample(np.array([experiment.hours]))
        tables = {name: watcher.table() for name, watcher in watchers.items()}
    if experiment.observe.labels:
        tables["labels"] = observing.labels_table(times, readings[:, len(_engine.READING) :])
    atp = np.array([each.atp for _, each in driver.changes])[driver.conditions_index(times)]
    number = pl.lit(experiment.first_replicate, pl.Int64).alias("replicate")
    return Replicate(
        _trace(experiment, times, readings, atp),
        {name: table.select(number, pl.all()) for name, table in tables.items()},
        engine.events - events,
        driver.seconds - seconds,
    )


def _check_observers(experiment: Experiment) -> None:
    wanted = experiment.observe
    per_event = wanted.labels or wanted.flux or wanted.bound_times or wanted.history
    if per_event and experiment.engine != "rust":
        raise InputError("Observers need the rust engine. Drop them, or use that engine.")


def _switch_on(
    driver: Driver,
    times: NDArray[np.float64],
    stretches: observing.Stretches | None,
    cleanup: ExitStack,
) -> dict[str, observing.Watcher]:
    experiment, engine, wanted = driver.experiment, driver.engine, driver.experiment.observe
    watchers: dict[str, observing.Watcher] = {}
    if wanted.census:
        watchers["census"] = observing.CensusWatcher(driver, times)
    if not isinstance(engine, _engine.Tube):
        return watchers
    key = streams.key(experiment.seed, experiment.first_replicate) if wanted.labels else None
    engine.observe(key, wanted.flux, wanted.bound_times, wanted.history)
    cleanup.callback(engine.observe, None, False, False, ())
    if wanted.flux:
        first = max(wanted.after, experiment.record_from)
        watchers["flux"] = observing.FluxWatcher(engine, first, experiment.hours)
    if stretches:
        watchers["bound_times"] = observing.BoundTimesWatcher(
            engine, stretches, experiment.hexamers
        )
    if wanted.history:
        watchers["history"] = observing.HistoryWatcher(engine, wanted.history)
    return watchers


def _sample_and_watch(
    driver: Driver, times: NDArray[np.float64], watchers: list[observing.Watcher]
) -> NDArray[np.int64]:
    looking: dict[float, list[observing.Watcher]] = defaultdict(list)
    for watcher in watchers:
        for stop in watcher.stops:
            looking[stop].append(watcher)
    blocks = []
    for stop in sorted(looking):
        before = int(np.searchsorted(times, stop, side="right"))
        blocks.append(driver.sample(np.append(times[:before], stop))[:-1])
        times = times[before:]
        for watcher in looking[stop]:
            watcher.look()
    if len(times):
        blocks.append(driver.sample(times))
    return np.concatenate(blocks)


def _cycles_ahead(pilot: Driver) -> observing.Stretches:
    """The troughs that the run will have, from a twin that goes through it first."""
    experiment = pilot.experiment
    first = max(experiment.observe.after, experiment.record_from)
    if first >= experiment.hours:
        raise InputError(f"Bound times are counted from {first:g} h, so the run must end later.")
    times = grid(first, experiment.hours, 0.1)
    phosphorylated = pilot.sample(times)[:, :3].sum(axis=1)
    troughs = trough_times(times, phosphorylated / (6 * experiment.hexamers))
    tube = f"Replicate {experiment.first_replicate}"
    if len(troughs) < 2:
        note(
            f"{tube} has no rhythm after {first:g} h, or too few cycles to find one. Its bound "
            "times are for that whole stretch, and have no `cycle`."
        )
        return observing.Stretches([first, experiment.hours], are_cycles=False)
    if (lengths := np.diff(troughs)).max() > 1.75 * np.median(lengths):
        note(f"{tube} misses a beat, so one of its cycles lasts {lengths.max():.0f} h.")
    return observing.Stretches(troughs, are_cycles=True)


def _trace(
    experiment: Experiment,
    times: NDArray[np.float64],
    readings: NDArray[np.int64],
    atp: NDArray[np.float64],
) -> pl.DataFrame:
    count = dict(zip(_engine.READING, readings.T, strict=False))
    hexamers, monomers = experiment.hexamers, 6 * experiment.hexamers
    phosphorylated = count["T"] + count["D"] + count["S"]
    kaia = np.maximum(count["kaia_free"] + count["kaia_ci"] + count["kaia_cii"], 1)
    return pl.DataFrame(
        {
            "replicate": np.full(len(times), experiment.first_replicate, dtype=np.int64),
            "time_h": times,
            "phosphorylated": phosphorylated / monomers,
            "U": (monomers - phosphorylated) / monomers,
            **{name: count[name] / monomers for name in ("T", "D", "S", "ci_atp", "cii_atp")},
            "active": count["active"] / hexamers,
            **{name: count[name] / kaia for name in ("kaia_free", "kaia_ci", "kaia_cii")},
            "kaib_ring": count["kaib_ring"] / hexamers,
            **{name: count[name] / monomers for name in ("ci_hydrolysed", "cii_hydrolysed")},
            "atp": atp,
        }
    )
