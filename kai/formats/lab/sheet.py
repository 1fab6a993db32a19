"""A table of text, and reading its columns as numbers."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from kai.errors import InputError
from kai.formats.text import are_plain_numbers, decimal_mark, parse_number

_EMPTY = {"", "na", "n/a", "n.a.", "#n/a", "nan", "nd", "n.d.", "null", "none", "-", "–", "—", "--"}
#: What instruments write where they have no reading.
_FAILED = re.compile(
    r"invalid|over|under|overflow|ovrflw|underflow|#?sat|saturated|blank|masked|missed|error|err"
    r"|range\?|no ?read|\?+|\*+",
    re.IGNORECASE,
)


def has_failed(cell: str) -> bool:
    return not cell[:1].isdigit() and _FAILED.fullmatch(cell) is not None


def is_missing(cell: str) -> bool:
    return not cell[:1].isdigit() and (cell.lower() in _EMPTY or has_failed(cell))


@dataclass(frozen=True)
class Column:
    name: str
    #: From 0.
    place: int
    cells: list[str]
    #: A name in the row above the header, where that tells like columns apart.
    group: str = ""
    #: The row of the file that this is, if the times run across.
    row: int | None = None

    @cached_property
    def has_percent_signs(self) -> bool:
        return any(cell.endswith("%") for cell in self.cells)

    @cached_property
    def filled(self) -> int:
        return len(self.cells) - sum(map(is_missing, self.cells))


@dataclass(frozen=True)
class Sheet:
    #: Or what to call a table that is no file.
    path: Path | str
    #: Those with a name, or with any cell in them.
    columns: list[Column]
    #: If the times run across, the numbers of the file's columns.
    row_numbers: list[int]
    #: The numbers of the rows with only text, which are left out.
    remark_rows: list[int] = field(default_factory=list)

    @cached_property
    def marks(self) -> set[str | None]:
        """The decimal marks that the file's numbers prove it to use."""
        return {mark for column in self.columns for mark in _marks(column)}

    @property
    def is_turned(self) -> bool:
        return self.columns[0].row is not None

    def refusal(self, column: Column, index: int, cause: object) -> InputError:
        where = f"row {self.row_numbers[index]}, column {column.name or column.place + 1!r}"
        if column.row is not None:
            where = f"row {column.row}, column {self.row_numbers[index]}"
        return InputError(f"{self.path}, {where}: {cause}.")

    def numbers(self, column: Column, complete: bool = False) -> list[float | None]:
        """None for an empty or failed cell, unless the column must be `complete`."""
        marks = _marks(column) or self.marks
        if "," not in marks and are_plain_numbers(column.cells):
            return [float(cell) for cell in column.cells]
        values: list[float | None] = []
        for index, cell in enumerate(column.cells):
            if is_missing(cell) and not complete:
                values.append(None)
                continue
            try:
                values.append(parse_number(_bare(cell), marks))
            except ValueError as error:
                raise self.refusal(column, index, error) from None
        return values


def _bare(cell: str) -> str:
    return cell.removesuffix("%").strip().removeprefix("'")


def _marks(column: Column) -> set[str | None]:
    proofs = (
        next(
            filter(None, (decimal_mark(_bare(cell)) for cell in column.cells if mark in cell)), None
        )
        for mark in ".,"
    )
    return {mark for mark in proofs if mark}
