"""A run as one Parquet file: the trace as the table, and all else in its metadata."""

import base64
import io
import json
from pathlib import Path
from typing import Any

import polars as pl

from kai.errors import InputError
from kai.formats.atomic import write_atomically
from kai.formats.own.versions import check_format
from kai.formats.text import MEGABYTE, read_bytes

FORMAT = 2
_KEY = "kai"
_OBSERVATION = "kai.observation."
_MOST_BYTES = 8192 * MEGABYTE


def parquet_bytes(table: pl.DataFrame, metadata: dict[str, str] | None = None) -> bytes:
    buffer = io.BytesIO()
    table.write_parquet(buffer, metadata=metadata)
    return buffer.getvalue()


def write_run(
    path: Path, trace: pl.DataFrame, observations: dict[str, pl.DataFrame], facts: dict[str, Any]
) -> None:
    metadata = {_KEY: json.dumps({"format": FORMAT} | facts)}
    for name, table in observations.items():
        metadata[_OBSERVATION + name] = base64.b64encode(parquet_bytes(table)).decode()
    write_atomically(path, parquet_bytes(trace, metadata))


def read_run(path: Path) -> tuple[pl.DataFrame, dict[str, pl.DataFrame], dict[str, Any]]:
    """The trace, the observations and the facts that `write_run` took."""
    content = read_bytes(path, _MOST_BYTES)
    try:
        metadata = pl.read_parquet_metadata(io.BytesIO(content))
        facts = dict(json.loads(metadata.get(_KEY, "{}")))
        trace = pl.read_parquet(content)
        observations = {
            key.removeprefix(_OBSERVATION): pl.read_parquet(base64.b64decode(text))
            for key, text in metadata.items()
            if key.startswith(_OBSERVATION)
        }
    except (
        pl.exceptions.PolarsError,
        pl.exceptions.PanicException,
        OSError,
        ValueError,
        TypeError,
    ):
        raise InputError(f"{path} is cut short, damaged or not a Parquet file.") from None
    if facts:
        check_format(facts.get("format"), FORMAT, path)
    if trace.is_empty() or {"replicate", "time_h", "phosphorylated"} - set(trace.columns):
        raise InputError(f"{path} is a Parquet file, but not a run of kai.")
    return trace, observations, facts
