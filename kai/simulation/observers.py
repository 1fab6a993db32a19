"""Advancing a tube while its observers look on: when each must look, and its table."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import ExitStack
from typing import NamedTuple, Protocol

import numpy as np
import polars as pl
from numpy.typing import NDArray

from kai import _engine
from kai.analysis.flux import flux_table
from kai.analysis.windows import trough_times
from kai.errors import InputError
from kai.messages import note
from kai.model.decimal_times import grid
from kai.model.experiment import MOST_ROWS, Experiment, ever_grows
from kai.parallel.tasks import stage
from kai.simulation.driver import Driver
from kai.simulation.hexamer_table import rows_to_table
from kai.simulation.traces import LABEL_POOLS, OF_TUBE, fired_by_name, in_all

FLUX_BATCHES = 20


class Watcher(Protocol):
    #: The times at which `look` is called, ascending.
    stops: Sequence[float]

    def look(self) -> None: ...
    def table(self) -> pl.DataFrame: ...


def labels_table(times: NDArray[np.float64], readings: NDArray[np.int64]) -> pl.DataFrame:
    pools = readings[:, [OF_TUBE.index(name) for name in LABEL_POOLS]]
    if not pools[0].any():
        raise InputError(
            "There is no phosphate on KaiC to label. Use a phosphorylated start, or "
            "begin recording later."
        )
    fractions = pools / pools[0].sum()
    return pl.DataFrame({"time_h": times} | dict(zip(LABEL_POOLS, fractions.T, strict=True)))


class FluxWatcher:
    def __init__(self, engine: _engine.Tube, first: float, last: float) -> None:
        if first >= last:
            raise InputError(f"Flux is counted from {first:g} h, so the run must end later.")
        self.stops: Sequence[float] = np.linspace(first, last, FLUX_BATCHES + 1).tolist()
        self._engine, self._batches = engine, list[NDArray[np.float64]]()

    def look(self) -> None:
        self._batches.append(self._engine.take_flux())

    def table(self) -> pl.DataFrame:
        return flux_table(np.array(self._batches[1:]).reshape(-1, 7, 7, 5))


class Stretches(NamedTuple):
    edges: Sequence[float]
    are_cycles: bool


class BoundTimesWatcher:
    def __init__(self, engine: _engine.Tube, stretches: Stretches, hexamers: int) -> None:
        edges, self._are_cycles = stretches
        if (len(edges) - 1) * hexamers > MOST_ROWS:
            raise InputError(f"Bound times would pass {MOST_ROWS:,} rows. Lower hours or volume.")
        self.stops, self._engine, self._cycles = edges, engine, list[NDArray[np.float64]]()

    def look(self) -> None:
        self._cycles.append(self._engine.take_bound_times())

    def table(self) -> pl.DataFrame:
        hours = np.array(self._cycles[1:])
        cycle, hexamer = np.indices(hours.shape[:2]).reshape(2, -1)
        edges = np.array(self.stops)
        return pl.DataFrame(
            {
                "cycle": pl.Series(
                    cycle if self._are_cycles else [None] * len(cycle), dtype=pl.Int64
                ),
                "from_h": edges[cycle],
                "until_h": edges[cycle + 1],
                "hexamer": hexamer,
                "cii_h": hours[..., 0].ravel(),
                "ci_h": hours[..., 1].ravel(),
            }
        )


class HistoryWatcher:
    def __init__(self, engine: _engine.Tube, experiment: Experiment) -> None:
        self.stops: Sequence[float] = ()
        self._engine, self._began = engine, engine.time
        self._chosen, self._experiment = sorted(set(experiment.observe.history)), experiment
        self._first = engine.hexamers()[self._chosen]

    def look(self) -> None:
        """The engine keeps the list."""

    def table(self) -> pl.DataFrame:
        events, rows = self._engine.take_history()
        names = [_engine.REACTIONS[number] for number in events[:, 2].astype(int).tolist()]
        what = pl.DataFrame(
            {
                "hexamer": np.concatenate([self._chosen, events[:, 1]]).astype(np.int64),
                "time_h": np.concatenate([[self._began] * len(self._chosen), events[:, 0]]),
                "reaction": ["start"] * len(self._chosen) + names,
            }
        )
        states = rows_to_table(np.concatenate([self._first, rows]), self._experiment)
        return what.hstack(states).sort("hexamer", maintain_order=True)


class CensusWatcher:
    def __init__(self, driver: Driver, times: NDArray[np.float64]) -> None:
        self.stops: Sequence[float] = times.tolist()
        self._driver, self._rows = driver, list[list[float]]()

    def look(self) -> None:
        fired = fired_by_name(self._driver.engine.fired())
        # The authors' counter is every way in which a CII pocket comes to hold ADP, less the
        # phosphotransfers that undo it.
        gains = ("cii_hydrolysis", "exchange_to_adp", *_transfers("UT", "TD", "SD", "US"))
        counter = sum(count for name, count in fired.items() if name.startswith(gains))
        counter -= sum(fired[name] for name in _transfers("TU", "DT", "DS", "SU"))
        hexamers = self._driver.experiment.hexamers
        whole = [self._driver.conditions.kaia, counter / (6 * hexamers)]
        for active, sums in zip((1, 0), self._driver.engine.census() / hexamers, strict=True):
            self._rows.append([self._driver.engine.time, active, *sums, *whole])

    def table(self) -> pl.DataFrame:
        names = ["time_h", "active", *_engine.CENSUS, "kaia_total", "cii_counter"]
        table = pl.DataFrame(np.array(self._rows), schema=names, orient="row")
        return table.cast({"active": pl.Boolean})


def _transfers(*pairs: str) -> list[str]:
    return [f"transfer_{pair}" for pair in pairs]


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
            labels_table(first, driver.sample(first))  # Refuses now if there are none.
        readings = _sample_and_watch(driver, times, list(watchers.values()))
        driver.finish()
        tables = {name: watcher.table() for name, watcher in watchers.items()}
    if experiment.observe.labels:
        labels = labels_table(times, readings)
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
    stretches: Stretches | None,
    cleanup: ExitStack,
) -> dict[str, Watcher]:
    experiment, engine, wanted = driver.experiment, driver.engine, driver.experiment.observe
    watchers: dict[str, Watcher] = {}
    if wanted.census:
        watchers["census"] = CensusWatcher(driver, times)
    if not isinstance(engine, _engine.Tube):
        return watchers
    engine.observe(wanted.labels, wanted.flux, wanted.bound_times, wanted.history)
    cleanup.callback(engine.observe, False, False, False, ())
    if wanted.flux:
        first = max(wanted.after, experiment.record_from)
        watchers["flux"] = FluxWatcher(engine, first, experiment.hours)
    if stretches:
        watchers["bound_times"] = BoundTimesWatcher(engine, stretches, experiment.hexamers)
    if wanted.history:
        watchers["history"] = HistoryWatcher(engine, experiment)
    return watchers


def _sample_and_watch(
    driver: Driver, times: NDArray[np.float64], watchers: list[Watcher]
) -> NDArray[np.int64]:
    looking: dict[float, list[Watcher]] = defaultdict(list)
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


def _cycles_ahead(pilot: Driver) -> Stretches:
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
        return Stretches([first, experiment.hours], are_cycles=False)
    if (lengths := np.diff(troughs)).max() > 1.75 * np.median(lengths):
        note(f"{tube} misses a beat, so one of its cycles lasts {lengths.max():.0f} h.")
    return Stretches(troughs, are_cycles=True)
