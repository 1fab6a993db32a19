"""Measurements, from a table as a lab keeps it or an instrument saves it."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import polars as pl

from kai.analysis.method import Finding, Periods
from kai.analysis.processes import judge_all
from kai.analysis.rhythm import checked_transient, question_of
from kai.analysis.samples import Mask
from kai.analysis.summary import Rhythm, Series, html_table
from kai.analysis.tables import as_polars
from kai.errors import InputError, note, unknown_name
from kai.errors.forks import refuse_broken_fork
from kai.formats.lab import grouping, units
from kai.formats.lab.blocks import sheet_in
from kai.formats.lab.cells import read_rows, rows_of_table
from kai.formats.lab.layout import Layout, layout_of
from kai.formats.lab.naming import by_role, headings_in
from kai.formats.lab.sheet import Sheet
from kai.formats.lab.times import hours_in
from kai.formats.lab.values import conditions_in, measured_in
from kai.formats.text import Row, tidy
from kai.model.given import DefaultHours
from kai.model.start import FORMS
from kai.model.workers import worker_count

CONDITIONS = ("atp", "kaia", "kaic", "kaib")
_COLUMNS = (
    *("reaction", "time_h", "phosphorylated", *FORMS),
    *("atp", "kaia", "kaic", "kaib", "signal", "kaib_total"),
)
_ROWS_IN_A_NOTEBOOK = 12
_NO_TRANSIENT = DefaultHours(0)


@dataclass(frozen=True, eq=False)
class Measurements:
    """`table` has `reaction`, `time_h` and what was measured: the fractions `phosphorylated`, `U`,
    `T`, `D` and `S`, or a `signal` in its own units. Where the file gave them it has `atp`, `kaia`
    (µM of dimers), `kaic` (µM of hexamers), `kaib` and `kaib_total` (µM of monomers)."""

    table: pl.DataFrame
    #: Every reaction that the file names, even a well with no reading and so no row in `table`.
    listed: tuple[str, ...] = ()

    @property
    def reactions(self) -> list[str]:
        return self.table["reaction"].unique(maintain_order=True).to_list()

    def rhythm(
        self,
        *,
        transient: float | None = _NO_TRANSIENT,
        periods: tuple[float, float] | None = None,
        workers: int | None = None,
    ) -> dict[str, Rhythm]:
        """The rhythm of each reaction's signal, or else its phosphorylation. See `kai.rhythm`.

        Args:
            transient: Hours up to this are left out. Unless you give it, a start-up cycle is.
            workers: Processes for a large plate. By default one for each core.
        """
        start = None if transient is _NO_TRANSIENT else transient
        return {name: it.rhythm for name, it in findings_in(self, start, periods, workers).items()}

    def _repr_html_(self) -> str:
        times = pl.col("time_h")
        stated = [name for name in (*CONDITIONS, "kaib_total") if name in self.table.columns]
        summary = self.table.group_by("reaction", maintain_order=True).agg(
            pl.len().alias("samples"),
            times.min().alias("from_h"),
            times.max().alias("to_h"),
            *(pl.col(name).first() for name in stated),
        )
        shown = summary.head(_ROWS_IN_A_NOTEBOOK).with_columns(pl.col(pl.Float64).round_sig_figs(4))
        measured = [n for n in self.table.columns if n not in ("reaction", "time_h", *stated)]
        caption = f"Measurements of {', '.join(measured)}. Reactions: {summary.height}"
        caption += (
            f"; the first {shown.height} are shown." if shown.height < summary.height else "."
        )
        return html_table(caption, shown.rows(), shown.columns)


def read_out(part: pl.DataFrame) -> str:
    """The column whose rhythm is meant."""
    return "signal" if "signal" in part.columns and part["signal"].count() else "phosphorylated"


def findings_in(
    data: Measurements, transient: float | None, periods: Periods, workers: int | None = None
) -> dict[str, Finding]:
    """By reaction. With no `transient`, a start-up cycle is looked for."""
    parts = {part["reaction"][0]: part for part in data.table.partition_by("reaction")}
    names = list(dict.fromkeys([*data.listed, *parts]))
    found, questions, start = {}, {}, transient and checked_transient(transient, math.inf)
    for name in names:
        part = parts.get(name, data.table.clear())
        column = read_out(part)
        part = part.filter(pl.col(column).is_finite()) if column in part.columns else part.clear()
        if part.is_empty():
            why = (
                "it has no total phosphorylation." if name in parts else "it is empty: no readings."
            )
            found[name] = Finding(Rhythm("too short", why), ())
        elif start and not (part["time_h"] > start).any():
            why = "it ends within the transient."
            found[name] = Finding(Rhythm("too short", why, transient_h=start), ())
        else:
            questions[name] = question_of(part, column, start, periods)
    found |= zip(questions, judge_all(list(questions.values()), worker_count(workers)), strict=True)
    return {name: found[name] for name in names}


def read_measurements(
    path: Any,
    *,
    columns: Mapping[str, str | None] | None = None,
    unit: Literal["percent", "fraction"] | None = None,
    concentrations: Literal["monomer", "oligomer"] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    time: str | None = None,
    block: str | int | None = None,
) -> Measurements:
    """Read CSV, TSV, xlsx, or a polars or pandas table. What is inferred comes as a `KaiWarning`.

    Args:
        columns: Column names by role, where the usual names do not settle it: `time`, `reaction`,
            `U`, `T`, `D`, `S`, `phosphorylated`, `signal`, `atp`, `adp`, `kaia`, `kaic`, `kaib` or
            `kaib_total`. None for a role that no column has. `reaction`, `phosphorylated` and
            `signal` may have several, as in "A1,B1", "A1:A12" or, for the last two, "all".
        unit: Of the phosphorylation columns.
        concentrations: Whether the KaiA and KaiC columns count monomers, or dimers and hexamers.
        time: The column of times.
        block: The title or the number of one of several tables that lie one above another.
    """
    refuse_broken_fork()
    source: Path | str
    if isinstance(path, str | os.PathLike):
        source = Path(path).expanduser()
        rows = read_rows(source, sheet, encoding)
    elif (table := as_polars(path)) is None:
        raise InputError("Measurements are read from a file, or from a polars or pandas table.")
    elif sheet is not None or encoding is not None:
        raise InputError("A table in memory has no sheet or encoding. Leave those out.")
    else:
        source, rows = "The table", rows_of_table(table)
        if concentrations is None and _is_as_kai_gives_it(table):
            note("The table is laid out as kai's own, so kaia counts dimers and kaic hexamers.")
            concentrations = "oligomer"
    return measurements_in(rows, source, columns, unit, concentrations, time, block)


def _is_as_kai_gives_it(table: pl.DataFrame) -> bool:
    names = table.columns
    own = names == [name for name in _COLUMNS if name in names] and names[:2] == list(_COLUMNS[:2])
    return (
        own
        and bool({"kaia", "kaic"} & set(names))
        and bool({"phosphorylated", "signal"} & set(names))
    )


def measurements_in(
    rows: list[Row],
    path: Path | str,
    columns: Mapping[str, Any] | None = None,
    unit: str | None = None,
    concentrations: str | None = None,
    time: str | None = None,
    block: str | int | None = None,
    *,
    eager: bool = False,
) -> Measurements:
    """`eager` takes columns of numbers for signals, whatever they are called."""
    for kind, given, known in (
        ("unit", unit, ("percent", "fraction")),
        ("kind of concentration", concentrations, ("monomer", "oligomer")),
    ):
        if given not in (None, *known):
            raise unknown_name(kind, given, known)
    named = by_role(
        {
            role: tidy(",".join(map(str, name)) if isinstance(name, list | tuple) else str(name))
            for role, name in (columns or {}).items()
        }
    )
    if time is not None and named.setdefault("time", tidy(str(time))) != tidy(str(time)):
        raise InputError(f"The time is named twice, as {named['time']!r} and {time!r}. Keep one.")
    sheet = sheet_in(rows, path, headings_in(named), None if block is None else str(block))
    return _long_form(sheet, layout_of(sheet, named, unit, eager), unit, concentrations)


def _long_form(
    sheet: Sheet, layout: Layout, unit: str | None, concentrations: str | None
) -> Measurements:
    hours = hours_in(sheet, [each.time for each in layout.readouts])
    values = measured_in(sheet, layout.readouts, unit)
    measured = [np.asarray(~np.isnan(list(each.values())).all(axis=0)) for each in values]
    for each, has_value in zip(layout.readouts, measured, strict=True):
        units.refuse_where(
            sheet, each.time, has_value & np.isnan(hours[each.time.place]), "gives no time"
        )
    in_use = np.any(measured, axis=0)
    names, conditions = _reactions(sheet, layout, hours, in_use, concentrations)
    if not in_use.all():
        note(f"{sheet.path}: {np.sum(~in_use)} rows have no measurement, and are left out.")
    parts = []
    listed: list[str] = []
    for each, numbers, has_value in zip(layout.readouts, values, measured, strict=True):
        alone = each.roles["signal"].name if each.roles.keys() == {"signal"} else ""
        full = {
            name: ", ".join(filter(None, (each.name, name))) or alone or "data"
            for name in dict.fromkeys(names)
        }
        listed += full.values()
        part = {"reaction": [full[name] for name in names], "time_h": hours[each.time.place]}
        parts.append(pl.DataFrame(part | numbers | conditions, nan_to_null=True).filter(has_value))
    frame, listed = pl.concat(parts), list(dict.fromkeys(listed))
    if frame.is_empty():
        raise InputError(f"{sheet.path} has no reading in the columns that were taken.")
    filled = set(frame["reaction"].unique())
    if empty := [name for name in listed if name not in filled]:
        note(f"{sheet.path}: these are empty, with no reading at all: {', '.join(empty):.300}.")
    if frame.select("reaction", "time_h").is_duplicated().any():
        note(f"{sheet.path}: rows that share a reaction and a time are taken as repeats.")
    frame = frame.sort(pl.col("reaction").cast(pl.Enum(listed)), "time_h", maintain_order=True)
    if kaib := next((name for name in ("kaib_total", "kaib") if name in conditions), None):
        frame = frame.with_columns(kaib=pl.col(kaib) > 0)
    return Measurements(frame.select(n for n in _COLUMNS if n in frame.columns), tuple(listed))


def _reactions(
    sheet: Sheet,
    layout: Layout,
    hours: Mapping[int, Series],
    in_use: Mask,
    concentrations: str | None,
) -> tuple[list[str], dict[str, Series]]:
    """Each row's reaction, empty if nothing tells them apart, and its conditions."""
    conditions = conditions_in(sheet, layout.conditions, concentrations)
    varying = grouping.varying_conditions(layout.conditions, conditions)
    names = grouping.reaction_names(sheet, layout.labels, varying)
    for times in () if layout.labels_stated else hours.values():
        times = np.where(in_use, times, np.nan)
        grouping.refuse_false_repeats(sheet, names, times, layout.labels, layout.unused)
    return names, {
        role: grouping.one_per_reaction(sheet, layout.conditions[role], each, names)
        for role, each in conditions.items()
    }
