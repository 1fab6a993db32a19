"""Tables whose times run across a row. They are turned, so that the same rules read them."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise, zip_longest

import numpy as np

from kai.formats.lab.block import Block, is_time_label, labels_in, title_of
from kai.formats.lab.cells import (
    Cell,
    Row,
    at,
    count_values,
    filled,
    has_failed,
    is_missing,
    is_value,
    text_of,
    texts_of,
)
from kai.formats.lab.column_names import HOURS_PER, role_of, words
from kai.formats.lab.times import is_plainly_a_time, times_in_order
from kai.formats.lab.wells import well_called, well_in

FEWEST_TIMES = 3


def _as_time(cell: Cell) -> Cell:
    return re.sub(r"(?i)^(t|time) ?=? ?(?=\d)", "", cell) if isinstance(cell, str) else cell


def advance(cells: list[Cell]) -> bool:
    """Mostly: a second channel starts the clock again. Unreadable times are refused later on."""
    if (hours := times_in_order(cells)) is None:
        return True
    steps = np.diff(hours[~np.isnan(hours)])
    return int(np.sum(steps > 0)) >= max(4 * int(np.sum(steps < 0)), FEWEST_TIMES - 1)


def run_of_times(cells: Sequence[Cell], start: int) -> int | None:
    """The place of the first value from `start` on, if it opens a run that advances."""
    first = next((it for it in range(start, len(cells)) if is_value(_as_time(cells[it]))), None)
    if first is None:
        return None
    opening = [_as_time(cell) for cell in cells[first : first + 40]]
    if count_values(opening[:FEWEST_TIMES], FEWEST_TIMES) < FEWEST_TIMES:
        return None
    return first if advance(list(filter(is_value, opening))) else None


def named_rows_of_times(rows: list[Row]) -> Iterator[tuple[int, int]]:
    """Each row that calls itself the time, with the place of its first."""
    for top, (_, cells) in enumerate(rows):
        named = next((at for at, text in labels_in(cells[:20]) if is_time_label(text)), None)
        if named is not None and (first := run_of_times(cells, named + 1)):
            yield top, first


def unnamed_rows_of_times(rows: list[Row]) -> dict[int, int]:
    """The row that opens the numbers with labels and then rising values, and its repeats."""
    for top, (_, cells) in enumerate(rows[:-1]):
        above = rows[top - 1][1] if top else []
        # Under a header of names, a row of rising numbers is only data.
        is_headed = count_values(above, 3) == 3 or len(filled(above)) >= len(filled(cells)) - 1
        if is_value(cells[0]) or not (first := run_of_times(cells[:60], 1)):
            continue
        times = [_as_time(cell) for cell in filled(cells[first:])]
        if is_headed and not (all(map(is_plainly_a_time, times[1:])) and not count_values(above)):
            continue
        # Numbered wells lie over a column of times whose name is not known.
        are_wells = text_of(cells[1]) == "1" and is_value(rows[top + 1][1][0])
        if all(map(is_value, times)) and not (is_count(times) or are_wells):
            return {place: first for place, (_, each) in enumerate(rows) if each == cells}
    return {}


def is_count(cells: Sequence[Cell]) -> bool:
    """1, 2, 3..., as over the columns of a plate."""
    counted = (text_of(cell).removesuffix(".0") == str(nth) for nth, cell in enumerate(cells, 1))
    return len(cells) >= FEWEST_TIMES and all(counted)


def turned_blocks(rows: list[Row], first_by_top: dict[int, int]) -> list[Block]:
    blocks = (
        _turned(rows, top, end, first_by_top[top])
        for top, end in pairwise([*first_by_top, len(rows)])
    )
    return [each for each in blocks if len(each.header) > 1]


def _turned(rows: list[Row], top: int, end: int, first: int) -> Block:
    """Each row becomes a column, named by the cells before its values."""
    number, times = rows[top]
    corner = " ".join(texts_of(filled(times[:first])))
    unit = [word for word in words(corner) if word in HOURS_PER and len(word) > 1]
    header = [corner if role_of(corner) == "time" else " ".join(["time", *unit])]
    lines, file_rows = [[_as_time(cell) for cell in times[first:]]], [number]
    above = rows[top - 1][1] if top else []
    # Columns of results may stand between the labels and the first time, each under its heading.
    results = [
        place
        for place in range(1, first)
        if is_missing(times[place])
        and all(is_value(at(it, place)) for _, it in rows[top + 1 : end][:2])
    ]
    labels_end = first
    while labels_end - 1 in results:
        labels_end -= 1
    lines[0][:0] = [""] * (first - labels_end)
    half, rest = len(filled(times[first:])) // 2 + 1, []
    # A block for each well has the well's name before the count of its cycles.
    own_well = is_count(filled(above[1:])) and well_called(text_of(above[0]))
    for row, cells in rows[top + 1 : end]:
        label = " ".join(texts_of(filled(cells[:labels_end])))
        count = count_values(cells[first:], half)
        if label.endswith(":") or words(label)[:1] == ["cycle"]:
            continue
        if own_well:  # Of several reads in one well, only their mean is taken.
            if words(label) not in (["mean"], ["value"]):
                continue
            label = own_well
        # Settings follow the readings, after an empty row or a remark.
        if row == file_rows[-1] + 1 or own_well:
            is_series = bool(count or well_in(label)) or any(map(has_failed, cells))
        else:
            is_of_plate = len(header) > 2 and well_in(header[-1]) and not well_in(label)
            is_series = bool(well_called(label)) or (count == half and not is_of_plate)
        if is_series:
            header.append(label)
            lines.append(cells[labels_end:])
            file_rows.append(row)
        elif count > 1 and not is_count(filled(cells[first:])):
            rest.append(row)
    body = list(enumerate(map(list, zip_longest(*lines, fillvalue="")), labels_end + 1))
    labels = [text_of(at(above, place - 1)) for place, _ in body]
    labels = [""] * len(body) if count_values(labels) > 1 else labels
    return Block(number, header, body, [0], [], title_of(rows, top), file_rows, labels, rest)
