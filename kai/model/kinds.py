"""Site mutants, and kinds of hexamer with their own parameters."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from kai._engine import MOST_KINDS
from kai.errors import InputError
from kai.messages import flag, note
from kai.model.base import Frozen, Number, by_name
from kai.model.parameters import Parameters, Value
from kai.model.start import Start, checked_start
from kai.model.variants import checked_changes

WILD_TYPE = "wild type"
#: By residue: whether a fixed site acts as phosphorylated.
_MIMICS = {"A": False, "E": True, "D": True}
MUTANTS = tuple(first + second for first in "SAED" for second in "TAED")[1:]
#: Shares that add up to within this of 1 leave no wild type.
_SLACK = 1e-9


def _a_share(value: float) -> float:
    if not 0 <= value <= 1:
        hint = f" For {value:g}%, give {value / 100:g}." if 1 < value <= 100 else ""
        raise InputError(f"The share is {value:g}, but a share runs from 0 to 1.{hint}")
    return value


def _checked_mutants(given: Any) -> dict[str, Any]:
    """A name alone means all of the KaiC."""
    shares = {}
    for typed, share in by_name(given, "mutant", "AE=0.25").items():
        if typed.upper() not in MUTANTS:
            raise InputError(
                f"Unknown mutant {typed!r}. Name residues 431 and 432, with A or E (or D) at a "
                "fixed site: AA, AE, EA, EE, AT, ET, SA or SE. Wild type is ST. Any other mutant "
                "is a change of rates: give it with "
                f"{flag('parameters', {'ci_hydrolysis': '1.5x'})}, or for a share of the KaiC as "
                "one of the `kinds` in a TOML file."
            )
        shares[typed.upper()] = 1.0 if share is None else share
    return shares


Share = Annotated[Number, AfterValidator(_a_share)]
Mutants = Annotated[dict[str, Share], BeforeValidator(_checked_mutants)]


def _two_mutants(names: Sequence[str]) -> InputError:
    return InputError(
        f"A hexamer can mix one site mutant with wild type, not {' and '.join(names)}. "
        "Keep one, or put them in separate hexamers."
    )


class Kind(Frozen):
    """A share of the hexamers with a site mutant, a start or parameters of their own.

    `mutant="AE"` makes every monomer AE, and `mutant={"AE": 0.5}` each one with that probability.

    Examples:
        >>> slow = kai.Kind(name="slow CI", share=0.25, parameters={"ci_hydrolysis": "0.5x"})
        >>> run = kai.simulate(kinds=[slow], hours=96)
    """

    __module__ = "kai"

    name: str = Field(min_length=1, max_length=200, description="its label in tables and plots")
    share: Share = Field(description="of all the hexamers, from 0 to 1")
    mutant: Mutants = Field({}, description="a site mutant, and its share of the monomers")
    start: Annotated[Start, BeforeValidator(checked_start)] | None = Field(
        None, description="as the tube's, if left out"
    )
    parameters: Annotated[dict[str, Value], BeforeValidator(checked_changes)] = Field(
        {}, description="its own rates and energies, which no step changes"
    )

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            name: str,
            share: float,
            mutant: str | Mapping[str, float] = ...,
            start: str | Iterable[float] | Mapping[str, float] | None = None,
            parameters: Parameters | Mapping[str, float | str] = ...,
        ) -> None: ...

    @model_validator(mode="after")
    def _check_mutant(self) -> Self:
        if len(self.mutant) > 1:
            raise _two_mutants(list(self.mutant))
        return self


def mutant_of(kind: Kind) -> tuple[str | None, float]:
    """Its name, and its share of the monomers."""
    return next(iter(kind.mutant.items()), (None, 0.0))


def fixed_sites(mutant: str) -> dict[str, bool | None]:
    """Whether each acts as phosphorylated; None if it is free."""
    return {"serine": _MIMICS.get(mutant[0]), "threonine": _MIMICS.get(mutant[1])}


_PLAIN = (Kind.model_construct(name=WILD_TYPE, share=1.0),)


def all_kinds(kinds: Sequence[Kind], mutants: Mapping[str, float], mixed: bool) -> tuple[Kind, ...]:
    """Wild type, if the others leave room for it; the kinds; and then the separate mutants."""
    if not (kinds or mutants):
        return _PLAIN
    separate = () if mixed else mutants.items()
    named = [*kinds, *(Kind(name=name, share=share, mutant=name) for name, share in separate)]
    if (taken := math.fsum(each.share for each in named)) > 1 + _SLACK:
        raise InputError(
            f"The shares of the kinds and mutants add up to {taken:g}, which passes 1."
        )
    if taken < 1 - _SLACK:
        named.insert(0, Kind(name=WILD_TYPE, share=1 - taken))
    if mixed and mutants:
        if len(both := [*mutants, *(name for each in named for name in each.mutant)]) > 1:
            raise _two_mutants(both[:2])
        named = [each.model_copy(update={"mutant": dict(mutants)}) for each in named]
    if len(named) > MOST_KINDS:
        raise InputError(f"That makes {len(named)} kinds of hexamer. The limit is {MOST_KINDS}.")
    labels = [name for each in named for name in dict.fromkeys((each.name, *labels_of(each)))]
    if twice := next((name for name in labels if labels.count(name) > 1), None):
        rest = (
            " That name is kept for the hexamers that belong to no other kind."
            if twice == WILD_TYPE
            else ""
        )
        raise InputError(f"Two kinds are named {twice!r}. Rename one.{rest}")
    return tuple(named)


def labels_of(kind: Kind) -> tuple[str, ...]:
    """Of its traces: one, or in mixed hexamers that of the wild-type and of the mutant monomers."""
    mutant, share = mutant_of(kind)
    within = "" if kind.name == WILD_TYPE else f"{kind.name}: "
    if mutant and 0 < share < 1:
        return within + WILD_TYPE, within + mutant
    return (mutant if mutant and share and not within else kind.name,)


def hexamers_of(kinds: Sequence[Kind], total: int) -> list[int]:
    """Each share, rounded. Wild type makes up the difference, or else those rounded furthest."""
    exact = [each.share * total for each in kinds]
    counts = [math.floor(each + 0.5) for each in exact]
    if kinds[0].name == WILD_TYPE:
        counts[0] = max(0, total - sum(counts[1:]))
    while missing := total - sum(counts):
        step = 1 if missing > 0 else -1
        counts[max(range(len(kinds)), key=lambda nth: step * (exact[nth] - counts[nth]))] += step
    return counts


def note_kinds_with_their_own(names: Iterable[str], kinds: Sequence[Kind]) -> None:
    """For a change of these parameters in the whole tube."""
    for name in names:
        if owners := [repr(kind.name) for kind in kinds if name in kind.parameters and kind.share]:
            message = (
                f"The change of {name} does not reach {' or '.join(owners)}. A kind keeps its own "
                "value, and so does each of several mixed tubes that differed in it."
            )
            if len(owners) == sum(kind.share > 0 for kind in kinds):
                raise InputError(f"{message} Change it there, or when you mix them.")
            note(message)
