"""The points of a sweep."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from kai.errors import InputError, note, unknown_name
from kai.model.experiment import Experiment
from kai.model.parameters import (
    DECLARATIONS,
    NAMES_OF_KEY,
    Parameters,
    by_own_names,
    names_for,
    stated,
)

MOST_RUNS = 10_000_000
CONDITIONS = ("atp", "kaia", "kaic", "kaib", "volume", "start", "model", "hours")


class Grid:
    """Every combination of some values, with the last name varying fastest."""

    def __init__(self, given: Mapping[str, Iterable[Any]], base: Experiment) -> None:
        if not isinstance(given, Mapping) or not given:
            raise InputError("A sweep needs something to vary, as in {'atp': [0.5, 1]}.")
        self.axes: dict[str, list[Any]] = {}
        varied: set[str] = set()
        for typed, values in given.items():
            name, targets = _resolved(typed)
            if varied & set(targets):
                raise InputError(f"{typed} is varied twice. Keep one.")
            varied |= set(targets)
            if isinstance(values, str) or not isinstance(values, Iterable):
                raise InputError(f"{typed} needs a list of values, not {values!r}.")
            self.axes[name] = [_checked(name, value, base) for value in values]
            if not self.axes[name] or len(set(self.axes[name])) < len(self.axes[name]):
                raise InputError(f"{typed} needs one or more values, each of them once.")
        self._varied = varied
        if "hours" in varied and base.times:
            raise InputError("With a list of times, varying hours changes nothing. Drop either.")
        self.size = math.prod(map(len, self.axes.values()))
        if self.size * base.replicates > MOST_RUNS:
            raise InputError(f"The sweep has over {MOST_RUNS:,} runs. Take fewer values.")

    def point(self, index: int) -> dict[str, Any]:
        values = {}
        for name, axis in reversed(self.axes.items()):
            index, place = divmod(index, len(axis))
            values[name] = axis[place]
        return dict(reversed(values.items()))

    def note_overridden(self, settings: Mapping[str, Any]) -> None:
        given = {*settings, *by_own_names(settings.get("parameters") or {})}
        if both := sorted(given & self._varied):
            note(f"The varied values of {', '.join(both)} take the place of the single ones given.")

    def fixed_parameters(self, base: Experiment) -> dict[str, Any]:
        """Those that were set, and so must hold in every model, even at a published value."""
        return stated(base.parameters) if "model" in self.axes else {}


def as_settings(point: Mapping[str, Any]) -> dict[str, Any]:
    varied = {name: value for name, value in point.items() if name not in CONDITIONS}
    return {name: point[name] for name in point if name in CONDITIONS} | {"parameters": varied}


def _resolved(typed: str) -> tuple[str, tuple[str, ...]]:
    """The name of the table's column, and all that it sets."""
    plain = str(typed).strip().lower()
    if plain in CONDITIONS:
        return plain, (plain,)
    try:
        names = names_for(plain)
    except InputError:
        hint = f"Vary one of {', '.join(CONDITIONS)}, or a parameter from `kai params`."
        raise unknown_name(
            "name", typed, [*CONDITIONS, *DECLARATIONS, *NAMES_OF_KEY], hint
        ) from None
    return names[0] if len(names) == 1 else str(DECLARATIONS[names[0]].key), names


def _checked(name: str, value: Any, base: Experiment) -> Any:
    """The value as its proper type. An impossible one is refused before any work."""
    if name not in CONDITIONS:
        return getattr(Parameters(**{name: value}), names_for(name)[0])
    checked = getattr(base.replace(**{name: value}), name)
    if isinstance(checked, tuple):
        return ",".join(f"{form}={amount!r}" for form, amount in zip("UTDS", checked, strict=True))
    return checked
