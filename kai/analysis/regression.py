"""Least squares with correlated errors, and Student's t.

This runs at the end of every simulation, so it uses numpy alone: importing scipy would take longer
than the run. The tests hold `t_limit` to scipy's.
"""

import math
from collections.abc import Callable
from statistics import NormalDist

import numpy as np

from kai.analysis.samples import Samples
from kai.analysis.summary import Series

_RIDGE = 1e-12


def _gram(columns: Series) -> Series:
    """A trace of ridge keeps a column that the sampling cannot see from making it singular."""
    gram = columns.swapaxes(-1, -2) @ columns
    diagonal = np.einsum("...ii->...i", gram)
    diagonal += _RIDGE * (diagonal + 1e-6)
    return gram


def solve(design: Series, values: Series) -> Series:
    return np.asarray(np.linalg.solve(_gram(design), design.T @ values), dtype=np.float64)


def inverse(design: Series) -> Series:
    """The covariance of the coefficients, for errors of variance 1."""
    return np.asarray(np.linalg.inv(_gram(design)), dtype=np.float64)


def triangle(table: Series) -> tuple[Series, Series]:
    """The pivots of the columns, and their `leftovers`."""
    factor = np.linalg.cholesky(_gram(table))
    sums = (factor[..., -1, ::-1] ** 2).cumsum(axis=-1)[..., ::-1]
    return np.einsum("...ii->...i", factor), np.asarray(sums, dtype=np.float64)


def leftovers(table: Series) -> Series:
    """The sums of squares that the last column leaves, fitted by the first 0, 1, 2... others."""
    return triangle(table)[1]


def whitened(
    samples: Samples, table: Series, correlation: Callable[[Series], Series]
) -> tuple[Series, Series]:
    """Each row less what the two before it foretell, which leaves errors that are independent.

    `correlation` is the noise's, by lag; for several kinds of noise it adds a first axis, as do
    the results. The second result is the mean logarithm of the rows' variances.
    """
    times = np.concatenate([samples.times[0] - np.array([2e9, 1e9]), samples.times])
    steps, far = correlation(times[1:] - times[:-1]), correlation(times[2:] - times[:-2])
    near, between = steps[..., 1:], steps[..., :-1]
    second = (far - near * between) / np.maximum(1 - between**2, 1e-9)
    first = near - second * between
    fresh = np.maximum(1 - first * near - second * far, 1e-9)
    padded = np.concatenate([table[:2], table])
    rows = table - first[..., None] * padded[1:-1] - second[..., None] * padded[:-2]
    return rows * (samples.weights / np.sqrt(fresh))[..., None], np.log(fresh).mean(axis=-1)


def persistence(residuals: Series) -> float:
    """The correlation of neighbours, less what chance would give."""
    chance = 1 / math.sqrt(len(residuals))
    found = float(residuals[1:] @ residuals[:-1]) / (float(residuals @ residuals) or 1)
    return min(max((found - chance) / (1 - chance), 0.0), 0.98)


def t_limit(tail: float, freedom: float) -> float:
    """Student's t with this chance of being exceeded, by Wallace's approximation."""
    freedom = max(freedom, 1.5)
    normal = guess = NormalDist().inv_cdf(1 - tail)
    for _ in range(3):
        shortfall = -math.expm1(-((0.184 * (8 * freedom + 3) / freedom / guess) ** 2) * freedom)
        guess = normal / (1 - 2 * math.sqrt(shortfall) / (8 * freedom + 3))
    return math.sqrt(freedom * math.expm1(guess**2 / freedom))
