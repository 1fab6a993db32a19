"""From concentrations to molecules, and from monomers to the oligomers that the model counts."""

import math
from collections.abc import Mapping
from typing import Any, get_args

from kai._engine import MOST_HEXAMERS
from kai.errors import InputError, unknown_name
from kai.model.settings import Concentrations

#: Per µM and µm³: the paper's rounding of Avogadro's number.
MOLECULES = 600
MONOMERS_IN = {"kaia": 2, "kaic": 6}
CONCENTRATIONS = get_args(Concentrations)
_AMOUNTS = MONOMERS_IN | {"add_kaia": MONOMERS_IN["kaia"]}


def molecules(micromolar: float, volume: float) -> int:
    """The nearest whole number, with halves rounded up."""
    return math.floor(min(micromolar * MOLECULES * volume, 1e18) + 0.5)


def unit_named(concentrations: object) -> str | None:
    if concentrations is None:
        return None
    if (plain := str(concentrations).strip().lower().removesuffix("s")) not in CONCENTRATIONS:
        raise unknown_name("kind of concentration", concentrations, CONCENTRATIONS)
    return plain


def in_oligomers(settings: Mapping[str, Any]) -> dict[str, Any]:
    """From settings whose KaiA and KaiC count monomers."""
    return {key: _divided(it, key) if key in _AMOUNTS else it for key, it in settings.items()}


def in_monomers(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The reverse, in short decimals wherever those give the same amounts back."""
    converted = dict(settings)
    for name in converted.keys() & _AMOUNTS.keys():
        amount, monomers = settings[name], _AMOUNTS[name]
        short = float(f"{amount * monomers:.12g}")
        converted[name] = short if short / monomers == amount else amount * monomers
    return converted


def yes_or_no(given: Any, name: str) -> Any:
    """Refuses an amount of KaiB where only its presence is asked for."""
    if _number_in(given) not in (None, 0, 1):
        raise InputError(f"{name} is true or false. For µM, give {name}_total = {given}.")
    return given


def checked_size(hexamers: Any) -> int:
    count = None if isinstance(hexamers, bool) else _number_in(hexamers)
    if count is None or not (count.is_integer() and 1 <= count <= MOST_HEXAMERS):
        raise InputError(
            f"hexamers = {hexamers!r:.60} is refused: give a whole number from 1 to "
            f"{MOST_HEXAMERS:,}."
        )
    return int(count)


def volume_holding(hexamers: int, kaic: float) -> float:
    return hexamers / (MOLECULES * kaic)


def _number_in(value: Any) -> float | None:
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return None


def _divided(value: Any, name: str) -> float:
    """Refused here if it is no concentration, since later messages speak of oligomers."""
    amount = None if isinstance(value, bool) else _number_in(value)
    if amount is None or amount < 0 or (amount == 0 and name == "kaic"):
        least = "above 0" if name == "kaic" else "of 0 or more"
        raise InputError(
            f"{name} = {value!r:.60} is refused: give µM of monomers, as a plain number {least}."
        )
    return amount / _AMOUNTS[name]
