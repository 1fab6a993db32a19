"""A cell of a user's table. What a workbook or a table in memory holds as a number stays one."""

import re
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from itertools import islice

from kai.files.text import looks_like_value, number_as_text

#: An empty cell is "". Beware that 0 is false too.
Cell = str | float | datetime | timedelta
#: A row's number as a spreadsheet shows it, and its cells.
Row = tuple[int, list[Cell]]

_EMPTY = {"", "na", "n/a", "n.a.", "#n/a", "nan", "nd", "n.d.", "null", "none", "-", "–", "—", "--"}
#: What instruments write where they have no reading.
_FAILED = re.compile(
    r"invalid|over|under|overflow|ovrflw|underflow|#?sat|saturated|blank|masked|missed|error|err"
    r"|range\?|no ?read|\?+|\*+",
    re.IGNORECASE,
)


def text_of(cell: Cell) -> str:
    """For a name or a message."""
    if isinstance(cell, timedelta):
        return f"{cell / timedelta(hours=1):.15g} h"
    return number_as_text(cell) if isinstance(cell, float) else str(cell)


def texts_of(cells: Iterable[Cell]) -> list[str]:
    return [cell if isinstance(cell, str) else text_of(cell) for cell in cells]


def at(cells: Sequence[Cell], place: int) -> Cell:
    return cells[place] if place < len(cells) else ""


def filled(cells: Iterable[Cell]) -> list[Cell]:
    return [cell for cell in cells if cell != ""]


def is_value(cell: Cell) -> bool:
    """A number, a percentage or a time."""
    return not isinstance(cell, str) or (cell != "" and looks_like_value(cell))


def count_values(cells: Iterable[Cell], enough: int = 2) -> int:
    return len(list(islice(filter(is_value, cells), enough)))


def has_failed(cell: Cell) -> bool:
    return isinstance(cell, str) and _FAILED.fullmatch(cell) is not None


def is_missing(cell: Cell) -> bool:
    if not isinstance(cell, str) or cell[:1].isdigit():
        return False
    return cell.lower() in _EMPTY or has_failed(cell)
