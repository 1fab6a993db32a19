"""Measuring a fitted rhythm cycle by cycle: its peaks, troughs, and coherence.

The coherence is the autocorrelation one period away, of the series without its noise.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kai.analysis.peaks import or_highest, peaks_of, smoothed
from kai.analysis.phase_tracking import PhaseTrack
from kai.analysis.samples import Mask, Samples
from kai.arrays import FloatArray

_POINTS_PER_CYCLE = 72
#: The standard errors by which a swing must fade for that to be believed.
SIGNIFICANT = 3.0


@dataclass(frozen=True)
class Levels:
    """One value for each cycle, about the mean baseline."""

    values: FloatArray
    #: The variance of their mean that comes from noise between samples.
    noise: float


@dataclass(frozen=True)
class CycleMeasures:
    times: FloatArray
    #: The fitted wave on its baseline. NaN in a gap.
    fitted: FloatArray
    first_peak: float
    #: Between peaks that were both seen.
    intervals: FloatArray
    peaks: Levels
    troughs: Levels
    means: Levels
    #: The autocorrelation one period away.
    coherence: float
    #: The share of the swing's variance that lies in the hours which are seen again a period later.
    seen_twice: float
    #: The standard deviation of the swing.
    deviation: float
    #: With the part that comes from the swing's size wandering.
    decay_se: float


def cycle_measures(samples: Samples, track: PhaseTrack, period: float) -> CycleMeasures:
    """Of the wave, plus as much of its residuals as is not noise.

    So a simulated trace is read as it is, and a noisy gel by its fitted wave.
    """
    wave, step = track.wave, period / _POINTS_PER_CYCLE
    samples = samples.binned(step)
    times = np.arange(samples.times[0], samples.times[-1] + step / 2, step)
    baseline, at_samples = wave.baseline_terms(samples.times), wave.oscillation(samples.times)
    residuals = samples.values - baseline @ wave.trend - at_samples
    smooth = np.interp(times, samples.times, smoothed(samples.times, residuals, period))
    distance = samples.distance(times)
    seen = distance <= max(samples.interval, period / 12)
    harmonics = wave.harmonics(times)
    oscillation = harmonics @ wave.shape + track.resolved * smooth * seen
    # Once a fading swing is lost in the scatter, it has no peaks to count.
    size = wave.amplitude * wave.envelope(times)
    alive = size >= min(max(track.scatter, size.max() / 50), size.max() / 3)

    def about_the_baseline(values: FloatArray, terms: FloatArray) -> Levels:
        row = np.concatenate([baseline.mean(axis=0), terms])
        noise = float(row @ track.covariance @ row) * (1 - track.resolved)
        return Levels(row[: len(wave.trend)] @ wave.trend + values, noise)

    def extremes(sign: int) -> tuple[FloatArray, Mask, Levels]:
        """The times of the peaks or the troughs, which of them were seen, and their levels."""
        at, heights = or_highest(
            peaks_of(times, sign * oscillation, period), times, sign * oscillation
        )
        places = times.searchsorted(at)
        sure = seen[places] & alive[places]
        # A peak that always falls between samples is known from the wave alone.
        used = sure if sure.any() else ~sure
        terms = harmonics[places[used]].mean(axis=0)
        return at, sure, about_the_baseline(sign * heights[used], terms)

    (peak_times, sure, peaks), (_, _, troughs) = extremes(1), extremes(-1)
    cycles = max(1, int(wave.cycles))
    cycle = ((samples.times - times[0]) / samples.span * (cycles - 1e-9)).astype(int)
    counts = np.bincount(cycle)
    means = np.bincount(cycle, residuals)[counts > 0] / counts[counts > 0]
    size_variance, decay_per_cycle_se = _changes_of_size(cycle, at_samples, residuals)
    decay_se = math.hypot(track.decay_se, decay_per_cycle_se / period)
    # A steady fading is reported on its own, and does not count against the repeat.
    fade = math.exp(-wave.decay * period) if wave.decay > SIGNIFICANT * decay_se else 1
    earlier, later = _one_period_apart(oscillation, seen, alive)
    # Sparse samples still show that cycles differ in size, though not each one's course.
    unevenness = 1 + (1 - track.resolved) * size_variance
    squares = (fade**2 * earlier @ earlier + later @ later) * unevenness
    in_gap = distance > max(1.5 * samples.interval, period / 12)
    return CycleMeasures(
        times,
        np.where(in_gap, np.nan, wave.baseline(times) + harmonics @ wave.shape),
        first_peak=float(times[0] + (peak_times[0] - times[0]) % period),
        intervals=np.diff(peak_times)[sure[1:] & sure[:-1]],
        peaks=peaks,
        troughs=troughs,
        means=about_the_baseline(residuals.mean() + means - means.mean(), 0 * wave.shape),
        coherence=float(2 * fade * earlier @ later / (squares or 1)),
        seen_twice=float(earlier.var() / (oscillation[alive].var() or 1)) if len(earlier) else 0.0,
        deviation=float(oscillation[alive].std()),
        decay_se=decay_se,
    )


def _one_period_apart(
    oscillation: FloatArray, seen: Mask, alive: Mask
) -> tuple[FloatArray, FloatArray]:
    both = (seen & alive)[:-_POINTS_PER_CYCLE] & seen[_POINTS_PER_CYCLE:]
    if both.sum() < _POINTS_PER_CYCLE / 4:
        both = alive[:-_POINTS_PER_CYCLE]
    return oscillation[:-_POINTS_PER_CYCLE][both], oscillation[_POINTS_PER_CYCLE:][both]


def _changes_of_size(
    cycle: NDArray[np.int_], oscillation: FloatArray, residuals: FloatArray
) -> tuple[float, float]:
    """The variance of the cycles' sizes, and the error of the fading per cycle if sizes wander."""
    energy = np.bincount(cycle, oscillation**2)
    counted = energy > energy.max() / 100
    gains, energy = np.bincount(cycle, oscillation * residuals)[counted], energy[counted]
    if len(energy) < 3:
        return 0.0, 0.0
    explained = float(gains @ (gains / energy))
    noise = (residuals @ residuals - explained) / max(len(residuals) - 3 * len(energy) - 4, 2)
    variance = max(explained - (len(energy) - 2) * noise, 0) / energy.sum()
    variance *= len(energy) / (len(energy) - 2)
    # A walk of n steps varies about its own trend by a fifteenth of the variance of its end.
    return float(variance), float(np.sqrt(15 * variance)) / len(energy)
