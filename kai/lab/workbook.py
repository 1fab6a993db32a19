"""A sheet of an xlsx, xls or ods workbook as rows of cells."""

import io
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import NamedTuple
from zipfile import ZipFile

from python_calamine import (
    CalamineWorkbook,
    CellError,
    PasswordError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from kai.errors import InputError, unknown_name
from kai.files.text import MEGABYTE, number_as_text, tidy
from kai.lab.cells import Cell, Row, count_values, is_value, text_of
from kai.lab.xlsx import PERCENTAGE, Details, address_of, details_of
from kai.messages import flag, note

MOST_CELLS = 5_000_000
_MOST_UNPACKED = 100 * MEGABYTE
#: From 24 h on, calamine leaves such a time as text.
_ODS_DURATION = re.compile(r"PT(\d{1,6})H(\d\d?)M(\d\d?(?:\.\d+)?)S")


class _Worksheet(NamedTuple):
    name: str
    rows: list[Row]
    #: Why it cannot be used. That matters only if it is the one chosen.
    fault: str | None


def workbook_rows(
    content: bytes,
    path: Path,
    sheet: str | None,
    suits: Callable[[list[Row]], bool],
    merged_names: bool,
) -> list[Row]:
    """Of the sheet named; or else of the first that `suits`, or the first with numbers."""
    workbook = _Workbook(content, path, merged_names)
    if sheet is None:
        chosen = _best(workbook, suits)
    else:
        named = [name for name in workbook.names if name.strip().lower() == sheet.strip().lower()]
        if not named:
            raise unknown_name("sheet", sheet, workbook.names)
        chosen = workbook.sheet(named[0])
    if chosen.fault:
        raise InputError(f"{path}, sheet {chosen.name!r}{chosen.fault}")
    if sheet is None and len(workbook.names) > 1:
        listed = ", ".join(
            name + " (hidden)" * (name in workbook.hidden) for name in workbook.names
        )
        note(
            f"{path}: reading the sheet {chosen.name!r} of {listed:.300}. Choose with "
            f"{flag('sheet')}."
        )
    return chosen.rows


def _best(workbook: "_Workbook", suits: Callable[[list[Row]], bool]) -> _Worksheet:
    shown = [name for name in workbook.names if name not in workbook.hidden]
    fallback = None
    for each in map(workbook.sheet, sorted(shown, key=lambda it: it.strip().lower() != "data")):
        if suits(each.rows):
            return each
        if not fallback and (each.fault or _has_numbers(each)):
            fallback = each
    if fallback:
        return fallback
    if hidden := next(filter(_has_numbers, map(workbook.sheet, workbook.hidden)), None):
        raise InputError(
            f"{workbook.path} has numbers only in hidden sheets. To read one, give "
            f"{flag('sheet', hidden.name)}."
        )
    return workbook.sheet((shown or workbook.names)[0])


def _has_numbers(sheet: _Worksheet) -> bool:
    """A cover sheet or a page of notes has no row with two."""
    return any(count_values(cells) > 1 for _, cells in sheet.rows)


class _Workbook:
    def __init__(self, content: bytes, path: Path, merged_names: bool) -> None:
        self.path, self._merged_names = path, merged_names
        with _naming_damage(path):
            self._archive = ZipFile(io.BytesIO(content)) if content.startswith(b"PK") else None
            members = self._archive.infolist() if self._archive else []
            if sum(member.file_size for member in members) > _MOST_UNPACKED:
                limit = _MOST_UNPACKED // MEGABYTE
                raise InputError(f"{path} unpacks to over {limit} MB, the limit.")
            # calamine refuses to look for merged cells in an ods file.
            self._has_merges = all(member.filename != "content.xml" for member in members)
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [it for it in self._book.sheets_metadata if it.typ == SheetTypeEnum.WorkSheet]
        self.names = [each.name for each in sheets]
        self.hidden = [each.name for each in sheets if each.visible != SheetVisibleEnum.Visible]
        if not sheets:
            raise InputError(f"{path} has no sheet of cells.")

    def sheet(self, name: str) -> _Worksheet:
        with _naming_damage(self.path):
            details = details_of(self._archive, name) if self._archive else Details()
            if fault := _too_large(details.height, details.width):
                return _Worksheet(name, [], fault)
            sheet = self._book.get_sheet_by_name(name, load_merged_cells=self._has_merges)
            last_row, last_column = sheet.end or (0, 0)
            if fault := _too_large(last_row + 1, last_column + 1):
                return _Worksheet(name, [], fault)
            values = sheet.to_python(skip_empty_area=False, preserve_errors=True)
        grid = [[it if isinstance(it, float) else _cell(it) for it in row] for row in values]
        _add_details(grid, details)
        for first, last in sheet.merged_cell_ranges if self._has_merges else ():
            _unmerge(grid, first, last, self._merged_names)
        if details.uncalculated:
            fault = (
                f", cell {address_of(details.uncalculated[0])}: the formula has no stored value. "
                "Open the workbook in a spreadsheet, let it recalculate, and save it again."
            )
        rows = [(nth, cells) for nth, cells in enumerate(grid, 1) if cells.count("") < len(cells)]
        return _Worksheet(name, rows, fault)


@contextmanager
def _naming_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except PasswordError:
        raise InputError(f"{path} has a password. Save a copy without one.") from None
    except BaseException as error:  # A parser may raise anything, and a Rust panic is no Exception.
        raise InputError(
            f"{path} is damaged, or not an xlsx workbook, nor xls or ods ({error}). "
            "If it has a password, save a copy without one."
        ) from None


def _too_large(height: int, width: int) -> str | None:
    if height * width <= MOST_CELLS:
        return None
    return (
        f" has over {MOST_CELLS:,} cells, the limit: it reaches to "
        f"{address_of((height - 1, width - 1))}. Delete what is not the table."
    )


def _cell(value: object) -> Cell:
    if isinstance(value, CellError):
        return value.value
    if isinstance(value, str) and (parts := _ODS_DURATION.fullmatch(value)):
        return timedelta(hours=int(parts[1]), minutes=int(parts[2]), seconds=float(parts[3]))
    if isinstance(value, str | bool):
        return tidy(str(value))
    if isinstance(value, time):
        return _as_clock(datetime.combine(date.min, value) - datetime.min)
    if isinstance(value, date):
        moment = value if isinstance(value, datetime) else datetime.combine(value, time())
        if moment.year >= 1905:
            return moment
        # Formatted as a time of day, 25 hours come as one o'clock on the calendar's first day.
        # Excel's calendar has a 29 February 1900, and that of old Macs begins in 1904.
        epochs = datetime(1904, 1, 1), datetime(1899, 12, 30), datetime(1899, 12, 31)
        return moment - epochs[(moment.year < 1904) + (moment < datetime(1900, 3, 1))]
    return value if isinstance(value, int | timedelta) else str(value)


def _as_clock(since_midnight: timedelta) -> str:
    """As text, since it may be a time of day as well as a duration."""
    seconds = round(since_midnight.total_seconds())
    return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def _add_details(grid: list[list[Cell]], details: Details) -> None:
    # With a number in its place, a sheet of uncalculated formulas still shows as a table.
    for row, column in details.uncalculated:
        if row < len(grid) and column < len(grid[row]):
            grid[row][column] = 0.0
    for (row, column), unit in details.units.items():
        is_inside = row < len(grid) and column < len(grid[row])
        if is_inside and isinstance(value := grid[row][column], int | float):
            grid[row][column] = (
                f"{number_as_text(100 * value)}%"
                if unit == PERCENTAGE
                else f"{text_of(value)} {unit}"
            )


def _unmerge(
    grid: list[list[Cell]], first: tuple[int, int], last: tuple[int, int], names_across: bool
) -> None:
    """A merged cell holds for all that it spans. A title or heading stays in its first column."""
    (top, left), (bottom, right) = first, last
    if top < len(grid) and left < len(grid[top]):
        cell = grid[top][left]
        end = min(right + 1, len(grid[top])) if names_across or is_value(cell) else left + 1
        for row in grid[top : bottom + 1]:
            row[left:end] = [cell] * (end - left)
