"""A run as one Parquet file: the trace as the table, and all else in its metadata.

Readers limit the size of the footer, which holds the metadata. So a large table of observations
lies just before the footer, where no other reader looks, and the metadata gives its length.
"""

import base64
import io
import json
from pathlib import Path
from typing import Any

import polars as pl

from kai.context.notes import note
from kai.errors import InputError
from kai.formats.atomic import write_atomically
from kai.formats.own.versions import check_format
from kai.formats.text import MEGABYTE, read_bytes

FORMAT = 4
_KEY = "kai"
_OBSERVATION = "kai.observation."
_BEFORE_FOOTER = "kai.before_footer"
_MOST_IN_FOOTER = 4 * MEGABYTE
_MOST_BYTES = 8192 * MEGABYTE


def parquet_bytes(table: pl.DataFrame, metadata: dict[str, str] | None = None) -> bytes:
    buffer = io.BytesIO()
    table.write_parquet(buffer, metadata=metadata)
    return buffer.getvalue()


def write_run(
    path: Path, trace: pl.DataFrame, observations: dict[str, pl.DataFrame], facts: dict[str, Any]
) -> None:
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
    write_atomically(path, b"".join([content[:footer], *large.values(), content[footer:]]))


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
        check_format(facts.get("format"), FORMAT, path)
    if trace.is_empty() or {"replicate", "time_h", "phosphorylated"} - set(trace.columns):
        raise InputError(f"{path} is a Parquet file, but not a run of kai.")
    return trace, observations, facts
