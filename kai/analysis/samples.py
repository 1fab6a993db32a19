"""One series as it was sampled. Nothing here makes up a value between samples."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from kai.analysis.summary import Series

Mask = NDArray[np.bool_]

#: A spike stands this many usual steps from its neighbours: for white noise, 6.7 deviations.
_SPIKE = 7.0
#: One within this share of the series' range does no harm, and may be a lone molecule.
_HARMLESS = 0.15
#: More than this share of the samples are no accidents.
_MOST_SPIKES = 0.2


@dataclass(frozen=True)
class Samples:
    """In order of time."""

    times: Series
    values: Series
    #: How many readings each value is the mean of.
    counts: Series

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, which: Mask | slice) -> "Samples":
        return Samples(self.times[which], self.values[which], self.counts[which])

    @property
    def span(self) -> float:
        return float(self.times[-1] - self.times[0])

    @cached_property
    def steps(self) -> Series:
        return self.times[1:] - self.times[:-1]

    @cached_property
    def interval(self) -> float:
        """The usual step. Repeats taken minutes apart resolve no faster rhythm, so count as one."""
        steps = self.steps
        if not steps.any():
            return 0.0
        # Capped, so that one long gap does not make every other step look like a repeat.
        capped = np.minimum(steps, np.sort(steps)[int(0.95 * (len(steps) - 1))] or np.inf)
        return middle(steps[steps > capped.mean() / 3])

    @cached_property
    def weights(self) -> Series:
        """For least squares. Only a value with fewer readings than usual counts for less."""
        return np.asarray(np.sqrt(np.minimum(self.counts / middle(self.counts), 1)))

    def binned(self, hours: float) -> "Samples":
        """Means over up to these hours. Repeats are always merged, and an empty bin stays out."""
        if not self.interval or (hours < 2 * self.interval < 8 * self.steps.min()):
            return self
        if (size := int(hours / self.interval)) > 1:
            place = (self.times - self.times[0]) / self.interval + 0.5
            begins = np.append(True, np.diff(place // size) > 0)
        else:
            begins = np.diff(self.times, prepend=-np.inf) > self.interval / 4
            # A burst of close samples is no repeat, and must not shrink to one point.
            since = self.times - np.maximum.accumulate(np.where(begins, self.times, -np.inf))
            begins |= np.diff(since // (self.interval / 2), prepend=0) > 0
        first = np.flatnonzero(begins)
        counts = np.add.reduceat(self.counts, first)
        times, values = (
            np.add.reduceat(each * self.counts, first) / counts
            for each in (self.times, self.values)
        )
        return Samples(times, values, counts)

    def pieces(self, longest: float) -> list["Samples"]:
        """Equal stretches of time, so that the work grows only in step with the length."""
        if self.span < longest:
            return [self]
        edges = np.linspace(self.times[0], self.times[-1], int(self.span // longest) + 2)
        cuts = [0, *np.searchsorted(self.times, edges[1:-1]), len(self)]
        return [self[cuts[place] : cuts[place + 1]] for place in range(len(cuts) - 1)]

    def distance(self, times: Series) -> Series:
        """From each of these times to the nearest sample."""
        after = np.clip(np.searchsorted(self.times, times), 1, len(self) - 1)
        return np.asarray(
            np.minimum(np.abs(self.times[after] - times), np.abs(times - self.times[after - 1]))
        )


def in_order(times: Series, values: Series) -> Samples:
    """Sorted by value within one time too, so that the order of the rows cannot matter."""
    order = slice(None) if (np.diff(times) > 0).all() else np.lexsort((values, times))
    return Samples(times[order], values[order], np.ones(len(times)))


def middle(values: Series) -> float:
    """The upper median, many times quicker than `np.median` on a short array."""
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


def _running_median(values: Series, half: int) -> Series:
    padded = np.concatenate([values[half:0:-1], values, values[-2 : -half - 2 : -1]])
    return np.sort(sliding_window_view(padded, 2 * half + 1), axis=1)[:, half]


def spikes(samples: Samples) -> Mask:
    """Up to three readings in a row that leap away from their neighbours and back."""
    found = np.zeros(len(samples), dtype=bool)
    if len(samples) < 10:
        return found
    values, steps = samples.values, np.abs(np.diff(samples.values))
    usual, level = middle(steps), _running_median(values, 3)
    leap = np.abs(values - level)
    # Across a gap, the neighbours say nothing of what a value should be.
    beside_gap = samples.steps > 3 * samples.interval
    for place in np.flatnonzero(leap > max(_SPIKE * usual, _HARMLESS * np.ptp(level))):
        near = slice(max(place - 7, 0), place + 7)
        local = middle(steps[near]) * (4 if beside_gap[max(place - 3, 0) : place + 3].any() else 1)
        # At either end a steep slope looks like a leap.
        at_end = min(place, len(samples) - 1 - place) < 3
        if at_end:
            local = max(local, np.sort(steps[max(place - 3, 0) : place + 4])[-3] * 1.5)
        found[place] = usual > 0 and leap[place] > _SPIKE * local
    for sign in (1, -1) if found.any() else ():
        side = found & (sign * (values - level) > 0)
        # Leaps that come like clockwork are the rhythm itself.
        apart = np.diff(samples.times[1:][side[1:] & ~side[:-1]])
        if len(apart) > 2 and np.ptp(apart) <= max(0.15 * apart.mean(), samples.interval):
            found &= ~side
    return found if found.mean() <= _MOST_SPIKES else np.zeros_like(found)
