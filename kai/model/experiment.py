"""Everything that fixes a run."""

import secrets
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PrivateAttr,
    field_validator,
    model_validator,
)

from kai._engine import MOST_HEXAMERS
from kai.errors import InputError, unknown_name
from kai.messages import note
from kai.model.base import Frozen, Number, Whole
from kai.model.conditions import MOST_VOLUME, Conditions, Timeline, check_amounts, timeline
from kai.model.decimal_times import grid
from kai.model.given import Given
from kai.model.growth import NO_GROWTH, DoublingTime, if_growing
from kai.model.kinds import Kind, Mutants, all_kinds
from kai.model.observers import Observers, observers_from
from kai.model.parameters import (
    DECLARATIONS,
    FIXED_FOR_LIFE,
    NAMES_OF_KEY,
    Parameters,
    Value,
    by_own_names,
    stated,
)
from kai.model.protocol import MOST_CHANGES, AtpFraction, Step, occurrences, pipettes, steps_in
from kai.model.start import Start, checked_start
from kai.model.temperature import Q10, STANDARD, Celsius, refuse_without_q10
from kai.model.units import (
    checked_size,
    counts_monomers,
    in_oligomers,
    molecules,
    note_unit_left_out,
    volume_holding,
    yes_or_no,
)
from kai.model.variants import (
    VARIANTS,
    changes_of,
    differences,
    multiple_text,
    multiples_in,
    multiplied,
    resolved,
    values_of,
)

MOST_HOURS = 1e7
MOST_ROWS = 20_000_000
MOST_REPLICATES = 1_000_000
#: The settings that say when and what to measure.
SAMPLING = ("hours", "dt", "times", "record_from", "observe")
#: What it means for one of these settings to have no value.
LEFT_OUT_MEANS = {"kaib_total": "a reservoir", "doubling_time": "no growth"}

Hours = Annotated[Number, Field(ge=0, le=MOST_HOURS)]
KindOrStep = TypeVar("KindOrStep", Kind, Step)


class Experiment(Frozen):
    """A tube, what is done to it, and how it is sampled. The defaults are the standard tube.

    `parameters` may be `Parameters` or a mapping by name; either changes the named `model`.
    In a mapping, "1.5x" is a multiple of the model's value. `hexamers` may stand for `volume`.
    With `concentrations="monomer"`, the KaiA and KaiC given beside it are µM of monomers. They are
    kept as dimers and hexamers.
    """

    atp: AtpFraction = Field(1.0, description="[ATP]/([ATP]+[ADP]), from 0 to 1")
    kaia: Number = Field(0.6, ge=0, description="µM of KaiA dimers")
    kaic: Number = Field(0.6, gt=0, description="µM of KaiC hexamers")
    kaib: bool = Field(True, description="whether KaiB is present")
    volume: Number = Field(2.0, ge=1e-12, le=MOST_VOLUME, description="µm³")
    start: Annotated[Start, BeforeValidator(checked_start)] = Field(
        "unphosphorylated", description="a name, U/T/D/S fractions, or counts per hexamer"
    )
    model: str = Field("published", description="the named variant", examples=list(VARIANTS))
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
    kaib_total: Number | None = Field(
        None, ge=0, description="µM of KaiB monomers; a reservoir if left out"
    )
    mutant: Mutants = Field({}, description="site mutants, each with its share of the KaiC")
    mixed: bool = Field(False, description="whether mutant and wild-type monomers share hexamers")
    kinds: tuple[Kind, ...] = Field((), description="a list of kinds of hexamer")
    temperature: Celsius = Field(STANDARD, description="°C")
    q10: Q10 = Field({}, description="Q10s by the name of a rate, or for all")
    doubling_time: Annotated[DoublingTime | None, AfterValidator(if_growing)] = Field(
        None, description="hours; a tube that does not grow if left out"
    )

    _given: Given = PrivateAttr(Given())

    def __init__(self, /, **settings: Any) -> None:
        monomers, named = counts_monomers(settings.get("concentrations")), _names_in(settings)
        settings = _with_volume(_in_oligomers(settings))
        for name in settings.keys() - type(self).model_fields.keys():
            raise _unknown_setting(name)
        given = by_own_names(settings.get("parameters") or {})
        settings["parameters"] = _under_model(settings.get("model", "published"), given)
        if settings.get("times") is not None:
            settings["times"] = _ascending(settings["times"])
            settings.setdefault("hours", settings["times"][-1])
        super().__init__(**settings)
        self._given = Given(named, multiples_in(given), monomers)

    @field_validator("protocol", mode="before")
    @classmethod
    def _allow_text_or_one_step(cls, given: Any) -> Any:
        return _listed_steps(given)

    @field_validator("kinds", mode="before")
    @classmethod
    def _allow_one_kind(cls, given: Any) -> Any:
        return _listed(given)

    @field_validator("kaib", mode="before")
    @classmethod
    def _refuse_an_amount(cls, given: Any) -> Any:
        return yes_or_no(given, "kaib")

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        tube = f"{self.kaic:g} µM of KaiC hexamers in {self.volume:g} µm³ is"
        if self.hexamers < 1:
            raise InputError(f"{tube} zero hexamers. Raise kaic or the volume.")
        if self.hexamers > MOST_HEXAMERS:
            raise InputError(f"{tube} over the limit of {MOST_HEXAMERS:,} hexamers. Lower either.")
        if sum(occurrences(step, self.hours) for step in self.protocol) > MOST_CHANGES:
            raise InputError(f"The protocol acts over {MOST_CHANGES:,} times. Raise `every`.")
        initial = initial_conditions(self)
        check_amounts(initial)
        timeline(initial, [step for step in _steps_of(self) if pipettes(step)], self.hours)
        if any(index >= self.hexamers for index in self.observe.history):
            raise InputError(f"A history needs a hexamer from 0 to {self.hexamers - 1}.")
        return self

    @model_validator(mode="after")
    def _check_changes(self) -> Self:
        refuse_without_q10(self.temperature, self.q10)
        for step in self.protocol:
            if step.temperature is not None:
                refuse_without_q10(step.temperature, self.q10)
            for name in step.parameters.keys() & FIXED_FOR_LIFE:
                if step.parameters[name] != getattr(self.parameters, name):
                    raise InputError(
                        f"{name} is fixed for the life of a tube; no step can change it."
                    )
        return self

    @model_validator(mode="after")
    def _check_sampling(self) -> Self:
        if self.record_from > self.hours:
            raise InputError(f"Recording would begin after the end, which is {self.hours:g} h.")
        if self.times and not self.record_from <= self.times[0] <= self.times[-1] <= self.hours:
            span = f"{self.record_from:g} and {self.hours:g} h"
            raise InputError(f"Sample times must lie between {span}. Change them, or hours.")
        check_trace_size(self, replicates=1)
        return self

    @property
    def hexamers(self) -> int:
        """The number of KaiC hexamers."""
        return molecules(self.kaic, self.volume)

    def replace(self, **changes: Any) -> Self:
        """A copy with some settings changed.

        A mapping of `parameters` changes just those, and `Parameters` takes the place of all.
        Another `model` keeps the values that were set. `kaia` and `kaic` count dimers and hexamers
        unless `concentrations="monomer"` is given beside them.
        """
        if not changes:
            return self
        if self._given.monomers:
            _note_units_left_out(changes, self.protocol)
        monomers = self._given.monomers or counts_monomers(changes.get("concentrations"))
        named, newly_named = set(self._given.settings), _names_in(changes)
        changes = _in_oligomers(changes, self.protocol)
        given = changes.pop("parameters", None) or {}
        kept = {} if isinstance(given, Parameters) else parameters_as_set(self)
        given, model = by_own_names(given), changes.get("model", self.model)
        _note_overrides(self, kept, given, model)
        settings = dict(self) | {"parameters": kept | given}
        if "dt" in changes:
            del settings["times"]
        if changes.get("times") is not None:
            del settings["hours"]
        if newly_named & _SIZES:
            named -= _SIZES
            del settings["volume"]
        elif "hexamers" in named and "kaic" in changes:
            changes["hexamers"] = self.hexamers
            del settings["volume"]
        changed = type(self)(**settings | changes)
        changed._given = Given(frozenset(named | newly_named), changed._given.multiples, monomers)
        return changed


#: `hexamers` is kept as the volume, and `concentrations` says how others are given.
SETTINGS = (*Experiment.model_fields, "concentrations", "hexamers")
_SIZES = {"volume", "hexamers"}


def given_of(experiment: Experiment) -> Given:
    return experiment._given


def with_given(experiment: Experiment, given: Given) -> Experiment:
    copy = experiment.model_copy()
    copy._given = given
    return copy


def stated_settings(experiment: Experiment) -> dict[str, Any]:
    """Those that were given or differ from their defaults, with KaiA and KaiC as they are kept."""
    usual, named = Experiment(), given_of(experiment).settings
    found = {
        name: value
        for name, value in experiment
        if value is not None and (name in named or value != getattr(usual, name))
    }
    if "hexamers" in named:
        found.pop("volume", None)
        found["hexamers"] = experiment.hexamers
    return found


def replicates_or(experiment: Experiment, usual: int) -> int:
    """For a job with a default of its own."""
    return experiment.replicates if "replicates" in stated_settings(experiment) else usual


def parameters_as_set(experiment: Experiment) -> dict[str, Value]:
    """Those that would outlast a change of model, with each multiple as its text."""
    values = dict(experiment.parameters)
    multiples = {
        name: multiple_text(factor)
        for name, factor in given_of(experiment).multiples.items()
        if values[name] == multiplied(name, factor, experiment.model)
    }
    return differences(values, experiment.model) | stated(experiment.parameters) | multiples


def _names_in(settings: Mapping[str, Any]) -> frozenset[str]:
    return frozenset(name for name, it in settings.items() if it is not None) - {"concentrations"}


def _with_volume(settings: dict[str, Any]) -> dict[str, Any]:
    """In place of `hexamers`."""
    if (hexamers := settings.pop("hexamers", None)) is None:
        return settings
    if "volume" in settings:
        raise InputError("hexamers and volume both set the size of the tube. Keep one.")
    size = checked_size(hexamers)
    # A kaic that is no concentration is refused later, in its own words.
    with suppress(TypeError, ValueError, ZeroDivisionError):
        kaic = float(settings.get("kaic", Experiment.model_fields["kaic"].default))
        settings["volume"] = volume_holding(size, kaic)
    return settings


def _note_units_left_out(changes: Mapping[str, Any], earlier: Sequence[Step]) -> None:
    note_unit_left_out(changes)
    steps = _listed_steps(changes.get("protocol"))
    for step in (
        steps if changes.get("concentrations") is None and isinstance(steps, Sequence) else ()
    ):
        if isinstance(step, Step | Mapping) and dict(step).get("add_kaia") and step not in earlier:
            note_unit_left_out(dict(step))


def _note_overrides(
    before: Experiment, kept: Mapping[str, Any], given: Mapping[str, Any], model: str
) -> None:
    """Where values that were set earlier meet another model, or a multiple of the model's."""
    fixed = kept.keys() - multiples_in(kept).keys()
    if model != before.model and (clash := fixed & changes_of(model).keys() - given.keys()):
        note(f"The values given for {', '.join(sorted(clash))} override those of {model}.")
    for name in sorted(fixed & multiples_in(given).keys()):
        if kept[name] != (usual := values_of(model)[name]):
            note(
                f"{name} = {given[name]} multiplies the value in the model {model}, {usual:g}, "
                f"and not the {kept[name]:g} that was set before. For that, give the number."
            )


def _listed(given: Any) -> Any:
    return (given,) if isinstance(given, Frozen | Mapping) else given or ()


def _listed_steps(given: Any) -> Any:
    return steps_in(given) if isinstance(given, str) else _listed(given)


def _in_oligomers(settings: Mapping[str, Any], kept: Sequence[Step] = ()) -> dict[str, Any]:
    """Steps that are `kept` from an experiment's own protocol are in dimers already."""
    converted = in_oligomers(settings)
    if counts_monomers(settings.get("concentrations")) and settings.get("protocol"):
        converted["protocol"] = [
            in_oligomers(dict(step) | {"concentrations": "monomer"})
            if isinstance(step, Step | Mapping) and not any(step is each for each in kept)
            else step
            for step in _listed_steps(settings["protocol"])
        ]
    return converted


def _under_model(model: str, given: dict[str, Any]) -> Parameters:
    """The model's parameters with some changed. They remember which were set on purpose."""
    parameters = Parameters(**changes_of(model) | resolved(given, model))
    parameters.model_fields_set.intersection_update(given)
    return parameters


def _unknown_setting(name: str) -> InputError:
    if name in DECLARATIONS or name in NAMES_OF_KEY:
        return InputError(f"{name} is a parameter. Give it as parameters={{{name!r}: ...}}.")
    return unknown_name("setting", name, SETTINGS)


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


def check_trace_size(experiment: Experiment, replicates: int) -> None:
    """Only what holds the traces of all replicates at once needs to count them all."""
    span = experiment.hours - experiment.record_from
    rows = replicates * (len(experiment.times) if experiment.times else span / experiment.dt + 1)
    if rows > MOST_ROWS:
        raise InputError(
            f"The trace would have {rows:.3g} rows, and the limit is {MOST_ROWS:,}. Raise dt, or "
            f"lower hours{' or replicates' if replicates > 1 else ''}."
        )


def sample_times(experiment: Experiment) -> NDArray[np.float64]:
    if experiment.times:
        return np.array(experiment.times)
    return grid(experiment.record_from, experiment.hours, experiment.dt)


def initial_conditions(experiment: Experiment) -> Conditions:
    """The conditions before any step."""
    return Conditions(
        parameters=experiment.parameters,
        atp=experiment.atp,
        temperature=experiment.temperature,
        kaib=experiment.kaib,
        first_volume=experiment.volume,
        kaic_amount=experiment.kaic,
        kaia_amount=experiment.kaia,
        kaib_amount=experiment.kaib_total,
        kinds=kinds_of(experiment),
        q10=experiment.q10,
        doubling_time=experiment.doubling_time or NO_GROWTH,
    )


def kinds_of(experiment: Experiment) -> tuple[Kind, ...]:
    """Every kind of hexamer in the tube, in the order in which the engine numbers them."""
    kinds = [_without_multiples(kind, experiment.model) for kind in experiment.kinds]
    return all_kinds(kinds, experiment.mutant, experiment.mixed)


def _steps_of(experiment: Experiment) -> list[Step]:
    return [_without_multiples(step, experiment.model) for step in experiment.protocol]


def _without_multiples(part: KindOrStep, model: str) -> KindOrStep:
    if not (part.parameters and multiples_in(part.parameters)):
        return part
    return part.model_copy(update={"parameters": resolved(part.parameters, model)})


def has_kinds(experiment: Experiment) -> bool:
    return bool(experiment.kinds or experiment.mutant)


def ever_grows(experiment: Experiment) -> bool:
    """At the start, or under any step."""
    stepped = (if_growing(step.doubling_time) for step in experiment.protocol)
    return bool(experiment.doubling_time) or any(stepped)


def ever_has_adp(experiment: Experiment) -> bool:
    """In the bulk: at the start, or under any step."""
    return experiment.atp < 1 or any(step.atp not in (None, 1) for step in experiment.protocol)


def timeline_of(experiment: Experiment, end: float) -> Timeline:
    return timeline(initial_conditions(experiment), _steps_of(experiment), end)


def conditions_at(experiment: Experiment, time: float) -> Conditions:
    return timeline_of(experiment, time)[-1][1]
