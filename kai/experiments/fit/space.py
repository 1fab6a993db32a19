"""The parameters that a fit may move, on the scales on which it moves them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from kai.analysis.summary import Series
from kai.errors import InputError
from kai.experiments.compare.time_courses import TimeCourse
from kai.model.parameters import DECLARATIONS, Parameters, names_for

Bounds = tuple[float, float]
Free = str | Sequence[str] | Mapping[str, Bounds | None]

#: Default bounds: a rate may move by this factor, and an energy by its logarithm.
REACH = 100.0


@dataclass(frozen=True)
class Axis:
    """A coordinate is the logarithm of a rate, or an energy in kT: both act as exponents."""

    name: str
    logarithmic: bool
    initial: float
    bounds: Bounds

    def coordinate(self, value: float) -> float:
        return math.log(value) if self.logarithmic else value

    def start(self) -> float:
        """At the initial value, or between the bounds if they exclude it."""
        if self.bounds[0] <= self.initial <= self.bounds[1]:
            return self.coordinate(self.initial)
        return sum(map(self.coordinate, self.bounds)) / 2

    def value(self, coordinate: float) -> float:
        value = math.exp(min(coordinate, 700)) if self.logarithmic else float(coordinate)
        return min(max(value, self.bounds[0]), self.bounds[1])


class Space:
    def __init__(self, free: Free, parameters: Parameters) -> None:
        asked = (
            list(free.items())
            if isinstance(free, Mapping)
            else [(name, None) for name in ([free] if isinstance(free, str) else free)]
        )
        if not asked:
            raise InputError("A fit needs a parameter to move, as in --free transfer_ut.")
        names = [name for typed, _ in asked for name in names_for(typed)]
        if len(set(names)) < len(names):
            raise InputError("A parameter is named twice among the free ones. Keep one.")
        self.axes = [_axis(typed, bounds, parameters) for typed, bounds in asked]
        self.lower, self.upper = np.array(
            [[axis.coordinate(each) for each in axis.bounds] for axis in self.axes]
        ).T
        self.start = np.array([axis.start() for axis in self.axes])

    def refuse_if_set_apart(self, courses: Sequence[TimeCourse], shared: Parameters) -> None:
        """A fit moves one value for all reactions, which would override any of their own."""
        for name in (name for axis in self.axes for name in names_for(axis.name)):
            for course in courses:
                if getattr(course.experiment.parameters, name) != getattr(shared, name):
                    raise InputError(
                        f"{name} is free, but the reaction {course.name!r} has its own value. "
                        "Drop that value, or leave the reaction out."
                    )

    def values(self, point: Series) -> dict[str, float]:
        return {axis.name: axis.value(each) for axis, each in zip(self.axes, point, strict=True)}


def _axis(typed: str, bounds: Bounds | None, parameters: Parameters) -> Axis:
    names = names_for(typed)
    declared = DECLARATIONS[names[0]]
    name = names[0] if len(names) == 1 else str(declared.key)
    if not isinstance(declared.default, float):
        raise InputError(
            f"{name} is not continuous, so it cannot be fitted. Sweep over it instead."
        )
    value, logarithmic = getattr(parameters, names[0]), declared.unit not in ("kT", "ADP")
    if bounds is None:
        if logarithmic and value == 0:
            raise InputError(
                f"{name} is 0, and rates move on a log scale. Give bounds: {name}=0.01:10."
            )
        bounds = (
            (value / REACH, value * REACH)
            if logarithmic
            else (value - math.log(REACH), value + math.log(REACH))
        )
        bounds = (0.0, 6.0) if declared.unit == "ADP" else bounds
    low, high = (getattr(Parameters(**{name: each}), names[0]) for each in bounds)
    if not low < high or (logarithmic and low <= 0):
        raise InputError(f"The bounds of {name} must rise, and for a rate lie above 0.")
    return Axis(name, logarithmic, value, (low, high))
