"""Preparing a series for analysis: detrending it, scaling it, and removing outliers and jumps.

All later steps see only the result, so no added line or change of scale can alter their answer.
Outliers and jumps are changes between neighbouring samples that are too abrupt for the noise and
for the wave. A Hampel filter finds them.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from kai._engine import t_quantile
from kai.analysis.periodogram import strongest_period
from kai.analysis.regression import solve, unscaled_covariance
from kai.analysis.samples import Mask, Samples, median
from kai.analysis.wave_model import Wave, visible_harmonics
from kai.arrays import FloatArray

#: The chance that noise alone passes the limit anywhere in a series.
_FALSE_ALARM = 1e-3
#: Up to this many readings in a row are outliers. More are a baseline that jumps there and back.
_LONGEST_SPIKE = 3
#: A change under this share of the amplitude hardly moves the period, and may be the wave's own.
_HARMLESS = 0.4
#: A series with more jumps moves in steps by its nature, as whole numbers or a few molecules do.
_MOST_JUMPS = 6
#: Samples on either side by which the local noise is judged.
_NEIGHBOURS = 7
#: For a first fit, readings are clipped to this many usual steps from their running median.
_CLIP = 2
#: The standard deviation of normal errors, over their median size.
_NORMAL_MAD = 1.48


def outliers_and_jumps(samples: Samples) -> tuple[Mask, dict[float, float]]:
    """Which samples are outliers, and the size of each jump by its time.

    This is Hampel's filter: a running median passes over an outlier, but follows a jump.
    """
    changes, limits = _changes_in(samples)
    residuals = np.append(0, changes.cumsum())
    level = _running_median(residuals, _LONGEST_SPIKE)
    is_outlier = np.abs(residuals - level) > np.append(limits, limits[-1])
    edges = np.flatnonzero(np.abs(np.diff(level)) > limits)
    groups = np.split(edges, np.flatnonzero(np.diff(edges) > 1) + 1) if len(edges) else []
    if len(groups) > _MOST_JUMPS or _are_a_wave(samples, groups):
        return np.zeros(len(samples), bool), {}
    jumps = {}
    for before, after in ((group[0], group[-1] + 1) for group in groups):
        is_outlier[before + 1 : after] = True  # These caught the baseline on its way.
        jumps[float(samples.times[[before, after]].mean())] = level[after] - level[before]
    return is_outlier, jumps


def _are_a_wave(samples: Samples, jumps: list[NDArray[np.intp]]) -> bool:
    """Whether they come at even times and span the series, as the edges of a sawtooth do."""
    times = np.array([samples.times[each].mean() for each in jumps])
    sizes = np.array([samples.values[each[-1] + 1] - samples.values[each[0]] for each in jumps])
    is_large = np.abs(sizes) > np.ptp(samples.values) / 2
    for is_edge in (is_large & (sizes > 0), is_large & (sizes < 0)):
        gaps = np.diff(times[is_edge])
        if is_large.sum() > 2 and len(gaps) and np.ptp(gaps) < gaps.mean() / 8 + samples.interval:
            return bool(gaps.sum() + 2.2 * gaps.mean() > samples.span)
    return False


def _clipped(values: FloatArray) -> FloatArray:
    """A first look, in which one wild reading cannot hide a short rhythm."""
    level = _running_median(values, _LONGEST_SPIKE)
    limit = _CLIP * median(np.abs(np.diff(values)))
    return np.asarray(values.clip(level - limit, level + limit))


def _changes_in(samples: Samples) -> tuple[FloatArray, FloatArray]:
    """From each sample to the next, less a wave's; and the most that noise would explain."""
    clipped = _clipped(samples.values)
    period = strongest_period(replace(samples, values=clipped))
    wave = replace(Wave.over(samples, period), degree=min(3, len(samples) // 8))
    terms = wave.flexible_terms(samples.times, visible_harmonics(samples, period, 3))
    design, observed = np.diff(terms[:, 1:], axis=0), np.diff(samples.values)
    # A change across a gap counts for less, or the fit would bend to meet it.
    weights = np.minimum(1, 1.5 * samples.interval / np.diff(samples.times)) ** 2
    rows = design * weights[:, None]
    start = solve(rows, np.diff(clipped) * weights)
    coefficients, is_usual = _least_trimmed_squares(rows, observed * weights, start)
    residuals, is_usual = observed - design @ coefficients, is_usual & (weights > 0.2)
    freedom = max(int(is_usual.sum()) - design.shape[1], 1)
    leverage = np.sum(design @ unscaled_covariance(design[is_usual]) * design, axis=1)
    overall = np.sqrt(np.sum(residuals[is_usual] ** 2) / freedom * (1 + leverage * ~is_usual))
    deviations = t_quantile(_FALSE_ALARM / 2 / len(residuals), freedom)
    amplitude = np.hypot(*coefficients[wave.degree :][:2])
    harmless = max(_HARMLESS * amplitude, 1e-6 * np.ptp(samples.values))
    local = _local_noise(residuals, samples.times[1:] % period)
    return residuals, np.maximum(deviations * np.maximum(overall, local), harmless)


def _least_trimmed_squares(
    design: FloatArray, observed: FloatArray, start: FloatArray
) -> tuple[FloatArray, Mask]:
    """The coefficients, and the rows that they rest on: at least the best four fifths."""
    coefficients, is_usual = start, np.zeros(len(observed), bool)
    for _ in range(4):
        sizes = np.abs(observed - design @ coefficients)
        limit = max(np.sort(sizes)[len(sizes) * 4 // 5], 3 * _NORMAL_MAD * median(sizes))
        if ((sizes <= limit) == is_usual).all():
            break
        is_usual = sizes <= limit
        coefficients = solve(design[is_usual], observed[is_usual])
    return coefficients, is_usual


def _running_median(values: FloatArray, half: int) -> FloatArray:
    mirrored = np.concatenate([values[half:0:-1], values, values[-2 : -half - 2 : -1]])
    return np.sort(sliding_window_view(mirrored, 2 * half + 1), axis=1)[:, half]


def _local_noise(changes: FloatArray, phases: FloatArray) -> FloatArray:
    """An edge must stand out from its neighbours in time, and from those in phase.

    A steep flank fails the first, and a narrow pulse that comes in every cycle the second.
    """
    sizes, order = np.abs(changes), phases.argsort(kind="stable")
    in_phase = _running_median(sizes[order], _NEIGHBOURS)[order.argsort()]
    return _NORMAL_MAD * np.maximum(_running_median(sizes, _NEIGHBOURS), in_phase)


#: With fewer samples, the noise is too little known to call any of them an outlier.
_FEWEST_TO_CLEAN = 10


@dataclass(frozen=True)
class Cleaned:
    #: With a standard deviation of 1, unless they are flat.
    samples: Samples
    #: What they were divided by; 0 if they are flat.
    scale: float
    #: What was taken away first, at the times of `samples`.
    line: FloatArray
    steps: FloatArray
    #: In the series' own units: the readings that were used, and those that were not.
    readings: Samples
    outliers: Samples

    def in_own_units(
        self, times: FloatArray, values: FloatArray, with_jumps: bool = True
    ) -> FloatArray:
        removed = self.line + self.steps * with_jumps
        return np.asarray(np.interp(times, self.samples.times, removed) + self.scale * values)


def cleaned(readings: Samples) -> Cleaned:
    line = _line_through(readings)
    merged = replace(readings, values=readings.values - line).without_repeats()
    is_outlier, jumps = np.zeros(len(merged), bool), dict[float, float]()
    if len(merged) >= _FEWEST_TO_CLEAN and _varies(merged, readings):
        is_outlier, jumps = outliers_and_jumps(merged)
    steps = (merged.times[:, None] > np.array([*jumps])) @ np.array([*jumps.values()])
    kept = replace(merged, values=merged.values - steps, jumps=tuple(jumps))[~is_outlier]
    remaining_line = _line_through(kept)
    level = replace(kept, values=kept.values - remaining_line)
    scale = float(level.values.std()) if _varies(level, readings) else 0.0
    midpoints = (merged.times[1:] + merged.times[:-1]) / 2
    left_out = is_outlier[np.searchsorted(midpoints, readings.times)]
    return Cleaned(
        replace(level, values=level.values / (scale or np.inf)),
        scale,
        np.interp(kept.times, readings.times, line) + remaining_line,
        steps[~is_outlier],
        readings[~left_out],
        readings[left_out],
    )


def _varies(level: Samples, readings: Samples) -> bool:
    """By more than the rounding of the readings."""
    steps = np.diff(readings.values)
    # A line that was rounded climbs in equal steps, which would pass for a sawtooth.
    is_a_stair = steps.any() and np.ptp(steps[steps != 0]) < 1e-6 * np.abs(steps).max()
    rounding = 1.3 * np.abs(steps).max() if is_a_stair else 1e-12 * np.abs(readings.values).max()
    return bool(np.ptp(level.values) > rounding)


def _line_through(samples: Samples) -> FloatArray:
    times, mean = samples.times - samples.times.mean(), samples.values.mean()
    return np.asarray(mean + times * (times @ (samples.values - mean)) / (times @ times or 1))
