"""`kai.rhythm`: the public function that analyses one column of a polars or pandas table."""

from typing import Any

from kai.analysis.analysis_windows import analyse_table
from kai.analysis.summary import Rhythm
from kai.analysis.transient import checked_transient
from kai.analysis.user_tables import as_polars, usable_columns
from kai.errors import InputError


def rhythm(
    table: Any,
    column: str = "phosphorylated",
    *,
    transient: float | None = None,
    periods: tuple[float, float] | None = None,
    time: str = "time_h",
) -> Rhythm:
    """Find the period of one series in a polars or pandas table, or say why it has none.

    Replicates are pooled. A table of several reactions, or kinds of hexamer, is refused.

    Args:
        column: In any unit. By default `phosphorylated`, or `signal` if the table has only that.
        transient: Hours up to this are left out. By default a start-up cycle is, if there is one;
            or 48 h of a table that has `phosphorylated` for 96 h or more, as a run does.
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
    columns = usable_columns(frame, column, time)
    if transient is None and "phosphorylated" in frame.columns:
        transient = checked_transient(None, float(columns["time_h"].max())) or None
    return analyse_table(columns, column, transient, periods).rhythm
