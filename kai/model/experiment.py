"""Everything that fixes a run."""

import math
import secrets
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, field_validator, model_validator

from kai._engine import MOST_HEXAMERS, MOST_KAIA
from kai.errors import InputError, note, unknown_name
from kai.model.base import Frozen, Number, Whole
from kai.model.decimal_times import grid
from kai.model.observers import Observers, observers_from
from kai.model.parameters import DECLARATIONS, NAMES_OF_KEY, Parameters, by_own_names, stated
from kai.model.protocol import MOST_CHANGES, AtpFraction, Conditions, Step, occurrences
from kai.model.start import Start, checked_start
from kai.model.variants import changes_of

#: Per µM and µm³: the paper's rounding of Avogadro's number.
MOLECULES = 600
MOST_HOURS = 1e7
MOST_ROWS = 20_000_000
MOST_REPLICATES = 1_000_000
#: The settings that say when and what to measure.
SAMPLING = ("hours", "dt", "times", "record_from", "observe")

Hours = Annotated[Number, Field(ge=0, le=MOST_HOURS)]


def molecules(micromolar: float, volume: float) -> int:
    """The nearest whole number, with halves rounded up."""
    return math.floor(min(micromolar * MOLECULES * volume, 1e18) + 0.5)


class Experiment(Frozen):
    """A tube, what is done to it, and how it is sampled. The defaults are the standard tube.

    `parameters` may be `Parameters` or a mapping by name; either changes the named `model`.
    """

    atp: AtpFraction = Field(1.0, description="[ATP]/([ATP]+[ADP]), from 0 to 1")
    kaia: Number = Field(0.6, ge=0, description="µM of KaiA dimers")
    kaic: Number = Field(0.6, gt=0, description="µM of KaiC hexamers")
    kaib: bool = Field(True, description="whether KaiB is present")
    volume: Number = Field(2.0, ge=1e-12, le=1e12, description="µm³")
    start: Annotated[Start, BeforeValidator(checked_start)] = Field(
        "unphosphorylated", description="a name, U/T/D/S fractions, or counts per hexamer"
    )
    model: str = Field("published", description="the named variant")
    parameters: Parameters = Field(description="rates and energies")
    protocol: tuple[Step, ...] = Field((), description="a list of timed steps")
    hours: Hours = Field(240.0, description="the end time")
    dt: Number = Field(0.1, gt=0, description="hours between samples")
    times: tuple[Hours, ...] | None = Field(None, description="sample times in place of dt")
    record_from: Hours = Field(0.0, description="the first time that is sampled and observed")
    observe: Annotated[Observers, BeforeValidator(observers_from)] = Field(
        default_factory=Observers, description="extra measurements"
    )
    seed: Whole | None = Field(None, ge=0, lt=2**63, description="fresh if left out")
    replicates: Whole = Field(1, ge=1, le=MOST_REPLICATES, description="independent tubes")
    first_replicate: Whole = Field(0, ge=0, lt=2**31, description="the number of the first")
    engine: Literal["rust", "reference"] = Field("rust", description="which implementation runs")

    def __init__(self, /, **settings: Any) -> None:
        for name in settings.keys() - type(self).model_fields.keys():
            raise _unknown_setting(name)
        given = by_own_names(settings.get("parameters") or {})
        settings["parameters"] = _under_model(settings.get("model", "published"), given)
        if settings.get("times") is not None:
            settings["times"] = _ascending(settings["times"])
            settings.setdefault("hours", settings["times"][-1])
        super().__init__(**settings)

    @field_validator("protocol", mode="before")
    @classmethod
    def _allow_one_step(cls, given: Any) -> Any:
        return (given,) if isinstance(given, Step | Mapping) else given or ()

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        tube = f"{self.kaic:g} µM of KaiC hexamers in {self.volume:g} µm³ is"
        if self.hexamers < 1:
            raise InputError(f"{tube} zero hexamers. Raise kaic or the volume.")
        if self.hexamers > MOST_HEXAMERS:
            raise InputError(f"{tube} over the limit of {MOST_HEXAMERS:,} hexamers. Lower either.")
        counts = [occurrences(step, self.hours) for step in self.protocol]
        if sum(counts) > MOST_CHANGES:
            raise InputError(f"The protocol acts over {MOST_CHANGES:,} times. Raise `every`.")
        added = sum(
            step.add_kaia * count for step, count in zip(self.protocol, counts, strict=True)
        )
        if molecules(self.kaia + added, self.volume) > MOST_KAIA:
            raise InputError(f"That much KaiA is over the limit of {MOST_KAIA:,} dimers.")
        if any(index >= self.hexamers for index in self.observe.history):
            raise InputError(f"A history needs a hexamer from 0 to {self.hexamers - 1}.")
        return self

    @model_validator(mode="after")
    def _check_sampling(self) -> Self:
        if self.record_from > self.hours:
            raise InputError(f"Replicate would begin after the end, which is {self.hours:g} h.")
        if self.times and not self.record_from <= self.times[0] <= self.times[-1] <= self.hours:
            span = f"{self.record_from:g} and {self.hours:g} h"
            raise InputError(f"Sample times must lie between {span}. Change them, or hours.")
        rows = len(self.times) if self.times else (self.hours - self.record_from) / self.dt + 1
        if rows * self.replicates > MOST_ROWS:
            raise InputError(
                f"The trace would have {rows * self.replicates:.3g} rows, and the limit is "
                f"{MOST_ROWS:,}. Raise dt, or lower hours or replicates."
            )
        return self

    @property
    def hexamers(self) -> int:
        """The number of KaiC hexamers."""
        return molecules(self.kaic, self.volume)

    def replace(self, **changes: Any) -> Self:
        """A copy with some settings changed.

        A mapping of `parameters` changes just those, and `Parameters` takes the place of all.
        Another `model` keeps the values that were set.
        """
        if not changes:
            return self
        given = changes.pop("parameters", None) or {}
        kept = {} if isinstance(given, Parameters) else stated(self.parameters)
        given, model = by_own_names(given), changes.get("model", self.model)
        if model != self.model and (clash := kept.keys() & changes_of(model).keys() - given.keys()):
            note(f"The values given for {', '.join(sorted(clash))} override those of {model}.")
        settings = dict(self) | {"parameters": kept | given}
        if "dt" in changes:
            del settings["times"]
        if changes.get("times") is not None:
            del settings["hours"]
        return type(self)(**settings | changes)


def _under_model(model: str, given: dict[str, Any]) -> Parameters:
    """The model's parameters with some changed. They remember which were set on purpose."""
    variant = changes_of(model)
    values = dict(Parameters(**variant | given))
    # A file that lists them all, as templates and results do, sets only those that it changes.
    if len(given) > len(DECLARATIONS) / 2:
        usual = {name: each.default for name, each in DECLARATIONS.items()} | variant
        given = {name: value for name, value in values.items() if value != usual[name]}
    return Parameters.model_construct(set(given), **values)


def _unknown_setting(name: str) -> InputError:
    if name in DECLARATIONS or name in NAMES_OF_KEY:
        return InputError(f"{name} is a parameter. Give it as parameters={{{name!r}: ...}}.")
    return unknown_name("setting", name, Experiment.model_fields)


def _ascending(times: Any) -> list[float]:
    try:
        ordered = sorted({float(time) for time in (None if isinstance(times, str) else times)})  # type: ignore[union-attr]
    except (TypeError, ValueError):
        raise InputError(f"times should be a list of hours, not {times!r:.80}.") from None
    if not ordered:
        raise InputError("times is empty. Give at least one, or leave it out.")
    return ordered


def seeded(experiment: Experiment) -> Experiment:
    """The same experiment, with a fresh seed if it had none."""
    if experiment.seed is not None:
        return experiment
    return experiment.model_copy(update={"seed": secrets.randbits(32)})


def sample_times(experiment: Experiment) -> NDArray[np.float64]:
    if experiment.times:
        return np.array(experiment.times)
    return grid(experiment.record_from, experiment.hours, experiment.dt)


def initial_conditions(experiment: Experiment) -> Conditions:
    """The conditions before any step."""
    return Conditions(experiment.parameters, experiment.atp, experiment.kaia, experiment.kaib)
