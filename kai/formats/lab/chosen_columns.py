"""The columns that the user names: by heading, by place, or as a range."""

import re
from collections.abc import Mapping, Sequence

from kai.errors import InputError, unknown_name
from kai.formats.lab.column_names import ROLES, words
from kai.formats.lab.sheet import Column, Sheet
from kai.formats.lab.wells import well_called

#: These alone may have several columns.
_SEVERAL = ("reaction", "phosphorylated", "signal")
#: In place of names: every column that could hold readings.
ALL = "all"
_RANGE = re.compile(r":|\.\.|[-–]")


def by_role(named: Mapping[str, str]) -> dict[str, str]:
    roles = {role.lower(): role for role in ROLES} | {"total": "phosphorylated"}
    for typed in named:
        if typed.lower() not in roles:
            raise unknown_name("kind of column", typed, ROLES)
    return {roles[typed.lower()]: text for typed, text in named.items()}


def headings_in(named: Mapping[str, str]) -> set[str]:
    """In lower case, all that the user's texts could mean as headings."""
    parts = [part for text in named.values() for part in (text, *re.split(r"[,:]|\.\.", text))]
    names = {part.strip().lower() for part in parts}
    return {name for name in names if not name.lstrip("#").isdigit()} - {"", "none", ALL}


def columns_named(sheet: Sheet, role: str, text: str) -> list[Column]:
    if text.lower() == "none":
        return []
    if role not in _SEVERAL or any(each.name == text for each in sheet.columns):
        items = [text]
    else:
        items = [item.strip() for item in text.split(",")]
    ends = [_ends(sheet, item) if role in _SEVERAL else [item] for item in items]
    names = [name for each in ends for name in each]
    called = {name: _column_called(sheet, name) for name in names}
    columns = []
    for each in ends:
        low, high = (pick(called[name].place for name in each) for pick in (min, max))
        columns += [column for column in sheet.columns if low <= column.place <= high]
    headings = {name == each.name for name, each in called.items() if name.isdigit()}
    if len(headings) > 1 or len({each.place for each in columns}) < len(columns):
        raise InputError(
            f"{sheet.path}: {text} names a column twice, or mixes headings with "
            "places. For the second column from the left, write #2."
        )
    if role in ("phosphorylated", "signal") and not any(n.lstrip("#").isdigit() for n in names):
        beside = (each for column in columns for each in with_unnamed_neighbours(sheet, column))
        return list({each.place: each for each in beside}.values())
    return columns


def _ends(sheet: Sheet, item: str) -> list[str]:
    """The first and last names of a range such as A1:A12, or the one name."""
    if not any(column.name.lower() == item.lower() for column in sheet.columns):
        for mark in _RANGE.finditer(item):
            ends = [item[: mark.start()].strip(), item[mark.end() :].strip()]
            if all(_matches(sheet, name) for name in ends):
                return ends
        if len(ends := re.split(r":|\.\.", item)) == 2 and not _matches(sheet, item):
            return ends
    return [item]


def _matches(sheet: Sheet, name: str) -> list[Column]:
    """By name, exactly or else loosely; by its well; or by number from 1."""
    return (
        [column for column in sheet.columns if name and column.name == name]
        or [column for column in sheet.columns if f"#{column.place + 1}" == name]
        or [column for column in sheet.columns if words(name) and words(column.name) == words(name)]
        or [column for column in sheet.columns if name and column.name.partition(" (")[0] == name]
        or [column for column in sheet.columns if column.well and column.well == well_called(name)]
        or [column for column in sheet.columns if str(column.place + 1) == name]
    )


def _column_called(sheet: Sheet, name: str) -> Column:
    if not (matches := _matches(sheet, name)):
        raise unknown_name("column", name, [column.name for column in sheet.columns if column.name])
    if len(matches) > 1:
        raise InputError(
            f"{sheet.path} has several columns {name!r}. Choose from {places(matches)}."
        )
    return matches[0]


def places(columns: Sequence[Column]) -> str:
    return ",".join(f"#{column.place + 1}" for column in columns)


def with_unnamed_neighbours(sheet: Sheet, total: Column) -> list[Column]:
    """Prism, and a merged cell in Excel, put one name over several replicates."""
    columns = [total]
    while beside := sheet.by_place.get(columns[-1].place + 1):
        if beside.name or 2 * beside.filled <= total.filled:
            break
        columns.append(beside)
    return columns
