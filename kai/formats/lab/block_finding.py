"""Finding the tables among a file's rows. A table is known by its times, down or across."""

from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise, takewhile
from pathlib import Path

from kai.errors import InputError
from kai.formats.lab.block import Block, is_setting, is_time_label, labels_in, title_of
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
from kai.formats.lab.column_names import is_unit, role_of
from kai.formats.lab.times import is_a_moment, is_plainly_a_time
from kai.formats.lab.times_across import (
    FEWEST_TIMES,
    advance,
    is_count,
    named_rows_of_times,
    run_of_times,
    turned_blocks,
    unnamed_rows_of_times,
)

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
