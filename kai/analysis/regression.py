"""Least squares in numpy alone: importing scipy would take longer than a run."""

import math

import numpy as np

from kai.arrays import FloatArray

_RIDGE = 1e-12


def _gram(columns: FloatArray) -> FloatArray:
    """A trace of ridge keeps a column that the sampling cannot see from making it singular."""
    gram = columns.swapaxes(-1, -2) @ columns
    diagonal = np.einsum("...ii->...i", gram)
    diagonal += _RIDGE * (diagonal + 1e-6)
    return gram


def solve(design: FloatArray, values: FloatArray) -> FloatArray:
    return np.asarray(np.linalg.solve(_gram(design), design.T @ values), dtype=np.float64)


def residuals_of(design: FloatArray, values: FloatArray) -> FloatArray:
    return values - design @ solve(design, values)


def unscaled_covariance(design: FloatArray) -> FloatArray:
    """Of the coefficients, for errors of variance 1."""
    return np.asarray(np.linalg.inv(_gram(design)), dtype=np.float64)


def triangular_factor(table: FloatArray) -> FloatArray:
    """The Cholesky factor of the columns' products."""
    return np.asarray(np.linalg.cholesky(_gram(table)), dtype=np.float64)


def nested_sums_of_squares(table: FloatArray) -> FloatArray:
    """Of the last column's residuals, when it is fitted by the first 0, 1, 2... of the others."""
    last_row = triangular_factor(table)[..., -1, ::-1]
    return np.asarray((last_row**2).cumsum(axis=-1)[..., ::-1])


def side_by_side(*parts: FloatArray) -> FloatArray:
    """A stack of tables with these columns, of which some differ from one table to the next."""
    tables = max(len(each) for each in parts if each.ndim == 3)
    return np.concatenate([np.broadcast_to(it, (tables, *it.shape[-2:])) for it in parts], axis=-1)


def autocorrelation(residuals: FloatArray) -> float:
    """Between neighbours, less what chance would give."""
    chance = 1 / math.sqrt(len(residuals))
    found = float(residuals[1:] @ residuals[:-1]) / (float(residuals @ residuals) or 1)
    return min(max((found - chance) / (1 - chance), 0.0), 0.98)
