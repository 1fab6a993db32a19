"""From a sheet to a table with a row for each reaction and time, pooling only true repeats."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import polars as pl

from kai.analysis.samples import Mask
from kai.arrays import FloatArray
from kai.errors import InputError
from kai.lab import grouping, units
from kai.lab.column_roles import Layout, Readout
from kai.lab.grouping import filled_down
from kai.lab.names import well_in
from kai.lab.sheet import Sheet
from kai.lab.times import hours_in
from kai.lab.values import conditions_in, measured_in
from kai.messages import column_flag, note, read_as

#: The fewest rows of rising time that make one.
_TIME_COURSE = 3
#: In a shuffled table, time goes back in every other row. In one with restarts, far more rarely.
_STEPS_PER_RESTART = 3
#: Root mean square, as a fraction of KaiC: two gels of one reaction differ by less.
_GELS_DIFFER = 0.1
#: The correlation of two wells of one reaction, about their baselines. A tenth of a cycle is 0.8.
_WELLS_AGREE, _FEWEST_TO_CORRELATE = 0.9, 8

_Rows = list[int]


def refuse_false_repeats(
    sheet: Sheet,
    layout: Layout,
    names: Sequence[str],
    times: FloatArray,
    readouts: Sequence[Mapping[str, FloatArray]],
) -> None:
    """Rows of one reaction are repeats, unless the file tells them apart or its clock restarts."""
    if (np.diff(times[~np.isnan(times)]) > 0).all():
        return
    # A column with a new value in most rows is a lane number or a measurement, not a group.
    groups = {each.name: filled_down(each.texts) for each in layout.unused if each.name}
    groups = {name: cells for name, cells in groups.items() if 2 * len(set(cells)) <= len(cells)}
    pooled = ",".join(column.name for column in layout.labels)
    as_repeats = f"If they are repeats, say so with {column_flag('reaction', pooled or None)}."
    line, restarts = "column" if sheet.is_turned else "row", list(_restarts(names, times.tolist()))
    for earlier, later in (*_at_one_time(names, times.tolist()), *restarts):
        above, below = sheet.row_numbers[earlier[0]], sheet.row_numbers[later[0]]
        rows = f"{sheet.path}: {line}s {above} and {below} look like repeats of one reaction"
        for name, cells in groups.items():
            one, other = ({cells[row] for row in block} for block in (earlier, later))
            if len(one) == len(other) == 1 and one != other:
                apart = f"{name},{pooled}".rstrip(",")
                raise InputError(
                    f"{rows}, but differ in {name!r}. If that tells reactions apart, give "
                    f"{column_flag('reaction', apart)}. {as_repeats}"
                )
        if heading := next((row for row in sheet.remark_rows if above < row < below), None):
            raise InputError(
                f"{rows}, with a heading in row {heading} between them. If they are different "
                f"reactions, add a column that names each. {as_repeats}"
            )
    for earlier, later in restarts:
        if any(_would_fold(times, values, earlier, later) for values in readouts):
            raise InputError(
                f"{sheet.path}, {line} {sheet.row_numbers[later[0]]}: the time goes back to "
                f"{times[later[0]]:.4g} h from {times[earlier[-1]]:.4g} h, so two runs would be "
                "folded onto each other. If the clock was restarted, add the hours that had passed "
                f"to the later times. If the rows are only out of order, sort them. If the runs "
                f"are different reactions, name each. {as_repeats}"
            )


def _at_one_time(names: Sequence[str], times: list[float]) -> Iterator[tuple[_Rows, _Rows]]:
    first_with: dict[tuple[str, float], int] = {}
    for row, sample in enumerate(zip(names, times, strict=True)):
        if not np.isnan(sample[1]) and (first := first_with.setdefault(sample, row)) != row:
            yield [first], [row]


def _restarts(names: Sequence[str], times: list[float]) -> Iterator[tuple[_Rows, _Rows]]:
    """The rows of one reaction before and after its clock starts again."""
    runs_of: dict[str, list[_Rows]] = {}
    for row, (name, time) in enumerate(zip(names, times, strict=True)):
        if not np.isnan(time):
            runs = runs_of.setdefault(name, [])
            if not runs or time < times[runs[-1][-1]]:
                runs.append([])
            runs[-1].append(row)
    for runs in runs_of.values():
        if sum(map(len, runs)) >= _STEPS_PER_RESTART * len(runs):
            yield from (pair for pair in pairwise(runs) if min(map(len, pair)) >= _TIME_COURSE)


def _would_fold(
    times: FloatArray, values: Mapping[str, FloatArray], earlier: _Rows, later: _Rows
) -> bool:
    """An instrument's clock only advances. Gels are often listed one repeat after another."""
    overlap = [row for row in later if times[earlier[0]] <= times[row] <= times[earlier[-1]]]
    if len(overlap) < _TIME_COURSE:
        return False
    if "signal" in values:
        return True
    if (fractions := next((it for it in values.values() if not np.isnan(it).all()), None)) is None:
        return False
    differences = fractions[overlap] - np.interp(times[overlap], times[earlier], fractions[earlier])
    known = differences[~np.isnan(differences)]
    return bool(known @ known > len(known) * _GELS_DIFFER**2)


def run_alike(times: FloatArray, signals: Sequence[FloatArray]) -> bool:
    """Whether they rise and fall together, whatever their brightness and drift."""
    filled = np.array([each for each in signals if not np.isnan(each).all()]).reshape(
        -1, len(times)
    )
    shared = ~np.isnan(filled).any(axis=0) & ~np.isnan(times)
    if len(filled) < 2 or len(np.unique(times[shared])) < _FEWEST_TO_CORRELATE:
        return True
    hours = np.interp(times[shared], [times[shared].min(), times[shared].max()], [-1, 1])
    baseline = np.polynomial.chebyshev.chebvander(hours, min(3, len(hours) // 12))
    swings = filled[:, shared].T - baseline @ np.linalg.lstsq(baseline, filled[:, shared].T)[0]
    sizes = np.linalg.norm(swings, axis=0)
    return bool((swings.T @ swings >= _WELLS_AGREE * np.outer(sizes, sizes)).all())


@dataclass(frozen=True)
class LongForm:
    table: pl.DataFrame
    #: Every reaction, even one with no reading, and its well if it has one.
    wells: dict[str, str | None]


def long_form(
    sheet: Sheet,
    layout: Layout,
    unit: str | None,
    time_unit: str | None,
    concentrations: str | None,
) -> LongForm:
    hours = hours_in(sheet, [each.time for each in layout.readouts], time_unit)
    values = measured_in(sheet, layout.readouts, unit)
    measured = [np.asarray(~np.isnan(list(each.values())).all(axis=0)) for each in values]
    for each, has_value in zip(layout.readouts, measured, strict=True):
        is_untimed = has_value & np.isnan(hours[each.time.place])
        units.refuse_where(sheet, each.time, is_untimed, "gives no time")
    names, conditions = _reactions(sheet, layout, hours, values, measured, concentrations)
    if unused := np.sum(~np.any(measured, axis=0)):
        note(f"{sheet.path}: {unused} rows have no measurement, and are left out.")
    readouts = _told_apart(sheet, layout.readouts, hours, values)
    parts, wells, of_rows = [], dict[str, str | None](), pl.Series("reaction", names)
    for each, numbers, has_value in zip(readouts, values, measured, strict=True):
        alone = each.roles.get("signal") if len(each.roles) == 1 else None
        full = {
            name: ", ".join(filter(None, (each.name, name))) or (alone and alone.name) or "data"
            for name in dict.fromkeys(names)
        }
        wells |= {full[name]: _well_named(name) or (alone.well if alone else None) for name in full}
        reactions = of_rows.replace(full) if any(full) else [full[""]] * len(names)
        part = {"reaction": reactions, "time_h": hours[each.time.place]} | numbers | conditions
        parts.append(pl.DataFrame(part, nan_to_null=True)[np.flatnonzero(has_value)])
    table = pl.concat(parts, rechunk=True)
    if table.is_empty():
        raise InputError(f"{sheet.path} has no reading in the columns that were taken.")
    if table.select("reaction", "time_h").is_duplicated().any():
        read_as("Rows that share a reaction and a time are taken as repeats.")
    order = pl.col("reaction").cast(pl.Enum(list(wells)))
    return LongForm(table.sort(order, "time_h", maintain_order=True), wells)


def _well_named(reaction: str) -> str | None:
    """A column of wells comes last among a reaction's labels."""
    return next(filter(None, map(well_in, reversed(reaction.split(", ")))), None)


def _reactions(
    sheet: Sheet,
    layout: Layout,
    hours: Mapping[int, FloatArray],
    values: Sequence[Mapping[str, FloatArray]],
    measured: Sequence[Mask],
    concentrations: str | None,
) -> tuple[list[str], dict[str, FloatArray]]:
    """Each row's reaction, empty if nothing tells them apart, and its conditions."""
    conditions = conditions_in(sheet, layout.conditions, concentrations)
    varying = grouping.varying_conditions(layout.conditions, conditions)
    names = grouping.reaction_names(sheet, layout.labels, varying)
    for place, times in () if layout.labels_stated else hours.items():
        own = [nth for nth, each in enumerate(layout.readouts) if each.time.place == place]
        times = np.where(np.any([measured[nth] for nth in own], axis=0), times, np.nan)
        refuse_false_repeats(sheet, layout, names, times, [values[nth] for nth in own])
    return names, {
        role: grouping.one_per_reaction(sheet, layout.conditions[role], each, names)
        for role, each in conditions.items()
    }


def _told_apart(
    sheet: Sheet,
    readouts: Sequence[Readout],
    hours: Mapping[int, FloatArray],
    values: Sequence[Mapping[str, FloatArray]],
) -> list[Readout]:
    """Signals under one heading stay repeats of one reaction only if they run alike."""
    apart = list(readouts)
    for name, count in Counter(each.name for each in readouts).items():
        own = [nth for nth, it in enumerate(readouts) if it.name == name and "signal" in it.roles]
        if count < 2 or not own:
            continue
        times = hours[readouts[own[0]].time.place]
        columns = [readouts[nth].roles["signal"] for nth in own]
        are_wells = len({each.well for each in columns} - {None}) == len(own)
        if not are_wells and run_alike(times, [values[nth]["signal"] for nth in own]):
            continue
        for nth, column in zip(own, columns, strict=True):
            number = column.row or column.place + 1
            called = f"{column.well} {name}" if are_wells else f"{name} #{number}"
            apart[nth] = replace(readouts[nth], name=called)
        if not are_wells:
            note(f"{sheet.path}: the {count} series {name!r} differ, so each is read on its own.")
    return apart
