"""Which column of a lab table is which."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from kai.errors import InputError, note, unknown_name
from kai.formats.lab.column_names import ROLES, role_of, words
from kai.formats.lab.grouping import filled_down
from kai.formats.lab.sheet import Column, Sheet
from kai.formats.lab.units import values_of
from kai.model.start import FORMS

MEASURED = (*FORMS, "phosphorylated")
#: These alone may have several columns.
_SEVERAL = ("reaction", "phosphorylated")
_ROWS_TO_JUDGE_LABELS = 5


@dataclass(frozen=True)
class Layout:
    #: With a row for each sample.
    sheet: Sheet
    roles: dict[str, Column]
    #: The columns that together name a row's reaction.
    labels: list[Column]
    #: Whether the user chose the labels.
    labels_stated: bool
    unused: list[Column]


def layout_of(sheet: Sheet, named: Mapping[str, str]) -> Layout:
    """Each role's columns: those that the user `named`, or else those that fit."""
    stated = _stated(sheet, named)
    found = stated | _recognised(sheet, stated)
    used = {column.place for columns in found.values() for column in columns}
    unused = [column for column in sheet.columns if column.place not in used]
    found = {role: columns for role, columns in found.items() if columns}
    _check_complete(sheet, found)
    if "phosphorylated" in found and "phosphorylated" not in stated:
        _refuse_unnamed_neighbours(sheet, found["phosphorylated"][0])
    taken = ", ".join(f"{role} = {_listed(columns, ' and ')}" for role, columns in found.items())
    note(f"{sheet.path}: {taken}." + (f" Not used: {_listed(unused):.300}." if unused else ""))
    labels, totals = found.pop("reaction", []), found.get("phosphorylated", [])
    roles = {role: columns[0] for role, columns in found.items()}
    layout = Layout(sheet, roles, labels, "reaction" in stated, unused)
    return _stacked(layout, totals) if len(totals) > 1 else layout


def _listed(columns: Sequence[Column], between: str = ", ") -> str:
    return between.join(
        repr(column.name) if column.name else f"column {column.place + 1}" for column in columns
    )


def _stated(sheet: Sheet, named: Mapping[str, str]) -> dict[str, list[Column]]:
    by_lower_case = {role.lower(): role for role in ROLES} | {"total": "phosphorylated"}
    stated = {}
    for typed, text in named.items():
        if (role := by_lower_case.get(typed.lower())) is None:
            raise unknown_name("kind of column", typed, ROLES)
        is_one_name = role not in _SEVERAL or any(each.name == text for each in sheet.columns)
        names = [] if text.lower() == "none" else [text] if is_one_name else text.split(",")
        stated[role] = _columns_called(sheet, [name.strip() for name in names], role)
    return stated


def _columns_called(sheet: Sheet, names: list[str], role: str) -> list[Column]:
    columns = [_column_called(sheet, name) for name in names]
    headings = {
        name == each.name for name, each in zip(names, columns, strict=True) if name.isdigit()
    }
    if len(headings) > 1 or len({each.place for each in columns}) < len(columns):
        raise InputError(
            f"{sheet.path}: {','.join(names)} names a column twice, or mixes headings with "
            "places. For the second column from the left, write #2."
        )
    if role == "phosphorylated" and not any(name.lstrip("#").isdigit() for name in names):
        return [each for column in columns for each in _with_unnamed_neighbours(sheet, column)]
    return columns


def _recognised(sheet: Sheet, stated: Mapping[str, list[Column]]) -> dict[str, list[Column]]:
    taken = {column.place for columns in stated.values() for column in columns}
    candidates: dict[str, list[Column]] = {}
    for column in sheet.columns:
        if column.place not in taken and (role := _role_in(sheet, column)) and role not in stated:
            candidates.setdefault(role, []).append(column)
    for role, columns in candidates.items():
        if role == "reaction":
            columns[:] = [each for each in columns if _groups_rows([each])]
            if not columns or _groups_rows(columns):
                continue
        if role == "time":
            # A time noted on a few rows only is a remark, not the time of each sample.
            most = max(column.filled for column in columns)
            columns[:] = [column for column in columns if column.filled >= most / 2]
        if any(column.cells != columns[0].cells for column in columns):
            raise _which_is_it(sheet, role, columns)
        del columns[1:]
    return candidates


def _groups_rows(labels: list[Column]) -> bool:
    """A label that is new in every row names the sample, not its reaction."""
    rows = list(zip(*(column.cells for column in labels), strict=True))
    return len(set(rows)) < len(rows) or len(rows) < _ROWS_TO_JUDGE_LABELS


def _which_is_it(sheet: Sheet, role: str, columns: list[Column]) -> InputError:
    flag = "--time NAME" if role == "time" else f"--column {role}=NAME"
    listed = " and ".join(f"{column.name!r} (column {column.place + 1})" for column in columns)
    every = (
        f" For all, give --column {role}={_places(columns)}." if role == "phosphorylated" else ""
    )
    return InputError(
        f"{sheet.path}: {listed} could each be the {role}. Which is it? Say so with {flag}.{every}"
    )


def _check_complete(sheet: Sheet, found: Mapping[str, list[Column]]) -> None:
    names = _listed(sheet.columns[:30])
    if "time" not in found:
        raise InputError(f"{sheet.path}: none of {names} is known as a time. Name it with --time.")
    if not found.keys() & set(MEASURED):
        raise InputError(
            f"{sheet.path}: none of {names} is known as phosphorylation. Name it, as in "
            "--column D=NAME or --column phosphorylated=NAME. With a column of totals for each "
            "reaction, list them: --column phosphorylated=NAME,NAME."
        )


def _places(columns: Sequence[Column]) -> str:
    return ",".join(f"#{column.place + 1}" for column in columns)


def _with_unnamed_neighbours(sheet: Sheet, total: Column) -> list[Column]:
    """Prism, and a merged cell in Excel, put one name over several replicates."""
    unnamed = {each.place: each for each in sheet.columns if not each.name}
    columns = [total]
    while (beside := unnamed.get(columns[-1].place + 1)) and 2 * beside.filled > total.filled:
        columns.append(beside)
    return columns


def _refuse_unnamed_neighbours(sheet: Sheet, total: Column) -> None:
    if len(columns := _with_unnamed_neighbours(sheet, total)) > 1:
        raise InputError(
            f"{sheet.path}: column {columns[1].place + 1} has values and no name. If "
            f"{total.name!r} has repeats beside it, give --column phosphorylated="
            f"{_places(columns)}; if not, --column phosphorylated={_places([total])}."
        )


def _stacked(layout: Layout, totals: list[Column]) -> Layout:
    """A column of totals for each reaction becomes one. A column with no name is a repeat."""
    if layout.roles.keys() & set(FORMS):
        raise InputError(
            f"{layout.sheet.path}: several totals cannot share one set of U, T, D and S. Name one."
        )

    tops = [np.nanmax(values_of(layout.sheet, each)) for each in totals]
    if min(tops) <= 1 < max(tops) / 2 and not all(each.has_percent_signs for each in totals):
        raise InputError(
            f"{layout.sheet.path}: {_listed([totals[np.argmin(tops)]])} could hold fractions, and "
            "the other totals percentages. Read it on its own, with --unit."
        )

    def repeated(column: Column) -> Column:
        return replace(column, cells=column.cells * len(totals))

    sheet = replace(layout.sheet, row_numbers=layout.sheet.row_numbers * len(totals))
    names = filled_down([each.name for each in totals])
    headings = [name for name in names for _ in layout.sheet.row_numbers]
    name = ", ".join(dict.fromkeys(each.name for each in totals if each.name))
    total = Column(name, totals[0].place, [cell for each in totals for cell in each.cells])
    roles = {role: repeated(column) for role, column in layout.roles.items()}
    labels = [Column("heading", total.place, headings), *map(repeated, layout.labels)]
    return Layout(sheet, roles | {"phosphorylated": total}, labels, True, [])


def _role_in(sheet: Sheet, column: Column) -> str | None:
    """A lone t is the time if nothing else is; with several, it is the first."""
    role = role_of(column.name)
    if words(column.name) != ["t"] or any(role_of(each.name) == "time" for each in sheet.columns):
        return role
    threonines = [each for each in sheet.columns if role_of(each.name) == "T"]
    alone = not any(role_of(each.name) in ("D", "S") for each in sheet.columns)
    return "time" if column is threonines[0] and (alone or len(threonines) > 1) else role


def _column_called(sheet: Sheet, name: str) -> Column:
    """By its name, exactly or else loosely, or by its number from 1."""
    for matches in (
        [column for column in sheet.columns if column.name == name],
        [column for column in sheet.columns if f"#{column.place + 1}" == name],
        [column for column in sheet.columns if words(name) and words(column.name) == words(name)],
        [column for column in sheet.columns if str(column.place + 1) == name],
    ):
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise InputError(
                f"{sheet.path} has several columns {name!r}. Choose from {_places(matches)}."
            )
    raise unknown_name("column", name, [column.name for column in sheet.columns if column.name])
