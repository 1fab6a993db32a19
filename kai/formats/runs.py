"""A run's trace and tables, from and to files.

A Parquet file has the trace as its table, and all else in its metadata. Readers limit the size of
the footer, which holds that. So a large table of observations lies just before the footer, where no
other reader looks, and the metadata gives its length.
"""

import base64
import io
import json
import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import polars as pl

from kai.errors import InputError
from kai.files.tables import columns_in, parquet_bytes, write_table
from kai.files.text import MEGABYTE, read_bytes
from kai.files.writing import RUN_SUFFIXES, write_file
from kai.formats import dat
from kai.formats.migrations import FORMAT, check_format
from kai.messages import note

_KEY = "kai"
_OBSERVATION = "kai.observation."
_BEFORE_FOOTER = "kai.before_footer"
_MOST_IN_FOOTER = 4 * MEGABYTE
_MOST_BYTES = 8192 * MEGABYTE


def write_parquet(
    path: Path,
    trace: pl.DataFrame,
    observations: dict[str, pl.DataFrame],
    facts: dict[str, Any],
    force: bool,
) -> Path:
    metadata = {_KEY: json.dumps({"format": FORMAT} | facts)}
    large = {}
    for name, table in observations.items():
        if len(packed := parquet_bytes(table)) > _MOST_IN_FOOTER:
            large[name] = packed
        else:
            metadata[_OBSERVATION + name] = base64.b64encode(packed).decode()
    if large:
        metadata[_BEFORE_FOOTER] = json.dumps({name: len(each) for name, each in large.items()})
    content = memoryview(parquet_bytes(trace, metadata))
    footer = _footer_start(content)

    def is_a_run(earlier: Path) -> bool:
        with earlier.open("rb") as stream:
            return columns_in(earlier) == trace.columns and _KEY in pl.read_parquet_metadata(stream)

    whole = b"".join([content[:footer], *large.values(), content[footer:]])
    return write_file(path, whole, is_a_run, force)


def _footer_start(content: bytes | memoryview) -> int:
    """A Parquet file ends with its footer, the footer's length, and four letters."""
    return len(content) - 8 - int.from_bytes(content[-8:-4], "little")


def _before_footer(content: bytes, lengths: dict[str, int], path: Path) -> dict[str, pl.DataFrame]:
    tables, start = {}, _footer_start(content) - sum(lengths.values())
    for name, length in lengths.items():
        if start > 0 and content.startswith(b"PAR1", start):
            tables[name] = pl.read_parquet(content[start : start + length])
        else:
            note(f"{path} has lost its {name} table, as happens when another program saves it.")
        start += length
    return tables


def _read_parquet(path: Path) -> tuple[pl.DataFrame, dict[str, pl.DataFrame], dict[str, Any]]:
    """The trace, the observations and the facts that `write_parquet` took."""
    content = read_bytes(path, _MOST_BYTES)
    try:
        metadata = pl.read_parquet_metadata(io.BytesIO(content))
        facts = dict(json.loads(metadata.get(_KEY, "{}")))
        trace = pl.read_parquet(content)
        observations = {
            key.removeprefix(_OBSERVATION): pl.read_parquet(base64.b64decode(text))
            for key, text in metadata.items()
            if key.startswith(_OBSERVATION)
        } | _before_footer(content, dict(json.loads(metadata.get(_BEFORE_FOOTER, "{}"))), path)
    except (
        pl.exceptions.PolarsError,
        pl.exceptions.PanicException,
        OSError,
        ValueError,
        TypeError,
    ):
        raise InputError(f"{path} is cut short, damaged or not a Parquet file.") from None
    if facts:
        check_format(facts.get("format"), path)
    if trace.is_empty() or {"replicate", "time_h", "phosphorylated"} - set(trace.columns):
        raise InputError(f"{path} is a Parquet file, but not a run of kai.")
    return trace, observations, facts


_TABLES = ("labels", "flux", "bound_times", "history", "census", "kinds")


def write_beside(path: Path, tables: Mapping[str, pl.DataFrame], force: bool) -> list[Path]:
    """Each table in a CSV file of its own, named after the trace's."""
    note_leftovers(path, ".csv", tables)
    return [
        write_table(path.with_suffix(f".{name}.csv"), table, force, optional=["diluted"])
        for name, table in tables.items()
    ]


def note_leftovers(path: Path, suffix: str, written: Collection[str]) -> None:
    """An earlier run's files beside `path` would pass for this run's."""
    for name in _TABLES:
        other = path.with_suffix(f".{name}{suffix}")
        if name not in written and os.path.exists(other):  # noqa: PTH110 (it may be too long)
            note(f"{other} is left from an earlier run, and does not belong to the new {path}.")


def read_run(path: Path) -> tuple[pl.DataFrame, dict[str, pl.DataFrame], dict[str, Any]]:
    """The trace; and from a .parquet file, the observers' tables and how the run came about."""
    if path.suffix.lower() == ".parquet":
        return _read_parquet(path)
    if path.suffix.lower() == ".dat":
        return dat.read_dat(path), {}, {}
    from kai.formats.resaved_trace import read_trace
    from kai.lab.rows import SUFFIXES

    if path.suffix.lower() not in SUFFIXES:
        raise InputError(
            f"{path} is not a run: its name should end in {' or '.join(RUN_SUFFIXES)}."
        )
    return read_trace(path), {}, {}
