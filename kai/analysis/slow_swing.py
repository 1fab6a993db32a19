"""A swing too slow to repeat within a series, and how long a run would time it.

It is what the series' smooth course has beyond an ordinary baseline, which drifts, and settles or
grows exponentially.
"""

import math
from typing import NamedTuple

import numpy as np

from kai.analysis.cleaning import Cleaned
from kai.analysis.regression import nested_sums_of_squares, residuals_of, side_by_side
from kai.analysis.samples import Samples
from kai.arrays import FloatArray

#: Hours. The slowest known KaiC mutants have periods of up to this (Ito-Miwa et al. 2020).
SLOWEST_CLOCK = 160.0
#: To time a clock from mixing: a start-up, and then enough cycles to be sure of.
CYCLES_TO_TIME = 4
#: The series is averaged down to so many points, and its course has up to so many half cycles.
_POINTS, _HALF_CYCLES = 48, 8
#: Over the span: the rates at which a baseline may settle or grow.
_RATES = np.append(-np.geomspace(40, 0.3, 14), np.geomspace(0.3, 3, 4))
#: Its variance for each term, over the noise's. A random walk has about 10.
_STANDS_OUT = 20.0
#: A course swings if it turns back by this share of its range; or, since a drift can hide that, if
#: it has this share of the standard deviation about a line.
_TURNS_BACK, _MUCH_OF_THE_SERIES = 0.05, 0.45
#: A course that turns back by this share may be half a cycle. It is a baseline only if it settles
#: at this rate, and so turns early.
_HUMP, _SETTLES_EARLY = 0.15, 8.0


class SlowSwing(NamedTuple):
    #: From its lowest to its highest, in the series' own units.
    size: float
    #: Of the sinusoid that is most like it.
    period: float
    #: Whether a baseline that drifts and slowly settles would explain it too.
    is_one_hump: bool = False


def slow_swing(source: Cleaned, samples: Samples, slower_than: float = 0.0) -> SlowSwing | None:
    """Of these hours of a series. A wave with the period `slower_than` is no part of it."""
    coarse = samples.binned(samples.span / _POINTS)
    count = min(_HALF_CYCLES, len(coarse) // 3, int(1.3 * coarse.span / (slower_than or 1e-9)))
    if count < 2 or len(coarse) < count + 8 or coarse.span >= CYCLES_TO_TIME * SLOWEST_CLOCK:
        return None
    elapsed = (coarse.times - coarse.times[0]) / coarse.span
    line = np.column_stack([np.ones(len(coarse)), elapsed])
    turns = np.exp(2j * np.pi * coarse.times / (slower_than or np.inf))[:, None] ** [1, 2]
    known = np.hstack([line, turns.view(np.float64)]) if slower_than else line
    cosines = np.cos(np.pi * elapsed[:, None] * np.arange(1, count + 1))
    bends, values = np.exp(np.outer(_RATES, elapsed))[:, :, None], coarse.values[:, None]
    tables = side_by_side(known, bends, cosines, values)
    sums = nested_sums_of_squares(tables)
    of_baseline, of_noise = sums[:, -1 - count], sums[:, -1]
    noise = residuals_of(tables[of_noise.argmin(), :, :-1], coarse.values)
    course = source.in_own_units(coarse.times, coarse.values - noise, with_jumps=False)
    least = _STANDS_OUT * count * of_noise.min() / max(len(coarse) - tables.shape[-1], 1)
    beyond_any = of_baseline.min() - of_noise.min()
    if _turn_of(course) > _HUMP:
        of_baseline = np.where(_RATES < -_SETTLES_EARLY, of_baseline, np.inf)
    if (explained := of_baseline.min() - of_noise.min()) <= least:
        return None
    if _turn_of(course) < _TURNS_BACK and explained < _MUCH_OF_THE_SERIES**2 * sums[0, 2]:
        return None
    swing = residuals_of(tables[of_baseline.argmin(), :, : -1 - count], coarse.values) - noise
    cycles = np.geomspace(0.5, count / 2, 24)
    waves = np.exp(2j * np.pi * np.outer(cycles, elapsed))[:, :, None].view(np.float64)
    best = nested_sums_of_squares(side_by_side(line, waves, values))[:, -1].argmin()
    size = max(source.scale * float(np.ptp(swing)), _turn_of(course) * float(np.ptp(course)))
    return SlowSwing(
        size, coarse.span / float(cycles[best]), bool(beyond_any < max(least, explained / 4))
    )


def hours_to_run(span: float, swing: SlowSwing | None) -> int:
    """In whole days: enough to time a daily clock, or one as slow as the swing."""
    period = min(swing.period, SLOWEST_CLOCK) if swing else 24
    return 24 * math.ceil(max(CYCLES_TO_TIME * period, 1.3 * span) / 24)


def _turn_of(course: FloatArray) -> float:
    """The share of its range by which it turns back."""
    fall = np.max(np.maximum.accumulate(course) - course)
    rise = np.max(course - np.minimum.accumulate(course))
    return float(min(fall, rise) / (np.ptp(course) or 1))
