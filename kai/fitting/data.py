"""Reading a fit's data files, and dividing their reactions into fitted, control and held out."""

import hashlib
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import Field

from kai.comparison.data import Data, model_of, read_data, stated_in
from kai.comparison.features import targets_of
from kai.comparison.matching import USUAL_MISS
from kai.comparison.time_courses import (
    Matching,
    known_names,
    time_courses_of,
    wells_by_condition,
)
from kai.errors import InputError
from kai.fitting.objective import Dataset, FeatureData, TimeCourseData
from kai.fitting.plan import Method
from kai.formats.experiments import Source, inheriting_unit
from kai.lab.measurements import Measurements
from kai.messages import flag, note
from kai.model.base import Frozen, Number
from kai.model.experiment import Experiment
from kai.model.features import Feature
from kai.model.units import AS_KEPT
from kai.simulation.streams import child_seed

#: Unless a size is given. A fit rests on dozens of such tubes, and allows for their noise.
_SIGNAL_HEXAMERS = 6000


class Weighing(Frozen):
    """How much a file counts."""

    weight: Number = Field(1.0, gt=0, description="how much each reaction or row counts")
    tolerance: Number = Field(USUAL_MISS, gt=0, description="the error that is near enough")


@dataclass(frozen=True)
class DataFile:
    """One file or table, read."""

    name: str
    read: Measurements | list[Feature]
    weighing: Weighing
    experiment: Source
    #: Those of `compare`, and settings.
    keywords: dict[str, Any]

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
            "experiment": stated_in(self.experiment, {}),
            "keywords": self.keywords,
        }


def data_files_of(data: Data, experiment: Source, keywords: Mapping[str, Any]) -> list[DataFile]:
    """Each of several is a file or table, or a mapping of it, as `file`, and its own keywords."""
    data_files = []
    for nth, given in enumerate(data if isinstance(data, list | tuple) else [data], 1):
        own = dict(given) if isinstance(given, Mapping) else {"file": given}
        if "file" not in own:
            raise InputError(f"Part {nth} of the data names no `file`.")
        file, source = own.pop("file"), own.pop("experiment", experiment)
        weighing = Weighing(
            **{name: own.pop(name) for name in Weighing.model_fields if name in own}
        )
        if shared := own.keys() & {"model", "parameters", "seed"}:
            raise InputError(f"All the data share one {shared.pop()}. Give it for the whole fit.")
        read, rest = read_data(file, {**keywords, **own})
        name = Path(file).name if isinstance(file, str | os.PathLike) else f"table {nth}"
        if both := [
            key for key in own if key in keywords and repr(own[key]) != repr(keywords[key])
        ]:
            note(f"{name} keeps its own {' and '.join(both)}, whatever is given for the whole fit.")
        data_files.append(DataFile(name, read, weighing, source, rest))
    if not data_files:
        raise InputError("A fit needs data.")
    return data_files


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


def datasets_of(
    data_files: Sequence[DataFile], base: Experiment, method: Method, control: Sequence[str]
) -> tuple[list[Dataset], list[Dataset]]:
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
    found: tuple[list[Dataset], list[Dataset]] = [], []
    for nth, data_file in enumerate(data_files):
        keywords = dict(data_file.keywords)
        own_held = {
            *held,
            *known_names(keywords.pop("hold_out", ()), data_file.names, data_file.conditions),
        }
        own_wanted = set(wanted) & set(
            known_names(
                keywords.pop("reactions", data_file.names), data_file.names, data_file.conditions
            )
        )
        keywords["seed"] = child_seed(base.seed, nth)
        for names, into in zip((own_wanted - own_held, own_held), found, strict=True):
            if listed := [name for name in data_file.names if name in names]:
                into += _datasets_in(data_file, listed, base, keywords, method.sizes[-1], control)
    if not found[0]:
        raise InputError("Every reaction is held out, so none is left to fit.")
    return found


def _datasets_in(
    data_file: DataFile,
    names: list[str],
    base: Experiment,
    keywords: Mapping[str, Any],
    hexamers: int | None,
    control: Sequence[str],
) -> list[Dataset]:
    settings = dict(keywords)
    matching = Matching(
        **{name: settings.pop(name) for name in Matching._fields if name in settings}
    )
    if isinstance(data_file.read, Measurements):
        _, time_courses = time_courses_of(
            data_file.read, data_file.experiment, settings, names, matching, _SIGNAL_HEXAMERS
        )
        # Even without a map, the control's wells are no replicates of the others.
        time_courses = [
            replace(each, condition=f"control {each.condition}") if each.name in control else each
            for each in time_courses
        ]
        return [
            TimeCourseData(
                data_file.name,
                time_courses,
                data_file.weighing.weight,
                data_file.weighing.tolerance,
                hexamers,
            )
        ]
    features = [each for each in data_file.read if each.fact in names]
    usable = [each for each in features if each.use == "calibration" and each.weight]
    if len(usable) < len(features):
        note(
            f"{data_file.name}: {len(features) - len(usable)} rows are not for "
            "calibration, and are never run."
        )
    targets = targets_of(usable, model_of(base), inheriting_unit(AS_KEPT, settings))
    return [FeatureData(data_file.name, targets, data_file.weighing.weight)] if usable else []
