"""An engine under a protocol: the part of a tube that knows of time and conditions."""

import bisect
import time
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from kai import _engine
from kai.errors import InputError
from kai.model.experiment import Experiment, initial_conditions, molecules
from kai.model.protocol import Conditions, timeline
from kai.running import streams
from kai.running.engines import Engine, model_json, new_engine
from kai.running.records import Records
from kai.running.stall import StallWatch
from kai.running.tasks import checkpoint

MOST_HISTORY = 10_000_000

Timeline = list[tuple[float, Conditions]]


def timeline_of(experiment: Experiment, end: float) -> Timeline:
    return timeline(initial_conditions(experiment), experiment.protocol, end)


def check_rates(experiment: Experiment, changes: Timeline) -> None:
    """Refuse now the rates that would overflow halfway through. The first are checked anyway."""
    distinct = {conditions.parameters: conditions for _, conditions in reversed(changes)}
    for conditions in distinct.values():
        if conditions is not changes[0][1]:
            _engine.check_model(model_json(conditions, experiment.volume))


@dataclass
class Bench:
    experiment: Experiment
    engine: Engine
    #: Those that the engine is running under.
    conditions: Conditions
    #: Spent inside the engine.
    seconds: float = field(default=0.0, init=False)

    @classmethod
    def set_up(
        cls, experiment: Experiment, records: Records | None = None, at: float = 0.0
    ) -> "Bench":
        conditions = timeline_of(experiment, at)[-1][1]
        key = streams.key(experiment.seed, experiment.first_replicate)
        engine = new_engine(experiment, model_json(conditions, experiment.volume), key, records)
        engine.fill_kaia(molecules(conditions.kaia, experiment.volume))
        if at:
            engine.set_past(at, {})
        return cls(experiment, engine, conditions)

    def twin(self) -> "Bench":
        """A copy with the same future."""
        return Bench(self.experiment, self.engine.copy(), self.conditions)

    def adopt(self, conditions: Conditions) -> None:
        if conditions != self.conditions:
            self.engine.set_model(model_json(conditions, self.experiment.volume))
            self.engine.fill_kaia(molecules(conditions.kaia, self.experiment.volume))
            self.conditions = conditions


class Journey:
    """A bench's way to an end time, taken in as many stages as the caller likes."""

    def __init__(self, bench: Bench, end: float) -> None:
        self._bench, self._begins, self._end = bench, bench.engine.time, end
        self.changes = timeline_of(bench.experiment, end)
        self._moments = [moment for moment, _ in self.changes]
        check_rates(bench.experiment, self.changes)
        self._stall = StallWatch(bench.engine, bench.experiment.engine, bench.experiment.hexamers)

    def conditions_index(self, times: NDArray[np.float64]) -> NDArray[np.intp]:
        """Which of `changes` is in force at each time."""
        return np.searchsorted(self._moments, times, side="right") - 1

    def sample(self, times: NDArray[np.float64]) -> NDArray[np.int64]:
        """The engine's reading at each time. A step acts before the reading at its own time."""
        blocks = []
        while len(times):
            upcoming = bisect.bisect_right(self._moments, self._bench.engine.time)
            self._bench.adopt(self.changes[upcoming - 1][1])
            change = self._moments[upcoming] if upcoming < len(self._moments) else np.inf
            before = int(np.searchsorted(times, change))
            blocks += self._run(times[:before], min(change, self._end))
            times = times[before:]
            if len(times):
                self._run(np.array([change]), change)
        return np.concatenate(blocks)

    def _run(self, times: NDArray[np.float64], steady_until: float) -> list[NDArray[np.int64]]:
        engine, blocks = self._bench.engine, []
        while len(times):
            began = time.perf_counter()
            blocks.append(engine.sample(times))
            self._bench.seconds += time.perf_counter() - began
            times = times[len(blocks[-1]) :]
            checkpoint((engine.time - self._begins) / ((self._end - self._begins) or 1))
            self._stall.look(steady_until)
            if isinstance(engine, _engine.Tube) and engine.history_length > MOST_HISTORY:
                raise InputError(
                    f"The history passes its limit of {MOST_HISTORY:,} events at "
                    f"{engine.time:.4g} h. Follow fewer hexamers, or for fewer hours."
                )
        return blocks
