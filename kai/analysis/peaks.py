"""Finding the peaks and troughs of a smooth curve.

Everywhere in kai, a peak is the highest point within half a period either way.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kai.arrays import FloatArray

#: A fraction that varies less than this is flat, whatever its shape.
FLAT = 1e-3


class Extremes(NamedTuple):
    times: FloatArray
    values: FloatArray


def smoothed(times: FloatArray, values: FloatArray, period: float) -> FloatArray:
    """Means over a 24th of the period, which calm counting noise and do not blunt a peak."""
    low, high = times.searchsorted(times + np.array([[-1], [1]]) * period / 48)
    sums = np.append(0, values.cumsum())
    return np.asarray((sums[high] - sums[low]) / (high - low))


def peaks_of(times: FloatArray, values: FloatArray, period: float) -> Extremes:
    """Of a smooth, evenly sampled curve. Within an eighth of a period of an end, none is sure."""
    step = float(times[1] - times[0])
    half, margin = (max(1, round(period / parts / step)) for parts in (2, 8))
    inner = np.arange(margin, len(values) - margin)
    tops = inner[(values[inner] > values[inner - 1]) & (values[inner] >= values[inner + 1])]
    padded = np.concatenate([np.full(half, -np.inf), values, np.full(half, -np.inf)])
    tops = tops[sliding_window_view(padded, 2 * half + 1)[tops].argmax(axis=1) == half]
    # The vertex of the parabola through three samples, which matters when they are hours apart.
    before, at, after = values[tops - 1], values[tops], values[tops + 1]
    offsets = (before - after) / (2 * ((before - at) + (after - at)))
    return Extremes(times[tops] + offsets * step, at + (after - before) * offsets / 4)


def troughs_of(times: FloatArray, values: FloatArray, period: float) -> Extremes:
    found = peaks_of(times, -values, period)
    return Extremes(found.times, -found.values)


def or_highest(found: Extremes, times: FloatArray, values: FloatArray) -> Extremes:
    """A curve too short or too plain to have a sure peak still has a highest point."""
    top = [int(values.argmax())]
    return found if len(found.times) else Extremes(times[top], values[top])


def mean_extremes(times: FloatArray, values: FloatArray, period: float) -> tuple[float, float]:
    """The mean height of the peaks of an evenly sampled trace, and that of its troughs."""
    curve = smoothed(times, values, period)
    peak, minus_trough = (
        float(or_highest(peaks_of(times, each, period), times, each).values.mean())
        for each in (curve, -curve)
    )
    return peak, -minus_trough
