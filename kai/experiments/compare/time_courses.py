"""Each reaction of a lab table as a time course: what was measured, and the tube to simulate."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from kai.analysis.summary import Series
from kai.errors import InputError, note, unknown_name
from kai.formats.atomic import PathLike
from kai.formats.experiments import Source, read_settings
from kai.formats.lab import CONDITIONS, Measurements, read_measurements
from kai.formats.text import tidy
from kai.model.experiment import SAMPLING, Experiment, seeded
from kai.model.start import FORMS
from kai.running.driver import Driver
from kai.running.replicate import one_replicate, run_to_end
from kai.running.streams import child_seed

Data = Measurements | PathLike
_FROM_COLUMNS = (*CONDITIONS, "kaib_total")


@dataclass(frozen=True)
class TimeCourse:
    name: str
    #: Begins at `record_from`, and is sampled at the measured times.
    experiment: Experiment
    #: `time_h`, `quantity` and `measured`, without the sample that set the start.
    measured: pl.DataFrame

    def simulated(self, experiment: Experiment) -> pl.DataFrame:
        """The mean trace of a variation on this reaction's experiment."""
        first = experiment.first_replicate
        traces = [
            run_to_end(
                Driver.set_up(one_replicate(experiment, number), at=experiment.record_from)
            ).trace
            for number in range(first, first + experiment.replicates)
        ]
        columns = ["time_h", "phosphorylated", *FORMS]
        mean = np.mean([trace.select(columns).to_numpy() for trace in traces], axis=0)
        return pl.DataFrame(mean, columns, orient="row").with_columns(traces[0]["time_h"])

    def residuals(self, trace: pl.DataFrame) -> Series:
        """Measured minus simulated, in the order of `measured`."""
        rows = np.searchsorted(trace["time_h"].to_numpy(), self.measured["time_h"].to_numpy())
        columns = [trace.columns.index(name) for name in self.measured["quantity"]]
        return np.asarray(self.measured["measured"].to_numpy() - trace.to_numpy()[rows, columns])


def time_courses_of(
    data: Data, source: Source, settings: Mapping[str, Any], only: Sequence[str] | None
) -> tuple[Experiment, list[TimeCourse]]:
    """What all reactions share, and the time course of each.

    From weakest to strongest, conditions come from the source, the data's columns, the source's
    table for that reaction, and `settings`.
    """
    data = measurements_from(data)
    if isinstance(source, str | os.PathLike):
        stated = read_settings(source)
    else:
        stated = {
            name: value for name, value in source or () if value != getattr(Experiment(), name)
        }
    own = stated.pop("reactions", {})
    if sampling := [name for name in SAMPLING if name in settings]:
        raise InputError(f"The data set the sampling, so {sampling[0]} cannot be given.")
    base = seeded(
        Experiment(**stated).replace(**settings).replace(dt=0.1, record_from=0, observe=())
    )
    own = dict(zip(known_reactions(list(own), data), own.values(), strict=True))
    chosen = data.reactions if only is None else known_reactions(only, data)
    inferred = _unstated(
        data, base, {*stated, *settings, *(key for each in own.values() for key in each)}
    )
    unlisted = [name for name in ("kaia", "kaib") if name not in data.table.columns]
    if "kaic" in data.table.columns and (
        added := [name for name in unlisted if stated.get(name) and name not in settings]
    ):
        note(f"The data list KaiC without {' or '.join(added)}, but the protocol supplies it.")
    if overridden := [
        name for name in _FROM_COLUMNS if name in settings and name in data.table.columns
    ]:
        note(f"The given {' and '.join(overridden)} override the data's own.")
    courses = []
    for index, part in enumerate(data.table.partition_by("reaction")):
        name = part["reaction"][0]
        if name not in chosen:
            continue
        columns = {key: part[key][0] for key in _FROM_COLUMNS if key in part.columns}
        layers = [
            inferred,
            _given(name, columns, {*stated, *settings}),
            own.get(name, {}),
            dict(settings),
        ]
        try:
            experiment = base
            for layer in layers:
                experiment = experiment.replace(**layer)
            experiment = experiment.replace(seed=child_seed(base.seed, index))
            named_start = any("start" in layer for layer in layers[2:])
            courses.append(_time_course(name, part, experiment, named_start, "start" in stated))
        except InputError as error:
            raise InputError(f"Reaction {name!r}: {error}") from None
    if empty := [each.name for each in courses if each.measured.is_empty()]:
        note(f"These reactions have nothing after their first sample: {', '.join(empty[:10])}.")
    if len(empty) == len(courses):
        raise InputError(
            "No reaction has a measurement after its first, so there is nothing to compare."
        )
    return base, [each for each in courses if each.name not in empty]


def measurements_from(data: Data) -> Measurements:
    if isinstance(data, str | os.PathLike):
        return read_measurements(data)
    if not isinstance(data, Measurements):
        raise InputError("The data should be a file, or what `read_measurements` returns.")
    return data


def known_reactions(names: Sequence[str], data: Measurements) -> list[str]:
    """The names as the data spell them."""
    spelt = {each.casefold(): each for each in data.reactions}
    listed = [names] if isinstance(names, str) else [str(name) for name in names]
    for name in listed:
        if tidy(name).casefold() not in spelt:
            raise unknown_name("reaction", name, data.reactions)
    return [spelt[tidy(name).casefold()] for name in listed]


def _given(name: str, columns: dict[str, Any], stated: set[str]) -> dict[str, Any]:
    for key, value in columns.items():
        if value is None and key not in stated:
            raise InputError(
                f"Reaction {name!r} has no {key} in its column. Fill it in, or give --{key}."
            )
    return {key: value for key, value in columns.items() if value is not None}


def _unstated(data: Measurements, base: Experiment, stated: set[str]) -> dict[str, Any]:
    """What to assume of the conditions that nobody gave."""
    stated = stated | ({"kaib"} if "kaib_total" in stated else set())
    missing = [name for name in CONDITIONS if name not in stated and name not in data.table.columns]
    absent: dict[str, Any] = {}
    if "kaic" in data.table.columns:
        absent = {name: none for name, none in (("kaia", 0), ("kaib", False)) if name in missing}
    if absent:
        proteins = " or ".join({"kaia": "KaiA", "kaib": "KaiB"}[name] for name in absent)
        flags = " or ".join(f"--{name}" for name in absent)
        note(f"The data list KaiC but no {proteins}, so there is none. Override with {flags}.")
    if assumed := [f"{name} = {getattr(base, name)}" for name in missing if name not in absent]:
        note(
            "Nothing gives these conditions, so they are the standard tube's: "
            f"{', '.join(assumed)}."
        )
    return absent


def _time_course(
    name: str, part: pl.DataFrame, experiment: Experiment, named_start: bool, fallback_start: bool
) -> TimeCourse:
    has_forms = set(FORMS) <= set(part.columns)
    complete = part.drop_nulls(FORMS) if has_forms else part.clear()
    begins = 0.0
    if complete.height and not named_start:
        begins = complete["time_h"][0]
        first = np.maximum(complete.filter(time_h=begins).select(FORMS).mean().row(0), 0)
        experiment = experiment.replace(start=first / first.sum())
        if begins > part["time_h"][0]:
            note(f"{name!r} starts at {begins:g} h, since no earlier sample has U, T, D and S.")
        part = part.filter(pl.col("time_h") > begins)
    elif not (named_start or fallback_start):
        raise InputError(
            "it has no sample with U, T, D and S to start from. Name the state at time 0, as in "
            "--start unphosphorylated or --start U=0.6,T=0.1,D=0.1,S=0.2."
        )
    if min([begins, *part["time_h"]]) < 0:
        raise InputError("it has a time before 0. Count hours from the start of the reaction.")
    # The total adds nothing to a sample whose four forms are there.
    total = pl.when(pl.any_horizontal(pl.col(FORMS).is_null()) if has_forms else True).then(
        "phosphorylated"
    )
    quantities = [
        total.alias("phosphorylated"),
        *(pl.col(form) for form in FORMS if form in part.columns),
    ]
    measured = part.select("time_h", *quantities).unpivot(
        index="time_h", variable_name="quantity", value_name="measured"
    )
    times = [begins, *part["time_h"]]
    experiment = experiment.replace(times=times, record_from=begins)
    return TimeCourse(name, experiment, measured.drop_nulls().sort("time_h", maintain_order=True))
