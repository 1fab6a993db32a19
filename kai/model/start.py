"""The phosphoforms that a tube starts with."""

import math
from collections.abc import Mapping
from typing import Any

from kai.errors import InputError, unknown_name

FORMS = ("U", "T", "D", "S")
NAMED_STARTS = {
    "unphosphorylated": (1.0, 0.0, 0.0, 0.0),
    "phosphorylated": (0.35, 0.10, 0.40, 0.15),
}
_HOW = (
    "Give fractions that add up to 1, as in U=0.5,T=0.5, "
    "or the six monomers of every hexamer, as in T=2,D=4."
)

#: A name, or the amounts of U, T, D and S: fractions if they add up to 1, counts if to 6.
Start = str | tuple[float, float, float, float]


def checked_start(given: Any) -> Start:
    """A start from a name, a mapping, four numbers, or text such as `T=2,D=4`."""
    if isinstance(given, str):
        if "=" not in given:
            if given.strip().lower() not in NAMED_STARTS:
                hint = f"Name one of {' and '.join(NAMED_STARTS)}, or g{_HOW[1:]}"
                raise unknown_name("start", given, NAMED_STARTS, hint)
            return given.strip().lower()
        pairs = [part.partition("=") for part in given.split(",")]
        given = _by_form([(form, amount) for form, _, amount in pairs])
    elif isinstance(given, Mapping):
        given = _by_form(list(given.items()))
    try:
        u, t, d, s = amounts = [float(amount) for amount in given]
    except (TypeError, ValueError):
        raise InputError(f"The start {given!r:.80} is not four numbers. {_HOW}") from None
    if not all(amount >= 0 for amount in amounts):
        raise InputError(f"The start has an amount that is negative or not a number. {_HOW}")
    counts = sum(amounts) == 6 and all(amount.is_integer() for amount in amounts)
    if not counts and not math.isclose(sum(amounts), 1, abs_tol=1e-3):
        raise InputError(f"The start's amounts add up to {sum(amounts):g}. {_HOW}")
    return u, t, d, s


def _by_form(pairs: list[tuple[Any, Any]]) -> list[Any]:
    amounts: dict[str, Any] = {}
    for name, amount in pairs:
        form = str(name).strip().upper()
        if form not in FORMS:
            raise unknown_name("phosphoform", name, FORMS, _HOW)
        if form in amounts:
            raise InputError(f"The start names {form} twice. {_HOW}")
        amounts[form] = amount
    return [amounts.get(form, 0) for form in FORMS]


def fractions_or_counts(start: Start) -> dict[str, list[float] | list[int]]:
    """`{"fractions": [...]}` or `{"counts": [...]}`, in the order U, T, D, S."""
    amounts = NAMED_STARTS[start] if isinstance(start, str) else start
    if sum(amounts) == 6:
        return {"counts": [int(amount) for amount in amounts]}
    return {"fractions": [amount / sum(amounts) for amount in amounts]}


def start_text(start: Start, digits: str = "") -> str:
    """As `checked_start` reads it."""
    if isinstance(start, str):
        return start
    return ",".join(f"{form}={amount:{digits}}" for form, amount in zip(FORMS, start, strict=True))
