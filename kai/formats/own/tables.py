"""Writing tables."""

import polars as pl

from kai.formats.atomic import TABLE_SUFFIXES, PathLike, check_writable, write_atomically
from kai.formats.own.parquet import parquet_bytes


def write_csv(path: PathLike, table: pl.DataFrame) -> None:
    """A spreadsheet would run text that starts like a formula, so that gets an apostrophe."""
    guarded = table.with_columns(pl.col(pl.String).str.replace(r"^(\s*[=+\-@]|[\t\r])", "'$1"))
    write_atomically(path, guarded.write_csv())


def write_table(path: PathLike, table: pl.DataFrame) -> None:
    """As CSV or Parquet, by the name's ending."""
    if check_writable(path, TABLE_SUFFIXES).suffix.lower() == ".csv":
        write_csv(path, table)
    else:
        write_atomically(path, parquet_bytes(table))
