"""Driving an engine through a protocol, and noticing if it is trapped in a fast cycle."""

import bisect
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from kai import _engine
from kai.errors import InputError, StalledError
from kai.messages import note
from kai.model.conditions import Conditions, Timeline
from kai.model.experiment import Experiment, conditions_at, timeline_of
from kai.parallel.tasks import checkpoint
from kai.simulation import streams
from kai.simulation.engines import Engine, HexamerRows, model_json, rust_engine, starts_of
from kai.simulation.traces import fired_by_name

#: Events per hexamer and hour that mean a fast cycle. The published model has about 16.
FAST = 1e4
#: By engine, about a second's worth of events.
_EVENTS_PER_SECOND = {"rust": 1e7, "reference": 2e4}
_SLOW_SECONDS, _HOPELESS_SECONDS = 20, 10_000


class StallWatch:
    """Looks at the rate of events between slices of a run."""

    def __init__(self, engine: Engine, kind: str, hexamers: int) -> None:
        self._engine, self._hexamers = engine, hexamers
        self._speed = _EVENTS_PER_SECOND[kind]
        self._warned = False
        self._mark()

    def _mark(self) -> None:
        self._time, self._events = self._engine.time, self._engine.events
        self._fired = self._engine.fired()

    def look(self, until: float) -> None:
        """Warn or stop if the present rates would make the way to `until` very long."""
        events, hours = self._engine.events - self._events, self._engine.time - self._time
        # A burst of a few events per hexamer is only the tube settling.
        if events < max(self._speed / 2, 50 * self._hexamers):
            return
        per_hour = events / max(hours, 1e-100)
        seconds = per_hour * (until - self._engine.time) / self._speed
        if per_hour > FAST * self._hexamers and seconds > _SLOW_SECONDS:
            most = fired_by_name(self._engine.fired() - self._fired).most_common(2)
            cause = (
                f"At {self._engine.time:.4g} h the tube is caught in a fast cycle: {events:,} "
                f"reactions, mostly {' and '.join(name for name, _ in most)}, moved the clock "
                f"by {hours:.2g} h."
            )
            if seconds > _HOPELESS_SECONDS:
                is_growth = most[0][0] == "replaced"
                remedy = "Raise the doubling time." if is_growth else "Lower those rates."
                raise StalledError(f"{cause} The run would take hours at least. {remedy}")
            if not self._warned:
                note(f"{cause} The run will be slow.")
            self._warned = True
        self._mark()


MOST_HISTORY = 10_000_000


def check_rates(changes: Timeline) -> None:
    """Refuse now the rates that would overflow halfway through. The first are checked anyway."""
    distinct = {
        (each.parameters, each.temperature, each.doubling_time): each
        for _, each in reversed(changes)
    }
    for conditions in distinct.values():
        if conditions is not changes[0][1]:
            _engine.check_model(model_json(conditions))


class Driver:
    """Advances an engine, and stops it at each step of the protocol to change its conditions."""

    def __init__(self, experiment: Experiment, engine: Engine, conditions: Conditions) -> None:
        self.engine = engine
        #: Those that the engine is running under.
        self.conditions = conditions
        self.follow(experiment)

    @classmethod
    def set_up(
        cls, experiment: Experiment, rows: HexamerRows | None = None, at: float = 0.0
    ) -> "Driver":
        conditions = conditions_at(experiment, at)
        key = streams.key(experiment.seed, experiment.first_replicate)
        hexamers = starts_of(experiment, conditions) if rows is None else rows
        engine: Engine
        if experiment.engine == "reference":
            from kai.simulation.reference import ReferenceEngine

            engine = ReferenceEngine(conditions, key, hexamers)
        else:
            engine = rust_engine(conditions, key, hexamers)
        engine.fill(conditions.kaia_dimers, conditions.kaib_monomers)
        if at:
            engine.set_past(at, engine.fired())
        return cls(experiment, engine, conditions)

    def follow(self, experiment: Experiment) -> None:
        """Go on under another description of the same tube."""
        self.experiment = experiment
        self._begins = self.engine.time
        self._stall = StallWatch(self.engine, experiment.engine, experiment.hexamers)
        self._changes: Timeline = []

    @property
    def changes(self) -> Timeline:
        """Through the experiment's end."""
        if not self._changes:
            changes = timeline_of(self.experiment, self.experiment.hours)
            if len(changes) > 1:
                check_rates(changes)
            self._changes = changes
        return self._changes

    def twin(self) -> "Driver":
        """A copy with the same future."""
        return Driver(self.experiment, self.engine.copy(), self.conditions)

    def adopt(self, conditions: Conditions) -> None:
        if conditions != self.conditions:
            is_rust = isinstance(self.engine, _engine.Tube)
            self.engine.set_model(model_json(conditions) if is_rust else conditions)
            self.engine.fill(conditions.kaia_dimers, conditions.kaib_monomers)
            self.conditions = conditions

    def atp_at(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        moments, levels = np.array([(moment, each.atp) for moment, each in self.changes]).T
        return np.asarray(levels[np.searchsorted(moments, times, side="right") - 1])

    def sample(self, times: NDArray[np.float64]) -> NDArray[np.int64]:
        """The engine's reading at each time. A step acts before the reading at its own time."""
        blocks, changes = [], self.changes
        while len(times):
            upcoming = bisect.bisect_right(changes, self.engine.time, key=itemgetter(0))
            self.adopt(changes[upcoming - 1][1])
            change = changes[upcoming][0] if upcoming < len(changes) else np.inf
            before = int(np.searchsorted(times, change))
            blocks += self._run(times[:before], min(change, self.experiment.hours))
            times = times[before:]
            if len(times):
                self._run(np.array([change]), change)
        return np.concatenate(blocks)

    def finish(self) -> None:
        """Go on to the experiment's end, if the last sample came before it."""
        if self.engine.time < self.experiment.hours:
            self.sample(np.array([self.experiment.hours]))

    def _run(self, times: NDArray[np.float64], steady_until: float) -> list[NDArray[np.int64]]:
        engine, blocks = self.engine, []
        while len(times):
            blocks.append(engine.sample(times))
            times = times[len(blocks[-1]) :]
            checkpoint((engine.time - self._begins) / ((self.experiment.hours - self._begins) or 1))
            self._stall.look(steady_until)
            if isinstance(engine, _engine.Tube) and engine.history_length > MOST_HISTORY:
                raise InputError(
                    f"The history passes its limit of {MOST_HISTORY:,} events at "
                    f"{engine.time:.4g} h. Follow fewer hexamers, or for fewer hours."
                )
        return blocks
