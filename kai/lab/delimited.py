"""A CSV or TSV file as rows of text."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path

from kai.errors import InputError
from kai.files.text import looks_like_value, tidy
from kai.lab.cells import Cell, Row, has_failed

_DELIMITERS = ("\t", ";", ",", "|", " ")
_ROWS_TO_FIND_DATA, _CELLS_TO_JUDGE = 400, 30
#: Set after the last row. A quotation mark that is never closed swallows it.
_END = "\x1f"

_Lines = list[list[str]]
IsHeader = Callable[[Sequence[Cell]], bool]


def delimited_rows(text: str, path: Path, is_header: IsHeader | None = None) -> list[Row]:
    """A table of mostly words does not show its delimiter, so that is known by its header."""
    if stated := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        text, delimiter = text[stated.end() - 1 :], stated[1]
    else:
        delimiter = _delimiter_of(text, is_header)
    try:
        lines = _split(f"{text}\n{_END}", delimiter)
    except csv.Error as error:
        raise InputError(f"{path} is not a table: {error}. Check its quotation marks.") from None
    if '"' in text and (number := _row_with_stray_quote(lines, delimiter)):
        raise InputError(f"{path}: a quotation mark in row {number} is never closed.")
    del lines[-1]
    if re.match(r'"[^\n]*\n"[^"\n]*"[ \t]', text) and _header_lacks_one_name(lines):
        lines[0].insert(0, "")
    return [(number, _tidied(cells)) for number, cells in enumerate(lines, 1)]


def _tidied(cells: list[str]) -> list[Cell]:
    whole = "".join(cells)
    is_tidy = whole.isascii() and whole.isprintable() and " " not in whole
    return [*(cells if is_tidy else map(tidy, cells))]


def _split(text: str, delimiter: str) -> _Lines:
    return list(csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True))


def _delimiter_of(text: str, is_header: IsHeader | None) -> str:
    sample = "\n".join(text.split("\n", _ROWS_TO_FIND_DATA)[:_ROWS_TO_FIND_DATA])
    fits = {}
    for delimiter in _DELIMITERS:
        try:
            lines = _split(sample, delimiter) if delimiter in sample else []
        except csv.Error:  # By a wrong delimiter, a long row is one cell and over the limit.
            lines = []
        if is_header and any(is_header(_tidied(cells)) for cells in lines[:_CELLS_TO_JUDGE]):
            return delimiter
        fits[delimiter] = _fit_of(lines)
    return max(fits, key=lambda each: fits[each])


def _row_with_stray_quote(lines: _Lines, delimiter: str) -> int | None:
    """Two stray marks make one cell of whole rows. A remark of several lines holds no such rows."""
    if lines[-1] != [_END]:
        return len(lines)
    widths = Counter(len(cells) for cells in lines if len(cells) > 1)
    width = max(widths, key=lambda each: widths[each], default=2)
    for number, cells in enumerate(lines, 1):
        first, *later = delimiter.join(cells).split("\n")
        if later and all(each.count(delimiter) >= width - 1 for each in (first, later[-1])):
            swallowed = (cell.split("\n")[0] for cell in cells if "\n" in cell)
            if any(re.search(rf"{re.escape(delimiter)} ?\d", each) for each in swallowed):
                return number
    return None


def _header_lacks_one_name(lines: _Lines) -> bool:
    """R's write.table puts a quoted name before each row, and no heading above those."""
    return {len(cells) for cells in lines[1:] if cells} == {len(lines[0]) + 1}


def _is_reading(cell: str) -> bool:
    """A wrong delimiter leaves a whole row in one cell, which would take long to look through."""
    return len(cell) < 100 and (looks_like_value(cell) or has_failed(cell))


def _fit_of(lines: _Lines) -> tuple[bool, int, int]:
    """Whether a delimiter gives a header of several names, and how many rows then suit it."""
    counted = [(cells, sum(map(_is_reading, cells[:_CELLS_TO_JUDGE]))) for cells in lines]
    widths = Counter(len(cells) for cells, readings in counted if readings > 1)
    headers = [len(cells) for cells, readings in counted if not readings and len(cells) > 1]
    # Numbered wells, or times across, make a header of a name and then numbers.
    headers += [
        len(cells)
        for cells, readings in counted
        if 1 < readings == len(cells[1:_CELLS_TO_JUDGE]) and not re.search(r"\d", cells[0])
    ][:1]
    suited = max((widths[width] for width in headers), default=0)
    return bool(headers and widths), suited, widths.total()
