"""`kai_ref` behind the engine's interface, so that both give the same tables."""

import copy
import random
import time
from collections import Counter
from typing import Self

import numpy as np
from numpy.typing import NDArray

import kai_ref
from kai import _engine
from kai.errors import InputError
from kai.model.conditions import Conditions
from kai.model.kinds import mutant_of
from kai.simulation.engines import CLASSES, KIND, HexamerRows, Starts, model_json, rust_engine
from kai.simulation.traces import LABEL_POOLS, fired_by_name, fired_by_number

#: Each of its events scans the tube, so a larger one would never finish.
MOST_HEXAMERS = 20_000
_SLICE_SECONDS = 0.04
_WILD_TYPE = "ST"


def reference_model(conditions: Conditions) -> kai_ref.Model:
    return kai_ref.Model(
        dict(conditions.parameters),
        conditions.atp,
        conditions.kaib,
        conditions.volume,
        [kind.parameters for kind in conditions.kinds],
        conditions.kaib_amount is not None,
        conditions.temperature,
        conditions.q10,
        conditions.doubling_time,
    )


def variants_of(conditions: Conditions) -> list[str]:
    """By kind: what its mutant monomers are."""
    return [mutant_of(kind)[0] or _WILD_TYPE for kind in conditions.kinds]


def to_row(hexamer: kai_ref.Hexamer) -> list[int]:
    def by_class(monomers: list[kai_ref.Monomer]) -> list[int]:
        classes = Counter(f"{one.form}_{'atp' if one.cii_atp else 'adp'}" for one in monomers)
        return [classes[name] for name in CLASSES]

    ci_adp = sum(not one.ci_atp for one in hexamer.monomers)
    whole = [ci_adp, hexamer.active, hexamer.kaia_cii, hexamer.kaib, hexamer.kaia_ci, hexamer.kind]
    mutants = [one for one in hexamer.monomers if one.variant != _WILD_TYPE]
    return by_class(hexamer.monomers) + whole + by_class(mutants)


def from_row(row: list[int], variants: list[str]) -> kai_ref.Hexamer:
    *counts, ci_adp, active, kaia_cii, kaib, kaia_ci, kind = row[: KIND + 1]
    classes = [
        (name, variants[kind] if nth < mutants else _WILD_TYPE)
        for name, count, mutants in zip(CLASSES, counts, row[KIND + 1 :], strict=True)
        for nth in range(count)
    ]
    monomers = [
        kai_ref.Monomer(name[0], place >= ci_adp, name.endswith("atp"), variant)
        for place, (name, variant) in enumerate(classes)
    ]
    return kai_ref.Hexamer(monomers, bool(active), kaia_cii, kaib, kaia_ci, kind)


class ReferenceEngine:
    """The Rust engine checks all input, so that both refuse the same in the same words."""

    def __init__(self, conditions: Conditions, key: bytes, given: HexamerRows | Starts) -> None:
        count = sum(each[0] for each in given) if isinstance(given, list) else len(given)
        if count > MOST_HEXAMERS:
            raise InputError(
                f"The reference engine takes at most {MOST_HEXAMERS:,} hexamers, not {count:,}. "
                "Lower the volume, or use the rust engine."
            )
        rust_engine(conditions, key, given)
        self._conditions, generator = conditions, random.Random(key)
        variants, hexamers = variants_of(conditions), []
        if isinstance(given, list):
            for kind, (number, start, share) in enumerate(given):
                ((how, amounts),) = start.items()
                draw = kai_ref.counted_hexamer if how == "counts" else kai_ref.random_hexamer
                hexamers += [
                    draw(
                        amounts,
                        conditions.atp,
                        generator,
                        kind=kind,
                        variant=variants[kind],
                        share=share,
                    )
                    for _ in range(number)
                ]
        else:
            hexamers = [from_row(row, variants) for row in given.tolist()]
        self._tube = kai_ref.Tube(reference_model(conditions), hexamers, 0, generator)
        self.seconds = 0.0

    @property
    def time(self) -> float:
        return self._tube.time

    @property
    def events(self) -> int:
        return self._tube.fired.total()

    def sample(self, times: NDArray[np.float64]) -> NDArray[np.int64]:
        rows: list[list[int]] = []
        began = time.perf_counter()
        while len(rows) < len(times) and time.perf_counter() < began + _SLICE_SECONDS:
            if self._tube.step(float(times[len(rows)])) is None:
                rows.append(self._reading())
        self.seconds += time.perf_counter() - began
        return (
            np.array(rows, dtype=np.int64)
            if rows
            else np.empty((0, len(self._reading())), np.int64)
        )

    def _reading(self) -> list[int]:
        tube, kinds = self._tube, self._conditions.kinds
        reading = [tube.free_kaia, tube.free_kaib, *(0 for _ in LABEL_POOLS)]
        for kind, parameters in enumerate(tube.model.parameters_by_kind):
            hexamers = [each for each in tube.hexamers if each.kind == kind]
            monomers = [monomer for hexamer in hexamers for monomer in hexamer.monomers]
            counts = self._of_monomers(kind, monomers, (False, True)) | {
                "ci_atp": sum(monomer.ci_atp for monomer in monomers),
                "ci_hydrolysed": tube.fired_by[kind, False, "ci_hydrolysis"],
                "active": sum(each.active for each in hexamers),
                "kaia_ci": sum(each.kaia_ci for each in hexamers),
                "kaia_cii": sum(each.kaia_cii for each in hexamers),
                "kaib_bound": sum(each.kaib for each in hexamers),
                "kaib_ring": sum(each.kaib == parameters["kaib_sites"] for each in hexamers),
            }
            reading += [counts[name] for name in _engine.TALLY]
            if any(each.mutant for each in kinds):
                mutants = [monomer for monomer in monomers if monomer.variant != _WILD_TYPE]
                counts = self._of_monomers(kind, mutants, (True,))
                reading += [counts[name] for name in _engine.MUTANT_TALLY]
        return reading

    def _of_monomers(
        self, kind: int, monomers: list[kai_ref.Monomer], are_mutant: tuple[bool, ...]
    ) -> dict[str, int]:
        forms = [monomer.form for monomer in monomers]
        hydrolyses = [(kind, so, f"cii_hydrolysis_{form}") for so in are_mutant for form in "UTDS"]
        return {form: forms.count(form) for form in "TDS"} | {
            "monomers": len(monomers),
            "cii_atp": sum(monomer.cii_atp for monomer in monomers),
            "cii_hydrolysed": sum(self._tube.fired_by[each] for each in hydrolyses),
        }

    def set_model(self, model: Conditions) -> None:
        _engine.check_model(model_json(model))
        self._conditions = model
        self._tube.change(reference_model(model))

    def fill(self, kaia: int, kaib: int | None) -> None:
        self._in_rust().fill(kaia, kaib)
        counts = self._tube.counts()
        self._tube.change(
            self._tube.model,
            kaia - counts["kaia_free"] - counts["kaia_ci"] - counts["kaia_cii"],
            0 if kaib is None else kaib - counts["kaib_free"] - counts["kaib_bound"],
        )

    def set_past(self, time: float, fired: NDArray[np.uint64]) -> None:
        self._tube.time, self._tube.fired = time, fired_by_name(fired)
        self._tube.fired_by = Counter(
            {
                (kind, " " in name, name.split()[-1]): count
                for kind, each in enumerate(fired)
                for name, count in fired_by_name(each, mutants_apart=True).items()
            }
        )
        self._tube.change(self._tube.model)

    def reseed(self, key: bytes) -> None:
        self._tube.rng.seed(key)
        self._tube.change(self._tube.model)

    def copy(self) -> Self:
        return copy.deepcopy(self)

    def fired(self) -> NDArray[np.uint64]:
        named: list[dict[str, int]] = [{} for _ in self._conditions.kinds]
        for (kind, is_mutant, name), count in self._tube.fired_by.items():
            named[kind]["mutant " * is_mutant + name] = count
        return fired_by_number(named)

    def hexamers(self) -> HexamerRows:
        return np.array([to_row(hexamer) for hexamer in self._tube.hexamers], dtype=np.uint8)

    def census(self) -> NDArray[np.float64]:
        return self._in_rust().census()

    def _in_rust(self) -> _engine.Tube:
        return rust_engine(self._conditions, bytes(32), self.hexamers())
