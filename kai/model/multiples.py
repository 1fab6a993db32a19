"""Parameters given as multiples of a model's values, as in `1.5x`."""

import math
from collections.abc import Mapping
from typing import Any

from kai.errors import InputError
from kai.model.parameters import DECLARATIONS, Parameters, Value, by_own_names, multiple_in
from kai.model.variants import values_of


def multiples_in(values: Mapping[str, Any]) -> dict[str, float]:
    """The factor of each value that is a multiple."""
    factors = {name: it for name in values if (it := multiple_in(values[name])) is not None}
    for name, factor in factors.items():
        if not isinstance(DECLARATIONS[name].default, float):
            raise InputError(f"{name} is not continuous, so it has no multiples. Give its value.")
        if not 0 <= factor < math.inf:
            raise InputError(f"{name} = {values[name]} is refused: give a multiple of 0 or more.")
    return factors


def multiple_text(factor: float) -> str:
    return repr(factor).removesuffix(".0") + "x"


def multiplied(name: str, factor: float, model: str) -> float:
    """Rounded, so that 1.5 × 0.6016 is 0.9024 as a user would type it."""
    return float(f"{factor * float(values_of(model)[name]):.14g}")


def resolved(values: Mapping[str, Any], model: str) -> dict[str, Any]:
    """With a number in the place of each multiple."""
    numbers = {name: multiplied(name, it, model) for name, it in multiples_in(values).items()}
    if numbers:
        Parameters(**numbers)  # Refuses one that passes its limits.
    return {**values, **numbers}


def checked_changes(given: Mapping[str, Any] | Parameters) -> dict[str, Value]:
    """Values that take the place of others. A whole `Parameters` takes the place of all.

    A multiple stays as text, until the experiment says which model it is of.
    """
    if isinstance(given, Parameters):
        return dict(given)
    named = by_own_names(given)
    factors = multiples_in(named)
    checked = Parameters(**{name: named[name] for name in named if name not in factors})
    return {
        name: multiple_text(factors[name]) if name in factors else getattr(checked, name)
        for name in named
    }
