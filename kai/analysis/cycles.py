"""The peaks and troughs of an evenly sampled trace whose period is known."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from kai.analysis.summary import Series

#: A fraction that varies less than this is flat, whatever its shape.
FLAT = 1e-3


@dataclass(frozen=True)
class Extremes:
    peak_times: Series
    peaks: Series
    trough_times: Series
    troughs: Series


def smoothed(values: Series, samples: float) -> Series:
    """A centred running mean, over fewer samples at the ends."""
    half, place = int(samples / 2 + 0.25), np.arange(len(values))
    sums = np.concatenate([[0.0], np.cumsum(values)])
    low, high = np.maximum(place - half, 0), np.minimum(place + half + 1, len(values))
    return np.asarray((sums[high] - sums[low]) / (high - low))


def extremes(times: Series, values: Series, period: float) -> Extremes:
    """The top of each excursion above the mean and the bottom of each below, on an even grid."""
    step = times[1] - times[0]
    fine, coarse = (smoothed(values, period / parts / step) for parts in (24, 6))
    # Changing sides takes a real swing, so that noise near the mean makes no cycle.
    side = np.sign(coarse - coarse.mean()) * (np.abs(coarse - coarse.mean()) > 0.35 * coarse.std())
    decided = np.flatnonzero(side)
    turns = decided[np.flatnonzero(np.diff(side[decided], prepend=0))]
    margin = max(1, round(period / 8 / step))
    found: dict[float, list[tuple[float, float]]] = {1: [], -1: []}
    for first, last in pairwise([*turns, len(values)]):
        top = int(first + np.argmax(side[first] * fine[first:last]))
        if margin <= top < len(values) - margin:
            offset, height = vertex(*fine[top - 1 : top + 2])
            found[side[first]].append((times[top] + offset * step, height))
    return Extremes(*(column for sign in (1, -1) for column in np.reshape(found[sign], (-1, 2)).T))


def vertex(before: float, at: float, after: float) -> tuple[float, float]:
    """Of the parabola through three samples, which matters when they are hours apart."""
    curvature = before - 2 * at + after
    offset = min(max((before - after) / (2 * curvature), -0.5), 0.5) if curvature else 0.0
    return offset, at + (after - before) * offset / 4
