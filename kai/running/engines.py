"""What a tube needs of an engine, and starting the Rust one."""

import json
from typing import Protocol, Self

import numpy as np
from numpy.typing import NDArray

from kai import _engine
from kai.model.experiment import MOLECULES, Experiment
from kai.model.protocol import Conditions
from kai.model.start import fractions_or_counts
from kai.running.hexamer_rows import HexamerRows


class Engine(Protocol):
    """The methods of `kai._engine.Tube` that the reference engine has too."""

    @property
    def time(self) -> float: ...
    @property
    def events(self) -> int: ...
    def sample(self, times: NDArray[np.float64]) -> NDArray[np.int64]: ...
    def set_model(self, model: str) -> None: ...
    def fill_kaia(self, total: int) -> None: ...
    def set_past(self, time: float, fired: dict[str, int]) -> None: ...
    def reseed(self, key: bytes) -> None: ...
    def copy(self) -> Self: ...
    def fired(self) -> dict[str, int]: ...
    def hexamers(self) -> HexamerRows: ...
    def census(self) -> NDArray[np.float64]: ...


def model_json(conditions: Conditions, volume: float) -> str:
    return json.dumps(
        {
            "parameters": dict(conditions.parameters),
            "atp": conditions.atp,
            "kaib": conditions.kaib,
            "molecules_per_micromolar": MOLECULES * volume,
        }
    )


def new_engine(experiment: Experiment, model: str, key: bytes, rows: HexamerRows | None) -> Engine:
    """An engine with these hexamers, or ones drawn from the start, and no free KaiA."""
    start = fractions_or_counts(experiment.start)
    if experiment.engine == "reference":
        from kai.running.reference import ReferenceEngine

        return ReferenceEngine(model, key, start, experiment.hexamers, rows)
    engine = _engine.Tube(model, experiment.hexamers, key)
    if rows is None:
        engine.draw_hexamers(json.dumps(start), experiment.hexamers, key)
    else:
        engine.add_hexamers(rows)
    return engine
