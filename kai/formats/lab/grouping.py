"""Which reaction each row of a lab table belongs to."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np
import polars as pl

from kai.analysis.summary import Series
from kai.errors import InputError, note
from kai.formats.lab.sheet import Column, Sheet

_DITTO = ('"', "''", "〃", "”")
#: The fewest rows of rising time that make one.
_TIME_COURSE = 3


def filled_down(cells: list[str]) -> list[str]:
    """As under a merged cell, or a label written once for a block of rows."""
    labels = [None if cell in ("", *_DITTO) else cell for cell in cells]
    return pl.Series(labels, dtype=pl.String).forward_fill().fill_null("").to_list()


def reaction_names(sheet: Sheet, labels: Sequence[Column], varying: Sequence[Column]) -> list[str]:
    """From the columns that label the rows or, with none, from the conditions that vary."""
    if labels:
        parts = [_labels_in(sheet, column) for column in labels]
    elif varying:
        note(f"{sheet.path} names no reactions, so each set of conditions is one.")
        parts = [[f"{each.name} {cell}" for cell in filled_down(each.cells)] for each in varying]
    else:
        return [""] * len(sheet.row_numbers)
    return [", ".join(row) for row in zip(*parts, strict=True)]


def _labels_in(sheet: Sheet, column: Column) -> list[str]:
    cells = filled_down(column.cells)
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
    """Rows or time courses of one reaction are repeats, unless the file tells them apart."""
    # A column with a new value in most rows is a lane number or a measurement, not a group.
    groups = {each.name: filled_down(each.cells) for each in unused if each.name}
    groups = {name: cells for name, cells in groups.items() if 2 * len(set(cells)) <= len(cells)}
    pooled = ",".join(column.name for column in labels)
    as_repeats = f"If they are repeats, say so with --column 'reaction={pooled or 'none'}'."
    for earlier, later in _repeats(names, times.tolist()):
        above, below = sheet.row_numbers[earlier[0]], sheet.row_numbers[later[0]]
        rows = f"{sheet.path}: rows {above} and {below} look like repeats of one reaction"
        for name, cells in groups.items():
            one, other = ({cells[row] for row in block} for block in (earlier, later))
            if len(one) == len(other) == 1 and one != other:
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


def _repeats(names: Sequence[str], times: list[float]) -> Iterator[tuple[list[int], list[int]]]:
    """Pairs of rows at one time, then pairs of blocks of rows where the clock starts again."""
    first_with: dict[tuple[str, float], int] = {}
    courses: dict[str, list[list[int]]] = {}
    for row, (name, time) in enumerate(zip(names, times, strict=True)):
        if np.isnan(time):
            continue
        if (first := first_with.setdefault((name, time), row)) != row:
            yield [first], [row]
        blocks = courses.setdefault(name, [])
        if not blocks or time < times[blocks[-1][-1]]:
            blocks.append([])
        blocks[-1].append(row)
    for blocks in courses.values():
        yield from (pair for pair in pairwise(blocks) if min(map(len, pair)) >= _TIME_COURSE)


def one_per_reaction(sheet: Sheet, column: Column, values: Series, names: list[str]) -> Series:
    """A condition holds for its whole reaction, so it need be written only once."""
    first: dict[str, float] = {}
    for index, (name, value) in enumerate(zip(names, values, strict=True)):
        if not np.isnan(value) and first.setdefault(name, value) != value:
            cause = (
                f"it changes within the reaction {name or 'data'!r}. Give timed changes in a "
                "protocol file. If it tells reactions apart, add it to --column reaction=NAME,NAME"
            )
            raise sheet.refusal(column, index, cause)
    return np.array([first.get(name, np.nan) for name in names])


def varying_conditions(roles: Mapping[str, Column], values: Mapping[str, Series]) -> list[Column]:
    return [roles[role] for role, each in values.items() if len(set(each[~np.isnan(each)])) > 1]
