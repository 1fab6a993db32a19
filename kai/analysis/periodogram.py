"""Which periods are worth a closer look: the peaks of a least-squares periodogram."""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import NDArray

from kai.analysis.samples import Samples, middle
from kai.analysis.summary import Series

#: A longer series is searched in its first hours only, and a denser one in means of neighbours.
_MOST_HOURS, _MOST_POINTS, _MOST_SERIES = 8000.0, 4096, 200
_MOST_PLACES = 1 << 15
_OVERSAMPLING = 3
#: A peak is passed over below this share of the highest, or if fast, this multiple of the median.
_SLIGHT, _STANDS_OUT = 0.01, 15.0
_RIVAL, _SUBHARMONIC = 0.75, 0.1


def candidates(series: Sequence[Samples], shortest: float, longest: float) -> list[list[float]]:
    """The strongest peak, then the strongest against noise that grows toward slow swings.

    Each comes with any rival of nearly its height, as regular gaps in the sampling make one.
    """
    heads = [each[each.times <= each.times[0] + _MOST_HOURS] for each in series[:_MOST_SERIES]]
    heads = [each.binned(min(each.span / _MOST_POINTS, shortest / 3)) for each in heads]
    heads = [each for each in heads if each.span]
    if not heads:
        return []
    span, interval = max(each.span for each in heads), min(each.interval for each in heads)
    even = all(np.ptp(np.diff(each.times)) < 0.01 * interval for each in heads)
    step = max(interval if even else min(interval, shortest / 2) / 4, span / _MOST_PLACES)
    size = 1 << max(9, int(_OVERSAMPLING * span / step).bit_length())
    frequencies = np.fft.rfftfreq(size, step)
    inside = np.flatnonzero((frequencies >= 1 / longest) & (frequencies <= 1 / shortest))
    if len(inside) < 3:
        return [[2 / (1 / shortest + 1 / longest)]]
    frequencies = frequencies[inside]
    stiff, supple = np.sum([_power(each, step, size, inside) for each in heads], axis=0)
    found: list[list[float]] = []
    for power, slope in ((stiff, 0), (supple, 0), (supple, 1), (supple, 2)):
        rises = np.diff(power, prepend=0, append=0) > 0
        peaks = rises[:-1] & ~rises[1:] & (power >= _SLIGHT * power.max())
        # Among so many fast waves one always stands out a little, and each is slow to test.
        peaks &= (frequencies * span < 30) | (power > _STANDS_OUT * middle(power))
        heights = (power * frequencies**slope)[peaks]
        order = np.argsort(-heights)[: 1 if found else 3]
        rivals = frequencies[peaks][order[heights[order] >= _RIVAL * heights.max(initial=0)]]
        if not found and len(rivals):
            # The highest peak may be the second harmonic of a wave with two humps.
            below = np.abs(frequencies[peaks] - rivals[0] / 2) < max(0.4 / span, 0.02 * rivals[0])
            strong = heights > _SUBHARMONIC * heights.max()
            rivals = np.append(rivals, frequencies[peaks][below & strong][:1])
        known = [1 / period for each in found for period in each]
        if new := [1 / f for f in rivals.tolist() if all(abs(f - k) > 0.4 / span for k in known)]:
            found.append(new)
    return found


def _power(samples: Samples, step: float, size: int, inside: NDArray[np.int_]) -> list[Series]:
    """The variance that a sinusoid explains, beside a straight baseline and beside a bent one.

    With the samples moved to the nearest place on a fine grid, every sum is a Fourier transform.
    """
    places = np.rint((samples.times - samples.times[0]) / step).astype(int)
    degree = min(4, len(samples) // 5)
    basis = np.linalg.qr(legvander(2 * places / max(places[-1], 1) - 1, degree))[0]
    along = basis.T @ samples.values
    columns = [*basis.T, samples.values - basis @ along]
    spectra = np.fft.rfft([np.bincount(places, each) for each in columns], size)
    # The first column is a constant, so its transform at twice the frequency gives the sum of
    # squared waves.
    twice = np.concatenate([spectra[0], spectra[0, -2:0:-1].conj()])[2 * inside % size]
    waves, rest = np.split(spectra[:, inside], [-1])
    powers = []
    for used in (2, degree + 1):
        data = rest[0] + along[used:] @ waves[used:]
        size_of = len(samples) - np.sum(waves[:used].real ** 2 + waves[:used].imag ** 2, axis=0)
        skew = twice / basis[0, 0] - np.sum(waves[:used] ** 2, axis=0)
        # A wave that the sampling or the baseline all but hides must not be blown up.
        size_of = np.maximum(size_of, np.abs(skew)) + 0.002 * len(samples)
        explained = size_of * np.abs(data) ** 2 - (skew.conj() * data**2).real
        powers.append(2 * explained / (size_of**2 - np.abs(skew) ** 2))
    return powers
