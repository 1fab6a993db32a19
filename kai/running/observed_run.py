"""Advancing a tube while its observers look on."""

from collections import defaultdict
from contextlib import ExitStack

import numpy as np
import polars as pl
from numpy.typing import NDArray

from kai import _engine
from kai.analysis.analysis_windows import trough_times
from kai.context.notes import note
from kai.errors import InputError
from kai.model.decimal_times import grid
from kai.model.experiment import Experiment, ever_grows
from kai.running import observing
from kai.running.driver import Driver
from kai.running.readings import in_all
from kai.running.tasks import stage


def sample_observed(
    driver: Driver, times: NDArray[np.float64]
) -> tuple[NDArray[np.int64], dict[str, pl.DataFrame]]:
    """Advance to the end. Returns the readings at `times`, and each observer's table."""
    experiment = driver.experiment
    _check_observers(experiment)
    with ExitStack() as cleanup:
        stretches = None
        if experiment.observe.bound_times:
            with stage(0, 0.5):
                stretches = _cycles_ahead(driver.twin())
            cleanup.enter_context(stage(0.5, 1))
        first = np.array([experiment.record_from])
        driver.sample(first)
        watchers = _switch_on(driver, times, stretches, cleanup)
        if experiment.observe.labels:
            observing.labels_table(first, driver.sample(first))  # Refuses now if there are none.
        readings = _sample_and_watch(driver, times, list(watchers.values()))
        driver.finish()
        tables = {name: watcher.table() for name, watcher in watchers.items()}
    if experiment.observe.labels:
        labels = observing.labels_table(times, readings)
        tables["labels"] = labels if ever_grows(experiment) else labels.drop("diluted")
    number = pl.lit(experiment.first_replicate, pl.Int64).alias("replicate")
    return readings, {name: table.select(number, pl.all()) for name, table in tables.items()}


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
    engine.observe(wanted.labels, wanted.flux, wanted.bound_times, wanted.history)
    cleanup.callback(engine.observe, False, False, False, ())
    if wanted.flux:
        first = max(wanted.after, experiment.record_from)
        watchers["flux"] = observing.FluxWatcher(engine, first, experiment.hours)
    if stretches:
        watchers["bound_times"] = observing.BoundTimesWatcher(
            engine, stretches, experiment.hexamers
        )
    if wanted.history:
        watchers["history"] = observing.HistoryWatcher(engine, experiment)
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
    count = in_all(pilot.sample(times), len(pilot.conditions.kinds))
    troughs = trough_times(times, (count["T"] + count["D"] + count["S"]) / count["monomers"])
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
