"""From concentrations to molecules, and from monomers to the oligomers that the model counts."""

import math
from collections.abc import Mapping
from typing import Any

from kai.errors import unknown_name

#: Per µM and µm³: the paper's rounding of Avogadro's number.
MOLECULES = 600
MONOMERS_IN = {"kaia": 2, "kaic": 6}
CONCENTRATIONS = ("monomer", "oligomer")


def molecules(micromolar: float, volume: float) -> int:
    """The nearest whole number, with halves rounded up."""
    return math.floor(min(micromolar * MOLECULES * volume, 1e18) + 0.5)


def counts_monomers(concentrations: object) -> bool:
    if concentrations is None:
        return False
    if (plain := str(concentrations).strip().lower().removesuffix("s")) not in CONCENTRATIONS:
        raise unknown_name("kind of concentration", concentrations, CONCENTRATIONS)
    return plain == "monomer"


def in_oligomers(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Without `concentrations`, which says what the KaiA and KaiC given beside it count."""
    converted = dict(settings)
    if not counts_monomers(converted.pop("concentrations", None)):
        return converted
    for name, monomers in (*MONOMERS_IN.items(), ("add_kaia", MONOMERS_IN["kaia"])):
        if name in converted:
            converted[name] = _divided(converted[name], monomers)
    return converted


def _divided(value: Any, monomers: int) -> Any:
    """What is no concentration stays as it is, to be refused as the user typed it."""
    try:
        return value if isinstance(value, bool) or float(value) < 0 else float(value) / monomers
    except (TypeError, ValueError):
        return value
