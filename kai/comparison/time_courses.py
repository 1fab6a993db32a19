"""Each reaction of a lab table as a time course: what was measured, and the tube to simulate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from kai.analysis.result import hours_text
from kai.analysis.samples import in_order
from kai.analysis.user_tables import rhythm
from kai.analysis.windows import checked_transient, checked_until
from kai.comparison.data import unit_layers
from kai.comparison.signal_baseline import Signal, signal_of
from kai.errors import InputError, unknown_name
from kai.files.text import tidy
from kai.formats.recipe import Recipe
from kai.lab.measurements import Measurements
from kai.lab.names import well_called, wells_between
from kai.lab.well_analysis import read_out
from kai.messages import flag, note, read_as
from kai.model.effect import check_effect
from kai.model.experiment import Experiment
from kai.model.features import COLUMNS
from kai.model.layers import Layer, names_in
from kai.model.settings import IN_LAB_TABLES
from kai.model.start import FORMS
from kai.simulation.streams import child_seed

#: Hours. A shorter series cannot show that it comes from a clock that was already running.
_SHORTEST_OF_A_CLOCK = 20.0
#: Every reaction has these, so a note says what is assumed if nothing gives one.
_ASSUMED = ("atp", "kaia", "kaic", "kaib")


class Matching(NamedTuple):
    """How simulations are laid over the measurements. See `compare`."""

    running: bool | None = None
    match: str = "kaib_bound"
    transient: float | None = None
    until: float | None = None


@dataclass(frozen=True)
class TimeCourse:
    name: str
    #: A fresh tube begins at `record_from`, and the series ends at `hours`.
    experiment: Experiment
    #: `time_h`, `quantity` and `measured`, without any sample that sets a fresh tube's start.
    measured: pl.DataFrame
    #: Which to try: a fresh tube, and a clock that is already running.
    fresh: bool
    running: bool
    #: The column of the trace that a signal follows.
    match: str
    #: That of the measurements, if they have one under steady conditions.
    period: float | None = None
    signal: Signal | None = None
    condition: str | None = None
    #: Whether a fresh tube may have been mixed before the table's time 0, by a time to be fitted.
    may_be_late: bool = False

    @property
    def is_only_a_signal(self) -> bool:
        return self.signal is not None and self.measured["quantity"].n_unique() == 1


def time_courses_of(
    data: Measurements,
    recipe: Recipe,
    only: Sequence[str] | None,
    matching: Matching,
) -> list[TimeCourse]:
    """The time course of each reaction."""
    if (match := matching.match) not in (*COLUMNS, "ci_hydrolysed", "cii_hydrolysed"):
        raise unknown_name("column to match", match, (*COLUMNS, "ci_hydrolysed", "cii_hydrolysed"))
    base, groups = recipe.tube(), wells_by_condition(data)
    own = layers_by_name(recipe, data.reactions, groups)
    chosen = data.reactions if only is None else known_names(only, data.reactions, groups)
    inferred = Layer("table", _unstated(data, base, names_in(recipe.layers)))
    listed = [name for name in IN_LAB_TABLES if name in data.table.columns]
    _note_conflicts(listed, recipe)
    of_table = inferred, *unit_layers(data)
    time_courses = []
    for index, part in enumerate(data.table.partition_by("reaction")):
        name = part["reaction"][0]
        if name not in chosen:
            continue
        stronger = [*own.get(name, ()), *recipe.overrides]
        stated = names_in([*recipe.sources, *stronger])
        columns = Layer("table", _given(name, {key: part[key][0] for key in listed}, stated))
        try:
            layers = *of_table, columns, *own.get(name, ())
            experiment = recipe.tube(*layers, runs_before=bool(matching.running))
            experiment = experiment.replace(seed=child_seed(base.seed, index))
            condition = data.conditions[name] if data.conditions else None
            time_course = TimeCourse(
                name, experiment, part, True, False, match, condition=condition
            )
            named_start = "start" in names_in(stronger)
            time_courses.append(_started(time_course, named_start, "start" in stated, matching))
        except InputError as error:
            raise InputError(f"Reaction {name!r}: {error}") from None
    check_effect([each.experiment for each in time_courses], recipe.given)
    if empty := [each.name for each in time_courses if each.measured.is_empty()]:
        note(f"These reactions have nothing after their first sample: {', '.join(empty[:10])}.")
    if len(empty) == len(time_courses):
        raise InputError(
            "No reaction has a measurement after its first, so there is nothing to compare."
        )
    for each in time_courses:
        _note_disturbances(each)
    return _sharing_tubes([each for each in time_courses if each.name not in empty])


def layers_by_name(
    recipe: Recipe, known: Sequence[str], groups: Mapping[str, list[str]] | None = None
) -> dict[str, list[Layer]]:
    """The `[reactions.NAME]` parts for each reaction. That of a well refines its condition's."""
    parts = [(known_names([name], known, groups), name, layer) for name, layer in recipe.reactions]
    found: dict[str, list[Layer]] = {}
    for members, _, layer in sorted(
        parts, key=lambda it: (-len(it[0]), it[1] not in (groups or ()))
    ):
        for member in members:
            found.setdefault(member, []).append(layer)
    return found


def _note_conflicts(listed: Sequence[str], recipe: Recipe) -> None:
    """`listed` are the conditions that the data have."""
    supplied = {name for it in recipe.sources for name, value in it.values.items() if value}
    added = [name for name in ("kaia", "kaib") if name in supplied - {*listed, *recipe.given}]
    if added and "kaic" in listed:
        read_as(f"The data list KaiC without {' or '.join(added)}, but the protocol supplies it.")
    if overridden := [name for name in listed if name in recipe.given]:
        read_as(f"The given {' and '.join(overridden)} override the data's own.")


def _note_disturbances(time_course: TimeCourse) -> None:
    if time_course.signal and len(outliers := time_course.signal.outliers):
        note(f"{time_course.name}: outliers left out at {hours_text(outliers.times.tolist())}.")
    if time_course.signal and (jumps := time_course.signal.wave.jumps):
        note(f"{time_course.name}: the baseline jumps at {hours_text(jumps)}, and that is fitted.")


def _sharing_tubes(time_courses: list[TimeCourse]) -> list[TimeCourse]:
    """Wells of one recipe get the very same `experiment`, so that one large tube serves them."""
    alike: dict[str, list[TimeCourse]] = {}
    for each in time_courses:
        recipe = each.experiment.model_dump_json(exclude={"seed", "times", "hours"})
        key = recipe if each.is_only_a_signal else each.name
        alike.setdefault(key, []).append(each)
    tubes: dict[str, Experiment] = {}
    for wells in alike.values():
        times = np.unique(np.concatenate([each.experiment.times or () for each in wells]))
        tube = wells[0].experiment.replace(times=times) if len(wells) > 1 else wells[0].experiment
        tubes |= dict.fromkeys((each.name for each in wells), tube)
    return [replace(each, experiment=tubes[each.name]) for each in time_courses]


def by_tube(time_courses: Sequence[TimeCourse]) -> list[list[TimeCourse]]:
    shared: dict[int, list[TimeCourse]] = {}
    for each in time_courses:
        shared.setdefault(id(each.experiment), []).append(each)
    return list(shared.values())


def wells_by_condition(data: Measurements) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for well in data.reactions if data.conditions else ():
        groups.setdefault((data.conditions or {})[well], []).append(well)
    return groups


def known_names(
    names: Sequence[str],
    known: Sequence[str],
    groups: Mapping[str, list[str]] | None = None,
    kind: str = "reaction",
) -> list[str]:
    """The names of reactions or facts as the data spell them. Commas may part several.

    The name of one of the `groups` stands for all its members.
    """
    meant = dict(groups or {}) | {each: [each] for each in known}
    spelt = {name.casefold(): members for name, members in meant.items()}
    found = []
    for text in map(str, [names] if isinstance(names, str) else names):
        for name in (
            [text] if tidy(text).casefold() in spelt else filter(str.strip, text.split(","))
        ):
            members = spelt.get(tidy(name).casefold()) or _wells_in_range(tidy(name), known)
            if not members:
                raise unknown_name(kind, name, meant)
            found += members
    return found


def _wells_in_range(text: str, known: Sequence[str]) -> list[str]:
    """As A1:A3 means in a map."""
    first, last = (well_called(each) or "" for each in text.partition(":")[::2])
    return [each for each in known if well_called(each) in wells_between(first, last)]


def _given(name: str, columns: dict[str, Any], stated: set[str]) -> dict[str, Any]:
    for key, value in columns.items():
        if value is None and key not in stated:
            remedy = " (inf is no growth)" if key == "doubling_time" else f", or give {flag(key)}"
            raise InputError(f"Reaction {name!r} has no {key} in its column. Fill it in{remedy}.")
    return {key: value for key, value in columns.items() if value is not None}


def _unstated(data: Measurements, base: Experiment, stated: set[str]) -> dict[str, Any]:
    """What to assume of the conditions that nobody gave."""
    stated = stated | ({"kaib"} if "kaib_total" in stated else set())
    missing = [name for name in _ASSUMED if name not in stated and name not in data.table.columns]
    absent: dict[str, Any] = {}
    if "kaic" in data.table.columns:
        absent = {name: none for name, none in (("kaia", 0), ("kaib", False)) if name in missing}
    if absent:
        proteins = " or ".join({"kaia": "KaiA", "kaib": "KaiB"}[name] for name in absent)
        flags = " or ".join(map(flag, absent))
        read_as(f"The data list KaiC but no {proteins}, so there is none (override with {flags}).")
    if assumed := [f"{name} = {getattr(base, name)}" for name in missing if name not in absent]:
        read_as(f"Not given, and so as in the standard tube: {', '.join(assumed)}.")
    return absent


def _started(
    time_course: TimeCourse, named_start: bool, fallback_start: bool, matching: Matching
) -> TimeCourse:
    """From a course whose `measured` is still its part of the lab's table."""
    part, experiment, running = time_course.measured, time_course.experiment, matching.running
    until = checked_until(matching.until, matching.transient, part["time_h"].to_numpy().min())
    part = part.filter(pl.col("time_h") <= until)
    times = part["time_h"].to_numpy()
    has_forms = set(FORMS) <= set(part.columns)
    complete = part.drop_nulls(FORMS) if has_forms else part.clear()
    is_clock = experiment.kaia > 0 and experiment.kaib and np.ptp(times) >= _SHORTEST_OF_A_CLOCK
    runs = (is_clock and not (named_start or fallback_start)) if running is None else running
    # A signal says nothing of the forms, so its fresh tube has the usual start.
    has_start = complete.height or named_start or fallback_start or read_out(part) == "signal"
    fresh = not running and bool(has_start)
    if not (fresh or runs):
        raise InputError(
            "it has no sample with U, T, D and S to start from. Name the state at time 0, as in "
            f"{flag('start', 'unphosphorylated')} or {flag('start', 'U=0.6,T=0.1,D=0.1,S=0.2')}, "
            f"or give {flag('running', True)}."
        )
    if times.min() < 0:
        raise InputError("it has a time before 0. Count hours from the start of the reaction.")
    if transient := matching.transient and checked_transient(matching.transient, times.max()):
        part = part.filter(pl.col("time_h") >= transient)
    period = signal = None
    if read_out(part) == "signal":
        part, signal = _with_signal(part)
        period = None if experiment.protocol else signal.period
        # On a settling baseline a running clock can pass for a start-up, so that is not left to it.
        runs = runs and not (fresh and signal.rhythm.start_up)
    elif is_clock and not experiment.protocol and read_out(part) in part.columns:
        found = rhythm(part.select("time_h", read_out(part)), read_out(part), transient=0)
        period = found.period_h if found.verdict in ("rhythmic", "irregular") else None
    begins = 0.0
    if fresh and complete.height and not named_start:
        begins = complete["time_h"][0]
        first = np.maximum(complete.filter(time_h=begins).select(FORMS).mean().row(0), 0)
        experiment = experiment.replace(start=first / first.sum())
        if begins > times[0]:
            read_as(
                f"{time_course.name!r} starts at {begins:g} h, as no earlier sample has all four "
                "forms."
            )
        part = part.filter(pl.col("time_h") > begins)
    experiment = experiment.replace(times=[begins, *part["time_h"]], record_from=begins)
    return replace(
        time_course,
        experiment=experiment,
        measured=_long_form(part),
        fresh=fresh,
        running=runs,
        period=period,
        signal=signal,
    )


def _with_signal(part: pl.DataFrame) -> tuple[pl.DataFrame, Signal]:
    """The table without the signal's outliers."""
    read = part.drop_nulls("signal")
    signal = signal_of(in_order(read["time_h"].to_numpy(), read["signal"].to_numpy()))
    is_kept = ~pl.col("time_h").is_in(signal.outliers.times.tolist())
    return part.with_columns(pl.when(is_kept).then("signal").alias("signal")), signal


def _long_form(part: pl.DataFrame) -> pl.DataFrame:
    quantities = [name for name in ("phosphorylated", *FORMS, "signal") if name in part.columns]
    if set(FORMS) <= set(part.columns):
        # The total adds nothing to a sample whose four forms are there.
        lacks_one = pl.any_horizontal(pl.col(FORMS).is_null())
        part = part.with_columns(pl.when(lacks_one).then("phosphorylated").alias("phosphorylated"))
    measured = part.unpivot(
        quantities, index="time_h", variable_name="quantity", value_name="measured"
    )
    return measured.drop_nulls().sort("time_h", maintain_order=True)
