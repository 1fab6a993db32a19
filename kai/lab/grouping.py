"""Which reaction each row of a lab table belongs to."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from kai.arrays import FloatArray
from kai.lab.names import names_wells
from kai.lab.sheet import Column, Sheet
from kai.messages import column_flag, note, read_as

_DITTO = ('"', "''", "〃", "”")


def filled_down(cells: list[str]) -> list[str]:
    """As under a merged cell, or a label written once for a block of rows."""
    labels = [None if cell in ("", *_DITTO) else cell for cell in cells]
    return pl.Series(labels, dtype=pl.String).forward_fill().fill_null("").to_list()


def spelt_alike(names: Sequence[str]) -> list[str]:
    """Those that differ only in letter case take the spelling of the first."""
    spelt: dict[str, str] = {}
    return [spelt.setdefault(name.casefold(), name) for name in names]


def reaction_names(sheet: Sheet, labels: Sequence[Column], varying: Sequence[Column]) -> list[str]:
    """From the columns that label the rows or, with none, from the conditions that vary."""
    wells = next((it.texts for it in sheet.columns if names_wells(it.name) and all(it.texts)), None)
    if labels:
        parts = [_labels_in(sheet, column, wells) for column in labels]
    elif varying:
        read_as("No reaction is named, so each set of conditions is one.")
        parts = [[f"{each.name} {cell}" for cell in filled_down(each.texts)] for each in varying]
    else:
        return [""] * len(sheet.row_numbers)
    names = [", ".join(filter(None, row)) for row in zip(*parts, strict=True)]
    if wells:
        return [name or well for name, well in zip(names, wells, strict=True)]
    if not names[0]:
        raise sheet.refusal(labels[0], 0, "the first row names no reaction")
    return names


def _labels_in(sheet: Sheet, column: Column, wells: list[str] | None) -> list[str]:
    """A label written once holds for the rows below it. One written with every reading does not."""
    cells = filled_down(column.texts)
    if cells != column.texts and wells and _is_on_every_row(column.texts, wells):
        own = {well: cell for well, cell in zip(wells, column.texts, strict=True) if cell}
        cells = [cell or own.get(well, "") for well, cell in zip(wells, column.texts, strict=True)]
    elif cells != column.texts:
        note(f"{sheet.path}: an empty {column.name!r} is taken as the one above it.")
    names = spelt_alike(cells)
    if names != cells:
        note(f"{sheet.path}: reaction names that differ only in letter case are taken as one.")
    return names


def _is_on_every_row(labels: list[str], wells: list[str]) -> bool:
    """Of some well that has several."""
    blank = {well for well, label in zip(wells, labels, strict=True) if label in ("", *_DITTO)}
    return any(count > 1 and well not in blank for well, count in Counter(wells).items())


def one_per_reaction(
    sheet: Sheet, column: Column, values: FloatArray, names: list[str]
) -> FloatArray:
    """A condition holds for its whole reaction, so it need be written only once."""
    first: dict[str, float] = {}
    for index, (name, value) in enumerate(zip(names, values, strict=True)):
        if not np.isnan(value) and first.setdefault(name, value) != value:
            cause = (
                f"it changes within the reaction {name or 'data'!r}. Give timed changes in a "
                "protocol file. If it tells reactions apart, add it to "
                f"{column_flag('reaction', 'NAME,NAME')}"
            )
            raise sheet.refusal(column, index, cause)
    return np.array([first.get(name, np.nan) for name in names])


def varying_conditions(
    roles: Mapping[str, Column], values: Mapping[str, FloatArray]
) -> list[Column]:
    return [roles[role] for role, each in values.items() if len(set(each[~np.isnan(each)])) > 1]
