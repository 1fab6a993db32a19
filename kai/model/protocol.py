"""Timed changes to a running tube."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from kai.errors import InputError
from kai.model.base import Frozen, Number, Whole
from kai.model.decimal_times import as_typed, later
from kai.model.parameters import Parameters, Value, by_own_names

MOST_CHANGES = 200_000
_FIXED_FOR_LIFE = ("kaib_sites", "kaia_ci_sites")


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
    """

    at: Number = Field(ge=0, description="the time of the change, in hours")
    until: Number | None = Field(None, description="the time at which the change is undone")
    every: Number | None = Field(None, gt=0, description="hours from one repeat to the next")
    repeats: Whole | None = Field(None, ge=1, description="times in all; to the end if left out")
    atp: AtpFraction | None = Field(None, description="the new ATP fraction, from 0 to 1")
    add_kaia: Number = Field(0.0, ge=0, description="µM of KaiA dimers to add")
    add_kaib: bool = Field(False, description="whether KaiB is present from now on")
    parameters: dict[str, Value] = Field({}, description="new rates and energies, by name")

    @field_validator("parameters", mode="before")
    @classmethod
    def _check_parameters(cls, given: Any) -> dict[str, Value]:
        named = by_own_names(given)
        for name in _FIXED_FOR_LIFE:
            if name in named:
                raise InputError(f"{name} is fixed for the life of a tube; no step can change it.")
        checked = Parameters(**named)
        return {name: getattr(checked, name) for name in named}

    @model_validator(mode="after")
    def _check_timing(self) -> Self:
        this = f"The step at {self.at:g} h"
        if self.atp is None and not (self.add_kaia or self.add_kaib or self.parameters):
            raise InputError(f"{this} changes nothing. Set atp, add_kaia, add_kaib or parameters.")
        if self.repeats and not self.every:
            raise InputError(f"{this} has `repeats`, so it needs `every`.")
        if self.until is None:
            return self
        if self.until <= self.at:
            raise InputError(
                f"{this} has until = {self.until:g}. That is a time, so must be later."
            )
        if self.add_kaia or self.add_kaib:
            raise InputError(f"{this} adds protein, which cannot be taken out. Drop `until`.")
        if self.every and self.until > later(self.at, self.every):
            raise InputError(f"{this} lasts longer than `every`. Give the first pulse's end.")
        return self

    def __hash__(self) -> int:
        return hash(self.model_dump_json(exclude={"parameters"}))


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
    for nth in range(occurrences(step, end)):
        until = math.inf if step.until is None else later(step.until, step.every or 0, nth)
        yield later(step.at, step.every or 0, nth), until


@dataclass(frozen=True)
class Conditions:
    """All that a protocol can change."""

    parameters: Parameters
    atp: float
    kaia: float
    kaib: bool


def timeline(
    initial: Conditions, protocol: Sequence[Step], end: float
) -> list[tuple[float, Conditions]]:
    """The conditions at time 0, and from each later time at which they change, through `end`."""
    moments: dict[float, list[tuple[bool, int]]] = {0.0: []}
    for index, step in enumerate(protocol):
        for begins, ends in spans(step, end):
            moments.setdefault(begins, []).append((True, index))
            if ends <= end:
                moments.setdefault(ends, []).append((False, index))
    changes: list[tuple[float, Conditions]] = []
    in_force: dict[int, Step] = {}  # In the order in which they began.
    kaia, kaib = initial.kaia, initial.kaib
    parameters, applied = initial.parameters, dict[str, Value]()
    for time in sorted(moments):
        for begins_now, index in sorted(moments[time]):
            in_force.pop(index, None)
            if begins_now:
                in_force[index] = step = protocol[index]
                kaia, kaib = kaia + step.add_kaia, kaib or step.add_kaib
        atp, overrides = initial.atp, dict[str, Value]()
        for step in in_force.values():
            atp = atp if step.atp is None else step.atp
            overrides |= step.parameters
        if overrides != applied:
            parameters, applied = initial.parameters.replace(**overrides), overrides
        conditions = Conditions(parameters, atp, kaia, kaib)
        if not changes or conditions != changes[-1][1]:
            changes.append((time, conditions))
    return changes
