"""Timed changes to a running tube."""

import math
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, Any, Self, TypedDict, Unpack

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PrivateAttr,
    field_validator,
    model_validator,
)

from kai.errors import InputError
from kai.model.base import Frozen, Number, Whole
from kai.model.decimal_times import as_typed, later
from kai.model.growth import DoublingTime
from kai.model.parameters import Parameters, Value
from kai.model.settings import HELD
from kai.model.temperature import Celsius
from kai.model.units import in_oligomers, yes_or_no
from kai.model.variants import checked_changes

MOST_CHANGES = 200_000


def _a_fraction(value: float) -> float:
    if 1 < value <= 100:
        raise InputError(
            f"The ATP fraction is {value:g}, but it runs from 0 to 1. "
            f"For {value:g}% ATP, give {value / 100:g}."
        )
    if not 0 <= value <= 1:
        raise ValueError("should lie between 0 and 1")
    return value


AtpFraction = Annotated[Number, AfterValidator(_a_fraction)]


class Changes(TypedDict, total=False):
    """What a step can do, as keywords that an editor and a type checker can see."""

    atp: float | None
    add_kaia: float
    add_kaib: bool
    add_kaib_total: float
    dilute: float
    temperature: float | None
    doubling_time: float | None
    parameters: Parameters | Mapping[str, float | str] | None


class Step(Frozen):
    """A change at a set time. With `until` it is a pulse, and with `every` it repeats.

    Where steps that are in force set the same thing, the one that began last wins.

    Examples:
        >>> nights = kai.Step(at=12, until=24, every=24, atp=0.25)
        >>> run = kai.simulate(protocol=[nights], hours=96)
    """

    __module__ = "kai"

    at: Number = Field(ge=0, description="the time of the change, in hours")
    until: Number | None = Field(None, description="the time at which the change is undone")
    every: Number | None = Field(None, gt=0, description="hours from one repeat to the next")
    repeats: Whole | None = Field(None, ge=1, description="times in all; to the end if left out")
    atp: AtpFraction | None = Field(None, description="the new ATP fraction, from 0 to 1")
    add_kaia: Number = Field(0.0, ge=0, description="µM of KaiA dimers to add")
    add_kaib: bool = Field(False, description="whether KaiB is present from now on")
    parameters: Annotated[dict[str, Value], BeforeValidator(checked_changes)] = Field(
        {}, description="new rates and energies, by name"
    )
    add_kaib_total: Number = Field(0.0, ge=0, description="µM of KaiB monomers to add")
    dilute: Number = Field(1.0, description="the factor by which the volume grows")
    temperature: Celsius | None = Field(None, description="the new temperature in °C")
    doubling_time: DoublingTime | None = Field(
        None, description="the new doubling time in hours, or inf for no growth"
    )

    #: Set once an experiment has it, so that its KaiA is never converted a second time.
    _is_in_dimers: bool = PrivateAttr(False)

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            at: float,
            until: float | None = None,
            every: float | None = None,
            repeats: int | None = None,
            **changes: Unpack[Changes],
        ) -> None: ...

    @field_validator("add_kaib", mode="before")
    @classmethod
    def _refuse_an_amount(cls, given: Any) -> Any:
        return yes_or_no(given, "add_kaib")

    @model_validator(mode="after")
    def _check_timing(self) -> Self:
        this = f"The step at {self.at:g} h"
        if self.dilute < 1:
            raise InputError(
                f"{this} has dilute = {self.dilute:g}. It multiplies the volume: 2 halves every "
                "concentration."
            )
        if not (pipettes(self) or held_by(self)):
            raise InputError(
                f"{this} changes nothing. Set one of {', '.join(Changes.__annotations__)}."
            )
        if self.repeats and not self.every:
            raise InputError(f"{this} has `repeats`, so it needs `every`.")
        if self.until is None:
            return self
        if self.until <= self.at:
            raise InputError(
                f"{this} has until = {self.until:g}. That is a time, so must be later."
            )
        if pipettes(self):
            raise InputError(
                f"{this} adds protein or buffer, which cannot be taken out. Drop `until`."
            )
        if self.every and self.until > later(self.at, self.every):
            raise InputError(f"{this} lasts longer than `every`. Give the first pulse's end.")
        return self


def steps_in(text: str) -> list[dict[str, Any]]:
    """The keys and values of each step in a text such as `at=12, atp=0.5; at=24, atp=1`."""
    # As text, a value may be typed as for a flag: .5, True or 2x.
    steps = re.sub(r"""=\s*([^\s"'{},;][^{},;]*?)\s*(?=[,;}]|$)""", r"='\1'", text).split(";")
    try:
        return [tomllib.loads(f"step = {{{it}}}")["step"] for it in steps if it.strip()]
    except tomllib.TOMLDecodeError:
        raise InputError(
            f"The protocol {text!r:.80} is not steps such as `at=12, until=24, every=24, "
            "atp=0.2`, with semicolons between them."
        ) from None


def listed(given: Any) -> list[Any]:
    """One step or kind may stand for a list of them."""
    is_one = isinstance(given, str | Frozen | Mapping) or not isinstance(given, Iterable | None)
    return [given] if is_one else [*(() if given is None else given)]


def steps_of(protocol: Any) -> list[Step]:
    """From steps, mappings of their keys, or text."""
    parts = [
        it
        for each in listed(protocol)
        for it in (steps_in(each) if isinstance(each, str) else [each])
    ]
    for part in parts:
        if not isinstance(part, Step | Mapping):
            raise InputError(f"A protocol is a list of timed steps, and {part!r:.60} is none.")
    return [it if isinstance(it, Step) else Step(**it) for it in parts]


def needs_unit(step: Step) -> bool:
    return bool(step.add_kaia) and not step._is_in_dimers


def in_dimers(step: Step, unit: str | None) -> Step:
    if needs_unit(step):
        amount = {"add_kaia": step.add_kaia}
        step = step.model_copy(update=in_oligomers(amount) if unit == "monomer" else amount)
        step._is_in_dimers = True
    return step


def pipettes(step: Step) -> bool:
    """Whether it adds anything to the tube."""
    return bool(step.add_kaia or step.add_kaib or step.add_kaib_total or step.dilute > 1)


def held_by(step: Step) -> dict[str, Value]:
    """The conditions and parameters that it sets for as long as it is in force."""
    conditions = {name: getattr(step, name) for name in HELD}
    return {name: it for name, it in conditions.items() if it is not None} | step.parameters


def occurrences(step: Step, end: float) -> int:
    """How often a step begins, up to and including `end`."""
    if step.at > end:
        return 0
    if step.every is None:
        return 1
    fitting = math.floor((as_typed(end) - as_typed(step.at)) / as_typed(step.every)) + 1
    return min(fitting, step.repeats or fitting)


def spans(step: Step, end: float) -> Iterator[tuple[float, float]]:
    """When each occurrence begins and ends. A lasting change ends at infinity."""
    until = math.inf if step.until is None else step.until
    for nth in range(occurrences(step, end)):
        if step.every is None:
            yield step.at, until
        else:
            ends = until if step.until is None else later(until, step.every, nth)
            yield later(step.at, step.every, nth), ends
