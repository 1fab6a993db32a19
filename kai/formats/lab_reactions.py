"""Which reaction each row of a lab table belongs to."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from kai.analysis.summary import Series
from kai.errors import InputError, note
from kai.formats.sheet import Column, Sheet

_DITTO = ('"', "''", "〃", "”")


def _filled_down(cells: list[str]) -> list[str]:
    """As under a merged cell, or a label written once for a block of rows."""
    labels = [None if cell in ("", *_DITTO) else cell for cell in cells]
    return pl.Series(labels, dtype=pl.String).forward_fill().fill_null("").to_list()


def reaction_names(sheet: Sheet, labels: Sequence[Column], varying: Sequence[Column]) -> list[str]:
    """From the columns that label the rows or, with none, from the conditions that vary."""
    if labels:
        parts = [_labels_in(sheet, column) for column in labels]
    elif varying:
        note(f"{sheet.path} names no reactions, so each set of conditions is one.")
        parts = [[f"{each.name} {cell}" for cell in _filled_down(each.cells)] for each in varying]
    else:
        return ["data"] * len(sheet.row_numbers)
    return [", ".join(row) for row in zip(*parts, strict=True)]


def _labels_in(sheet: Sheet, column: Column) -> list[str]:
    cells = _filled_down(column.cells)
    if not cells[0]:
        raise sheet.refusal(column, 0, "the first row names no reaction")
    if cells != column.cells:
        note(f"{sheet.path}: an empty {column.name!r} is taken as the one above it.")
    spelt: dict[str, str] = {}
    names = [spelt.setdefault(cell.casefold(), cell) for cell in cells]
    if names != cells:
        note(f"{sheet.path}: reaction names that differ only in letter case are taken as one.")
    return names


def refuse_false_repeats(
    sheet: Sheet,
    names: Sequence[str],
    times: Series,
    labels: Sequence[Column],
    unused: Sequence[Column],
) -> None:
    """Rows of one reaction and time are repeats, unless the file itself tells them apart."""
    # A column with a new value in most rows is a lane number or a measurement, not a group.
    groups = {each.name: _filled_down(each.cells) for each in unused if each.name}
    groups = {name: cells for name, cells in groups.items() if 2 * len(set(cells)) <= len(cells)}
    pooled = ",".join(column.name for column in labels)
    as_repeats = f"If they are repeats, say so with --column 'reaction={pooled or 'none'}'."
    first_with: dict[tuple[str, float], int] = {}
    for index, key in enumerate(zip(names, times.tolist(), strict=True)):
        if (first := first_with.setdefault(key, index)) == index:
            continue
        above, below = sheet.row_numbers[first], sheet.row_numbers[index]
        rows = f"{sheet.path}: rows {above} and {below} share a reaction and a time"
        for name, cells in groups.items():
            if cells[first] != cells[index]:
                apart = f"{name},{pooled}".rstrip(",")
                raise InputError(
                    f"{rows}, but differ in {name!r}. If that tells reactions apart, give "
                    f"--column 'reaction={apart}'. {as_repeats}"
                )
        if heading := next((row for row in sheet.remark_rows if above < row < below), None):
            raise InputError(
                f"{rows}, with a heading in row {heading} between them. If they are different "
                f"reactions, add a column that names each. {as_repeats}"
            )


def one_per_reaction(sheet: Sheet, column: Column, values: Series, names: list[str]) -> Series:
    """A condition holds for its whole reaction, so it need be written only once."""
    first: dict[str, float] = {}
    for index, (name, value) in enumerate(zip(names, values, strict=True)):
        if not np.isnan(value) and first.setdefault(name, value) != value:
            cause = (
                f"it changes within the reaction {name!r}. Give timed changes in a protocol file"
            )
            raise sheet.refusal(column, index, cause)
    return np.array([first.get(name, np.nan) for name in names])


def varying_conditions(roles: Mapping[str, Column], values: Mapping[str, Series]) -> list[Column]:
    return [roles[role] for role, each in values.items() if len(set(each[~np.isnan(each)])) > 1]
