"""A sheet of an xlsx workbook as rows of text."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.utils import get_column_letter
from openpyxl.utils.datetime import to_excel

from kai.errors import InputError, note, unknown_name
from kai.formats.lab.column_names import HOURS_PER
from kai.formats.text import MEGABYTE, Row, looks_like_value, number_as_text

MOST_CELLS = 5_000_000
_MOST_UNPACKED = 100 * MEGABYTE
_ROWS_TO_FIND_DATA = 400
_QUOTED = re.compile(r'"([^"]*)"|\\(.)')
_UNIT = re.compile(rf"%|(?i:{'|'.join(HOURS_PER)})|[nuµμm]M")


def workbook_rows(content: bytes, path: Path, sheet: str | None) -> list[Row]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MOST_UNPACKED:
                raise InputError(
                    f"{path} unpacks to over {_MOST_UNPACKED // MEGABYTE} MB, the limit."
                )
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # About styles, not values.
            typed, stored = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values)
                for values in (False, True)
            )
            name = _chosen(typed.worksheets, sheet, path)
            return _sheet_rows(typed[name], stored[name], path)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise.
        raise InputError(f"{path} is damaged, or not an xlsx workbook ({error}).") from None


def _filled_rows(worksheet: Any) -> Iterator[list[Any]]:
    """The cells that hold something. A cell that is only formatted makes no row or column."""
    worksheet.reset_dimensions()  # The stated size may be smaller than the data, or vast.
    for row in filter(None, worksheet.iter_rows()):
        if cells := [cell for cell in row if cell.value is not None]:
            yield cells


def _has_numbers(worksheet: Any) -> bool:
    """A cover sheet or a page of notes has no row with two."""
    return any(
        sum(cell.data_type == "f" or looks_like_value(_as_text(cell)) for cell in row) > 1
        for row in islice(_filled_rows(worksheet), _ROWS_TO_FIND_DATA)
    )


def _chosen(worksheets: list[Any], wanted: str | None, path: Path) -> str:
    if wanted is not None:
        for each in worksheets:
            if each.title.strip().lower() == wanted.strip().lower():
                return str(each.title)
        raise unknown_name("sheet", wanted, [each.title for each in worksheets])
    filled = [each for each in worksheets if _has_numbers(each)]
    names: list[str] = [each.title for each in filled if each.sheet_state == "visible"]
    if filled and not names:
        raise InputError(
            f"{path} has numbers only in hidden sheets. To read one, give --sheet "
            f"{filled[0].title!r}."
        )
    if not names:
        raise InputError(
            f"{path} has no sheet with two numbers in a row, such as a time and a value."
        )
    chosen = next((name for name in names if name.strip().lower() == "data"), names[0])
    if len(filled) > 1:
        listed = ", ".join(e.title + " (hidden)" * (e.title not in names) for e in filled)
        note(f"{path}: reading the sheet {chosen!r} of {listed}. Choose with --sheet.")
    return chosen


def _sheet_rows(typed: Any, stored: Any, path: Path) -> list[Row]:
    """`typed` has the formulas, and `stored` the values that a spreadsheet last gave them."""
    texts: dict[int, dict[int, str]] = {}
    formulas: set[tuple[int, int]] = set()
    width = 0
    for row in _filled_rows(typed):
        texts[row[0].row] = {cell.column: _as_text(cell) for cell in row}
        formulas.update((cell.row, cell.column) for cell in row if cell.data_type == "f")
        if (width := max(width, row[-1].column)) * len(texts) > MOST_CELLS:
            raise InputError(
                f"{path} has over {MOST_CELLS:,} cells, the limit: it reaches to column "
                f"{get_column_letter(width)} and row {row[0].row}. Delete what is not the table."
            )
    stored.reset_dimensions()
    for cells in filter(None, stored.iter_rows(max_row=max(formulas)[0]) if formulas else ()):
        for cell in cells:
            if (getattr(cell, "row", 0), getattr(cell, "column", 0)) not in formulas:
                continue
            # A formula whose result is empty text has the type of text.
            if cell.value is None and cell.data_type not in ("s", "str"):
                raise InputError(
                    f"{path}, sheet {typed.title!r}, cell {cell.coordinate}: the formula has no "
                    "stored value. Open the workbook in a spreadsheet and save it again."
                )
            texts[cell.row][cell.column] = _as_text(cell)
    # In a workbook no row can slip, so one that is short has only empty cells at its end.
    return [
        (number, [row.get(column, "") for column in range(1, width + 1)])
        for number, row in texts.items()
    ]


def _as_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, timedelta):
        return f"{value / timedelta(hours=1):.15g} h"
    if isinstance(value, time) or (isinstance(value, datetime) and value.year < 1905):
        # Formatted as a time of day, 25 hours come as one o'clock on the calendar's first day.
        days = to_excel(value, cell.parent.parent.epoch)  # type: ignore[no-untyped-call]
        seconds = round(86400 * days)
        return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    layout = (cell.number_format or "").split(";")[0]
    if layout == "General":
        return number_as_text(value)
    # A cell formatted as a percentage holds the fraction; a quoted % is only decoration.
    if "%" in _QUOTED.sub("", layout):
        return number_as_text(100 * value) + "%"
    unit = "".join(map("".join, _QUOTED.findall(layout))).strip(" .()")
    return number_as_text(value) + (f" {unit}" if _UNIT.fullmatch(unit) else "")
