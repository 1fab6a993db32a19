"""Timed changes to a running tube."""

import math
import tomllib
from collections.abc import Iterator
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from kai.errors import InputError
from kai.model.base import Frozen, Number, Whole
from kai.model.decimal_times import as_typed, later
from kai.model.growth import DoublingTime
from kai.model.parameters import Value
from kai.model.temperature import Celsius
from kai.model.units import yes_or_no
from kai.model.variants import checked_changes

MOST_CHANGES = 200_000
#: What a step can set besides parameters, by the names that `Conditions` has too.
HELD_CONDITIONS = ("atp", "temperature", "doubling_time")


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


class Step(Frozen):
    """A change at a set time. With `until` it is a pulse, and with `every` it repeats.

    Where steps that are in force set the same thing, the one that began last wins.

    Examples:
        >>> nights = kai.Step(at=12, until=24, every=24, atp=0.25)
        >>> run = kai.simulate(protocol=[nights], hours=96)
    """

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
                f"{this} changes nothing. Set atp, add_kaia, add_kaib, add_kaib_total, dilute, "
                "temperature, doubling_time or parameters."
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
    try:
        return [
            tomllib.loads(f"step = {{{step}}}")["step"] for step in text.split(";") if step.strip()
        ]
    except tomllib.TOMLDecodeError:
        raise InputError(
            f"The protocol {text!r:.80} is not steps such as `at=12, until=24, every=24, "
            "atp=0.2`, with semicolons between them."
        ) from None


def pipettes(step: Step) -> bool:
    """Whether it adds anything to the tube."""
    return bool(step.add_kaia or step.add_kaib or step.add_kaib_total or step.dilute > 1)


def held_by(step: Step) -> dict[str, Value]:
    """The conditions and parameters that it sets for as long as it is in force."""
    conditions = {name: getattr(step, name) for name in HELD_CONDITIONS}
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
