"""The rhythm of any table of times and values."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from kai.analysis.cycles import evenly_spaced, extremes, rhythm_of_cycles, sampling_interval
from kai.analysis.summary import Rhythm, Series, mean_and_error
from kai.errors import InputError, unknown_name
from kai.model.protocol import Step

DEFAULT_TRANSIENT = 48.0
#: A series with fewer samples than this is fitted as a whole, not taken cycle by cycle.
FEWEST_FOR_CYCLES = 60
#: Measurements are noisy: it takes many to average that away within one cycle.
FEWEST_MEASURED_FOR_CYCLES = 500
#: Hours. Between samples further apart, a daily rhythm passes for a slow one, or for none.
_WIDEST_GAP = 10.0
_BATCHES = 10


def checked_transient(transient: float | None, end: float) -> float:
    """The hours to leave out of a run that ends at `end`."""
    if transient is None:
        return DEFAULT_TRANSIENT if end >= 2 * DEFAULT_TRANSIENT else 0.0
    if not isinstance(transient, int | float) or not (transient == 0 or 0 < transient < end):
        raise InputError(f"The transient is {transient!r}. Give hours from 0 to below {end:g}.")
    return float(transient)


def rhythm(
    table: pl.DataFrame,
    column: str = "phosphorylated",
    *,
    transient: float | None = None,
    periods: tuple[float, float] | None = None,
) -> Rhythm:
    """Whether a column repeats over `time_h`, and how. Replicates are pooled.

    Args:
        transient: Hours up to this are left out: by default 48, or none in a run under 96 h.
        periods: The shortest and longest period, in hours, to try on a sparse series.
    """
    return _rhythm(table, column, transient, periods, FEWEST_FOR_CYCLES)


def rhythm_of_run(
    trace: pl.DataFrame, protocol: Sequence[Step], transient: float | None = None
) -> Rhythm:
    return rhythm(trace, transient=transient)


def rhythm_of_measurements(
    table: pl.DataFrame, transient: float, periods: tuple[float, float] | None
) -> Rhythm:
    return _rhythm(table, "phosphorylated", transient, periods, FEWEST_MEASURED_FOR_CYCLES)


def _rhythm(
    table: pl.DataFrame,
    column: str,
    transient: float | None,
    periods: tuple[float, float] | None,
    fewest_for_cycles: int,
) -> Rhythm:
    table = _usable(table, column)
    if periods is not None and not (len(periods) == 2 and 0 < periods[0] < periods[1] < math.inf):
        raise InputError("periods should be the shortest and the longest to try, in hours.")
    transient = checked_transient(transient, float(table["time_h"].to_numpy().max()))
    kept = table.filter(pl.col("time_h") >= transient) if transient else table
    parts = kept.partition_by("replicate") if "replicate" in kept.columns else [kept]
    parts = [part.sort("time_h") for part in parts]
    series = [(part["time_h"].to_numpy(), part[column].to_numpy()) for part in parts]
    found = _verdict(series, periods, fewest_for_cycles)
    measures: dict[str, Any] = {}
    if kept.height < table.height:
        measures["transient_h"] = transient
        if found.verdict == "too short":
            measures["reason"] = f"{found.reason} A shorter transient would leave more."
    if found.mean is None:
        measures["mean"], measures["mean_se"] = _average(series, found)
    for domain in ("ci", "cii"):
        name = f"{domain}_hydrolysed"
        if name in kept.columns and all(np.ptp(times) > 0 for times, _ in series):
            totals = [(part["time_h"].to_numpy(), 24 * part[name].to_numpy()) for part in parts]
            measures[f"atpase_{domain}"], measures[f"atpase_{domain}_se"] = _slope(totals, found)
    return replace(found, **measures)


def trough_times(times: Series, values: Series) -> list[float]:
    """Where one evenly sampled trace's cycles begin and end; none if it has no period."""
    period = rhythm_of_cycles(times, [values]).period_h if len(times) > 2 else None
    if period is None:
        return []
    troughs: list[float] = extremes(*evenly_spaced(times, values), period).trough_times.tolist()
    return troughs


def _usable(table: pl.DataFrame, column: str) -> pl.DataFrame:
    if not isinstance(table, pl.DataFrame):
        raise InputError("A rhythm is found in a polars table, such as `run.trace`.")
    for name in ("time_h", column):
        if name not in table.columns:
            raise unknown_name("column", name, table.columns)
        if not table[name].dtype.is_numeric():
            raise InputError(f"The column {name!r} does not hold numbers.")
    table = table.cast({"time_h": pl.Float64, column: pl.Float64})
    table = table.filter(pl.col("time_h").is_finite() & pl.col(column).is_finite())
    if table.is_empty():
        raise InputError(f"The column {column!r} has no values.")
    return table


def _is_dense(times: Series, fewest: int) -> bool:
    steps = np.diff(times)
    if len(times) < fewest:
        return False
    # The first and last steps of a run may be short ones.
    return bool(np.ptp(steps[1:-1]) < 0.1 * np.median(steps) or np.quantile(steps, 0.9) <= 1)


def _once_per_time(times: Series, values: Series) -> tuple[Series, Series]:
    """Rounding, as in a spreadsheet, can give several samples one time."""
    distinct, which, counts = np.unique(times, return_inverse=True, return_counts=True)
    return distinct, np.bincount(which, values) / counts


def _verdict(
    series: list[tuple[Series, Series]], periods: tuple[float, float] | None, fewest_for_cycles: int
) -> Rhythm:
    times = series[0][0]
    distinct = np.unique(times)
    if not periods and len(distinct) > 2 and (gap := sampling_interval(distinct)) > _WIDEST_GAP:
        return Rhythm(
            "too short", f"samples {gap:g} h apart cannot follow a daily rhythm. Sample more often."
        )
    if not periods and _is_dense(distinct, fewest_for_cycles):
        merged = [_once_per_time(*each) for each in series]
        even, _ = evenly_spaced(*merged[0])
        return rhythm_of_cycles(even, [np.interp(even, *each) for each in merged])
    if len(times) < 3:
        return Rhythm("too short", "so few samples tell nothing.")
    from kai.analysis.sinusoid import rhythm_of_sparse

    pooled = pl.DataFrame(dict(zip("tv", np.concatenate(series, axis=1), strict=True)))
    # Replicates are averaged, since their errors at neighbouring times are not independent.
    pooled = pooled.group_by("t").mean().sort("t") if len(series) > 1 else pooled
    return rhythm_of_sparse(pooled["t"].to_numpy(), pooled["v"].to_numpy(), periods)


def _batch_edges(times: Series, found: Rhythm) -> Series:
    """Whole cycles if there are any, so that the swing itself does not count as error."""
    cycles = int(np.ptp(times) / found.period_h) if found.period_h else 0
    if found.period_h and cycles:
        whole = np.linspace(0, cycles, min(cycles, _BATCHES) + 1).round()
        return np.asarray(times[-1] - (cycles - whole) * found.period_h)
    return np.linspace(times[0], times[-1], min(_BATCHES, len(times) - 1) + 1)


def _slope(totals: list[tuple[Series, Series]], found: Rhythm) -> tuple[float, float | None]:
    """The rate of a running total, with the error between replicates or between batches."""
    overall = []
    for times, total in totals:
        edges = _batch_edges(times, found)
        at_edges = np.interp(edges, times, total)
        overall.append(float((at_edges[-1] - at_edges[0]) / np.ptp(edges)))
    if len(totals) >= 5:
        return mean_and_error(overall)
    batches = [
        np.diff(np.interp(edges, times, total)) / np.diff(edges)
        for times, total in totals
        for edges in [_batch_edges(times, found)]
    ]
    return float(np.mean(overall)), mean_and_error(np.concatenate(batches))[1]


def _average(series: list[tuple[Series, Series]], found: Rhythm) -> tuple[float, float | None]:
    """The time average, as the slope of the integral."""
    if any(np.ptp(times) == 0 for times, _ in series):
        return mean_and_error([float(values.mean()) for _, values in series])
    integrals = [
        (times, np.concatenate([[0], np.cumsum(np.diff(times) * (values[1:] + values[:-1]) / 2)]))
        for times, values in series
    ]
    return _slope(integrals, found)
