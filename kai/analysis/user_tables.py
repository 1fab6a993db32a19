"""`kai.rhythm`: taking a user's polars or pandas table of one reaction, and analysing it."""

from typing import Any

import numpy as np
import polars as pl

from kai.analysis.result import Rhythm
from kai.analysis.windows import analyse_table, checked_transient, up_to
from kai.arrays import OF_RHYTHM, Columns
from kai.errors import InputError, unknown_name

#: The columns that tell apart series which must never be pooled.
SEPARATE = ("reaction", "kind")


def as_polars(table: Any) -> pl.DataFrame | None:
    """None for what is no table. Neither pandas nor pyarrow need be installed."""
    if isinstance(table, pl.DataFrame | pl.LazyFrame):
        return table.collect() if isinstance(table, pl.LazyFrame) else table
    if not any(
        kind.__name__ == "DataFrame" and kind.__module__.startswith("pandas")
        for kind in type(table).__mro__
    ):
        return None
    index = table.index
    # An index with a name, or of times, is a column; one that only counts rows is not.
    if any(name and name not in table.columns for name in index.names):
        table = table.reset_index(allow_duplicates=True)
    elif index.dtype.kind in "mM":
        table = table.reset_index(names="time", allow_duplicates=True)
    names = [" ".join(map(str, n)).strip() if isinstance(n, tuple) else str(n) for n in table]
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(f"The table has several columns {twice!r}. Give each its own name.")
    return pl.DataFrame([_column(name, table.iloc[:, place]) for place, name in enumerate(names)])


def _column(name: str, column: Any) -> pl.Series:
    if column.dtype.kind == "f":
        return pl.Series(name, column.to_numpy(float, na_value=float("nan")), nan_to_null=True)
    cells = column.astype(object).where(column.notna(), None).tolist()
    if len({type(cell) for cell in cells} - {type(None)}) > 1:
        if all(isinstance(cell, int | float | None) for cell in cells):
            return pl.Series(name, cells, pl.Float64, strict=False)
        cells = [None if cell is None else str(cell) for cell in cells]
    return pl.Series(name, cells, strict=False)


def refuse_mixture(table: pl.DataFrame, column: str) -> None:
    """Replicates and repeats are pooled. Series that the table itself tells apart are not."""
    labels = [name for name in SEPARATE if name in table.columns and table[name].n_unique() > 1]
    sample = [name for name in ("replicate", "time_h") if name in table.columns]
    rising = (np.diff(table["time_h"].to_numpy()) > 0).all()
    if not (labels or rising) and (distinct := table.select(sample).n_unique()) < table.height:
        repeats = table.group_by(sample).len()["len"].to_numpy().max()
        labels = [
            name
            for name, kind in table.schema.items()
            if name not in (*sample, column, "phosphorylated")
            and not (kind.is_nested() or kind.is_object())
            and 1 < table[name].n_unique() <= repeats
            and table.select(*sample, name).n_unique() > 1.5 * distinct
        ]
    if labels:
        values = table[labels[0]].unique(maintain_order=True).to_list()
        raise InputError(
            f"The table holds {len(values)} series that differ in {labels[0]!r} "
            f"({', '.join(map(str, values[:4]))}{', ...' * (len(values) > 4)}), and they would be "
            f"pooled. Take one at a time, as from table.partition_by({labels[0]!r}), or use "
            "`Measurements.rhythm`. To pool them as replicates, rename that column 'replicate'."
        )


def usable_columns(table: pl.DataFrame, column: str, time: str = "time_h") -> Columns:
    """`as_columns` of the rows with a finite time and value, which must be of one reaction."""
    for name in (time, column):
        if name not in table.columns:
            raise unknown_name("column", name, table.columns)
        if not table[name].dtype.is_numeric():
            raise InputError(
                f"The column {name!r} does not hold numbers. `kai.read_measurements` reads text, "
                "durations and dates."
            )
    hours, values = table[time].cast(pl.Float64), table[column].cast(pl.Float64)
    if time != "time_h" or {table[time].dtype, table[column].dtype} != {pl.Float64}:
        table = table.drop(time).with_columns(hours.alias("time_h"), values)
    if not (finite := np.isfinite(hours.to_numpy()) & np.isfinite(values.to_numpy())).all():
        table = table.filter(finite)
    if table.is_empty():
        raise InputError(f"The column {column!r} has no values.")
    refuse_mixture(table, column)
    return as_columns(table, column)


def as_columns(table: pl.DataFrame, column: str) -> Columns:
    """What the rhythm of `column` depends on. Replicates are numbered by their first row."""
    names = [it for it in (column, *OF_RHYTHM) if it in table and table[it].dtype.is_numeric()]
    columns = {name: table[name].to_numpy() for name in names}
    if "replicate" in table and table["replicate"].n_unique() > 1:
        rows = table.select("replicate").with_row_index("row")
        first_rows = rows.select(pl.col("row").first().over("replicate"))
        columns["replicate"] = first_rows["row"].to_numpy()
    return columns


def rhythm(
    table: Any,
    column: str = "phosphorylated",
    *,
    transient: float | None = None,
    until: float | None = None,
    periods: tuple[float, float] | None = None,
    time: str = "time_h",
) -> Rhythm:
    """Find the period of one series in a polars or pandas table, or say why it has none.

    Replicates are pooled. A table of several reactions, or kinds of hexamer, is refused.

    Args:
        column: In any unit. By default `phosphorylated`, or `signal` if the table has only that.
        transient: Hours up to this are left out. By default a start-up cycle is, if there is one;
            or 48 h of a table that has `phosphorylated` for 96 h or more, as a run does.
        until: Hours after this are left out, as when a culture was then treated.
        periods: The shortest and longest period to try, in hours.
        time: The column of hours.

    Examples:
        >>> well = kai.read_measurements("examples/mutant.csv").table.filter(reaction="A1")
        >>> kai.rhythm(well).verdict
        'rhythmic'
    """
    if (frame := as_polars(table)) is None:
        raise InputError(
            "A rhythm is found in a polars or pandas table, such as `run.trace`. For a file, use "
            "`kai.read_measurements(file).rhythm()`."
        )
    if column == "phosphorylated" and column not in frame.columns and "signal" in frame.columns:
        column = "signal"
    columns = up_to(usable_columns(frame, column, time), until, transient)
    if transient is None and "phosphorylated" in frame.columns:
        transient = checked_transient(None, float(columns["time_h"].max())) or None
    return analyse_table(columns, column, transient, periods).rhythm
