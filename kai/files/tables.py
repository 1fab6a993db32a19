"""Writing tables."""

import io

import polars as pl

from kai.files.writing import TABLE_SUFFIXES, PathLike, check_writable, write_atomically


def parquet_bytes(table: pl.DataFrame, metadata: dict[str, str] | None = None) -> bytes:
    buffer = io.BytesIO()
    table.write_parquet(buffer, metadata=metadata)
    return buffer.getvalue()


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
