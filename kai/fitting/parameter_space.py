"""The free parameters of a fit: their bounds, their log scales, and any ties between them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from kai.arrays import FloatArray
from kai.errors import InputError
from kai.messages import flag, note
from kai.model.balance import BACKWARD, FORWARD, balancing
from kai.model.experiment import Experiment
from kai.model.parameters import DECLARATIONS, Parameters, names_for

Bounds = tuple[float, float]
Free = str | Sequence[str] | Mapping[str, Bounds | None]

#: Default bounds: a rate may move by this factor, and an energy by its logarithm.
BOUND_FACTOR = 100.0
#: The usual spread of a search, in coordinates, with few parameters; and over the root of many.
_UNIT, _UNIT_OF_MANY = 0.4, 1.3


@dataclass(frozen=True)
class Axis:
    """A coordinate is the logarithm of a rate, or an energy in kT: both act as exponents."""

    name: str
    logarithmic: bool
    initial: float
    bounds: Bounds
    #: The parameters that it moves, each with its coordinate less that of the axis.
    members: Mapping[str, float]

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

    def values(self, coordinate: float) -> dict[str, float]:
        value = self.value(coordinate)
        return {
            name: value * math.exp(apart) if self.logarithmic else value + apart
            for name, apart in self.members.items()
        }


def with_bounds(free: Free) -> list[tuple[str, Bounds | None]]:
    if isinstance(free, Mapping):
        return list(free.items())
    return [(name, None) for name in ([free] if isinstance(free, str) else free)]


class ParameterSpace:
    """With `balanced`, one parameter of the phosphotransfer cycle follows from the others."""

    def __init__(self, free: Free, parameters: Parameters, balanced: bool) -> None:
        if not (asked := with_bounds(free)):
            raise InputError(
                f"A fit needs a parameter to move, as in {flag('free', ['transfer_ut'])}. To try "
                f"the rates that set the period one at a time, give {flag('each', True)}."
            )
        self.axes = [_axis(typed, bounds, parameters) for typed, bounds in asked]
        self.moved = [name for axis in self.axes for name in axis.members]
        if len(set(self.moved)) < len(self.moved):
            raise InputError("A parameter is named twice among the free ones. Keep one.")
        self._shared = dict(parameters)
        self.follower = self._take_follower() if balanced else None
        self.lower, self.upper = np.array(
            [[axis.coordinate(each) for each in axis.bounds] for axis in self.axes]
        ).T
        self.start = np.array([axis.start() for axis in self.axes])
        self.initial = np.array(
            [
                it.coordinate(it.initial) if it.initial or not it.logarithmic else it.start()
                for it in self.axes
            ]
        )
        unit = min(_UNIT, _UNIT_OF_MANY / math.sqrt(len(self.axes)))
        # An energy acts once for each of six monomers, so a smaller move does as much.
        units = [unit if axis.logarithmic else unit / 2 for axis in self.axes]
        self.units = np.minimum(units, (self.upper - self.lower) / 4)
        self.name = " ".join(axis.name for axis in self.axes)

    def _take_follower(self) -> str:
        """The last free transfer rate if there are several, or else one that is not free."""
        cycle = [name for name in (*FORWARD, *BACKWARD) if name.startswith("transfer")]
        if closed := [name for name in cycle if not self._shared[name] and name not in self.moved]:
            raise InputError(
                f"{closed[0]} is 0, so no value of another rate can keep detailed balance."
            )
        alone = [axis for axis in self.axes if axis.name in cycle]
        if len(alone) > 1:
            self.axes.remove(alone[-1])
            return alone[-1].name
        if not (held := [name for name in ("transfer_su", *cycle) if name not in self.moved]):
            raise InputError("Detailed balance needs one transfer rate that is tied to no other.")
        note(f"{held[0]} moves too, to keep detailed balance.")
        self.moved.append(held[0])
        return held[0]

    def refuse_if_set_apart(self, tubes: Mapping[str, Experiment]) -> None:
        """A fit moves one value for all tubes, which would override any of their own."""
        for name in self.moved:
            for label, tube in tubes.items():
                if getattr(tube.parameters, name) != self._shared[name]:
                    raise InputError(
                        f"{name} is free, but the reaction {label!r} has its own value. "
                        "Drop that value, or leave the reaction out."
                    )

    def point_of(self, parameters: Parameters) -> FloatArray:
        """The nearest within the bounds."""
        values = (getattr(parameters, next(iter(axis.members))) for axis in self.axes)
        pairs = zip(self.axes, values, strict=True)
        return np.array([it.coordinate(np.clip(value, *it.bounds)) for it, value in pairs])

    def values(self, point: FloatArray) -> dict[str, float]:
        """By the parameters' own names."""
        values: dict[str, float] = {}
        for axis, coordinate in zip(self.axes, point, strict=True):
            values |= axis.values(coordinate)
        if self.follower:
            values[self.follower] = balancing(self.follower, self._shared | values)
        return values


def _axis(typed: str, bounds: Bounds | None, parameters: Parameters) -> Axis:
    """Names joined by + are tied: they keep their ratio or, as energies, their difference."""
    parts = [names_for(part) for part in str(typed).split("+")]
    name = "+".join(it[0] if len(it) == 1 else str(DECLARATIONS[it[0]].key) for it in parts)
    declared = [DECLARATIONS[each[0]] for each in parts]
    if not all(isinstance(each.default, float) for each in declared):
        raise InputError(
            f"{name} is not continuous, so it cannot be fitted. Sweep over it instead."
        )
    unit, logarithmic = declared[0].unit, declared[0].unit not in ("kT", "ADP")
    initial = [getattr(parameters, each[0]) for each in parts]
    value = initial[0]
    if len(parts) > 1 and any(
        (it.unit == "kT") == logarithmic or it.unit == "ADP" for it in declared
    ):
        raise InputError(f"{name} cannot be tied: tie rates to rates, and energies to energies.")
    if logarithmic and len(set(initial)) > 1 and not all(initial):
        raise InputError(f"{name} cannot be tied: they keep their ratio, and one of them is 0.")
    if bounds is None:
        if logarithmic and value == 0:
            raise InputError(
                f"{name} is 0, and rates move on a log scale. Give bounds: {name}=0.01:10."
            )
        bounds = (
            (value / BOUND_FACTOR, value * BOUND_FACTOR)
            if logarithmic
            else (value - math.log(BOUND_FACTOR), value + math.log(BOUND_FACTOR))
        )
        if unit == "ADP" or parts[0][0] == "kaib_order":
            bounds = max(bounds[0], 0.0) if logarithmic else 0.0, 6.0
    if not isinstance(bounds, Sequence) or len(bounds) != 2:
        raise InputError(f"The bounds of {name} are two numbers, the lower first.")
    low, high = (getattr(Parameters(**{parts[0][0]: each}), parts[0][0]) for each in bounds)
    if not low < high or (logarithmic and low <= 0):
        raise InputError(f"The bounds of {name} must rise, and for a rate lie above 0.")
    members = {
        member: 0.0 if own == value else math.log(own / value) if logarithmic else own - value
        for part, own in zip(parts, initial, strict=True)
        for member in part
    }
    return Axis(name, logarithmic, value, (low, high), members)
