"""Which periods are worth a closer look: the peaks of a least-squares periodogram."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from kai.analysis.samples import Samples, middle
from kai.analysis.summary import Series

#: A longer series is searched in its first hours only, and a denser one in means of neighbours.
_MOST_HOURS, _MOST_POINTS, _MOST_SERIES = 8000.0, 4096, 200
_MOST_PLACES = 1 << 15
_OVERSAMPLING = 3
#: A peak must reach this share of the highest, and if fast, this multiple of the median.
_SLIGHT, _STANDS_OUT = 0.01, 15.0
_RIVAL, _SUBHARMONIC = 0.75, 0.1


def candidates(series: Sequence[Samples], shortest: float, longest: float) -> Iterator[list[float]]:
    """The strongest peak, then the strongest against noise that grows toward slow swings.

    Each comes with any rival of nearly its height, as regular gaps in the sampling make one.
    """
    heads = [each[each.times <= each.times[0] + _MOST_HOURS] for each in series[:_MOST_SERIES]]
    heads = [each.binned(min(each.span / _MOST_POINTS, shortest / 3)) for each in heads]
    heads = [each for each in heads if each.span]
    if not heads:
        return
    span, interval = max(each.span for each in heads), min(each.interval for each in heads)
    even = all(np.ptp(np.diff(each.times)) < 0.01 * interval for each in heads)
    step = max(interval if even else min(interval, shortest / 2) / 4, span / _MOST_PLACES)
    size = 1 << max(9, int(_OVERSAMPLING * span / step).bit_length())
    frequencies = np.fft.rfftfreq(size, step)
    inside = np.flatnonzero((frequencies >= 1 / longest) & (frequencies <= 1 / shortest))
    if len(inside) < 3:
        yield [2 / (1 / shortest + 1 / longest)]
        return
    frequencies = frequencies[inside]
    tried: list[float] = []
    powers: dict[int, Series] = {}
    for degree, slope in ((1, 0), (4, 0), (4, 1), (4, 2)):
        if degree not in powers:
            powers[degree] = np.sum([_power(e, degree, step, size, inside) for e in heads], axis=0)
        power = powers[degree]
        rises = np.diff(power, prepend=0, append=0) > 0
        peaks = np.flatnonzero(rises[:-1] & ~rises[1:] & (power >= _SLIGHT * power.max()))
        peaks = peaks[np.argsort(-power[peaks] * frequencies[peaks] ** slope)]
        rivals = peaks[:1].tolist()
        if rivals and not tried:
            top = rivals[0]
            rivals += [] if even else [at for at in peaks[1:3] if power[at] > _RIVAL * power[top]]
            # The highest peak may be the second harmonic of a wave with two humps.
            off = np.abs(frequencies[peaks] - frequencies[top] / 2)
            below = peaks[off < max(0.4 / span, 0.02 * frequencies[top])][:1]
            rivals += [at for at in below if power[at] > _SUBHARMONIC * power[top]]
        new = [
            float(frequencies[at])
            for at in dict.fromkeys(rivals)
            if all(abs(frequencies[at] - each) > 0.4 / span for each in tried)
            if frequencies[at] * span < 30 or _stands_out(power, at, nearby=slope > 0)
        ]
        if new:
            tried += new
            yield [1 / each for each in new]


def _stands_out(power: Series, at: int, nearby: bool) -> bool:
    """Among many fast waves one is always the highest, and each is slow to test."""
    others = power[int(at / 1.3) : int(1.3 * at) + 1] if nearby else power
    return bool(power[at] > _STANDS_OUT * middle(others))


def _power(
    samples: Samples, degree: int, step: float, size: int, inside: NDArray[np.int_]
) -> Series:
    """The variance that a sinusoid explains, beside a baseline of this degree.

    With the samples moved to the nearest place on a fine grid, every sum is a Fourier transform.
    """
    places = np.rint((samples.times - samples.times[0]) / step).astype(int)
    degree = min(degree, len(samples) // 5)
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
