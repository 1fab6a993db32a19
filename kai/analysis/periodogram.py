"""Candidate periods, from the peaks of a least-squares (Lomb–Scargle) periodogram.

A polynomial baseline is fitted beside each sinusoid, so that drift does not pass for a slow wave.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from kai.analysis.samples import Samples, median
from kai.arrays import FloatArray

#: The fewest samples to a cycle, and the fewest cycles, in which a period can be seen.
_FEWEST_PER_CYCLE, FEWEST_CYCLES = 2.2, 1.5
#: To bound the work: a longer series is searched in its first hours only, a denser one in means of
#: neighbours, and of more replicates only the first.
_MOST_HOURS, _MOST_POINTS, _MOST_SERIES = 8000.0, 4096, 200
#: Of the baseline that is fitted beside each sinusoid.
BASELINE_DEGREE = 4
#: A drifting baseline's power grows as this power of the period, and can outrank a quick rhythm.
_RED = 2
#: Hours. The highest peak among these periods is always tried.
CIRCADIAN = (17.0, 32.0)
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


def candidates(series: Sequence[Samples], shortest: float, longest: float) -> Iterator[list[float]]:
    """The highest peak with its rivals; then the highest against noise like a random walk's."""
    frequencies, power, span = _periodogram(series, shortest, longest)
    if len(frequencies) < 3:
        yield [2 / (1 / shortest + 1 / longest)]
        return
    rises = np.diff(power, prepend=0, append=0) > 0
    is_clear = (frequencies * span < _MANY_CYCLES) | (power > _STANDS_OUT * median(power))
    peaks = np.flatnonzero(rises[:-1] & ~rises[1:] & is_clear)
    if not len(peaks):
        return
    peaks = peaks[np.argsort(-power[peaks])]
    periods, heights = 1 / frequencies[peaks], power[peaks]
    is_double = np.abs(1 / periods - 0.5 / periods[0]) < max(0.4 / span, 0.02 / periods[0])
    fundamental = periods[is_double & (heights > _FUNDAMENTAL * heights[0])][:1]
    circadian = periods[(periods > CIRCADIAN[0]) & (periods < CIRCADIAN[1])][:1]
    rivals = list(dict.fromkeys(np.concatenate([periods[:1], fundamental, circadian]).tolist()))
    yield rivals
    if (quicker := float(periods[(heights / periods**_RED).argmax()])) not in rivals:
        yield [quicker]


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


def _power(samples: Samples, step: float, size: int, inside: NDArray[np.int_]) -> FloatArray:
    """The variance that a sinusoid explains, beside a baseline.

    With the samples moved to the nearest place on a fine grid, every sum is a Fourier transform.
    """
    places = np.rint((samples.times - samples.times[0]) / step).astype(int)
    degree = min(BASELINE_DEGREE, len(samples) // 5)
    basis = np.linalg.qr(np.vander(2 * places / max(places[-1], 1) - 1, degree + 1, True))[0]
    columns = [*basis.T, samples.values - basis @ (basis.T @ samples.values)]
    spectra = np.fft.rfft([np.bincount(places, each) for each in columns], size)
    # The first column is a constant, so its transform at twice the frequency gives the sum of
    # squared waves.
    twice = np.concatenate([spectra[0], spectra[0, -2:0:-1].conj()])[2 * inside % size]
    waves, data = spectra[:-1, inside], spectra[-1, inside]
    norm = len(samples) - np.sum(waves.real**2 + waves.imag**2, axis=0)
    skew = twice / basis[0, 0] - np.sum(waves**2, axis=0)
    # A wave that the sampling or the baseline all but hides must not be blown up.
    norm = np.maximum(norm, np.abs(skew)) + 0.002 * len(samples)
    explained = norm * np.abs(data) ** 2 - (skew.conj() * data**2).real
    return np.asarray(2 * explained / (norm**2 - np.abs(skew) ** 2))
