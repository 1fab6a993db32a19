"""The time average of a series, and the rate of a running total such as ATP hydrolysed.

Their standard errors come from batch means, or from the replicates if there are enough.
"""

from collections.abc import Sequence

import numpy as np

from kai.analysis.samples import Samples
from kai.analysis.summary import FloatArray, mean_and_error

_BATCHES = 10
#: With this many replicates, their spread is the better error.
_ENOUGH_REPLICATES = 5


def _batch_edges(times: FloatArray, period: float | None) -> FloatArray:
    """Whole cycles if there are any, so that the swing itself does not count as error."""
    cycles = int(np.ptp(times) / period) if period else 0
    if period and cycles:
        whole = np.linspace(0, cycles, min(cycles, _BATCHES) + 1).round()
        return np.asarray(times[-1] - (cycles - whole) * period)
    return np.linspace(times[0], times[-1], min(_BATCHES, len(times) - 1) + 1)


def rate_of(
    totals: Sequence[tuple[FloatArray, FloatArray]], period: float | None
) -> tuple[float, float | None]:
    """The rate of a running total, with the error between replicates or between batches."""
    overall, batches = [], []
    for times, total in totals:
        edges = _batch_edges(times, period)
        at_edges = np.interp(edges, times, total)
        overall.append(float((at_edges[-1] - at_edges[0]) / np.ptp(edges)))
        batches.append(np.diff(at_edges) / np.diff(edges))
    if len(totals) >= _ENOUGH_REPLICATES:
        return mean_and_error(overall)
    return float(np.mean(overall)), mean_and_error(np.concatenate(batches))[1]


def time_average(series: Sequence[Samples]) -> tuple[float, float | None]:
    """Over the hours that were sampled: a gap counts for no more than a few steps."""
    if not all(each.span for each in series):
        return mean_and_error([float(each.values.mean()) for each in series])
    integrals = []
    for each in (each.without_repeats() for each in series):
        steps = np.minimum(np.diff(each.times), 4 * each.interval)
        areas = steps * (each.values[1:] + each.values[:-1]) / 2
        integrals.append((np.append(0, np.cumsum(steps)), np.append(0, np.cumsum(areas))))
    return rate_of(integrals, None)
