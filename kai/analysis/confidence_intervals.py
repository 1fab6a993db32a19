"""95% confidence intervals by Student's t, for means of a few replicates."""

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from kai._engine import t_quantile
from kai.analysis.summary import FloatArray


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
