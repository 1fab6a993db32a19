"""A table with named columns, and reading those as numbers."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from kai.arrays import FloatArray
from kai.errors import InputError
from kai.files.text import decimal_mark, parse_number
from kai.lab.cells import Cell, is_missing, text_of, texts_of

#: By the decimal mark. Nearly all of a plate's columns are such, and need no closer look.
_PLAIN = {mark: re.compile(rf"(?:-?[0-9]{{1,20}}(?:[{mark}][0-9]+)?\0)*+") for mark in ".,"}


@dataclass(frozen=True)
class Column:
    name: str
    #: From 0.
    place: int
    cells: list[Cell]
    #: A name in the row above the header, where that tells like columns apart.
    group: str = ""
    #: The row of the file that this is, if the times run across.
    row: int | None = None
    #: The well that its labels name, as A1, if they name one.
    well: str | None = None

    @cached_property
    def texts(self) -> list[str]:
        return texts_of(self.cells)

    @cached_property
    def typed(self) -> list[str]:
        """The cells that hold text, which may spell a number."""
        return [cell for cell in self.cells if isinstance(cell, str)]

    @cached_property
    def worded(self) -> list[str]:
        """Those of them that do not begin with a digit, and so may stand for no number."""
        return [cell for cell in self.typed if not "0" <= cell < ":"]

    @cached_property
    def has_percent_signs(self) -> bool:
        return any(cell.endswith("%") for cell in self.typed)

    @cached_property
    def filled(self) -> int:
        return len(self.cells) - sum(map(is_missing, self.worded))

    @cached_property
    def marks(self) -> set[str | None]:
        """The decimal marks that its numbers prove it to use."""
        proofs = (
            (decimal_mark(_bare(cell)) for cell in self.typed if mark in cell) for mark in ".,"
        )
        return {mark for each in proofs if (mark := next(filter(None, each), None))}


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
        return {mark for column in self.columns for mark in column.marks}

    @cached_property
    def by_place(self) -> dict[int, Column]:
        return {column.place: column for column in self.columns}

    @property
    def is_turned(self) -> bool:
        return self.columns[0].row is not None

    def refusal(self, column: Column, index: int, cause: object) -> InputError:
        where = f"row {self.row_numbers[index]}, column {column.name or column.place + 1!r}"
        if column.row is not None:
            where = f"row {column.row}, column {self.row_numbers[index]}"
        return InputError(f"{self.path}, {where}: {cause}.")

    def numbers(self, column: Column, complete: bool = False) -> FloatArray:
        """NaN for an empty or failed cell, unless the column must be `complete`."""
        marks = (column.marks or self.marks) if column.typed else set()
        are_plain = _PLAIN["," if marks == {","} else "."].fullmatch
        whole = "\0".join([*column.typed, ""])
        if whole.count("\0") == len(column.typed) == len(column.cells) and are_plain(whole):
            return np.array(whole.replace(",", ".").split("\0")[:-1], dtype=np.float64)
        values = []
        for index, cell in enumerate(column.cells):
            if isinstance(cell, (float, int)):
                values.append(cell)
            elif isinstance(cell, str) and are_plain(cell + "\0"):
                values.append(float(cell.replace(",", ".")))
            elif is_missing(cell) and not complete:
                values.append(np.nan)
            else:
                try:
                    values.append(parse_number(_bare(text_of(cell)), marks))
                except ValueError as error:
                    raise self.refusal(column, index, error) from None
        return np.array(values, dtype=np.float64)


def _bare(cell: str) -> str:
    return cell.removesuffix("%").strip().removeprefix("'")
