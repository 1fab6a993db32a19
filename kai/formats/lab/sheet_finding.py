"""From a file to the sheet of its measurements."""

from collections.abc import Mapping
from pathlib import Path

from kai.formats.lab.block_choice import chosen_block
from kai.formats.lab.block_finding import blocks_in, has_times, likeliest_block
from kai.formats.lab.cells import Row
from kai.formats.lab.chosen_columns import headings_in
from kai.formats.lab.data_rows import sheet_of
from kai.formats.lab.files import read_rows
from kai.formats.lab.sheet import Sheet


def timed_rows(path: Path, sheet: str | None = None, encoding: str | None = None) -> list[Row]:
    """Of a workbook, those of the first sheet with times."""
    return read_rows(path, sheet, encoding, has_times)


def sheet_in(
    rows: list[Row],
    path: Path | str,
    named: Mapping[str, str] | None = None,
    block: str | None = None,
) -> Sheet:
    """`named` are the user's columns by role, and `block` one of several tables."""
    names, time = headings_in(named or {}), (named or {}).get("time", "").lower()
    blocks = blocks_in(rows, names, time) or [likeliest_block(rows, names, path)]
    return sheet_of(chosen_block(blocks, names, block, path), names, path)
