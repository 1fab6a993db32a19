"""Finding the tables, or blocks, among a file's rows. A block is known by its times.

One whose times run across a row is turned, so that the same rules read it.
"""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise, takewhile, zip_longest
from pathlib import Path

import numpy as np

from kai.errors import InputError
from kai.lab.cells import (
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
from kai.lab.names import HOURS_PER, is_unit, role_of, well_called, well_in, words
from kai.lab.times import is_a_moment, is_plainly_a_time, times_in_order


@dataclass(frozen=True)
class Block:
    """One table, with its times running down."""

    #: The number of the header's row.
    top: int
    header: list[str]
    body: list[Row]
    #: The places of the columns of times, if any is known yet.
    times: list[int]
    #: The rows over the header, the nearest first.
    above: list[list[str]] = field(default_factory=list)
    title: str = ""
    #: If the times ran across: the file's row for each column, and the label over each time.
    file_rows: list[int] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)
    #: The file's rows with values that follow the table, and are no part of it.
    passed_over: list[int] = field(default_factory=list)

    @property
    def names(self) -> list[str]:
        return [cell.lower() for cell in self.header if cell]

    def has_time(self, cells: Sequence[Cell]) -> bool:
        """Or a mistyped one, which must be refused and not passed over."""
        return not is_setting(cells) and any(
            is_value(cell) or text_of(cell)[:1].isdigit()
            for cell in (at(cells, it) for it in self.times)
        )

    @property
    def timed(self) -> list[Row]:
        return [row for row in self.body if self.has_time(row[1])]


def is_setting(cells: Sequence[Cell]) -> bool:
    """As in "End time:, 9:00"."""
    return isinstance(cells[0], str) and cells[0].endswith(":")


def labels_in(cells: Sequence[Cell]) -> Iterator[tuple[int, str]]:
    for place, cell in enumerate(cells):
        if isinstance(cell, str) and cell and not (cell[0].isdigit() and cell[-1].isdigit()):
            yield place, cell


def is_time_label(text: str) -> bool:
    """H is a plate's row, and "Time: 9:00" a setting."""
    if text == "H" or role_of(text) != "time":
        return False
    return not (is_value(text) or re.search(r"[a-z]: ?\d", text, re.IGNORECASE))


def title_of(rows: list[Row], top: int) -> str:
    # A row that counts the cycles may lie between a title and the times.
    top -= top > 1 and words(text_of(rows[top - 1][1][0]))[:1] == ["cycle"]
    above = filled(rows[top - 1][1]) if top else []
    return text_of(above[0]) if len(above) == 1 else ""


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


_LONG_ROW = 32
#: Between a header and its first time: rows in all, and those with a word in the time's column.
_MOST_LABEL_ROWS, _MOST_WORDS = 40, 3


def blocks_in(rows: list[Row], names: Collection[str] = (), time: str | None = None) -> list[Block]:
    """Those that have times. `names` are the user's headings in lower case, and `time` is one."""
    down = list(_under(rows, dict(_named_times(rows, names, time))))
    if any(len(each.timed) >= FEWEST_TIMES for each in down):
        return down
    headers = {each.top for each in down}
    across = {top: first for top, first in named_rows_of_times(rows) if rows[top][0] not in headers}
    return (
        turned_blocks(rows, across)
        or down
        or turned_blocks(rows, unnamed_rows_of_times(rows))
        or list(_under(rows, _unnamed_times(rows)))
    )


def has_times(rows: list[Row]) -> bool:
    return bool(blocks_in(rows))


def _is_all_readings(cells: Sequence[Cell]) -> bool:
    """A quick way past the many long rows of a plate: no header opens with so many values."""
    return len(cells) > _LONG_ROW and all(map(is_value, cells[: _LONG_ROW // 4]))


def _named_times(
    rows: list[Row], names: Collection[str], time: str | None
) -> Iterator[tuple[int, list[int]]]:
    """Each row that names a time, or a column that the user did, with values below that name."""
    for top, (_, cells) in enumerate(rows):
        labels = [] if _is_all_readings(cells) else list(labels_in(cells))
        # In the setting "Interval, 30, min", the unit heads nothing.
        labels = [
            (at, it) for at, it in labels if not (at and is_unit(it) and is_value(cells[at - 1]))
        ]
        times = [place for place, text in labels if is_time_label(text)]
        times = [place for place, text in labels if text.lower() == time] or times
        known = times or [place for place, text in labels if text.lower() in names]
        if not known or len(filled(cells)) < 2 or all(map(is_unit, texts_of(cells))):
            continue
        if (is_setting(cells) and count_values(cells)) or any(map(is_a_moment, cells)):
            continue
        below = [each for _, each in rows[top + 1 : top + _MOST_LABEL_ROWS]]
        # Times across, over wells that have numbers: no well has the number 0.
        is_across = text_of(cells[1]) == "0" and below and text_of(below[0][0]) != "0"
        if any(_has_values_below(below, place) for place in known) and not (
            is_across and run_of_times(cells, 1) == 1
        ):
            yield top, times


def _has_values_below(below: list[list[Cell]], place: int) -> bool:
    """Before another cell calls itself the time."""
    first = filled(at(cells, place) for cells in below)[: _MOST_WORDS + 1]
    own = takewhile(lambda it: is_unit(text_of(it)) or not is_time_label(text_of(it)), first)
    return any(map(is_value, own))


def _unnamed_times(rows: list[Row]) -> dict[int, list[int]]:
    """A column of cells such as 0:30:00 or 1800 s needs no heading."""
    tops = {}
    for top in range(len(rows) - FEWEST_TIMES):
        following = [cells for _, cells in rows[top + 1 : top + 1 + FEWEST_TIMES]]
        if not count_values(rows[top][1], 1) and len(filled(rows[top][1])) > 0:
            for place in range(min(len(following[0]), 5)):
                column = [at(cells, place) for cells in following]
                if all(map(is_plainly_a_time, column)) and advance(column):
                    tops[top] = [place]
                    break
    return tops


def _under(rows: list[Row], times_by_top: dict[int, list[int]]) -> Iterator[Block]:
    for top, end in pairwise([*times_by_top, len(rows)]):
        above = [texts_of(cells) for _, cells in rows[max(top - 2, 0) : top]][::-1]
        header, times = texts_of(rows[top][1]), times_by_top[top]
        header += [""] * (max(times, default=0) + 1 - len(header))
        if len(times) == 1 and not header[times[0]]:
            header[times[0]] = "time"
        body = _until_next_table(rows[top + 1 : end], times)
        rest = [number for number, it in rows[top + 1 + len(body) : end] if count_values(it)]
        if any(count_values(cells, 1) for _, cells in body):
            title = title_of(rows, top)
            yield Block(rows[top][0], header, body, times, above, title, passed_over=rest)


def _until_next_table(body: list[Row], times: list[int]) -> list[Row]:
    """An instrument may follow its readings with a table of results, after an empty row."""
    for place, ((previous, _), (number, cells)) in enumerate(pairwise(body), 1):
        if number > previous + 1 and not count_values(cells, 1):
            texts = [each.lower() for each in texts_of(filled(cells))]
            is_named = any(not is_missing(at(cells, it)) for it in times)
            goes_on = any(is_value(at(later, it)) for _, later in body[place:] for it in times)
            is_header = len(texts) > 1 and (is_named or (bool(times) and not goes_on))
            if texts == ["results"] or (is_header and not is_setting(cells)):
                return body[:place]
    return body


def likeliest_block(rows: list[Row], names: Collection[str], path: Path | str) -> Block:
    """With no time in sight: under the row with the most known names, or else the last of text."""
    for number, cells in rows[:-1]:
        counted = filled(cells[1:])
        if is_count(counted) and not is_value(cells[0]) and not _over_values(rows, number):
            raise InputError(
                f"{path}, row {number}: the columns are numbered 1 to {len(counted)}, as in a map "
                "of a plate or a list of cycles, and nothing gives their times. Export the "
                "readings with their times. If these are hours, write 'Time (h)' in the row's "
                "first cell."
            )
    first_data = next((nth for nth, (_, cells) in enumerate(rows) if _holds_data(cells)), None)
    if first_data is None:
        raise InputError(f"{path} has no row with two numbers, such as a time and a value.")
    # A preamble may hold numbers too, so the search for known names goes on past them.
    scores = [
        sum(text.lower() in names or bool(role_of(text)) for _, text in labels_in(cells))
        for _, cells in rows[: first_data + 30]
    ]
    top = scores.index(max(scores)) if any(scores) else first_data - 1
    if top < 0 and [is_value(cells[0]) for _, cells in rows[:2]] == [False, True]:
        top = 0
    if top < 0:
        raise InputError(f"{path} has no header. Add a first row that names the columns.")
    return Block(rows[top][0], texts_of(rows[top][1]), rows[top + 1 :], [])


def _over_values(rows: list[Row], number: int) -> bool:
    return is_value(next(cells for below, cells in rows if below > number)[0])


def _holds_data(cells: Sequence[Cell]) -> bool:
    count = count_values(cells)
    return count > 1 or (count == 1 and any(map(is_missing, filled(cells))))
