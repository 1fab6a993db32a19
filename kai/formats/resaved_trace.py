"""Reading back a trace from CSV, or from whatever a spreadsheet made of it or of a .dat file."""

import re
from pathlib import Path

import numpy as np
import polars as pl

from kai.errors import InputError
from kai.files.text import MEGABYTE, read_bytes
from kai.formats import dat
from kai.lab.cells import Row
from kai.lab.data_block import sheet_in, timed_rows
from kai.lab.sheet import Column, Sheet

_MOST_BYTES = 4096 * MEGABYTE
_TRACE = (
    *("replicate", "time_h", "phosphorylated", "U", "T", "D", "S", "ci_atp", "cii_atp", "active"),
    *("kaia_free", "kaia_ci", "kaia_cii", "kaib_ring", "ci_hydrolysed", "cii_hydrolysed", "atp"),
    "kaib_bound",
)


def _plain(header: str) -> str:
    return "_".join(re.findall("[a-z]+", header.lower()))


def begins_as_written(path: Path) -> bool:
    begins = ",".join(_TRACE[:8]).encode()
    try:
        with path.open("rb") as stream:
            return stream.read(2 * len(begins)).replace(b",kind,", b",").startswith(begins)
    except OSError:
        return False


def _columns(sheet: Sheet, names: tuple[str, ...]) -> dict[str, Column]:
    found = {_plain(column.name): column for column in sheet.columns}
    return {name: found[_plain(name)] for name in names if _plain(name) in found}


def holds_a_trace(rows: list[Row]) -> bool:
    """Whether a table comes from a simulation, by columns that no gel can give."""
    headers = ({_plain(it) for it in cells[:60] if isinstance(it, str)} for _, cells in rows[:60])
    wanted = [{*map(_plain, names)} for names in ((*_TRACE[:3], "ci_hydrolysed"), dat.HEADER)]
    return any(names <= header for header in headers for names in wanted)


def read_trace(path: Path) -> pl.DataFrame:
    if begins_as_written(path):
        try:
            text = pl.read_csv(read_bytes(path, _MOST_BYTES), infer_schema=False)
            trace = text.drop("kind", strict=False).cast(pl.Float64).cast({"replicate": pl.Int64})
            if trace.height and np.isfinite(trace.to_numpy()).all():
                return _with_kinds(trace, text["kind"]) if "kind" in text.columns else trace
        except pl.exceptions.PolarsError:
            pass  # The slow reader below copes, or names the row and the cause.
    return trace_in(timed_rows(path), path)


def trace_in(rows: list[Row], path: Path) -> pl.DataFrame:
    sheet = sheet_in(rows, path)
    if len(columns := _columns(sheet, dat.HEADER)) == len(dat.HEADER):
        return dat.as_trace(_numbers(sheet, columns).to_numpy(), path)
    columns = _columns(sheet, _TRACE)
    if missing := [name for name in _TRACE[:3] if name not in columns]:
        raise InputError(
            f"{path} is not a trace of kai: it has no column {missing[0]!r}. "
            "For lab data, use `kai rhythm` or `kai compare`."
        )
    trace = _numbers(sheet, columns).cast({"replicate": pl.Int64})
    kinds = _columns(sheet, ("kind",)).get("kind")
    return _with_kinds(trace, pl.Series("kind", kinds.texts)) if kinds else trace


def _with_kinds(trace: pl.DataFrame, kinds: pl.Series) -> pl.DataFrame:
    """Without the apostrophe that keeps a name from running as a formula."""
    return trace.insert_column(2, kinds.fill_null("").str.replace(r"^'(\s*[=+\-@])", "$1"))


def _numbers(sheet: Sheet, columns: dict[str, Column]) -> pl.DataFrame:
    return pl.DataFrame(
        {
            name: sheet.numbers(column, complete=True)
            / [100 if isinstance(it, str) and it.endswith("%") else 1 for it in column.cells]
            for name, column in columns.items()
        }
    )
