"""Finding the table among a file's rows: under a preamble, among others, or lying on its side."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import islice, pairwise, zip_longest
from pathlib import Path

from kai.errors import InputError, note, unknown_name
from kai.formats.lab.column_names import HOURS_PER, role_of, words
from kai.formats.lab.sheet import Column, Sheet, is_missing
from kai.formats.text import Row, are_plain_numbers, looks_like_number, looks_like_value

_UNIT = re.compile(
    rf"[(\[]?({'|'.join(HOURS_PER)}|%|percent|fraction|[µμunm]m|mp|rfu|a\.?u\.?|°c|-)?[)\]]?"
)
#: A smaller block is a table of settings, if there is a larger one.
_FEWEST_ROWS = 5
_FEWEST_TIMES_ACROSS = 3


@dataclass(frozen=True)
class _Block:
    #: The row just above the header, unless that holds data.
    above: list[str]
    header: Row
    body: list[Row]

    @property
    def title(self) -> str:
        filled = [cell for cell in self.above if cell]
        return filled[0] if len(filled) == 1 else ""

    @property
    def names(self) -> list[str]:
        return [cell.lower() for cell in self.header[1] if cell]


def sheet_in(
    rows: list[Row], path: Path | str, names: Collection[str] = (), block: str | None = None
) -> Sheet:
    """`names` are the headings that the user gave, in lower case."""
    if not any(_holds_data(cells) for _, cells in rows):
        raise InputError(f"{path} has no row with two numbers, such as a time and a value.")
    tops = [place for place in range(len(rows)) if _heads_columns(rows, place, names)]
    if blocks := _blocks_under(rows, tops):
        return _upright(_chosen(_joined(blocks, names), names, block, path), path)
    if blocks := _blocks_under(rows, _rows_of_times(rows)):
        return _turned(_chosen(blocks, (), block, path), path)
    return _upright(_chosen([_likeliest(rows, names, path)], (), block, path), path)


def _values(cells: Sequence[str], enough: int = 2) -> int:
    return len(list(islice(filter(looks_like_value, filter(None, cells)), enough)))


def _holds_data(cells: Sequence[str]) -> bool:
    count = _values(cells)
    return count > 1 or (count == 1 and any(cell and is_missing(cell) for cell in cells))


def _is_units(cells: Sequence[str]) -> bool:
    return all(_UNIT.fullmatch(cell.lower()) for cell in cells)


def _at(cells: Sequence[str], place: int) -> str:
    return cells[place] if place < len(cells) else ""


def _times_in(header: Sequence[str], names: Collection[str] = ()) -> list[int]:
    if are_plain_numbers(header):
        return []
    return [
        place
        for place, cell in enumerate(header)
        if cell
        and not (cell[0].isdigit() and looks_like_value(cell))
        and (cell.lower() in names or role_of(cell) == "time")
    ]


def _heads_columns(rows: list[Row], place: int, names: Collection[str]) -> bool:
    """Whether a row names a time, or a column that the user did, with values below."""
    cells = rows[place][1]
    if not (times := _times_in(cells, names)) or sum(map(bool, cells)) < 2 or _is_units(cells):
        return False
    if any(cell.endswith(":") for cell in cells[:1]) and _values(cells):
        return False
    below = next((each for _, each in rows[place + 1 : place + 6] if _values(each)), [])
    # Times across, over wells that have numbers: no well has the number 0.
    across = _at(cells, 1) == "0" and _first_time(cells) == 1 and _at(below, 0) != "0"
    return not across and any(looks_like_value(_at(below, time)) for time in times)


def _blocks_under(rows: list[Row], tops: list[int]) -> list[_Block]:
    blocks = []
    for top, end in pairwise([*tops, len(rows)]):
        # A row that counts the cycles may lie between a title and the times.
        counted = top > 1 and top - 1 not in tops and words(rows[top - 1][1][0])[:1] == ["cycle"]
        above = rows[top - 1 - counted][1] if top else []
        body = rows[top + 1 : end]
        if any(_values(cells) for _, cells in body):
            blocks.append(_Block([] if _values(above) > 1 else above, rows[top], body))
    return blocks


def _joined(blocks: list[_Block], names: Collection[str]) -> list[_Block]:
    """A repeated header goes on with the same table, if a column or the times say so."""
    joined = blocks[:1]
    for block in blocks[1:]:
        last = joined[-1]
        labelled = any(
            role_of(name) in ("reaction", "atp", "kaia", "kaic", "kaib") for name in block.names
        )
        place = _times_in(block.header[1], names)[0]
        before, after = (
            [
                float(t.replace(",", "."))
                for _, c in each.body
                if looks_like_number(t := _at(c, place).lstrip("−"))
            ]
            for each in (last, block)
        )
        goes_on = before and after and after[0] > before[-1]
        if block.names == last.names and (labelled or goes_on):
            joined[-1] = replace(last, body=last.body + block.body)
        else:
            joined.append(block)
    return joined


def _chosen(
    blocks: list[_Block], names: Collection[str], wanted: str | None, path: Path | str
) -> _Block:
    if max(len(each.body) for each in blocks) >= _FEWEST_ROWS:
        blocks = [
            e for e in blocks if sum(_values(cells) > 1 for _, cells in e.body[:50]) > 1
        ] or blocks
    if wanted is not None:
        numbered = {str(number): each for number, each in enumerate(blocks, 1)}
        known = {each.title.lower(): each for each in reversed(blocks) if each.title} | numbered
        if wanted.lower() not in known:
            raise unknown_name(
                "block", wanted, [*filter(None, (e.title for e in blocks)), *numbered]
            )
        return known[wanted.lower()]
    chosen = max(blocks, key=lambda each: len(set(names) & set(each.names)))
    if len(blocks) > 1:
        called = [
            f"{number} ({f'{each.title!r}, ' if each.title else ''}row {each.header[0]})"
            for number, each in enumerate(blocks, 1)
        ]
        others = [name for name, each in zip(called, blocks, strict=True) if each is not chosen]
        note(
            f"{path} has {len(blocks)} tables, one above another. Reading block "
            f"{called[blocks.index(chosen)]}, not {', '.join(others):.300}. Choose with --block."
        )
    return chosen


def _likeliest(rows: list[Row], names: Collection[str], path: Path | str) -> _Block:
    """With no time named: under the row with the most known names, or else the last of text."""
    first_data = next(place for place, (_, cells) in enumerate(rows) if _holds_data(cells))
    # A preamble may hold numbers too, so the search for known names goes on past them.
    scores = [
        sum(cell.lower() in names or bool(role_of(cell)) for cell in cells)
        for _, cells in rows[: first_data + 30]
    ]
    top = scores.index(max(scores)) if any(scores) else first_data - 1
    if top < 0 and [_values(cells[:1]) for _, cells in rows[:2]] == [0, 1]:
        top = 0
    if top < 0:
        raise InputError(f"{path} has no header. Add a first row that names the columns.")
    return _Block([], rows[top], rows[top + 1 :])


def _upright(block: _Block, path: Path | str) -> Sheet:
    header, body = list(block.header[1]), block.body
    header[0] = header[0].lstrip("# ")
    if body and _is_units(body[0][1]):
        header = [
            f"{name} ({unit.strip('()[]')})" if unit.strip("-()[]") and name else name
            for name, unit in zip(header, body[0][1] + [""] * len(header), strict=False)
        ]
        body = body[1:]
    body, remarks = _data_rows(_without_footer(body, _times_in(header), path), header, path)
    groups = [""] * len(header)
    if len(set(block.names)) < len(block.names) and not block.title:
        for place in range(len(header)):
            groups[place] = _at(block.above, place) or groups[place - 1]
    by_column = zip_longest(header, *(cells for _, cells in body), fillvalue="")
    columns = [
        Column(name, place, cells, _at(groups, place))
        for place, (name, *cells) in enumerate(by_column)
        if name or any(cells)
    ]
    named_or_filled = [each for each in columns if each.name or each.filled]
    return Sheet(path, named_or_filled, [number for number, _ in body], remarks)


def _without_footer(body: list[Row], times: list[int], path: Path | str) -> list[Row]:
    """After the last time, whatever follows a blank row or has a word for its time is no data."""

    def has_time(cells: list[str]) -> bool:
        return not cells[0].endswith(":") and any(re.search(r"\d", _at(cells, t)) for t in times)

    last = next((p for p in reversed(range(len(body))) if has_time(body[p][1])), len(body))
    for place in range(1, len(body)):
        (previous, _), (number, cells) = body[place - 1 : place + 1]
        worded = bool(times) and not is_missing(_at(cells, times[0]))
        # An instrument may follow its readings with a table of results.
        closes = number > previous + 1 and [c.lower() for c in cells if c] == ["results"]
        if closes or (place > last and (worded or number > previous + 1)):
            if any(_values(each) for _, each in body[place:]):
                note(f"{path}: rows {number} to {body[-1][0]} follow the table, and are left out.")
            return body[:place]
    return body


def _data_rows(body: list[Row], header: list[str], path: Path | str) -> tuple[list[Row], list[int]]:
    """Without remarks and repeats of the header; and the row numbers of the remarks."""
    kept, remarks = [], []
    names = [name.lower() for name in header if name]
    for number, cells in body:
        filled = [cell for cell in cells if cell]
        if len(filled) == len(names) and all(
            a.lower() == b for a, b in zip(filled, names, strict=True)
        ):
            continue
        setting = cells[0].endswith(":") and len(filled) <= 2
        if setting or (not _values(cells, 1) and (len(filled) == 1 or filled[0].startswith("#"))):
            remarks.append(number)
        else:
            kept.append((number, cells))
    if not kept:
        raise InputError(f"{path} has a header and no data.")
    last_named = max((place for place, name in enumerate(header) if name), default=0)
    for number, cells in kept:
        # A number beyond the last name means that the row has slipped.
        if _values(cells[last_named + 1 : last_named + 2]) and len(cells) > len(header):
            raise InputError(
                f"{path}, row {number}, column {last_named + 2}: the row has more values than the "
                "header has names. Name every column, an index too. If commas are decimal marks, "
                "separate the columns by semicolons."
            )
    if remarks:
        note(f"{path}: rows with only text are left out: {', '.join(map(str, remarks[:10]))}.")
    return kept, remarks


def _as_time(cell: str) -> str:
    return re.sub(r"^(t|time) ?=? ?(?=\d)", "", cell, flags=re.IGNORECASE)


def _first_time(cells: Sequence[str]) -> int | None:
    """Where times begin, in a row of labels and then nothing but rising times."""
    last = max(place for place, cell in enumerate(cells) if cell)
    first = last + 1
    while first and looks_like_value(_as_time(cells[first - 1])):
        first -= 1
    times = [_as_time(cell) for cell in cells[first : last + 1]]
    plain = [
        float(each.replace(",", ".")) for each in times if re.fullmatch(r"\d+([.,]\d+)?", each)
    ]
    rising = all(a <= b for a, b in pairwise(plain)) and 2 * len(set(times)) > len(times)
    return first if first and rising and len(times) >= _FEWEST_TIMES_ACROSS else None


def _rows_of_times(rows: list[Row]) -> list[int]:
    """Those that call themselves times; or else one that opens the numbers, and its repeats."""
    rising = [place for place, (_, cells) in enumerate(rows) if _first_time(cells)]
    if named := [place for place in rising if _times_in(rows[place][1])]:
        return named
    for place in rising:
        above = rows[place - 1][1] if place else []
        # Numbered wells, over times in a column whose name is not known.
        if rows[place][1][1] == "1" and _values(
            [cells[0] for _, cells in rows[place + 1 : place + 2]]
        ):
            continue
        # Under a header of names, a row of rising numbers is only data.
        if _values(above, 3) < 3 and sum(map(bool, above)) < sum(map(bool, rows[place][1])) - 1:
            return [each for each in rising if rows[each][1] == rows[place][1]]
    return []


def _turned(block: _Block, path: Path | str) -> Sheet:
    """Each row becomes a column, named by the cells before its values."""
    number, header = block.header
    first, end = _first_time(header) or 1, max(p for p, cell in enumerate(header) if cell) + 1
    corner = " ".join(filter(None, header[:first]))
    is_a_count = header[first:end] == [str(count + 1) for count in range(end - first)]
    if is_a_count and not _times_in(header[:first]):
        raise InputError(
            f"{path}, row {number}: the columns are numbered 1 to {end - first}, as in a map of a "
            "plate or a list of cycles, and nothing gives their times. Export the readings with "
            f"their times. If these are hours, write 'Time (h)' in the row's first cell."
        )
    last_label = header[first - 1]
    no_name = first > 1 and (is_missing(last_label) or re.search(r"^#|\b\d", last_label))
    if no_name and all(looks_like_number(_at(cells, first - 1)) for _, cells in block.body[:2]):
        raise InputError(f"{path}, row {number}, column {first}: {last_label!r} is no time.")
    unit = [word for word in words(corner) if word in HOURS_PER and len(word) > 1]
    name = corner if role_of(corner) == "time" else " ".join(["time", *unit])
    columns = [Column(name, 0, [_as_time(cell) for cell in header[first:end]], row=number)]
    for row, cells in block.body:
        values = (cells + [""] * end)[first:end]
        label = " ".join(filter(None, cells[:first]))
        parted = row > (columns[-1].row or 0) + 1 and 2 * sum(map(bool, values)) < len(values)
        if label.endswith(":") or parted or words(label)[:1] == ["cycle"]:
            continue
        if _values(cells[end:], 1):
            raise InputError(f"{path}, row {row}: it has more values than row {number} has times.")
        columns.append(Column(label, len(columns), values, row=row))
    note(f"{path}: the times run across row {number}, so each row below is taken as a column.")
    return Sheet(path, columns, list(range(first + 1, end + 1)))
