"""The files of a fit, each with how to read it and how much it counts."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import Field

from kai.context.flags import flag
from kai.context.notes import note
from kai.errors import InputError
from kai.experiments.compare.data import Data, model_of, read_data, stated_in
from kai.experiments.compare.features import targets_of
from kai.experiments.compare.matching import USUAL_MISS
from kai.experiments.compare.time_courses import (
    Matching,
    known_names,
    time_courses_of,
    wells_by_condition,
)
from kai.experiments.fit.method import Method
from kai.experiments.fit.residuals import Courses, Evidence, Features
from kai.experiments.measurements import Measurements
from kai.formats.experiments import Source, inheriting_unit
from kai.formats.lab.features import FACTS_NAME, earlier_facts
from kai.model.base import Frozen, Number
from kai.model.experiment import Experiment
from kai.model.feature import Feature
from kai.model.units import AS_KEPT
from kai.running.streams import child_seed

#: Unless a size is given. A fit rests on dozens of such tubes, and allows for their noise.
_SIGNAL_HEXAMERS = 6000


class Weighing(Frozen):
    weight: Number = Field(1.0, gt=0, description="how much each reaction or row counts")
    tolerance: Number = Field(USUAL_MISS, gt=0, description="the error that is near enough")


@dataclass(frozen=True)
class Part:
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

    def fingerprint(self) -> str:
        stated = stated_in(self.experiment, {})
        content = self.read.table.write_csv() if isinstance(self.read, Measurements) else self.read
        return repr((content, self.weighing, stated, sorted(self.keywords.items())))

    def with_earlier_facts(self) -> "Part":
        if self.name != FACTS_NAME or isinstance(self.read, Measurements):
            return self
        return replace(self, read=earlier_facts(self.read))


def parts_of(data: Data, experiment: Source, keywords: Mapping[str, Any]) -> list[Part]:
    """Each of several is a file or table, or a mapping of it, as `file`, and its own keywords."""
    parts = []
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
        parts.append(Part(name, read, weighing, source, rest))
    if not parts:
        raise InputError("A fit needs data.")
    return parts


def _conditions_in(parts: Sequence[Part]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for part in parts:
        groups |= {name: groups.get(name, []) + wells for name, wells in part.conditions.items()}
    return groups


def control_in(parts: Sequence[Part], control: str | Sequence[str] | None) -> list[str]:
    """Its reactions."""
    every = [name for part in parts for name in part.names]
    return known_names(control or (), every, _conditions_in(parts))


def evidence_of(
    parts: Sequence[Part], base: Experiment, method: Method, control: Sequence[str]
) -> tuple[list[Evidence], list[Evidence]]:
    """What is fitted, with the control; and what is held out."""
    every, groups = [name for part in parts for name in part.names], _conditions_in(parts)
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
    found: tuple[list[Evidence], list[Evidence]] = [], []
    for nth, part in enumerate(parts):
        keywords = dict(part.keywords)
        own_held = {*held, *known_names(keywords.pop("hold_out", ()), part.names, part.conditions)}
        own_wanted = set(wanted) & set(
            known_names(keywords.pop("reactions", part.names), part.names, part.conditions)
        )
        keywords["seed"] = child_seed(base.seed, nth)
        for names, into in zip((own_wanted - own_held, own_held), found, strict=True):
            if listed := [name for name in part.names if name in names]:
                into += _evidence(part, listed, base, keywords, method.sizes[-1], control)
    if not found[0]:
        raise InputError("Every reaction is held out, so none is left to fit.")
    return found


def _evidence(
    part: Part,
    names: list[str],
    base: Experiment,
    keywords: Mapping[str, Any],
    hexamers: int | None,
    control: Sequence[str],
) -> list[Evidence]:
    settings = dict(keywords)
    matching = Matching(
        **{name: settings.pop(name) for name in Matching._fields if name in settings}
    )
    if isinstance(part.read, Measurements):
        _, courses = time_courses_of(
            part.read, part.experiment, settings, names, matching, _SIGNAL_HEXAMERS
        )
        # Even without a map, the control's wells are no replicates of the others.
        courses = [
            replace(each, condition=f"control {each.condition}") if each.name in control else each
            for each in courses
        ]
        return [
            Courses(part.name, courses, part.weighing.weight, part.weighing.tolerance, hexamers)
        ]
    features = [each for each in part.read if each.fact in names]
    usable = [each for each in features if each.use == "calibration" and each.weight]
    if len(usable) < len(features):
        note(
            f"{part.name}: {len(features) - len(usable)} rows are not for "
            "calibration, and are never run."
        )
    targets = targets_of(usable, model_of(base), inheriting_unit(AS_KEPT, settings))
    return [Features(part.name, targets, part.weighing.weight)] if usable else []
