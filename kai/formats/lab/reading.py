"""From the rows of a lab file to one long table, with a row for each well and time."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from kai.context.notes import note
from kai.errors import InputError, unknown_name
from kai.formats.lab.cells import Row
from kai.formats.lab.chosen_columns import by_role
from kai.formats.lab.column_names import HOURS_PER
from kai.formats.lab.layout import layout_of
from kai.formats.lab.long_form import long_form
from kai.formats.lab.map_layouts import RECIPE
from kai.formats.lab.plate_map import mapped, read_map
from kai.formats.lab.sheet_finding import sheet_in
from kai.formats.text import tidy
from kai.model.start import FORMS

CONDITIONS = ("atp", "kaia", "kaic", "kaib")
#: With those that most tubes do without, so that nothing is said if they are left out.
ALL_CONDITIONS = (*CONDITIONS, "kaib_total", "doubling_time")
_COLUMNS = (
    *("reaction", "time_h", "phosphorylated", *FORMS),
    *("atp", "kaia", "kaic", "kaib", "signal", "kaib_total", "doubling_time"),
)


class LabTable(NamedTuple):
    """The fields of `kai.Measurements`."""

    table: pl.DataFrame
    listed: tuple[str, ...]
    conditions: Mapping[str, str] | None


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
) -> LabTable:
    """The arguments are those of `kai.read_measurements`."""
    for kind, given, known in (
        ("unit", unit, ("percent", "fraction")),
        ("kind of concentration", concentrations, ("monomer", "oligomer")),
    ):
        if given not in (None, *known):
            raise unknown_name(kind, given, known)
    if time_unit is not None and (time_unit := str(time_unit).lower()) not in HOURS_PER:
        raise unknown_name("unit of time", time_unit, ("s", "min", "h", "d"))
    named = by_role({role: _joined(names) for role, names in (columns or {}).items()})
    if time is not None and named.setdefault("time", tidy(str(time))) != tidy(str(time)):
        raise InputError(f"The time is named twice, as {named['time']!r} and {time!r}. Keep one.")
    plate = None if map is None else read_map(map, concentrations, named)
    if plate is not None:
        named = {role: name for role, name in named.items() if role not in RECIPE}
    sheet = sheet_in(rows, path, named, None if block is None else str(block))
    layout = layout_of(sheet, named, unit, guess_signals or plate is not None)
    data = long_form(sheet, layout, unit, time_unit, concentrations)
    if plate is None:
        return _finished(data.table, list(data.wells), None, path)
    conditions = dict(plate.select("well", "condition").rows())
    return _finished(mapped(data, plate, path), list(conditions), conditions, path)


def _joined(names: Any) -> str:
    return tidy(",".join(map(str, names)) if isinstance(names, list | tuple) else str(names))


def _finished(
    table: pl.DataFrame, listed: list[str], conditions: dict[str, str] | None, path: Path | str
) -> LabTable:
    filled = set(table["reaction"].unique())
    if not filled:
        raise InputError(f"{path} has no reading in any well of the map.")
    if empty := [name for name in listed if name not in filled]:
        note(f"{path}: these are empty, with no reading at all: {', '.join(empty):.300}.")
    if kaib := next((name for name in ("kaib_total", "kaib") if name in table.columns), None):
        table = table.with_columns(kaib=pl.col(kaib) > 0)
    known = [name for name in _COLUMNS if name in table.columns]
    return LabTable(table.select(known), tuple(listed), conditions)
