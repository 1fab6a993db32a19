"""Writing tables as CSV, and reading back a trace."""

import re
from pathlib import Path

import numpy as np
import polars as pl

from kai.errors import InputError
from kai.formats.atomic import TABLE_SUFFIXES, PathLike, check_writable, write_atomically
from kai.formats.parquet import parquet_bytes
from kai.formats.text import MEGABYTE, read_bytes

_MOST_TRACE_BYTES = 4096 * MEGABYTE
_TRACE = (
    *("replicate", "time_h", "phosphorylated", "U", "T", "D", "S", "ci_atp", "cii_atp", "active"),
    *("kaia_free", "kaia_ci", "kaia_cii", "kaib_ring", "ci_hydrolysed", "cii_hydrolysed", "atp"),
)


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


def is_trace_csv(path: Path) -> bool:
    """Whether the file begins as kai writes a trace."""
    begins = ",".join(_TRACE[:8]).encode()
    try:
        with path.open("rb") as stream:
            return stream.read(len(begins)) == begins
    except OSError:
        return False


def read_trace_csv(path: Path) -> pl.DataFrame:
    """A trace as kai wrote it, or as a spreadsheet saved it again."""
    if is_trace_csv(path):
        try:
            text = pl.read_csv(read_bytes(path, _MOST_TRACE_BYTES), infer_schema=False)
            trace = text.cast(pl.Float64).cast({"replicate": pl.Int64})
            if trace.height and np.isfinite(trace.to_numpy()).all():
                return trace
        except pl.exceptions.PolarsError:
            pass  # The slow reader below copes, or names the row and the cause.
    from kai.formats.sheet import read_sheet

    spelt = {name.lower(): name for name in _TRACE}

    def column_for(header: str) -> str | None:
        return spelt.get("_".join(re.findall("[a-z]+", header.lower())))

    sheet = read_sheet(path, lambda header: column_for(header) is not None)
    found = {column_for(column.name): column for column in sheet.columns}
    columns = {name: found[name] for name in _TRACE if name in found}
    if missing := [name for name in _TRACE[:3] if name not in columns]:
        raise InputError(
            f"{path} is not a trace of kai: it has no column {missing[0]!r}. "
            "For lab data, use `kai rhythm` or `kai compare`."
        )
    values = {name: sheet.numbers(column, complete=True) for name, column in columns.items()}
    return pl.DataFrame(values).cast({"replicate": pl.Int64})
