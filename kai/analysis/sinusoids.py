"""A sinusoid fitted to each cycle of a simulated trace.

Unlike a verdict, these measures exist for every trace and move smoothly with it, which is what a
search needs. Labs time their clocks in the same way. `analysis.peaks` finds the peaks themselves.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kai.arrays import FloatArray

#: Hours: the periods that are looked for.
SHORTEST, LONGEST = 4.0, 72.0
#: Amplitudes of the phosphorylated fraction. The first is clear of a standard tube's noise, and
#: gets the verdict "rhythmic" there. Below the second a period means little. The third is noise.
CLEAR_AMPLITUDE, FAINT_AMPLITUDE, NEGLIGIBLE_AMPLITUDE = 0.14, 0.07, 0.03
#: Over the root of the number of hexamers: what a tube with no clock shows by chance, at most.
_NOISE_AMPLITUDE = 1.2
_TURN = (np.arange(24) + 0.5) / 24


@dataclass(frozen=True)
class CycleFit:
    """The period and mean level of a trace, with the amplitude and peak time of each cycle."""

    period: float
    level: float
    #: For each window: its middle, its amplitude, and the time of the same peak as the others'.
    times: FloatArray
    amplitudes: FloatArray
    peaks: FloatArray

    @property
    def amplitude(self) -> float:
        return float(self.amplitudes.mean())

    def is_a_rhythm(self, hexamers: int) -> bool:
        """Whether its later half stands above the counting noise of a tube of this size."""
        late = np.array_split(self.amplitudes, 2)[1]
        return bool(
            late.mean()
            >= max(NEGLIGIBLE_AMPLITUDE, min(_NOISE_AMPLITUDE / np.sqrt(hexamers), FAINT_AMPLITUDE))
        )

    def peak_near(self, time: float) -> float:
        peak = float(np.interp(time, self.times, self.peaks))
        return peak + self.period * round((time - peak) / self.period)

    def shortfall(self, needed: float) -> float:
        """How many e-folds too small it is at the end. An early ringing counts for a little."""
        early, late = (
            max(0.0, float(np.log(needed / max(half.mean(), 1e-4))))
            for half in np.array_split(self.amplitudes, 2)
        )
        return late + early / 2


def _windows(
    times: FloatArray, values: FloatArray, period: float
) -> tuple[FloatArray, FloatArray, NDArray[np.complex128]]:
    count = max(2, round(2 * (times[-1] - times[0]) / period) - 1)
    starts = np.linspace(times[0], max(times[0], times[-1] - period), count)
    at = starts[:, None] + period * _TURN
    samples = np.interp(at, times, values)
    phasors = 2 * np.mean(samples * np.exp(-2j * np.pi * at / period), axis=1)
    return starts + period / 2, samples, phasors


def fit_cycles(times: FloatArray, values: FloatArray, period: float | None = None) -> CycleFit:
    """Of an evenly sampled trace: at the period that it has, unless one is given."""
    if period is None:
        longest = min(LONGEST, (times[-1] - times[0]) / 1.3)
        size = 8 * len(times)
        spectrum = np.abs(np.fft.rfft(values - values.mean(), size))
        frequencies = np.fft.rfftfreq(size, times[1] - times[0])
        allowed = (frequencies >= 1 / longest) & (frequencies <= 1 / SHORTEST)
        period = 1 / float(frequencies[allowed][np.argmax(spectrum[allowed])])
        for _ in range(2):
            middles, _, phasors = _windows(times, values, period)
            turns = np.sum(np.angle(phasors[1:] * phasors[:-1].conj())) / (2 * np.pi)
            frequency = 1 / period + turns / (middles[-1] - middles[0])
            period = 1 / float(np.clip(frequency, 1 / longest, 1 / SHORTEST))
    middles, samples, phasors = _windows(times, values, period)
    peaks = -np.unwrap(np.angle(phasors)) * period / (2 * np.pi)
    return CycleFit(period, float(samples.mean()), middles, np.abs(phasors), peaks)
