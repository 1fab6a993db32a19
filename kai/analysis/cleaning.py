"""Preparing a series for analysis: detrending it, scaling it, and removing outliers and jumps.

All later steps see only the result, so no added line or change of scale can alter their answer.
"""

from dataclasses import dataclass, replace

import numpy as np

from kai.analysis.outliers import outliers_and_jumps
from kai.analysis.samples import Samples
from kai.analysis.summary import FloatArray

#: With fewer samples, the noise is too little known to call any of them an outlier.
_FEWEST_TO_CLEAN = 10


@dataclass(frozen=True)
class Cleaned:
    #: With a standard deviation of 1, unless they are flat.
    samples: Samples
    #: What they were divided by; 0 if they are flat.
    scale: float
    #: What was taken away first: the line and the jumps, at the times of `samples`.
    removed: FloatArray
    #: In the series' own units: the readings that were used, and those that were not.
    readings: Samples
    outliers: Samples

    def in_own_units(self, times: FloatArray, values: FloatArray) -> FloatArray:
        return np.interp(times, self.samples.times, self.removed) + self.scale * values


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
        np.interp(kept.times, readings.times, line) + steps[~is_outlier] + remaining_line,
        readings[~left_out],
        readings[left_out],
    )


def _varies(level: Samples, readings: Samples) -> bool:
    """By more than the rounding of the readings."""
    return bool(np.ptp(level.values) > 1e-12 * np.abs(readings.values).max())


def _line_through(samples: Samples) -> FloatArray:
    times, mean = samples.times - samples.times.mean(), samples.values.mean()
    return np.asarray(mean + times * (times @ (samples.values - mean)) / (times @ times or 1))
