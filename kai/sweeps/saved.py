"""Drawing a sweep again from its folder or its table."""

from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from kai.errors import InputError
from kai.formats.migrations import sweep_columns
from kai.formats.sweep_folder import SweepFolder, holds_a_sweep
from kai.sweeps.result import AMPLITUDE, chart_of, checked_measure, titles_of, tubes_of_table
from kai.sweeps.sweep import read_grid, read_sweep

if TYPE_CHECKING:
    from kai.plots.style import Chart

_MARKS = {"replicate", "seed", "verdict", "period_h"}


def is_saved_sweep(path: Path) -> bool:
    try:
        return path.is_dir() or (path.is_file() and set(_scan(path).collect_schema()) >= _MARKS)
    except (pl.exceptions.PolarsError, OSError):
        return False


def chart_of_saved(path: Path, measure: str) -> "Chart":
    checked_measure(measure)
    if path.is_dir():
        if not holds_a_sweep(path):
            raise InputError(f"The folder {path} holds no sweep. Name a run's file, or a sweep.")
        return read_sweep(path).plot(measure)
    try:
        table = _scan(path, rows_to_judge=None).collect()
        axes = table.columns[: table.columns.index("replicate")]
        # A column with no value at all comes back from CSV as text.
        measures = table.drop(*axes, "verdict", "rhythmic", "error", strict=False).columns
        table = table.cast(dict.fromkeys(measures, pl.Float64))
    except pl.exceptions.PolarsError:
        axes = []
    if not axes or {"peak", "trough", "cycles"} - set(table.columns) or table.is_empty():
        raise InputError(f"{path} is no longer as the sweep wrote it. Give the sweep's folder.")
    absent = dict.fromkeys(sweep_columns(table.columns), pl.lit(None, pl.Float64))
    table = table.with_columns(**absent).with_columns(AMPLITUDE)
    folder = path.parent if path.name == "summary.csv" else path.with_suffix(".sweep")
    # Only the folder knows the recipe, and what the varied KaiA and KaiC count.
    if not holds_a_sweep(folder):
        return chart_of(table, axes, measure, {"kaia": "KaiA (µM)", "kaic": "KaiC (µM)"}, ())
    disk = SweepFolder(folder)
    points, base = read_grid(disk), disk.experiment
    tubes = tubes_of_table(table, points.axes, base, bool(points.in_monomers))
    return chart_of(table, axes, measure, titles_of(base, points.in_monomers), tubes)


def _scan(path: Path, rows_to_judge: int | None = 0) -> pl.LazyFrame:
    if path.suffix.lower() == ".parquet":
        return pl.scan_parquet(path, glob=False)
    return pl.scan_csv(path, glob=False, infer_schema_length=rows_to_judge)
