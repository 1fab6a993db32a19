"""The points of a sweep."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from kai.errors import InputError, unknown_name
from kai.messages import note, without_notes
from kai.model.balance import BACKWARD, FORWARD
from kai.model.effect import check_effect
from kai.model.experiment import Experiment, parameters_as_set, stated_settings
from kai.model.kinds import MUTANTS, note_kinds_with_their_own
from kai.model.layers import refuse_two_sizes
from kai.model.parameters import (
    DECLARATIONS,
    NAMES_OF_KEY,
    multiple_in,
    names_for,
)
from kai.model.settings import VARIED
from kai.model.start import start_text
from kai.model.units import MONOMERS_IN
from kai.model.variants import multiple_text

MOST_RUNS = 10_000_000
#: So many values of an axis are enough to tell what changes along it.
_MOST_DESCRIBED = 12


class Grid:
    """Every combination of some values, with the last name varying fastest.

    The name of a site mutant, or of one of the tube's kinds, varies its share.
    """

    def __init__(
        self, given: Mapping[str, Iterable[Any]], base: Experiment, concentrations: str | None
    ) -> None:
        self.axes: dict[str, list[Any]] = {}
        #: The names whose values are µM of monomers.
        self.in_monomers: tuple[str, ...] = ()
        varied: set[str] = set()
        varies_model = "model" in map(_plain, given)
        for typed, values in given.items():
            name, targets = _resolved(typed, base)
            if varied & set(targets):
                raise InputError(f"{typed} is varied twice. Keep one.")
            varied |= set(targets)
            self.axes[name] = _checked_axis(name, list(values), base, varies_model)
            if not self.axes[name] or len(set(self.axes[name])) < len(self.axes[name]):
                raise InputError(f"{typed} needs one or more values, each of them once.")
            if name in MONOMERS_IN and concentrations == "monomer":
                self.in_monomers += (name,)
        self._varied = varied
        refuse_two_sizes(varied)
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

    def check_beside(self, base: Experiment, given: set[str]) -> None:
        """`given` are the names of the call's settings and parameters."""
        note_kinds_with_their_own(sorted(self._varied), base.kinds)
        if both := sorted(given & self._varied):
            raise InputError(f"{both[0]} is both varied and given a single value. Keep one.")
        if "kaib_total" in self._varied and "kaib" in given and not base.kaib:
            check_effect([base.replace(kaib=False, kaib_total=1)], ["kaib_total"])
        if cycle := sorted(self._varied & {*FORWARD, *BACKWARD}):
            note(
                f"Varying {', '.join(cycle)} breaks detailed balance round U → T → D → S → U, "
                "which drives a flux that no ATP pays for."
            )

    def fixed_parameters(self, base: Experiment) -> dict[str, Any]:
        """Those that were set, and so must hold in every model, even at a published value."""
        return parameters_as_set(base) if "model" in self.axes else {}

    def fixed_hexamers(self, base: Experiment) -> int | None:
        """The size, if it must hold whatever KaiC is. Otherwise the volume does."""
        return stated_settings(base).get("hexamers") if "kaic" in self.axes else None


def tubes_along(
    axes: Mapping[str, Sequence[Any]], base: Experiment, monomers: bool
) -> list[Experiment]:
    """Points along each axis, through the grid's first corner and through its last."""
    tubes = []
    for end in (0, -1):
        corner = {name: values[end] for name, values in axes.items()}
        for name, values in axes.items():
            for value in values[:: math.ceil(len(values) / _MOST_DESCRIBED)]:
                # The runs give any notes, and say why a point cannot be made.
                with suppress(InputError), without_notes():
                    tubes.append(
                        base.replace(**as_settings(corner | {name: value}, base, monomers))
                    )
    return tubes


def first_point(given: Mapping[str, list[Any]]) -> dict[str, Any]:
    """The conditions and parameters of the first point, unchecked, as settings."""
    point: dict[str, Any] = {"parameters": {}}
    for typed, values in given.items():
        if values:
            if (name := _plain(typed)) in VARIED:
                point[name] = values[0]
            else:
                with suppress(InputError):
                    point["parameters"] |= dict.fromkeys(names_for(name), values[0])
    return point


def varied_amounts(given: Mapping[str, list[Any]]) -> dict[str, Any]:
    """Of KaiA and KaiC: a value that is not 0, if there is one."""
    axes = {_plain(typed): values for typed, values in given.items()}
    return {name: next(filter(None, axes[name]), 0) for name in axes.keys() & MONOMERS_IN}


def with_lists(given: Mapping[str, Iterable[Any]]) -> dict[str, Any]:
    """So that the values can be gone through twice."""
    if not isinstance(given, Mapping) or not given:
        raise InputError("A sweep needs something to vary, as in {'atp': [0.5, 1]}.")
    for typed, values in given.items():
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise InputError(f"{typed} needs a list of values, not {values!r}.")
    return {typed: list(values) for typed, values in given.items()}


def _plain(typed: str) -> str:
    return str(typed).strip().lower().replace("-", "_")


def as_settings(
    point: Mapping[str, Any], base: Experiment, monomers: bool = False
) -> dict[str, Any]:
    settings = {name: value for name, value in point.items() if name in VARIED}
    rest = {name: value for name, value in point.items() if name not in settings}
    if any(kind.name in rest for kind in base.kinds):
        settings["kinds"] = [dict(it) | {"share": rest.pop(it.name, it.share)} for it in base.kinds]
    if shares := {name: rest.pop(name) for name in MUTANTS if name in rest}:
        settings["mutant"] = (
            base.replace(mutant=settings.get("mutant", base.mutant)).mutant | shares
        )
    if settings.keys() & MONOMERS_IN:
        settings["concentrations"] = "monomer" if monomers else "oligomer"
    return settings | {"parameters": rest}


def _resolved(typed: str, base: Experiment) -> tuple[str, tuple[str, ...]]:
    """The name of the table's column, and all that it sets."""
    plain, kinds = _plain(typed), [it.name for it in base.kinds]
    for name, known in ((plain, VARIED), (typed, kinds), (plain.upper(), MUTANTS)):
        if name in known:
            return name, (name,)
    try:
        names = names_for(plain)
    except InputError:
        hint = (
            f"Vary one of {', '.join(VARIED)}; a parameter from `kai params`; or the share "
            "of a site mutant, by its name. Any other mutant is one of the `kinds` in a TOML file, "
            "with rates of its own, and its name then varies its share."
        )
        known = [*VARIED, *DECLARATIONS, *NAMES_OF_KEY, *kinds]
        raise unknown_name("name", typed, known, hint) from None
    return names[0] if len(names) == 1 else str(DECLARATIONS[names[0]].key), names


def _checked_axis(name: str, values: list[Any], base: Experiment, varies_model: bool) -> list[Any]:
    checked = [_checked(name, value, base) for value in values]
    factors = [multiple_in(value) for value in values]
    if all(factor is None for factor in factors):
        return checked
    if not varies_model:
        if not any(checked) and any(factors):
            raise InputError(
                f"{name} is 0 in the model {base.model}, as is any multiple. Give values."
            )
        return checked
    # Each model has its own value to multiply, so the multiples stay as text.
    return [
        repr(number) if factor is None else multiple_text(factor)
        for number, factor in zip(checked, factors, strict=True)
    ]


def _checked(name: str, value: Any, base: Experiment) -> Any:
    """The value as its proper type. An impossible one is refused before any work."""
    changed = base.replace(**as_settings({name: value}, base))
    if name not in VARIED:
        shares = changed.mutant | {kind.name: kind.share for kind in changed.kinds}
        return shares[name] if name in shares else getattr(changed.parameters, names_for(name)[0])
    checked = getattr(changed, name)
    if isinstance(checked, dict):
        return ",".join(f"{key}={each:g}" for key, each in checked.items())
    return start_text(checked) if name == "start" else checked
