"""Circular statistics of phases that are given in hours: wrapping, mean and agreement."""

import numpy as np
from numpy.typing import ArrayLike

from kai.analysis.result import mean_and_error
from kai.arrays import FloatArray


def fundamental(times: FloatArray, values: FloatArray, period: float) -> complex:
    """The sinusoid of this period in a trace: its amplitude, and an angle that grows as it leads.

    The taper keeps a window that is no whole number of cycles from biasing the angle.
    """
    taper = np.hanning(len(times))
    centred = values - np.average(values, weights=taper)
    return complex(2 * np.average(centred * np.exp(-2j * np.pi * times / period), weights=taper))


def wrapped(hours: ArrayLike, period: float) -> FloatArray:
    """The same phases, from minus half a period to half a period."""
    return (np.asarray(hours, dtype=np.float64) + period / 2) % period - period / 2


def _resultant(hours: ArrayLike, period: float) -> complex:
    return complex(np.mean(np.exp(2j * np.pi * np.asarray(hours) / period)))


def agreement(hours: ArrayLike, period: float) -> float:
    """1 for phases that are all alike, and near 0 for scattered ones."""
    return abs(_resultant(hours, period))


def mean_phase(hours: ArrayLike, period: float) -> tuple[float, float | None]:
    """The wrapped mean of independent phases, and its standard error."""
    centre = np.angle(_resultant(hours, period)) * period / (2 * np.pi)
    offset, error = mean_and_error(wrapped(np.asarray(hours) - centre, period))
    return float(wrapped(centre + offset, period)), error
