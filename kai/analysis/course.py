"""A series without its noise, and what is read from that cycle by cycle."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kai.analysis.cycles import vertex
from kai.analysis.samples import Mask, Samples
from kai.analysis.summary import Series
from kai.analysis.tracking import Track
from kai.analysis.wave import Wave

_POINTS_PER_CYCLE = 72
#: The standard errors by which a swing must fade for that to be believed.
SURE = 3.0


@dataclass(frozen=True)
class Levels:
    """One value for each cycle, about the mean baseline."""

    values: Series
    #: The variance of their mean that comes from noise between samples.
    noise: float


@dataclass(frozen=True)
class Course:
    track: Track
    times: Series
    #: The fitted wave on its baseline. NaN in a gap.
    fitted: Series
    first_peak: float
    #: Between peaks that were both seen.
    intervals: Series
    peaks: Levels
    troughs: Levels
    means: Levels
    #: The sums of products and of squares that give the autocorrelation one period away.
    products: float
    squares: float
    #: The standard deviation of the swing.
    deviation: float
    #: With the part that comes from the swing's size wandering.
    decay_se: float


def course_of(samples: Samples, track: Track, period: float) -> Course:
    """The wave, plus as much of what it leaves as is not noise, smoothed over a 24th of a period.

    So a simulated trace is read as it is, and a noisy gel by its fitted wave.
    """
    wave, step = track.wave, period / _POINTS_PER_CYCLE
    samples = samples.binned(step)
    times = np.arange(samples.times[0], samples.times[-1] + step / 2, step)
    trend, at_samples = wave.drifts(samples.times), wave.swing(samples.times)
    residuals = samples.values - trend @ wave.trend - at_samples
    low, high = samples.times.searchsorted(samples.times + np.array([[-1], [1]]) * period / 48)
    sums = np.append(0, residuals.cumsum())
    smooth = np.interp(times, samples.times, (sums[high] - sums[low]) / (high - low))
    distance = samples.distance(times)
    seen = distance <= max(samples.interval, period / 12)
    harmonics = wave.harmonics(times)
    swing = harmonics @ wave.shape + track.resolved * smooth * seen
    # Once a fading swing is lost in the scatter, it has no peaks to count.
    size = wave.amplitude * wave.envelope(times)
    alive = size >= min(max(track.scatter, size.max() / 50), size.max() / 3)

    def about_the_baseline(values: Series, terms: Series) -> Levels:
        row = np.concatenate([trend.mean(axis=0), terms])
        noise = float(row @ track.covariance @ row) * (1 - track.resolved)
        return Levels(row[: len(wave.trend)] @ wave.trend + values, noise)

    extremes = []
    for sign, expected in zip((1, -1), _expected_extremes(wave, times), strict=True):
        at, heights = np.array([_top(times, sign * swing, each) for each in expected]).T
        place = np.minimum(times.searchsorted(at), len(times) - 1)
        sure = seen[place] & alive[place] & (np.minimum(at - times[0], times[-1] - at) > period / 8)
        # A peak that always falls between samples is known from the wave alone.
        used = sure if sure.any() else alive[place] if alive[place].any() else at == at[0]
        levels = about_the_baseline(sign * heights[used], harmonics[place[used]].mean(axis=0))
        extremes.append((at, sure, levels))
    (at, sure, peaks), (_, _, troughs) = extremes
    cycles = max(1, int(wave.cycles))
    cycle = ((samples.times - times[0]) / samples.span * (cycles - 1e-9)).astype(int)
    counts = np.bincount(cycle)
    means = np.bincount(cycle, residuals)[counts > 0] / counts[counts > 0]
    unevenness, wobble = _changes_of_size(cycle, at_samples, residuals)
    decay_se = math.hypot(track.decay_se, wobble / period)
    # A steady fading is reported on its own, and does not count against the repeat.
    fade = math.exp(-wave.decay * period) if wave.decay > SURE * decay_se else 1
    earlier, later = _one_period_apart(swing, seen, alive)
    squares = fade**2 * earlier @ earlier + later @ later
    in_gap = distance > max(1.5 * samples.interval, period / 12)
    return Course(
        track,
        times,
        np.where(in_gap, np.nan, wave.baseline(times) + harmonics @ wave.shape),
        first_peak=float(at[0]),
        intervals=(at[1:] - at[:-1])[sure[1:] & sure[:-1]],
        peaks=peaks,
        troughs=troughs,
        means=about_the_baseline(residuals.mean() + means - means.mean(), 0 * wave.shape),
        products=float(2 * fade * earlier @ later),
        # Sparse samples still show that cycles differ in size, though not each one's course.
        squares=float(squares * (1 + (1 - track.resolved) * unevenness)),
        deviation=float(swing[alive].std()),
        decay_se=decay_se,
    )


def _expected_extremes(wave: Wave, times: Series) -> Iterator[Series]:
    """The times of the wave's peaks, then of its troughs."""
    turns = np.maximum.accumulate(wave.phase(times)) / (2 * np.pi)
    shape = np.fft.irfft(np.append(0, wave.shape[::2] - 1j * wave.shape[1::2]), 256)
    for turn in (shape.argmax() / len(shape), shape.argmin() / len(shape)):
        nth = np.arange(math.ceil(turns[0] - turn), turns[-1] - turn)
        yield np.interp(turn + nth, turns, times) if len(nth) else times[:1]


def _one_period_apart(swing: Series, seen: Mask, alive: Mask) -> tuple[Series, Series]:
    both = (seen & alive)[:-_POINTS_PER_CYCLE] & seen[_POINTS_PER_CYCLE:]
    if both.sum() < _POINTS_PER_CYCLE / 4:
        both = alive[:-_POINTS_PER_CYCLE]
    return swing[:-_POINTS_PER_CYCLE][both], swing[_POINTS_PER_CYCLE:][both]


def _changes_of_size(
    cycle: NDArray[np.int_], swing: Series, residuals: Series
) -> tuple[float, float]:
    """The variance of the cycles' sizes, and the error of the fading per cycle if sizes wander."""
    energy = np.bincount(cycle, swing**2)
    counted = energy > energy.max() / 100
    gains, energy = np.bincount(cycle, swing * residuals)[counted], energy[counted]
    if len(energy) < 3:
        return 0.0, 0.0
    explained = float(gains @ (gains / energy))
    noise = (residuals @ residuals - explained) / max(len(residuals) - 3 * len(energy) - 4, 2)
    variance = max(explained - (len(energy) - 2) * noise, 0) / energy.sum()
    variance *= len(energy) / (len(energy) - 2)
    # A walk of n steps varies about its own trend by a fifteenth of the variance of its end.
    return float(variance), float(np.sqrt(15 * variance)) / len(energy)


def _top(times: Series, values: Series, expected: float) -> tuple[float, float]:
    """The highest point within a quarter of a period."""
    step = float(times[1] - times[0])
    centre = round(float(expected - times[0]) / step)
    first = max(centre - _POINTS_PER_CYCLE // 4, 0)
    top = first + int(values[first : centre + _POINTS_PER_CYCLE // 4 + 1].argmax())
    if not 0 < top < len(times) - 1:
        return times[top], values[top]
    before, at, after = values[top - 1 : top + 2].tolist()
    offset, height = vertex(before, at, after) if at >= max(before, after) else (0, at)
    return times[top] + offset * step, height
