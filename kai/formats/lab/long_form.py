"""From a sheet to a table with a row for each reaction and time."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from kai.analysis.samples import Mask
from kai.analysis.summary import FloatArray
from kai.context.notes import note
from kai.errors import InputError
from kai.formats.lab import grouping, repeats, units
from kai.formats.lab.layout import Layout, Readout
from kai.formats.lab.sheet import Sheet
from kai.formats.lab.times import hours_in
from kai.formats.lab.values import conditions_in, measured_in
from kai.formats.lab.wells import well_in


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
        note(f"{sheet.path}: rows that share a reaction and a time are taken as repeats.")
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
        repeats.refuse_false_repeats(sheet, layout, names, times, [values[nth] for nth in own])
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
        if not are_wells and repeats.run_alike(times, [values[nth]["signal"] for nth in own]):
            continue
        for nth, column in zip(own, columns, strict=True):
            number = column.row or column.place + 1
            called = f"{column.well} {name}" if are_wells else f"{name} #{number}"
            apart[nth] = replace(readouts[nth], name=called)
        if not are_wells:
            note(f"{sheet.path}: the {count} series {name!r} differ, so each is read on its own.")
    return apart
