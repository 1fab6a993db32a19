"""The doubling time of a growing tube."""

import math
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator

from kai.errors import InputError

#: The doubling time of a tube that does not grow.
NO_GROWTH = math.inf
WORDS_FOR_NO_GROWTH = ("inf", "infinity", "none", "no growth", "∞")


def _in_hours(given: Any) -> float:
    if isinstance(given, str) and given.strip().lower() in WORDS_FOR_NO_GROWTH:
        return NO_GROWTH
    try:
        hours = math.nan if isinstance(given, bool) else float(given)
    except (TypeError, ValueError, OverflowError):
        hours = math.nan
    if not hours > 0:
        shown = f"{given!r:.60}" if math.isnan(hours) else f"{hours:g}"
        raise InputError(
            f"The doubling time is {shown}, but it must be a number of hours above zero. "
            "For no growth, give inf."
        )
    return hours


def _for_json(hours: float) -> float | str:
    """JSON has no infinity."""
    return "inf" if hours == NO_GROWTH else hours


DoublingTime = Annotated[
    float, PlainValidator(_in_hours), PlainSerializer(_for_json, when_used="json")
]


def if_growing(doubling_time: float | None) -> float | None:
    """None for no growth, as an `Experiment`, a table and the engine have it."""
    return None if doubling_time == NO_GROWTH else doubling_time
