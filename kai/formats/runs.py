"""A run's trace and tables from and to files, whatever their kind."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from kai.context.notes import note
from kai.errors import InputError
from kai.formats.atomic import RUN_SUFFIXES, check_writable
from kai.formats.authors import dat
from kai.formats.own import parquet
from kai.formats.own.tables import write_csv

_TABLES = ("labels", "flux", "bound_times", "history", "census", "kinds")


def check_beside(path: Path, tables: Mapping[str, pl.DataFrame]) -> None:
    for name in tables:
        check_writable(path.with_suffix(f".{name}.csv"))


def write_beside(path: Path, tables: Mapping[str, pl.DataFrame]) -> list[Path]:
    """Each table in a CSV file of its own, named after the trace's."""
    written = [path.with_suffix(f".{name}.csv") for name in tables]
    for each, table in zip(written, tables.values(), strict=True):
        write_csv(each, table)
    note_leftovers(path, ".csv", written)
    return written


def note_leftovers(path: Path, suffix: str, written: Sequence[Path]) -> None:
    """An earlier run's files beside `path` would pass for this run's."""
    beside = (path.with_suffix(f".{name}{suffix}") for name in _TABLES)
    for each in beside:
        if each not in written and os.path.lexists(each):
            note(f"{each} is left from an earlier run, and does not belong to the new {path}.")


def read_run(path: Path) -> tuple[pl.DataFrame, dict[str, pl.DataFrame], dict[str, Any]]:
    """The trace; and from a .parquet file, the observers' tables and how the run came about."""
    if path.suffix.lower() == ".parquet":
        return parquet.read_run(path)
    if path.suffix.lower() == ".dat":
        return dat.read_dat(path), {}, {}
    from kai.formats.lab.files import SUFFIXES
    from kai.formats.own.trace_table import read_trace

    if path.suffix.lower() not in SUFFIXES:
        raise InputError(
            f"{path} is not a run: its name should end in {' or '.join(RUN_SUFFIXES)}."
        )
    return read_trace(path), {}, {}
