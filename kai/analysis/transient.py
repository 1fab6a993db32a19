"""Checking the option `transient`, the hours that a user asks to leave out, and its default."""

import math

from kai.errors import InputError

DEFAULT_TRANSIENT = 48.0


def checked_transient(transient: float | None, end: float) -> float:
    """The hours to leave out of a run that ends at `end`, before any start-up is looked for."""
    if transient is None:
        return DEFAULT_TRANSIENT if end >= 2 * DEFAULT_TRANSIENT else 0.0
    if not isinstance(transient, int | float) or not (transient == 0 or 0 < transient < end):
        allowed = f"from 0 to below {end:g}" if math.isfinite(end) else "of 0 or more"
        raise InputError(f"The transient is {transient!r}. Give hours {allowed}.")
    return float(transient)
