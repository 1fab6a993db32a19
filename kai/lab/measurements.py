"""A lab's measurements: reading them, and finding the rhythm of each well."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import polars as pl

from kai.analysis.user_tables import as_polars
from kai.errors import InputError, unknown_name
from kai.files.text import tidy
from kai.lab.cells import Row
from kai.lab.column_roles import by_role, layout_of
from kai.lab.data_block import sheet_in, timed_rows
from kai.lab.long_form import long_form
from kai.lab.names import HOURS_PER
from kai.lab.plate_map import RECIPE, mapped, read_map
from kai.lab.rhythms import Rhythms, no_map_error, rhythms_of
from kai.lab.rows import rows_of_table
from kai.lab.units import units_of
from kai.lab.well_analysis import analysed_wells, read_out
from kai.messages import flag, note, one_line_on_reading, read_as
from kai.model.experiment import Experiment
from kai.model.settings import IN_LAB_TABLES, Concentrations
from kai.model.start import FORMS
from kai.model.units import CONCENTRATIONS, MONOMERS_IN
from kai.parallel.tasks import Progress, listening
from kai.table_text import html_table

_CONDITIONS = [name for name in Experiment.model_fields if name in IN_LAB_TABLES]
_COLUMNS = (
    "reaction",
    "time_h",
    "phosphorylated",
    *FORMS,
    *_CONDITIONS[:4],
    "signal",
    *_CONDITIONS[4:],
)


def is_in_own_layout(table: pl.DataFrame) -> bool:
    """Whether it has KaiA or KaiC, and exactly the columns that `lab_table_in` gives."""
    names = table.columns
    own = names == [name for name in _COLUMNS if name in names] and names[:2] == list(_COLUMNS[:2])
    return (
        own
        and bool({"kaia", "kaic"} & set(names))
        and bool({"phosphorylated", "signal"} & set(names))
    )


def lab_table_in(
    rows: list[Row],
    path: Path | str,
    columns: Mapping[str, Any] | None = None,
    unit: str | None = None,
    concentrations: str | None = None,
    time: str | None = None,
    block: str | int | None = None,
    time_unit: str | None = None,
    map: Any = None,
    *,
    guess_signals: bool = False,
) -> "Measurements":
    """The arguments are those of `kai.read_measurements`."""
    for kind, given, known in (
        ("unit", unit, ("percent", "fraction")),
        ("kind of concentration", concentrations, CONCENTRATIONS),
    ):
        if given not in (None, *known):
            raise unknown_name(kind, given, known)
    if time_unit is not None and (time_unit := str(time_unit).lower()) not in HOURS_PER:
        raise unknown_name("unit of time", time_unit, ("s", "min", "h", "d"))
    named = by_role({role: _joined(names) for role, names in (columns or {}).items()})
    if time is not None and named.setdefault("time", tidy(str(time))) != tidy(str(time)):
        raise InputError(f"The time is named twice, as {named['time']!r} and {time!r}. Keep one.")
    plate, units = (None, {}) if map is None else read_map(map, concentrations, named)
    if plate is not None:
        named = {role: name for role, name in named.items() if role not in RECIPE}
    sheet = sheet_in(rows, path, named, None if block is None else str(block))
    layout = layout_of(sheet, named, unit, guess_signals or plate is not None)
    data = long_form(sheet, layout, unit, time_unit, concentrations)
    units = units_of(layout.conditions, concentrations) | units
    if plate is None:
        return _finished(data.table, list(data.wells), None, units, path)
    conditions = dict(plate.select("well", "condition").rows())
    return _finished(mapped(data, plate, path), list(conditions), conditions, units, path)


def _joined(names: Any) -> str:
    return tidy(",".join(map(str, names)) if isinstance(names, list | tuple) else str(names))


def _finished(
    table: pl.DataFrame,
    listed: list[str],
    conditions: dict[str, str] | None,
    units: dict[str, str | None],
    path: Path | str,
) -> "Measurements":
    filled = set(table["reaction"].unique())
    if not filled:
        raise InputError(f"{path} has no reading in any well of the map.")
    if empty := [name for name in listed if name not in filled]:
        note(f"{path}: these are empty, with no reading at all: {', '.join(empty):.300}.")
    if kaib := next((name for name in ("kaib_total", "kaib") if name in table.columns), None):
        table = table.with_columns(kaib=pl.col(kaib) > 0)
    known = [name for name in _COLUMNS if name in table.columns]
    return Measurements(table.select(known), tuple(listed), conditions, units)


_ROWS_IN_A_NOTEBOOK = 12


@dataclass(frozen=True, eq=False)
class Measurements:
    """Your data as one tidy table, as `read_measurements` returns it.

    `table` has `reaction`, `time_h` and what was measured: the fractions `phosphorylated`, `U`,
    `T`, `D` and `S`, or a `signal` in its own units. Where the file gave them it has `atp`, `kaia`
    (µM of dimers), `kaic` (µM of hexamers), `kaib`, `kaib_total` (µM of monomers) and
    `doubling_time` (hours).
    """

    __module__ = "kai"

    table: pl.DataFrame
    #: Every reaction that the file names, even a well with no reading and so no row in `table`.
    listed: tuple[str, ...] = ()
    #: The condition of each well, if a map was given.
    conditions: Mapping[str, str] | None = None
    #: What the file's `kaia` and `kaic` counted; None where nothing said, and kai took monomers.
    concentrations: Mapping[str, str | None] = field(default_factory=dict)

    @property
    def reactions(self) -> list[str]:
        """The names of the wells or reactions that have a reading."""
        return self.table["reaction"].unique(maintain_order=True).to_list()

    def rhythm(
        self,
        *,
        transient: float | None = None,
        until: float | None = None,
        periods: tuple[float, float] | None = None,
        workers: int | None = None,
        progress: Progress | None = None,
    ) -> Rhythms:
        """The rhythm of each reaction's signal, or else its phosphorylation. See `kai.rhythm`.

        Args:
            transient: Hours up to this are left out. Unless you give it, a start-up cycle is.
            until: Hours after this are left out, as when a culture was then treated.
            periods: The shortest and longest period to try, in hours.
            workers: Processes for a large plate. By default one for each core.
            progress: Called now and then with the fraction that is done.
        """
        with listening(progress):
            analyses = analysed_wells(
                self.table, self.listed, self.conditions, transient, until, periods, workers
            )
        return rhythms_of(analyses, read_out(self.table), self.conditions)

    def by_condition(
        self,
        *,
        transient: float | None = None,
        until: float | None = None,
        periods: tuple[float, float] | None = None,
        workers: int | None = None,
    ) -> pl.DataFrame:
        """For each condition of the map: how many `wells` it has, and the mean, spread and 95%
        interval of the period, peak time and swing of those that have a period. See `rhythm`."""
        if self.conditions is None:
            raise no_map_error()
        return self.rhythm(
            transient=transient, until=until, periods=periods, workers=workers
        ).by_condition()

    def _repr_html_(self) -> str:
        times = pl.col("time_h")
        stated = [name for name in _CONDITIONS if name in self.table.columns]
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
        return html_table(shown.rows(), shown.columns, caption)


def read_measurements(
    path: Any,
    *,
    columns: Mapping[str, str | None] | None = None,
    unit: Literal["percent", "fraction"] | None = None,
    concentrations: Concentrations | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    time: str | None = None,
    block: str | int | None = None,
    time_unit: Literal["s", "min", "h", "d"] | None = None,
    map: Any = None,
    guess_signals: bool = False,
) -> Measurements:
    """Read text, a workbook, or a polars or pandas table. What is inferred is a `KaiWarning`.

    Args:
        path: A CSV, TSV, xlsx, xls or ods file, or a table.
        columns: Column names by role, where the usual names do not settle it: `time`, `reaction`,
            `U`, `T`, `D`, `S`, `phosphorylated`, `signal`, `atp`, `adp`, `kaia`, `kaic`, `kaib`,
            `kaib_total` or `doubling_time`. None for a role that no column has. `reaction`,
            `phosphorylated` and `signal` may have several, as in "A1,B1", "A1:A12" or, for the
            last two, "all".
        unit: Whether phosphorylation runs to 100 or to 1. By default judged from the values.
        concentrations: Whether the KaiA and KaiC columns count monomers, or dimers and hexamers,
            where their headings do not say.
        sheet: Which sheet of a workbook to read. By default the first with times.
        encoding: That of a text file that is not Unicode, such as "cp1251".
        time: The column of times.
        block: The title or the number of one of several tables that lie one above another.
        time_unit: The unit of the times. By default as their heading says, or else hours.
        map: The condition of each well, and perhaps its recipe: a file, a table or a dict. Only
            its wells are read.
        guess_signals: Take every column of numbers with no other role for a signal, whatever it is
            called, as `kai rhythm` does.

    Examples:
        >>> plate = kai.read_measurements("examples/mutant.csv", map="examples/mutant_map.csv")
        >>> plate.by_condition()["condition"].to_list()
        ['wild type', 'mutant', 'no KaiA']
    """
    how: dict[str, Any] = {
        "columns": columns,
        "unit": unit,
        "time": time,
        "block": block,
        "time_unit": time_unit,
    }
    how |= {"map": map, "guess_signals": guess_signals, "concentrations": concentrations}
    with one_line_on_reading():
        if isinstance(path, str | os.PathLike):
            path = Path(path).expanduser()
            read = lab_table_in(timed_rows(path, sheet, encoding), path, **how)
        else:
            read = table_in_memory(path, sheet=sheet, encoding=encoding, **how)
    return using(concentrations, read)


def table_in_memory(
    given: Any, sheet: object = None, encoding: object = None, **how: Any
) -> Measurements:
    if (table := as_polars(given)) is None:
        raise InputError("Measurements are read from a file, or from a polars or pandas table.")
    if sheet is not None or encoding is not None:
        raise InputError("A table in memory has no sheet or encoding. Leave those out.")
    if how.get("concentrations") is None and is_in_own_layout(table):
        read_as("The table is laid out as kai's own, so kaia counts dimers and kaic hexamers.")
        how["concentrations"] = "oligomer"
    return lab_table_in(rows_of_table(table), "The table", **how)


def using(concentrations: str | None, read: Measurements) -> Measurements:
    """Refuses a unit that was for the table alone, if no column took it."""
    if concentrations and concentrations not in read.concentrations.values():
        raise InputError(
            f"{flag('concentrations')} has no amount to apply to: the table has no column of KaiA "
            "or KaiC, or their headings name another unit. Leave it out."
        )
    return read


def as_if_read_with(concentrations: str | None, read: Measurements) -> Measurements:
    """The columns that kai only took for monomers take this unit."""
    assumed = [name for name, unit in read.concentrations.items() if concentrations and not unit]
    as_typed = [(pl.col(name) * MONOMERS_IN[name]).round_sig_figs(14) for name in assumed]
    table = read.table.with_columns(as_typed if concentrations == "oligomer" else [])
    units = {**read.concentrations, **dict.fromkeys(assumed, concentrations)}
    return Measurements(table, read.listed, read.conditions, units)
