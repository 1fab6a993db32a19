"""`kai_ref` behind the engine's interface, so that both give the same tables."""

import copy
import json
import random
import time
from collections import Counter
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

import kai_ref
from kai import _engine
from kai.errors import InputError
from kai.model.experiment import MOLECULES
from kai.running.hexamer_rows import CLASSES, HexamerRows

#: Each of its events scans the tube, so a larger one would never finish.
MOST_HEXAMERS = 20_000
_SLICE_SECONDS = 0.04


def reference_model(model: str) -> kai_ref.Model:
    given = json.loads(model)
    volume = given["molecules_per_micromolar"] / MOLECULES
    return kai_ref.Model(given["parameters"], given["atp"], given["kaib"], volume)


def to_row(hexamer: kai_ref.Hexamer) -> list[int]:
    classes = Counter(f"{one.form}_{'atp' if one.cii_atp else 'adp'}" for one in hexamer.monomers)
    ci_adp = sum(not one.ci_atp for one in hexamer.monomers)
    whole = [ci_adp, hexamer.active, hexamer.kaia_cii, hexamer.kaib, hexamer.kaia_ci]
    return [classes[name] for name in CLASSES] + whole


def from_row(row: list[int]) -> kai_ref.Hexamer:
    *counts, ci_adp, active, kaia_cii, kaib, kaia_ci = row
    classes = [name for name, count in zip(CLASSES, counts, strict=True) for _ in range(count)]
    monomers = [
        kai_ref.Monomer(name[0], ci_atp=place >= ci_adp, cii_atp=name.endswith("atp"))
        for place, name in enumerate(classes)
    ]
    return kai_ref.Hexamer(monomers, bool(active), kaia_cii, kaib, kaia_ci)


class ReferenceEngine:
    def __init__(
        self, model: str, key: bytes, start: dict[str, Any], count: int, rows: HexamerRows | None
    ) -> None:
        if count > MOST_HEXAMERS:
            raise InputError(
                f"The reference engine takes at most {MOST_HEXAMERS:,} hexamers, not {count:,}. "
                "Lower the volume, or use the rust engine."
            )
        # Both engines refuse the same input, in the same words.
        checker = _engine.Tube(model, count, key)
        self._model, self._generator = model, random.Random(key)
        rates = reference_model(model)
        if rows is not None:
            checker.add_hexamers(rows)
            hexamers = [from_row(row) for row in rows.tolist()]
        else:
            ((kind, amounts),) = start.items()
            draw = kai_ref.counted_hexamer if kind == "counts" else kai_ref.random_hexamer
            hexamers = [draw(amounts, rates.atp, self._generator) for _ in range(count)]
        self._tube = kai_ref.Tube(rates, hexamers, 0, self._generator)

    @property
    def time(self) -> float:
        return self._tube.time

    @property
    def events(self) -> int:
        return self._tube.fired.total()

    def sample(self, times: NDArray[np.float64]) -> NDArray[np.int64]:
        rows: list[list[int]] = []
        deadline = time.perf_counter() + _SLICE_SECONDS
        while len(rows) < len(times) and time.perf_counter() < deadline:
            if self._tube.step(float(times[len(rows)])) is None:
                counts = self._tube.counts()
                rows.append([counts[name] for name in _engine.READING])
        return np.array(rows, dtype=np.int64).reshape(-1, len(_engine.READING))

    def set_model(self, model: str) -> None:
        _engine.check_model(model)
        self._model = model
        self._tube.change(reference_model(model))

    def fill_kaia(self, total: int) -> None:
        counts = self._tube.counts()
        held = counts["kaia_free"] + counts["kaia_ci"] + counts["kaia_cii"]
        if total < held:
            raise InputError(
                f"The hexamers hold {held} KaiA dimers, but the tube has {total}. Raise kaia."
            )
        self._tube.change(reference_model(self._model), total - held)

    def set_past(self, time: float, fired: dict[str, int]) -> None:
        self._tube.time, self._tube.fired = time, Counter(fired)
        self.set_model(self._model)

    def reseed(self, key: bytes) -> None:
        self._generator.seed(key)
        self.set_model(self._model)

    def copy(self) -> Self:
        return copy.deepcopy(self)

    def fired(self) -> dict[str, int]:
        return {name: self._tube.fired[name] for name in _engine.REACTIONS.values()}

    def hexamers(self) -> HexamerRows:
        return np.array([to_row(hexamer) for hexamer in self._tube.hexamers], dtype=np.uint8)

    def census(self) -> NDArray[np.float64]:
        counter = _engine.Tube(self._model, len(self._tube.hexamers), bytes(32))
        counter.add_hexamers(self.hexamers())
        return counter.census()
