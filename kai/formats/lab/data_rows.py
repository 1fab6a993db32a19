"""From a block to a sheet. The data are the rows that have a time, whatever lies around them."""

import re
from collections.abc import Collection
from itertools import takewhile, zip_longest
from pathlib import Path

from kai.context.notes import note
from kai.errors import InputError
from kai.formats.lab.block import Block, is_setting
from kai.formats.lab.cells import (
    Cell,
    Row,
    at,
    count_values,
    filled,
    is_missing,
    is_value,
    text_of,
    texts_of,
)
from kai.formats.lab.column_names import is_unit, names_a_label, role_of
from kai.formats.lab.sheet import Column, Sheet
from kai.formats.lab.wells import well_in
from kai.model.start import FORMS

_OF_A_MEAN = {"sd", "se", "sem", "stdev", "n", "cv", "%cv"}


def sheet_of(block: Block, names: Collection[str], path: Path | str) -> Sheet:
    """`names` are the headings that the user gave, in lower case."""
    header, units = [block.header[0].lstrip("# "), *block.header[1:]], _units_row(block)
    if units:
        header = [
            f"{name} ({unit.strip('()[]')})" if unit.strip("-()[]") and name else name
            for name, unit in zip(header, units + [""] * len(header), strict=False)
        ]
    # Prism puts Mean, SD and N under one name. Those are no repeats of the mean.
    for _, cells in _rows_before_times(block):
        for place, text in enumerate(texts_of(cells[: len(header)])):
            if not header[place] and text.lower() in _OF_A_MEAN:
                header[place] = f"error ({text})"
    body, remarks = _data_rows(block, names, path)
    groups, wells = [""] * len(header), dict(enumerate(wells_of(block)))
    above = block.above[0] if block.above and count_values(block.above[0]) < 2 else []
    if len(set(block.names)) < len(block.names) and len(filled(above)) > 1:
        for place in range(len(header)):
            groups[place] = text_of(at(above, place)) or groups[place - 1]
    file_rows = dict(enumerate(block.file_rows))
    by_column = zip_longest(header, *(cells for _, cells in body), fillvalue="")
    columns = [
        Column(
            str(name), place, cells, str(at(groups, place)), file_rows.get(place), wells.get(place)
        )
        for place, (name, *cells) in enumerate(by_column)
    ]
    if block.file_rows:
        note(
            f"{path}: the times run across row {block.top}, so each row below is taken as a column."
        )
    named_or_filled = [each for each in columns if each.name or each.filled]
    return Sheet(path, named_or_filled, [number for number, _ in body], remarks)


def wells_of(block: Block) -> list[str | None]:
    """By column: from its heading, or else from a row of labels above or below the header."""
    below = _rows_before_times(block)
    bands = [block.header, *block.above[:1], *(texts_of(cells) for _, cells in below)]
    if len(block.above) == 2:  # A well's row may stand over its column.
        bands.append([" ".join(each) for each in zip(*block.above[::-1], strict=False)])
    by_band = [
        [None if place in block.times else well_in(text) for place, text in enumerate(band)]
        for band in bands
    ]
    # A name such as "Control C1" looks like a well, but a row of true wells has more of them.
    wells = max(by_band, key=lambda each: len(set(each) - {None}))
    named = list(filter(None, wells))
    is_of_plate = len(set(named)) == len(named) and 2 * len(named) >= len(block.names) - 2
    return wells if wells is by_band[0] or is_of_plate else [None] * len(block.header)


def _rows_before_times(block: Block) -> list[Row]:
    return list(takewhile(lambda row: block.times and not block.has_time(row[1]), block.body))


def _units_row(block: Block) -> list[str]:
    texts = texts_of(block.body[0][1]) if block.body and not block.file_rows else []
    return texts if all(map(is_unit, texts)) else []


def _data_rows(
    block: Block, names: Collection[str], path: Path | str
) -> tuple[list[Row], list[int]]:
    """And the numbers of the rows with only a remark, which may head a part of the table."""
    body = block.body[bool(_units_row(block)) :]
    timed = [row for row in body if block.has_time(row[1])]
    is_label = _LabelTest(block, timed, names)
    kept, remarks, labels = [], [], []
    for number, cells in body:
        if block.has_time(cells):
            kept.append((number, cells))
        elif [each.lower() for each in texts_of(filled(cells))] == block.names or not filled(cells):
            continue
        elif _is_remark(cells) and not block.file_rows:
            remarks.append(number)
        elif timed and is_label(number, cells):
            labels.append(number)
        else:
            kept.append((number, cells))
    if not kept:
        raise InputError(f"{path} has a header and no data.")
    _refuse_slipped(kept, block.header, path)
    if left_out := sorted(remarks + labels):
        lines = "columns" if block.file_rows else "rows"
        note(f"{path}: {lines} with no time are left out: {_listed(left_out)}.")
    if block.passed_over:
        note(
            f"{path}: these rows follow the table, and are left out: {_listed(block.passed_over)}."
        )
    return kept, remarks


def _listed(numbers: list[int]) -> str:
    return ", ".join(map(str, numbers[:10])) + f" ... {numbers[-1]}" * (len(numbers) > 10)


def _is_remark(cells: list[Cell]) -> bool:
    texts = texts_of(filled(cells))
    if is_setting(cells) and len(texts) <= 2:
        return True
    return not count_values(cells, 1) and (len(texts) == 1 or texts[0].startswith("#"))


class _LabelTest:
    """Tells a row of labels or results from a sample whose time was forgotten, which is refused."""

    def __init__(self, block: Block, timed: list[Row], names: Collection[str]) -> None:
        self._block, self._timed = block, timed
        self._of_recipe = {
            place
            for place, name in enumerate(block.header)
            if (names_a_label(name) or role_of(name) == "adp" or name.lower() in names)
            and place not in block.times
        }
        self._usual = [
            {at(cells, place) for _, cells in timed}
            for place in range(max(block.times, default=-1) + 1)
        ]
        self._end = timed[-1][0] if timed else 0
        numbers = {number for number, _ in block.body}
        while self._end + 1 in numbers:
            self._end += 1
        self._over = dict(zip((number for number, _ in block.body), block.labels, strict=False))

    def __call__(self, number: int, cells: list[Cell]) -> bool:
        places = {place for place, cell in enumerate(cells) if not is_missing(cell)}
        if places <= self._of_recipe and len(self._of_recipe) < len(self._block.names) - 1:
            return False  # It gives the reaction of the rows below.
        has_own_label = any(
            not (is_value(cell) or is_missing(cell) or cell in usual)
            for cell, usual in zip(cells, self._usual, strict=False)
        )
        if self._block.file_rows:
            return has_own_label or bool(self._over.get(number)) or not count_values(cells, 1)
        # A gel's first sample sets the start of a simulation, so that must not be passed over.
        is_before = number < self._timed[0][0]
        is_gel = any(role_of(name) in (*FORMS, "phosphorylated") for name in self._block.names)
        is_outside = number > self._end or (is_before and not is_gel)
        # A time such as "day 2" is no label.
        is_mistyped = any(re.search(r"\d", text_of(at(cells, it))) for it in self._block.times)
        return (has_own_label and not is_mistyped) or is_outside or not count_values(cells, 1)


def _refuse_slipped(rows: list[Row], header: list[str], path: Path | str) -> None:
    last_named = max((place for place, name in enumerate(header) if name), default=0)
    for number, cells in rows:
        if len(cells) > len(header) and is_value(cells[last_named + 1]):
            raise InputError(
                f"{path}, row {number}, column {last_named + 2}: the row has more values than the "
                "header has names. Name every column, an index too. If commas are decimal marks, "
                "separate the columns by semicolons."
            )
