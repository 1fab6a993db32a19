"""A CSV, TSV or xlsx file, or a table in memory, as rows of text with no meaning yet."""

import csv
import io
import re
from collections import Counter
from datetime import timedelta
from pathlib import Path

import polars as pl

from kai.errors import InputError
from kai.formats.lab.sheet import has_failed
from kai.formats.text import (
    MEGABYTE,
    Row,
    decode,
    looks_like_value,
    number_as_text,
    read_bytes,
    tidy,
)

MOST_BYTES = 20 * MEGABYTE
_ROWS_TO_FIND_DATA = 400
_CELLS_TO_JUDGE = 30
_DELIMITERS = ("\t", ";", ",", "|", " ")


def read_rows(path: Path, sheet: str | None = None, encoding: str | None = None) -> list[Row]:
    """The rows that are not empty, with each cell trimmed."""
    content = read_bytes(path, MOST_BYTES)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or protected Excel file. Save it as .xlsx or .csv.")
    if content.startswith(b"PK\x03\x04"):
        from kai.formats.lab.workbook import workbook_rows

        rows = workbook_rows(content, path, sheet)
    elif sheet is not None:
        raise InputError(f"{path} is a text file, so it has no sheet {sheet!r}.")
    else:
        rows = _text_rows(decode(content, path, encoding), path)
    trimmed = [(number, [tidy(cell) for cell in cells]) for number, cells in rows]
    return [(number, cells) for number, cells in trimmed if any(cells)]


def _split(text: str, delimiter: str, strict: bool = False) -> list[Row]:
    reader = csv.reader(
        io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict
    )
    return [(reader.line_num, cells) for cells in reader]


def _text_rows(text: str, path: Path) -> list[Row]:
    try:
        if stated := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
            return _split(text, stated[1])[1:]
        sample = "\n".join(text.split("\n", _ROWS_TO_FIND_DATA)[:_ROWS_TO_FIND_DATA])
        delimiter = max(_DELIMITERS, key=lambda each: _fit_of(_split(sample, each)))
        rows = _split(text, delimiter)
    except csv.Error as error:
        raise InputError(f"{path} is not a table: {error}. Check its quotation marks.") from None
    for number, cells in rows:
        # A stray quotation mark swallows the rows after it without any error.
        if any(
            "\n" in cell and len(re.findall(rf"\d{re.escape(delimiter)}", cell)) > 0
            for cell in cells
        ):
            raise InputError(f"{path}: a quotation mark before row {number} is never closed.")
    if re.match(r'"[^\n]*\n"[^"\n]*"[ \t]', text) and _header_lacks_one_name(rows):
        rows[0][1].insert(0, "")
    return rows


def _header_lacks_one_name(rows: list[Row]) -> bool:
    """R's write.table puts a quoted name before each row, and no heading above those."""
    return {len(cells) for _, cells in rows[1:] if cells} == {len(rows[0][1]) + 1}


def _is_reading(cell: str) -> bool:
    """A wrong delimiter leaves a whole row in one cell, which would take long to look through."""
    return len(cell) < 100 and (looks_like_value(cell) or has_failed(cell))


def _fit_of(rows: list[Row]) -> tuple[bool, int, int]:
    """Whether a delimiter gives a header of several names, and how many rows then suit it."""
    numeric = [sum(_is_reading(cell) for cell in cells[:_CELLS_TO_JUDGE]) for _, cells in rows]
    widths = Counter(
        len(cells) for (_, cells), count in zip(rows, numeric, strict=True) if count > 1
    )
    headers = [
        len(cells)
        for (_, cells), count in zip(rows, numeric, strict=True)
        if not count and len(cells) > 1
    ]
    # Numbered wells, or times across, make a header of a name and then numbers.
    headers += [
        len(cells)
        for (_, cells), count in zip(rows, numeric, strict=True)
        if count > 1 and count == len(cells[1:_CELLS_TO_JUDGE]) and not re.search(r"\d", cells[0])
    ][:1]
    return (
        bool(headers and widths),
        max((widths[width] for width in headers), default=0),
        widths.total(),
    )


def rows_of_table(table: pl.DataFrame) -> list[Row]:
    """As if it had been saved, so that the same rules read it. Its first row is row 1."""

    def as_text(value: object) -> str:
        if isinstance(value, timedelta):
            return f"{value / timedelta(hours=1):.15g} h"
        if isinstance(value, float):
            # All its digits, unless they are so few that they could pass for thousands.
            return max(repr(value), number_as_text(value), key=len).removesuffix(".0")
        return "" if value is None else tidy(str(value))

    rows = enumerate([as_text(cell) for cell in row] for row in (table.columns, *table.rows()))
    return [(number, cells) for number, cells in rows if any(cells)]
