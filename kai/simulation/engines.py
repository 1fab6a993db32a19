"""What a tube needs of an engine, the rows that hold hexamers, and starting the Rust one."""

import json
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from kai import _engine
from kai.model.conditions import Conditions
from kai.model.experiment import Experiment
from kai.model.growth import if_growing
from kai.model.kinds import fixed_sites, hexamers_of, mutant_of
from kai.model.start import FORMS, fractions_or_counts
from kai.model.temperature import at_temperature
from kai.model.units import MOLECULES

CLASSES = [f"{form}_{nucleotide}" for form in FORMS for nucleotide in ("atp", "adp")]
PLAIN = [*CLASSES, "ci_adp", "active", "kaia_cii", "kaib", "kaia_ci"]
#: How many of the monomers in each class are mutants.
MUTANT_CLASSES = [f"mutant_{name}" for name in CLASSES]
ROW = [*PLAIN, "kind", *MUTANT_CLASSES]
KIND = ROW.index("kind")

HexamerRows = NDArray[np.uint8]


#: For each kind: its number of hexamers, its start, and its share of mutant monomers.
Starts = list[tuple[int, dict[str, Any], float]]


class Engine(Protocol):
    """The methods of `kai._engine.Tube` that the reference engine has too."""

    @property
    def time(self) -> float: ...
    @property
    def seconds(self) -> float: ...
    @property
    def events(self) -> int: ...
    def sample(self, times: NDArray[np.float64]) -> NDArray[np.int64]: ...
    def set_model(self, model: Any) -> None:
        """Each engine takes the conditions in its own form."""

    def fill(self, kaia: int, kaib: int | None) -> None: ...
    def set_past(self, time: float, fired: NDArray[np.uint64]) -> None: ...
    def reseed(self, key: bytes) -> None: ...
    def copy(self) -> Self: ...
    def fired(self) -> NDArray[np.uint64]: ...
    def hexamers(self) -> HexamerRows: ...
    def census(self) -> NDArray[np.float64]: ...


def model_json(conditions: Conditions) -> str:
    """For the Rust engine, which is given each kind's rates at the tube's temperature."""
    shared = vars(conditions.parameters)
    kinds = [
        {
            "parameters": at_temperature(
                shared | kind.parameters, conditions.temperature, conditions.q10
            ),
            "mutant": next(map(fixed_sites, kind.mutant), None),
        }
        for kind in conditions.kinds
    ]
    return json.dumps(
        {
            "kinds": kinds,
            "atp": conditions.atp,
            "kaib": conditions.kaib,
            "counts_kaib": conditions.kaib_amount is not None,
            "molecules_per_micromolar": MOLECULES * conditions.volume,
            "doubling_time": if_growing(conditions.doubling_time),
        }
    )


def starts_of(experiment: Experiment, conditions: Conditions) -> Starts:
    counts = hexamers_of(conditions.kinds, experiment.hexamers)
    return [
        (count, fractions_or_counts(kind.start or experiment.start), mutant_of(kind)[1])
        for kind, count in zip(conditions.kinds, counts, strict=True)
    ]


def rust_engine(conditions: Conditions, key: bytes, hexamers: HexamerRows | Starts) -> _engine.Tube:
    """With these hexamers, or ones drawn from these starts, and nothing free."""
    if isinstance(hexamers, list):
        engine = _engine.Tube(model_json(conditions), sum(each[0] for each in hexamers), key)
        engine.draw_hexamers(json.dumps(hexamers), key)
    else:
        engine = _engine.Tube(model_json(conditions), len(hexamers), key)
        engine.add_hexamers(hexamers)
    return engine
