"""Choosing the block that holds the data, joining its pages, and making a sheet of its rows.

The data are the rows that have a time, whatever lies around them.
"""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from itertools import pairwise, takewhile, zip_longest
from pathlib import Path

import numpy as np

from kai.errors import InputError, unknown_name
from kai.lab.blocks import Block, blocks_in, has_times, is_setting, likeliest_block
from kai.lab.cells import (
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
from kai.lab.column_roles import headings_in
from kai.lab.names import is_unit, names_a_label, names_wells, role_of, well_in
from kai.lab.rows import read_rows
from kai.lab.sheet import Column, Sheet
from kai.lab.times import times_in_order
from kai.messages import flag, note, read_as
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
        read_as(f"The times run across row {block.top}, so each row below is taken as a column.")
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


#: A smaller block is a table of settings, if there is a larger one.
_FEWEST_ROWS = 5


def chosen_block(
    blocks: list[Block], names: Collection[str], wanted: str | None, path: Path | str
) -> Block:
    """`names` are the user's headings in lower case, and `wanted` a block's title or number."""
    blocks = [channel for each in _joined(blocks) for channel in _channels(each, names)]
    if max(len(each.body) for each in blocks) >= _FEWEST_ROWS:
        blocks = [each for each in blocks if _has_readings(each)] or blocks
    if wanted is not None:
        numbered = {str(number): each for number, each in enumerate(blocks, 1)}
        known = {each.title.lower(): each for each in reversed(blocks) if each.title} | numbered
        if wanted.lower() not in known:
            titles = filter(None, (each.title for each in blocks))
            raise unknown_name("block", wanted, [*titles, *numbered])
        return known[wanted.lower()]
    chosen = max(blocks, key=lambda each: len(set(names) & set(each.names)))
    if len(blocks) > 1:
        called = [
            f"{number} ({f'{each.title!r}, ' if each.title else ''}row {each.top})"
            for number, each in enumerate(blocks, 1)
        ]
        others = [name for name, each in zip(called, blocks, strict=True) if each is not chosen]
        read = next(name for name, each in zip(called, blocks, strict=True) if each is chosen)
        note(
            f"{path} has {len(blocks)} tables. Reading block {read}, not "
            f"{', '.join(others):.300}. Choose with {flag('block')}."
        )
    return chosen


def _has_readings(block: Block) -> bool:
    return sum(count_values(cells) > 1 for _, cells in block.body[:100]) > 1


def _times(block: Block) -> list[Cell]:
    """Of the rows with a reading. An instrument fills those that it never reached with 0:00:00."""
    rows = (cells for _, cells in block.timed if count_values(cells) > 1)
    return [time for cells in rows if is_value(time := at(cells, block.times[0]))]


def _joined(blocks: list[Block]) -> list[Block]:
    """A page goes on with the last table of its title, or else with the one before it."""
    joined: list[Block] = []
    for page in blocks:
        same_title = [nth for nth, each in enumerate(joined) if page.title == each.title != ""]
        alike = [nth for nth, each in enumerate(joined) if each.names == page.names]
        nth = ([it for it in same_title if it in alike] or same_title or alike or [-1])[-1]
        if joined and (whole := _continued(joined[nth], page) or _widened(joined[nth], page)):
            joined[nth] = whole
        else:
            joined.append(page)
    return joined


def _continued(first: Block, page: Block) -> Block | None:
    """Under a repeated header, if the times go on or a column names the reactions."""
    if first.names != page.names:
        return None
    # The same wells again are another channel, so a column of wells does not count.
    is_labelled = any(names_a_label(name) and not names_wells(name) for name in page.names)
    if first.file_rows or not is_labelled:
        before, after = (_times(each) if each.times else [] for each in (first, page))
        hours = times_in_order(before[-20:] + after[:20]) if before and after else None
        if hours is None or not np.diff(hours)[len(before[-20:]) - 1] > 0:
            return None
    rest = first.passed_over + page.passed_over
    return replace(
        first, body=first.body + page.body, labels=first.labels + page.labels, passed_over=rest
    )


def _widened(first: Block, page: Block) -> Block | None:
    """By a page of other wells at the same times."""
    known, wells = set(wells_of(first)), wells_of(page)
    new = [place for place, well in enumerate(wells) if well]
    if not (new and known - {None} and first.times and page.times) or known & set(wells) - {None}:
        return None
    if page.title not in ("", first.title) or _times(first) != _times(page):
        return None
    width = len(first.header)
    body = [
        (number, [at(cells, it) for it in range(width)] + [at(more, it) for it in new])
        for (number, cells), (_, more) in zip(first.timed, page.timed, strict=False)
    ]
    header = [text_of(at(page.header, it)) for it in new]
    file_rows = first.file_rows and first.file_rows + [page.file_rows[it] for it in new]
    labels = first.labels and [""] * len(body)
    return replace(
        first, header=first.header + header, body=body, file_rows=file_rows, labels=labels
    )


def _channels(block: Block, names: Collection[str]) -> Iterator[Block]:
    """A plate's clock may start again under a new label, as for a second wavelength."""
    timed = [nth for nth, (_, cells) in enumerate(block.body) if block.has_time(cells)]
    labels = _row_labels(block, names) if timed and any(wells_of(block)) else []
    hours = labels and times_in_order([at(block.body[nth][1], block.times[0]) for nth in timed])
    if not isinstance(hours, np.ndarray):
        yield block
        return
    cuts = [timed[it + 1] for it in np.flatnonzero(np.diff(hours) < 0)]
    titles = {cut: labels[cut] for cut in (timed[0], *cuts)}
    if not cuts or not all(titles.values()) or len(set(titles.values())) < len(titles):
        yield block
        return
    for (begins, ends), title in zip(pairwise([0, *cuts, None]), titles.values(), strict=True):
        body = block.body[begins:ends]
        top = body[0][0] if begins and not block.file_rows else block.top
        yield replace(block, top=top, title=title, body=body, labels=block.labels[begins:ends])


def _row_labels(block: Block, names: Collection[str]) -> list[str]:
    """The words before each row's time, unless a column names the reactions."""
    if block.file_rows:
        return block.labels
    if any(map(names_a_label, block.names)):
        return []
    places = [it for it in range(block.times[0]) if block.header[it].lower() not in names]
    before = ([at(cells, place) for place in places] for _, cells in block.body)
    return [
        " ".join(text_of(it) for it in cells if it != "" and not is_value(it)) for cells in before
    ]


def timed_rows(path: Path, sheet: str | None = None, encoding: str | None = None) -> list[Row]:
    """Of a workbook, those of the first sheet with times."""
    return read_rows(path, sheet, encoding, has_times)


def sheet_in(
    rows: list[Row],
    path: Path | str,
    named: Mapping[str, str] | None = None,
    block: str | None = None,
) -> Sheet:
    """`named` are the user's columns by role, and `block` one of several tables."""
    names, time = headings_in(named or {}), (named or {}).get("time", "").lower()
    blocks = blocks_in(rows, names, time) or [likeliest_block(rows, names, path)]
    return sheet_of(chosen_block(blocks, names, block, path), names, path)
