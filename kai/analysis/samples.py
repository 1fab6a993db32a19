"""`Samples`: the times and values of one series, with its bins and its average over time.

Gaps are never filled in. The errors of averages come from batch means, or from the replicates if
there are enough.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from kai.analysis.result import mean_and_error
from kai.arrays import FloatArray

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Samples:
    """In order of time."""

    times: FloatArray
    values: FloatArray
    #: How many readings each value is the mean of.
    counts: FloatArray
    #: The times at which the baseline jumps.
    jumps: tuple[float, ...] = ()

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, which: Mask | slice) -> "Samples":
        return Samples(self.times[which], self.values[which], self.counts[which], self.jumps)

    @property
    def span(self) -> float:
        return float(self.times[-1] - self.times[0])

    @cached_property
    def interval(self) -> float:
        """The usual step. Repeats taken minutes apart resolve no faster rhythm, so count as one."""
        steps = np.diff(self.times)
        if not steps.any():
            return 0.0
        # Capped, so that one long gap does not make every other step look like a repeat.
        capped = np.minimum(steps, np.sort(steps)[int(0.95 * (len(steps) - 1))] or np.inf)
        return median(steps[steps > capped.mean() / 3])

    @cached_property
    def weights(self) -> FloatArray:
        """For least squares. Only a value with fewer readings than usual counts for less."""
        return np.asarray(np.sqrt(np.minimum(self.counts / median(self.counts), 1)))

    def between(self, first: float, last: float) -> "Samples":
        return self[(self.times >= first) & (self.times <= last)]

    def without_repeats(self) -> "Samples":
        """The median of the readings at each time, so that one spoiled repeat does no harm."""
        begins = np.diff(self.times, prepend=-np.inf) > self.interval / 4
        if begins.all():
            return self
        # A burst of close samples is no repeat, and must not shrink to one point.
        since = self.times - np.maximum.accumulate(np.where(begins, self.times, -np.inf))
        begins |= np.diff(since // (self.interval / 2 or 1), prepend=0) > 0
        first = np.flatnonzero(begins)
        sizes = np.diff(first, append=len(self))
        ranked = self.values[np.lexsort((self.values, begins.cumsum()))]
        medians = (ranked[first + (sizes - 1) // 2] + ranked[first + sizes // 2]) / 2
        return replace(self._means(first), values=medians)

    def binned(self, hours: float) -> "Samples":
        """Means over up to these hours. An empty bin stays out."""
        if not self.interval or (size := int(hours / self.interval)) < 2:
            return self
        places = (self.times - self.times[0]) / self.interval + 0.5
        return self._means(np.flatnonzero(np.diff(places // size, prepend=-1)))

    def _means(self, first: NDArray[np.intp]) -> "Samples":
        counts = np.add.reduceat(self.counts, first)
        times, values = (
            np.add.reduceat(each * self.counts, first) / counts
            for each in (self.times, self.values)
        )
        return Samples(times, values, counts, self.jumps)

    def pieces(self, longest: float) -> list["Samples"]:
        """Equal stretches of time, so that the work grows only in step with the length."""
        if not len(self) or self.span < longest:
            return [self]
        edges = np.linspace(self.times[0], self.times[-1], int(self.span // longest) + 2)
        cuts = [0, *np.searchsorted(self.times, edges[1:-1]), len(self)]
        return [self[cuts[place] : cuts[place + 1]] for place in range(len(cuts) - 1)]

    def distance(self, times: FloatArray) -> FloatArray:
        """From each of these times to the nearest sample."""
        after = np.clip(np.searchsorted(self.times, times), 1, len(self) - 1)
        return np.asarray(
            np.minimum(np.abs(self.times[after] - times), np.abs(times - self.times[after - 1]))
        )


def in_order(times: FloatArray, values: FloatArray) -> Samples:
    """Sorted by value within one time too, so that the order of the rows cannot matter."""
    order = slice(None) if (np.diff(times) > 0).all() else np.lexsort((values, times))
    return Samples(times[order], values[order], np.ones(len(times)))


def median(values: FloatArray) -> float:
    """The upper one, which is many times quicker than `np.median` on a short array."""
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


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
