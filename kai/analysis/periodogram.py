"""Candidate periods, from the peaks of a least-squares (Lomb–Scargle) periodogram.

A polynomial baseline is fitted beside each sinusoid, and may be the freer the quicker that is. So
drift neither passes for a slow wave, nor hides a quick one.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kai.analysis.samples import Samples, median
from kai.arrays import FloatArray

#: The fewest samples to a cycle, and the fewest cycles, in which a period can be seen.
_FEWEST_PER_CYCLE, FEWEST_CYCLES = 2.2, 1.5
#: To bound the work: a longer series is searched in its first hours only, a denser one in means of
#: neighbours, and of more replicates only the first.
_MOST_HOURS, _MOST_POINTS, _MOST_SERIES = 8000.0, 4096, 200
#: A sinusoid's baseline has about this degree for each of its cycles, up to the highest.
_DEGREES_PER_CYCLE, _HIGHEST_DEGREE = 1.2, 12
#: How many peaks are tried, and the share of the highest that a further one must have.
_MOST_TRIED, _WORTH_A_TRY = 3, 0.3
#: A peak at twice the period of the highest may be its fundamental, as in a wave with two humps. It
#: is tried if it has this share of the power.
_FUNDAMENTAL = 0.1
#: Among many fast waves one is always highest. So one of over this many cycles must pass the median
#: power by a factor that noise reaches once in 30,000. This only saves time.
_MANY_CYCLES, _STANDS_OUT = 12, 15.0


def visible_periods(series: Sequence[Samples]) -> tuple[float, float]:
    """The shortest and the longest."""
    shortest = _FEWEST_PER_CYCLE * min(each.interval for each in series)
    return shortest, max(shortest, max(each.span for each in series) / FEWEST_CYCLES)


def strongest_period(*series: Samples, within: tuple[float, float] | None = None) -> float:
    shortest, longest = within or visible_periods(series)
    return next(candidates(series, shortest, longest), [longest])[0]


def candidates(
    series: Sequence[Samples], shortest: float, longest: float, least: float = 0
) -> Iterator[list[float]]:
    """The highest peaks in turn, each with any fundamental of which it may be the overtone.

    A peak must explain `least` times the variance of a sample, or a third of a short series.
    """
    frequencies, power, span = _periodogram(series, shortest, longest)
    if len(frequencies) < 3:
        yield [2 / (1 / shortest + 1 / longest)]
        return
    rises = np.diff(power, prepend=0, append=0) > 0
    is_clear = (frequencies * span < _MANY_CYCLES) | (power > _STANDS_OUT * median(power))
    count = max(map(len, series))
    is_clear &= power * count >= min(least, count / 3) * np.minimum(frequencies * span, 4)
    peaks = np.flatnonzero(rises[:-1] & ~rises[1:] & is_clear)
    if not len(peaks):
        return
    peaks = peaks[np.argsort(-power[peaks])]
    periods, heights = 1 / frequencies[peaks], power[peaks]
    tried: list[float] = []
    for period, height in zip(periods[:_MOST_TRIED], heights, strict=False):
        if height > _WORTH_A_TRY * heights[0] and period not in tried:
            is_double = np.abs(1 / periods - 0.5 / period) < max(0.4 / span, 0.02 / period)
            doubles = periods[is_double & (heights > _FUNDAMENTAL * height)][:1].tolist()
            rivals = [
                each for each in dict.fromkeys([float(period), *doubles]) if each not in tried
            ]
            tried += rivals
            yield rivals


def _periodogram(
    series: Sequence[Samples], shortest: float, longest: float
) -> tuple[FloatArray, FloatArray, float]:
    """The frequencies, the power summed over the series, and the hours that it rests on."""
    heads = [each.between(-np.inf, each.times[0] + _MOST_HOURS) for each in series[:_MOST_SERIES]]
    heads = [each.binned(min(each.span / _MOST_POINTS, shortest / 3)) for each in heads]
    if not (heads := [each for each in heads if each.span]):
        return np.zeros(0), np.zeros(0), 0
    span, interval = max(each.span for each in heads), min(each.interval for each in heads)
    is_even = all(np.ptp(np.diff(each.times)) < 0.01 * interval for each in heads)
    step = max(interval if is_even else min(interval, shortest / 2) / 4, span / _MOST_POINTS / 8)
    size = 1 << max(9, int(3 * span / step).bit_length())  # Three or more points to a peak.
    frequencies = np.fft.rfftfreq(size, step)
    inside = np.flatnonzero((frequencies >= 1 / longest) & (frequencies <= 1 / shortest))
    power = np.sum([_power(each, step, size, inside) for each in heads], axis=0)
    return np.asarray(frequencies[inside], np.float64), power, span


class _Design(NamedTuple):
    """All of a periodogram that depends on the times alone."""

    basis: FloatArray
    #: By term of the baseline and frequency: its part in the baseline, and what it shares with the
    #: wave.
    removed: FloatArray
    shared: NDArray[np.complex128]
    norm: FloatArray
    skew: NDArray[np.complex128]
    cycles: FloatArray


@lru_cache(4)  # The wells of a plate have the same times.
def _design(places_as_bytes: bytes, size: int, first: int, count: int) -> _Design:
    places, inside = np.frombuffer(places_as_bytes, int), first + np.arange(count)
    degrees = np.arange(min(_HIGHEST_DEGREE, len(places) // 4) + 1)[:, None]
    basis = np.linalg.qr(np.cos(np.arccos(2 * places / max(places[-1], 1) - 1) * degrees).T)[0]
    spectra = np.fft.rfft([np.bincount(places, each) for each in basis.T], size)
    # The first column is a constant, so its transform at twice the frequency gives the sum of
    # squared waves.
    twice = np.concatenate([spectra[0], spectra[0, -2:0:-1].conj()])[2 * inside % size]
    # Terms fade out of the baseline, so that no step from one degree to the next makes a peak.
    cycles, waves = inside * places[-1] / size, spectra[:, inside]
    removed = np.clip(_DEGREES_PER_CYCLE * cycles - degrees, degrees < 2, 1) ** (1 / 3)
    norm = len(places) - np.sum(removed * (waves.real**2 + waves.imag**2), axis=0)
    skew = twice / basis[0, 0] - np.sum(removed * waves**2, axis=0)
    # A wave that the sampling or the baseline all but hides must not be blown up.
    norm = np.maximum(norm, np.abs(skew)) + 0.002 * len(places)
    return _Design(basis, removed, removed * waves, norm, skew, cycles)


def _power(samples: Samples, step: float, size: int, inside: NDArray[np.int_]) -> FloatArray:
    """The share that a wave explains of what its baseline leaves.

    With the samples moved to the nearest place on a fine grid, every sum is a Fourier transform.
    """
    places = np.rint((samples.times - samples.times[0]) / step).astype(int)
    design = _design(places.tobytes(), size, int(inside[:1].sum()), len(inside))
    trend, norm, skew = design.basis.T @ samples.values, design.norm, design.skew
    data = np.fft.rfft(np.bincount(places, samples.values), size)[inside] - trend @ design.shared
    explained = 2 * (norm * np.abs(data) ** 2 - (skew.conj() * data**2).real)
    explained /= norm**2 - np.abs(skew) ** 2
    # Harmonics count up to the power of the fundamental, which helps to place a peaked wave.
    by_place = np.zeros(3 * inside.max(initial=0) + 1)
    by_place[inside] = explained
    explained += sum(np.minimum(by_place[it * inside], by_place[inside]) for it in (2, 3)) / 2
    left = samples.values @ samples.values - trend**2 @ design.removed
    # Any baseline is much like a cycle or two of some wave, so those count for less.
    explained *= np.minimum(design.cycles, 4)
    return np.asarray(explained / np.maximum(left, 1e-12 * len(samples)))
