"""Everything that fixes a run."""

import secrets
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeVar, Unpack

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
from kai.errors import InputError
from kai.model.base import Frozen, Number, Whole
from kai.model.conditions import MOST_VOLUME, Conditions, Timeline, check_amounts, timeline
from kai.model.decimal_times import grid
from kai.model.growth import NO_GROWTH, DoublingTime, if_growing
from kai.model.keywords import Settings
from kai.model.kinds import Kind, Mutants, all_kinds
from kai.model.layers import Layer, at_the_start, call_layer, layer_from, merged
from kai.model.observers import NO_OBSERVERS, Observers, observers_from
from kai.model.parameters import (
    FIXED_FOR_LIFE,
    Parameters,
    Value,
    as_whole,
    stated,
)
from kai.model.protocol import MOST_CHANGES, AtpFraction, Step, listed, occurrences, pipettes
from kai.model.settings import SETTINGS, SIZES
from kai.model.size import PAPERS_VOLUME, USUAL, Sizes, sizes_for
from kai.model.start import Start, checked_start
from kai.model.temperature import Q10, STANDARD, Celsius, refuse_without_q10
from kai.model.units import (
    MONOMERS_IN,
    checked_size,
    in_monomers,
    molecules,
    volume_holding,
    yes_or_no,
)
from kai.model.variants import (
    VARIANTS,
    differences,
    is_calibrated,
    multiple_text,
    multiples_in,
    multiplied,
    resolved,
    values_of,
)

MOST_HOURS = 1e7
MOST_ROWS = 20_000_000
MOST_REPLICATES = 1_000_000

Hours = Annotated[Number, Field(ge=0, le=MOST_HOURS)]
KindOrStep = TypeVar("KindOrStep", Kind, Step)


class Given(NamedTuple):
    """What the user said. A value cannot tell: `kaia=0.6` is an instruction, though the default."""

    #: `hexamers` is among them if it, and not `volume`, set the size.
    settings: frozenset[str]
    #: By parameter: the multiple of the model's value that it was set to.
    multiples: Mapping[str, float]
    #: Whether any KaiA or KaiC was given as µM of monomers.
    monomers: bool


def _declared(name: str, default: Any, **limits: Any) -> Any:
    return Field(default, description=SETTINGS[name].meaning, **limits)


class Experiment(Frozen):
    """A tube, what is done to it, and how it is sampled. The defaults are the standard tube.

    `parameters` may be `Parameters` or a mapping by name; either changes the named `model`.
    In a mapping, "1.5x" is a multiple of the model's value. `hexamers` may stand for `volume`;
    with neither, a calibrated model has 20,000 hexamers, and the others the paper's 2 µm³.
    With `concentrations="monomer"`, the KaiA and KaiC given beside it are µM of monomers. They are
    kept as dimers and hexamers.
    """

    __module__ = "kai"

    atp: AtpFraction = _declared("atp", 1.0)
    kaia: Number = _declared("kaia", 0.6, ge=0)
    kaic: Number = _declared("kaic", 0.6, gt=0)
    kaib: bool = _declared("kaib", True)
    volume: Number = _declared("volume", PAPERS_VOLUME, ge=1e-12, le=MOST_VOLUME)
    start: Annotated[Start, BeforeValidator(checked_start)] = _declared("start", "unphosphorylated")
    model: str = _declared("model", "published", examples=list(VARIANTS))
    parameters: Parameters = _declared("parameters", ...)
    protocol: tuple[Step, ...] = _declared("protocol", ())
    hours: Hours = _declared("hours", 240.0)
    dt: Number = _declared("dt", 0.1, gt=0)
    times: tuple[Hours, ...] | None = _declared("times", None)
    record_from: Hours = _declared("record_from", 0.0)
    observe: Annotated[Observers, BeforeValidator(observers_from)] = _declared(
        "observe", NO_OBSERVERS
    )
    seed: Whole | None = _declared("seed", None, ge=0, lt=2**63)
    replicates: Whole = _declared("replicates", 1, ge=1, le=MOST_REPLICATES)
    first_replicate: Whole = _declared("first_replicate", 0, ge=0, lt=2**31)
    engine: Literal["rust", "reference"] = _declared("engine", "rust")
    kaib_total: Number | None = _declared("kaib_total", None, ge=0)
    mutant: Mutants = _declared("mutant", {})
    mixed: bool = _declared("mixed", False)
    kinds: Annotated[tuple[Kind, ...], BeforeValidator(listed)] = _declared("kinds", ())
    temperature: Celsius = _declared("temperature", STANDARD)
    q10: Q10 = _declared("q10", {})
    doubling_time: Annotated[DoublingTime | None, AfterValidator(if_growing)] = _declared(
        "doubling_time", None
    )

    _given: Given = PrivateAttr()
    #: Whether its default size is one that stands for a real tube, and not the paper's.
    _is_real: bool = PrivateAttr()

    def __init__(self, /, **settings: Unpack[Settings]) -> None:
        self._take([layer_from("call", settings)])

    def _take(self, layers: Sequence[Layer]) -> None:
        values = merged(layers)
        changes = values.pop("parameters")
        named = frozenset(name for name, value in values.items() if value is not None)
        model = values.get("model", "published")
        parameters = Parameters(**values_of(model) | (numbers := resolved(changes, model)))
        is_real = is_calibrated(model, numbers) and values.get("engine") != "reference"
        if is_real and named.isdisjoint(SIZES):
            values["hexamers"] = USUAL
        values["parameters"] = as_whole(parameters, changes)
        if values.get("times") is not None:
            values["times"] = _ascending(values["times"])
            values.setdefault("hours", values["times"][-1])
        Frozen.__init__(self, **_with_volume(values))
        monomers = any(layer.unit == "monomer" for layer in layers)
        self._given, self._is_real = Given(named, multiples_in(changes), monomers), is_real

    def __repr_args__(self) -> Iterator[tuple[str, Any]]:
        settings = stated_settings(self)
        if self._given.monomers:
            steps = [
                it.model_copy(update=in_monomers(dict(it.__repr_args__()))) for it in self.protocol
            ]
            settings = in_monomers(settings) | ({"protocol": tuple(steps)} if steps else {})
            settings["concentrations"] = "monomer"
        return iter(settings.items())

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

    def replace(self, **changes: Unpack[Settings]) -> "Experiment":
        """A copy with some settings changed.

        `parameters` and `q10` change just those that they name, and another `model` keeps the
        values that were set. If the experiment was given in monomers, an amount needs its own
        `concentrations`.
        """
        own = layer_of(self)
        call = call_layer(changes, [own])
        return resolve(*at_the_start([own], call), call)


def resolve(*layers: Layer) -> Experiment:
    """The experiment that these sources describe, with each overriding those before it."""
    experiment = Experiment.__new__(Experiment)
    experiment._take(layers)
    return experiment


def layer_of(experiment: Experiment) -> Layer:
    settings = stated_settings(experiment)
    has_amounts = settings.keys() & MONOMERS_IN or any(it.add_kaia for it in experiment.protocol)
    unit = "monomer" if experiment._given.monomers else "oligomer" if has_amounts else None
    return Layer("experiment", settings, unit)


def given_of(experiment: Experiment) -> Given:
    return experiment._given


def with_given(experiment: Experiment, **record: Any) -> Experiment:
    """With these fields of its record changed."""
    copy = experiment.model_copy()
    copy._given = experiment._given._replace(**record)
    return copy


def stated_settings(experiment: Experiment) -> dict[str, Any]:
    """Those that were given or differ from their defaults, with KaiA and KaiC as they are kept."""
    fields, named = Experiment.model_fields, experiment._given.settings
    found = {
        name: value
        for name, value in experiment
        if name != "parameters" and (name in named or value != fields[name].default)
    }
    if "hexamers" in named:
        found.pop("volume", None)
        found["hexamers"] = experiment.hexamers
    elif has_size(experiment):
        found["volume"] = experiment.volume
    else:
        found.pop("volume", None)
    return found | ({"parameters": changes} if (changes := parameters_as_set(experiment)) else {})


def has_size(experiment: Experiment) -> bool:
    """Whether its size is settled: by the user, or by a job that chose one or stored it."""
    usual = volume_holding(USUAL, experiment.kaic) if experiment._is_real else PAPERS_VOLUME
    return experiment.volume != usual or not experiment._given.settings.isdisjoint(SIZES)


def is_papers_tube(experiment: Experiment) -> bool:
    """Whether it has the paper's size by default. Its counting noise is then part of the model."""
    return not (experiment._is_real or has_size(experiment))


def has_chosen_size(experiment: Experiment) -> bool:
    """Whether it has the usual size for a real tube by default."""
    return experiment._is_real and not has_size(experiment)


def is_size_settled(experiment: Experiment) -> bool:
    """Whether no job may choose it. The reference engine is too slow for a real tube."""
    return has_size(experiment) or experiment.engine == "reference"


def sizes_to_try(experiment: Experiment, hours: float) -> Sizes:
    """For a question about a real tube, which takes so many simulated hours in all."""
    return Sizes() if is_size_settled(experiment) else sizes_for(hours)


def with_size(experiment: Experiment, hexamers: int | None) -> Experiment:
    """Unchecked, and as it is for None."""
    if not hexamers:
        return experiment
    return experiment.model_copy(update={"volume": volume_holding(hexamers, experiment.kaic)})


def with_size_settled(experiment: Experiment) -> Experiment:
    """So that `simulate` keeps the size that it has."""
    if not has_chosen_size(experiment):
        return experiment
    return with_given(experiment, settings=experiment._given.settings | {"hexamers"})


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


def _with_volume(settings: dict[str, Any]) -> dict[str, Any]:
    """In place of `hexamers`."""
    if (hexamers := settings.pop("hexamers", None)) is None:
        return settings
    size = checked_size(hexamers)
    # A kaic that is no concentration is refused later, in its own words.
    with suppress(TypeError, ValueError, ZeroDivisionError):
        kaic = float(settings.get("kaic", Experiment.model_fields["kaic"].default))
        settings["volume"] = volume_holding(size, kaic)
    return settings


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
