"""Reading a fit's data files, and dividing their reactions into fitted, control and held out."""

import hashlib
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import Field

from kai.comparison.data import (
    MATCHING,
    READING,
    Data,
    Read,
    for_data,
    read_data,
    refuse_unused,
    taken,
    unit_layers,
    with_seed,
)
from kai.comparison.features import Target, families_of, targets_of
from kai.comparison.matching import USUAL_MISS, hours_to_match
from kai.comparison.time_courses import (
    Matching,
    TimeCourse,
    by_tube,
    known_names,
    time_courses_of,
    wells_by_condition,
)
from kai.errors import InputError
from kai.fitting.objective import Dataset, FeatureData, TimeCourseData
from kai.fitting.plan import Method
from kai.formats.recipe import Recipe, Source
from kai.lab.measurements import Measurements
from kai.messages import flag, note, read_as, without_notes
from kai.model.base import Frozen, Number
from kai.model.experiment import Experiment, is_size_settled, parameters_as_set, with_size
from kai.model.layers import Layer, amounts_in
from kai.model.units import unit_named
from kai.simulation.streams import child_seed

_OF_DATA, _SELECTION = (*READING, *MATCHING), ("reactions", "hold_out")


class Weighing(Frozen):
    """How much a file counts."""

    weight: Number = Field(1.0, gt=0, description="how much each reaction or row counts")
    tolerance: Number = Field(USUAL_MISS, gt=0, description="the error that is near enough")


@dataclass(frozen=True)
class DataFile:
    """One file or table, read."""

    name: str
    read: Read
    weighing: Weighing
    recipe: Recipe
    matching: Matching
    #: Its own `reactions` and `hold_out`, if it has them.
    selection: dict[str, Any]

    @property
    def names(self) -> list[str]:
        """Of its reactions or facts."""
        if isinstance(self.read, Measurements):
            return self.read.reactions
        return list(dict.fromkeys(each.fact for each in self.read))

    @property
    def conditions(self) -> dict[str, list[str]]:
        """The wells of each, if there is a map."""
        return wells_by_condition(self.read) if isinstance(self.read, Measurements) else {}

    def fingerprint(self) -> dict[str, Any]:
        """All of it that a fit depends on, for the checkpoint."""
        if isinstance(self.read, Measurements):
            content = self.read.table.write_csv()
        else:
            content = "".join(each.model_dump_json(exclude_defaults=True) for each in self.read)
        return {
            "content": hashlib.sha256(content.encode()).hexdigest(),
            "conditions": self.conditions,
            "weighing": self.weighing,
            "settings": [it.values for it in self.recipe.layers if it.origin != "default"],
            "reactions": [name for name, _ in self.recipe.reactions],
            # A stored checkpoint has `until` only if it was given.
            "keywords": {
                name: it for name, it in self.matching._asdict().items() if it or name != "until"
            }
            | self.selection,
        }


def data_files_of(
    data: Data, experiment: Source, keywords: Mapping[str, Any], planned: Mapping[str, Any]
) -> tuple[Experiment, list[DataFile]]:
    """What all reactions share; and the files, each alone or as the `file` of a mapping."""
    keywords, planned = dict(keywords), dict(planned)
    for_all = taken(planned, _OF_DATA) | taken(keywords, _OF_DATA)
    shared_settings = keywords | planned
    parts = [
        _Given.of(given, nth, for_all, shared_settings)
        for nth, given in enumerate(data if isinstance(data, list | tuple) else [data], 1)
    ]
    if not parts:
        raise InputError("A fit needs data.")
    refuse_unused(for_all, [each.read for each in parts])
    is_plan = bool(planned.pop("data", None))
    same_source = planned if is_plan else keywords
    beside = [layer for each in parts for layer in each.units]
    for each in parts:
        if amounts_in(each.settings) and (unit := same_source.get("concentrations")):
            each.settings.setdefault("concentrations", unit)
            beside.append(Layer("file", unit=unit_named(each.settings["concentrations"])))
    shared = Recipe().with_source(planned.pop("experiment", None)).with_source(experiment, keywords)
    shared = shared.with_settings(planned, of_plan=True).with_settings(keywords, beside)
    data_files = [each.under(shared, for_all, is_plan) for each in parts]
    return _shared_tube(for_data(shared), data_files), data_files


class _Given(NamedTuple):
    """One of the data as it was given, once its file is read."""

    name: str
    read: Read
    experiment: Source
    #: Its own keywords, other than settings.
    own: dict[str, Any]
    settings: dict[str, Any]

    @classmethod
    def of(
        cls, given: Any, nth: int, for_all: Mapping[str, Any], of_fit: Mapping[str, Any]
    ) -> "_Given":
        settings = dict(given) if isinstance(given, Mapping) else {"file": given}
        if "file" not in settings:
            raise InputError(f"Part {nth} of the data names no `file`.")
        if shared := settings.keys() & {"model", "parameters", "seed"}:
            raise InputError(
                f"Give {shared.pop()} for the whole fit, since all the data share that."
            )
        file, source = settings.pop("file"), settings.pop("experiment", None)
        own = taken(settings, (*_OF_DATA, *Weighing.model_fields, *_SELECTION))
        reading = taken({**for_all, **own}, READING)
        read = read_data(file, reading, {**of_fit, **settings})
        refuse_unused(own, [read])
        name = Path(file).name if isinstance(file, str | os.PathLike) else f"table {nth}"
        return cls(name, read, source, own, settings)

    @property
    def units(self) -> list[Layer]:
        with without_notes():
            return [*unit_layers(self.read), *Recipe().with_source(self.experiment).sources]

    def under(self, shared: Recipe, for_all: Mapping[str, Any], is_plan: bool) -> DataFile:
        both = [name for name in self.settings if name in shared.given]
        both += [
            name
            for name in self.own
            if repr(for_all.get(name, self.own[name])) != repr(self.own[name])
        ]
        if both:
            note(
                f"{self.name} keeps its own {' and '.join(both)}, whatever is given for the "
                "whole fit."
            )
        recipe = shared.with_source(self.experiment)
        recipe = recipe.with_settings(self.settings, unit_layers(self.read), of_plan=is_plan)
        keywords = {**for_all, **self.own}
        return DataFile(
            self.name,
            self.read,
            Weighing(**taken(keywords, Weighing.model_fields)),
            for_data(recipe),
            Matching(**taken(keywords, MATCHING)),
            taken(keywords, _SELECTION),
        )


def _shared_tube(shared: Recipe, data_files: Sequence[DataFile]) -> Experiment:
    """With the model, and any parameters, that the files' own experiments all give."""
    tubes = [each.recipe.tube() for each in data_files]
    if len(models := dict.fromkeys(each.model for each in tubes)) > 1:
        raise InputError(
            f"The data's experiments run {' and '.join(models)}, but all the data share one model. "
            f"Give it for the whole fit, with {flag('model')}."
        )
    first, *others = map(parameters_as_set, tubes)
    common = {
        name: it for name, it in first.items() if all(each.get(name) == it for each in others)
    }
    return shared.tube(Layer("file", {"model": tubes[0].model, "parameters": common}))


def _conditions_in(data_files: Sequence[DataFile]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for data_file in data_files:
        groups |= {
            name: groups.get(name, []) + wells for name, wells in data_file.conditions.items()
        }
    return groups


def control_in(data_files: Sequence[DataFile], control: str | Sequence[str] | None) -> list[str]:
    """Its reactions."""
    every = [name for data_file in data_files for name in data_file.names]
    return known_names(control or (), every, _conditions_in(data_files))


class Part(NamedTuple):
    """What is fitted of one file, or held out: time courses, or else features."""

    file: DataFile
    time_courses: list[TimeCourse]
    targets: list[Target]

    @property
    def has_signal(self) -> bool:
        return any(each.signal for each in self.time_courses)

    @property
    def hours(self) -> float:
        """About how many each candidate takes."""
        of_features = (it.hours * it.experiment.replicates for it in families_of(self.targets))
        return sum(map(hours_to_match, by_tube(self.time_courses))) + sum(of_features)

    def dataset(self, chosen: int | None, hexamers: int | None) -> Dataset:
        """The `chosen` size is for the tubes that have none, and `hexamers` for all."""

        def sized(tube: Experiment) -> Experiment:
            return tube if is_size_settled(tube) else with_size(tube, chosen)

        name, weight = self.file.name, self.file.weighing.weight
        if self.targets:
            targets = [it._replace(experiment=sized(it.experiment)) for it in self.targets]
            return FeatureData(name, targets, weight)
        # Wells that shared a tube still do.
        tubes = {id(it.experiment): sized(it.experiment) for it in self.time_courses}
        time_courses = [
            replace(it, experiment=tubes[id(it.experiment)]) for it in self.time_courses
        ]
        return TimeCourseData(name, time_courses, weight, self.file.weighing.tolerance, hexamers)


def parts_of(
    data_files: Sequence[DataFile], base: Experiment, method: Method, control: Sequence[str]
) -> tuple[list[Part], list[Part]]:
    """What is fitted, with the control; and what is held out."""
    every, groups = (
        [name for data_file in data_files for name in data_file.names],
        _conditions_in(data_files),
    )
    held = known_names(method.hold_out, every, groups)
    wanted = every if method.reactions is None else known_names(method.reactions, every, groups)
    if both := [name for name in control if name in held]:
        raise InputError(f"{both[0]} is in the control, so it cannot be held out.")
    others = set(wanted) - {*control, *held}
    if control and not others:
        raise InputError(
            f"Only the control is left to fit. Let {flag('reactions')} name what it is a control "
            "for."
        )
    if len(joined := [name for name, wells in groups.items() if others & set(wells)]) > 1:
        note(
            f"One set of values is fitted to all of {', '.join(map(repr, joined))}. To fit one "
            f"condition, name it with {flag('reactions')}."
        )
    wanted = [*wanted, *control]
    found: tuple[list[Part], list[Part]] = [], []
    for nth, data_file in enumerate(data_files):
        keywords = dict(data_file.selection)
        own_held = {
            *held,
            *known_names(keywords.pop("hold_out", ()), data_file.names, data_file.conditions),
        }
        own_wanted = set(wanted) & set(
            known_names(
                keywords.pop("reactions", data_file.names), data_file.names, data_file.conditions
            )
        )
        recipe = with_seed(data_file.recipe, child_seed(base.seed, nth))
        for names, into in zip((own_wanted - own_held, own_held), found, strict=True):
            if listed := [name for name in data_file.names if name in names]:
                into += _part_of(data_file, listed, recipe, control)
    if not found[0]:
        raise InputError(
            "Every reaction is held out, or left out by `reactions`, so none is left to fit."
        )
    return found


def _part_of(
    data_file: DataFile, names: list[str], recipe: Recipe, control: Sequence[str]
) -> list[Part]:
    """Empty if none of its rows is for calibration."""
    if isinstance(data_file.read, Measurements):
        time_courses = time_courses_of(data_file.read, recipe, names, data_file.matching)
        # Even without a map, the control's wells are no replicates of the others.
        time_courses = [
            replace(each, condition=f"control {each.condition}") if each.name in control else each
            for each in time_courses
        ]
        return [Part(data_file, time_courses, [])]
    features = [each for each in data_file.read if each.fact in names]
    usable = [each for each in features if each.use == "calibration" and each.weight]
    if len(usable) < len(features):
        read_as(
            f"{data_file.name}: {len(features) - len(usable)} rows are not for "
            "calibration, and are never run."
        )
    return [Part(data_file, [], targets_of(usable, recipe, data_file.names))] if usable else []
