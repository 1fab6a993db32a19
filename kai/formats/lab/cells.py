"""A CSV, TSV or xlsx file as rows of text, before any meaning is given to them."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from datetime import timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from kai.errors import InputError, note, unknown_name
from kai.formats.text import MEGABYTE, decode, looks_like_value, read_bytes, tidy

MOST_BYTES = 20 * MEGABYTE
MOST_CELLS = 5_000_000
_ROWS_TO_FIND_DATA = 400
_DELIMITERS = ("\t", ";", ",", "|", " ")

#: A row's number as a spreadsheet shows it, and its cells.
Row = tuple[int, list[str]]


def read_rows(path: Path, sheet: str | None = None, encoding: str | None = None) -> list[Row]:
    """The rows that are not empty, with each cell trimmed."""
    content = read_bytes(path, MOST_BYTES)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or protected Excel file. Save it as .xlsx or .csv.")
    if content.startswith(b"PK\x03\x04"):
        rows = _workbook_rows(content, path, sheet)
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


def _fit_of(rows: list[Row]) -> tuple[bool, int, int]:
    """Whether a delimiter gives a header of several names, and how many rows then suit it."""
    numeric = [sum(map(looks_like_value, cells)) for _, cells in rows]
    widths = Counter(
        len(cells) for (_, cells), count in zip(rows, numeric, strict=True) if count > 1
    )
    headers = [
        len(cells)
        for (_, cells), count in zip(rows, numeric, strict=True)
        if not count and len(cells) > 1
    ]
    return (
        bool(headers and widths),
        max((widths[width] for width in headers), default=0),
        widths.total(),
    )


def _workbook_rows(content: bytes, path: Path, sheet: str | None) -> list[Row]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > 5 * MOST_BYTES:
                raise InputError(
                    f"{path} unpacks to over {5 * MOST_BYTES // MEGABYTE} MB, the limit."
                )
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # About styles, not values.
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            filled = {each.title: each for each in book.worksheets if _has_numbers(each)}
            return _sheet_rows(filled[_chosen(list(filled), sheet, path)], path)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise.
        raise InputError(f"{path} is damaged, or not an xlsx workbook ({error}).") from None


def _has_numbers(worksheet: Any) -> bool:
    """A cover sheet or a page of notes has no row with two."""
    worksheet.reset_dimensions()  # Some programs state a size smaller than the data.
    rows = islice(worksheet.iter_rows(values_only=True), _ROWS_TO_FIND_DATA)
    return any(
        sum(looks_like_value(str(cell)) for cell in row if cell is not None) > 1 for row in rows
    )


def _chosen(names: list[str], wanted: str | None, path: Path) -> str:
    by_lower_case = {name.strip().lower(): name for name in names}
    if wanted is not None:
        if wanted.strip().lower() not in by_lower_case:
            raise unknown_name("sheet", wanted, names)
        return by_lower_case[wanted.strip().lower()]
    if not names:
        raise InputError(
            f"{path} has no sheet with two numbers in a row, such as a time and a value."
        )
    chosen = by_lower_case.get("data", names[0])
    if len(names) > 1:
        note(f"{path}: reading the sheet {chosen!r} of {', '.join(names)}. Choose with --sheet.")
    return chosen


def _sheet_rows(worksheet: Any, path: Path) -> list[Row]:
    rows, cells = [], 0
    for number, row in enumerate(worksheet.iter_rows(), 1):
        if (cells := cells + len(row)) > MOST_CELLS:
            raise InputError(f"{path} has over {MOST_CELLS:,} cells, the limit.")
        rows.append((number, [_as_text(cell) for cell in row]))
    # In a workbook no row can slip, so one that is short has only empty cells at its end.
    width = min(max(len(texts) for _, texts in rows), MOST_CELLS // len(rows))
    return [(number, texts + [""] * (width - len(texts))) for number, texts in rows]


def _as_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, timedelta):
        return f"{value / timedelta(hours=1):.15g} h"
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    # A cell formatted as a percentage holds the fraction; a quoted % is only decoration.
    layout = cell.number_format or ""
    scale = 100 if "%" in re.sub(r'"[^"]*"|\\.', "", layout) else 1
    shown = f"{value * scale:.15g}"
    if re.fullmatch(r"-?\d+\.\d{3}", shown):
        shown += "0"  # It is a number already, so its point cannot be a thousands mark.
    unit = re.search(r'%|(?<=") ?(min|h|[nuµμm]M)(?=")', layout)
    return shown + (unit[0] if unit else "")
