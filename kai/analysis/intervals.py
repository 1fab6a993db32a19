"""95% intervals by Student's t: for means of a few replicates, and of a condition's wells."""

import math
from collections.abc import Mapping, Sequence
from statistics import median_low

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from kai._engine import t_quantile
from kai.analysis.result import Rhythm
from kai.arrays import FloatArray


def t_factor(freedom: ArrayLike) -> FloatArray:
    """Standard errors in half a 95% interval: 4.3 for three replicates, and NaN for one."""
    return np.asarray(np.vectorize(t_quantile, [float])(0.025, freedom))


def with_interval(table: pl.DataFrame, value: str, error: str, freedom: ArrayLike) -> pl.DataFrame:
    """Adds NAME_low and NAME_high, where `error` is the column NAME_se."""
    name = error.removesuffix("_se")
    errors = table[error].cast(pl.Float64).to_numpy()
    half_width = pl.Series(t_factor(freedom) * errors, dtype=pl.Float64, nan_to_null=True)
    return table.with_columns(
        (pl.col(value) - half_width).alias(f"{name}_low"),
        (pl.col(value) + half_width).alias(f"{name}_high"),
    )


def at_least_typical(error: str, replicates: pl.Expr) -> pl.Expr:
    """Standard errors, with no row's spread taken as less than that of all rows pooled.

    A few replicates can agree by luck, and among many rows some will.
    """
    typical = ((pl.col(error) ** 2 * replicates).mean() / replicates).sqrt()
    return pl.when(pl.col(error) < typical).then(typical).otherwise(error).alias(error)


#: The column of each measure's mean. Its spread and interval have the first part of that name.
_MEANS = {"period": "period_h", "peak_time": "peak_time_h", "swing": "swing"}
_SCHEMA = (
    {"condition": pl.String}
    | dict.fromkeys(("wells", "rhythmic", "irregular"), pl.Int64)
    | {
        column: pl.Float64
        for name, mean in _MEANS.items()
        for column in (mean, f"{name}_sd", f"{name}_low", f"{name}_high")
    }
)


def by_condition(rhythms: Mapping[str, Rhythm], conditions: Mapping[str, str]) -> pl.DataFrame:
    """Both are by well. A few live wells among dead ones do not stand for their condition."""
    rows = []
    for condition in dict.fromkeys(conditions.values()):
        wells = [each for well, each in rhythms.items() if conditions[well] == condition]
        timed = [each for each in wells if each.period_h]
        rhythmic = sum(each.rhythmic for each in timed)
        # A well with no reading says nothing either way.
        is_most = 2 * len(timed) > sum(each.from_h is not None for each in wells)
        measures = _measures(timed) if timed and is_most else [None] * 4 * len(_MEANS)
        rows.append((condition, len(wells), rhythmic, len(timed) - rhythmic, *measures))
    return pl.DataFrame(rows, _SCHEMA, orient="row")


def _measures(wells: Sequence[Rhythm]) -> list[float | None]:
    periods, peak_times, peaks, troughs, lows, highs, peak_errors, trough_errors = (
        np.array([getattr(each, name) for each in wells], dtype=np.float64)
        for name in (
            *("period_h", "peak_time_h", "peak", "trough"),
            *("period_low", "period_high", "peak_se", "trough_se"),
        )
    )
    # A well whose start-up cycle was left out has its first peak a cycle after the others'.
    same_peak = peak_times + periods * np.round((median_low(peak_times) - peak_times) / periods)
    return [
        *_mean_and_spread(periods.tolist(), ((highs - lows) / 2).tolist()),
        *_mean_and_spread(same_peak.tolist(), []),
        *_mean_and_spread(
            (peaks - troughs).tolist(), (2 * np.hypot(peak_errors, trough_errors)).tolist()
        ),
    ]


def _mean_and_spread(values: list[float], half_widths: list[float]) -> list[float | None]:
    """The mean, the standard deviation, and the 95% interval of the mean.

    A few wells can agree by luck, so it is never narrower than their own intervals allow.
    """
    count, mean = len(values), float(np.mean(values))
    deviation = float(np.std(values, ddof=1)) if count > 1 else None
    between = 0 if deviation is None else float(t_factor(count - 1)) * deviation / math.sqrt(count)
    half = max(between, math.hypot(*np.nan_to_num(half_widths)) / count)
    if deviation is None and not half:
        return [mean, None, None, None]
    return [mean, deviation, mean - half, mean + half]
