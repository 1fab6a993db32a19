"""A user's file, or a table in memory, as rows of cells with no meaning yet."""

import math
from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path

import polars as pl

from kai.errors import InputError
from kai.files.text import MEGABYTE, decode, read_bytes, tidy
from kai.lab.cells import Cell, Row
from kai.lab.delimited import IsHeader, delimited_rows

MOST_BYTES = 20 * MEGABYTE
SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")
#: The first bytes of a zip archive, as xlsx and ods are, and of an xls file.
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_rows(
    path: Path,
    sheet: str | None,
    encoding: str | None,
    suits: Callable[[list[Row]], bool],
    is_header: IsHeader | None = None,
    *,
    merged_names: bool = False,
) -> list[Row]:
    """The rows that are not empty, with each cell trimmed.

    Args:
        suits: Whether a workbook's sheet holds what is sought.
        is_header: Whether a row heads a table of words, by which its delimiter is known.
        merged_names: Whether a name that is merged across columns stands in each of them.
    """
    content = read_bytes(path, MOST_BYTES)
    if content.startswith(_WORKBOOKS):
        from kai.lab.workbook import workbook_rows

        return workbook_rows(content, path, sheet, suits, merged_names)
    if sheet is not None:
        raise InputError(f"{path} is a text file, so it has no sheet {sheet!r}.")
    rows = delimited_rows(decode(content, path, encoding), path, is_header)
    return [(number, cells) for number, cells in rows if any(cells)]


def rows_of_table(table: pl.DataFrame) -> list[Row]:
    """So that the rules for files apply. Its first row is row 1, under a header in row 0."""
    columns = [[_cell(value) for value in column.to_list()] for column in table]
    rows = [[*map(_cell, table.columns)], *map(list, zip(*columns, strict=True))]
    return [(number, cells) for number, cells in enumerate(rows) if cells.count("") < len(cells)]


def _cell(value: object) -> Cell:
    if isinstance(value, float):
        return value if math.isfinite(value) else "" if math.isnan(value) else str(value)
    if isinstance(value, int | datetime | timedelta) and not isinstance(value, bool):
        return value
    return "" if value is None else tidy(str(value))
