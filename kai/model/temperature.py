"""Rates at another temperature, by the user's own Q10s."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator

from kai.errors import InputError
from kai.messages import flag
from kai.model.base import Number, by_name
from kai.model.parameters import RATES, Value, names_for

#: °C, at which the parameters hold.
STANDARD = 30.0
_HOW = "all=2 or ci_hydrolysis=1.1"


def _in_celsius(value: float) -> float:
    if not 0 <= value <= 100:
        raise InputError(f"The temperature is {value:g}. Give °C, from 0 to 100.")
    return value


def checked_q10(given: Any) -> dict[str, float]:
    checked: dict[str, float] = {}
    for typed, value in by_name(given, "q10", _HOW).items():
        try:
            factor = math.nan if isinstance(value, bool) else float(value)
        except (TypeError, ValueError):
            raise InputError(f"q10 takes a rate's name with a number, as in {_HOW}.") from None
        if not 0.01 <= factor <= 100:
            raise InputError(f"The Q10 of {typed} is {value}. Give a factor from 0.01 to 100.")
        for name in ("all",) if typed.lower() == "all" else names_for(typed):
            if name not in ("all", *RATES):
                raise InputError(f"{name} is no rate, so it has no Q10. Energies stay as in kT.")
            if checked.setdefault(name, factor) != factor:
                raise InputError(f"{name} has two Q10s. Keep one.")
    return checked


Celsius = Annotated[Number, AfterValidator(_in_celsius)]
Q10 = Annotated[dict[str, float], BeforeValidator(checked_q10)]


def refuse_without_q10(temperature: float, q10: Mapping[str, float]) -> None:
    if temperature != STANDARD and not q10:
        raise InputError(
            f"The parameters hold at {STANDARD:g} °C, and no Q10 is known for them. For "
            f"{temperature:g} °C give your own, as in {flag('q10', {'all': 2})}. One Q10 for all "
            "rates only rescales time, whereas the real clock is temperature-compensated."
        )


def at_temperature(
    values: dict[str, Value], temperature: float, q10: Mapping[str, float]
) -> dict[str, Value]:
    if temperature == STANDARD:
        return values
    tens, usual = (temperature - STANDARD) / 10, q10.get("all", 1.0)
    return values | {name: float(values[name]) * q10.get(name, usual) ** tens for name in RATES}
