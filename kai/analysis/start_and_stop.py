"""Finding where a steady rhythm starts and stops.

Chow's test finds a start-up cycle, and change points in the amplitude a rhythm that ends early.
"""

from collections.abc import Sequence
from dataclasses import replace
from statistics import median_low
from typing import NamedTuple

import numpy as np

from kai.analysis.periodogram import FEWEST_CYCLES, strongest_period, visible_periods
from kai.analysis.regression import autocorrelation, residuals_of
from kai.analysis.samples import Samples
from kai.analysis.wave_model import fitted_wave, highest_degree, visible_harmonics
from kai.arrays import FloatArray

#: In periods. A tube just mixed lags, and then has one long cycle; by this time it is on its way.
START_UP = 1.25
#: A start-up misfits by this many times the variance of the later cycles' residuals, which is far
#: past the usual limit of F, as a clock's own noise is not normal; and by this share of their
#: amplitude, below which it hardly moves the period.
_MISFIT_OVER_NOISE, _MISFIT_OVER_AMPLITUDE = 10.0, 0.13
#: So many cycles are compared. Over more, the phase would wander from a steady wave's.
_CYCLES_COMPARED = 6.5
#: A rhythm is absent where its amplitude is under this share of that elsewhere.
_ABSENT = 0.25
#: The amplitude is taken four times a cycle, and a rhythm must last for this many of them.
_SHORTEST_STRETCH = 5
_PER_CYCLE = 12


class FirstCycle(NamedTuple):
    #: That of the later cycles, roughly.
    period: float
    is_a_start_up: bool


def first_cycles(
    series: Sequence[Samples], periods: tuple[float, float] | None
) -> list[FirstCycle]:
    """Of each of these replicates, which begin at hour 0."""
    shortest, longest = visible_periods(series)
    longest = max(shortest, longest * FEWEST_CYCLES / (2 * START_UP))
    # A start-up cycle would lengthen the period, so that is taken from the last three quarters.
    later = [each[len(each) // 4 :] for each in series]
    period = strongest_period(*later, within=periods or (shortest, longest))
    return [FirstCycle(period, _has_start_up(each, period)) for each in series]


def end_of_start_up(replicates: Sequence[FirstCycle]) -> float | None:
    """One hour for them all, if a third of them show one: noise hides more than it makes."""
    periods = [each.period for each in replicates if each.is_a_start_up]
    if not periods or 3 * len(periods) < len(replicates):
        return None
    return float(f"{START_UP * median_low(periods):.2g}")


def is_one_cycle(start_up: float, period: float) -> bool:
    """Whether the period that was then found is near the one that the start-up was judged by."""
    return 0.75 < start_up / (START_UP * period) < 1.5


def _has_start_up(samples: Samples, period: float) -> bool:
    """Chow's predictive test: whether one wave fits the first cycle as well as the later ones."""
    whole = samples.between(0, _CYCLES_COMPARED * period).binned(period / _PER_CYCLE)
    is_later = whole.times >= START_UP * period
    later = whole[is_later]
    if is_later.all() or len(later) < _PER_CYCLE:
        return False
    steady = fitted_wave(later, period)
    # A baseline that bends in the later cycles may bend in any way in the first.
    wave = replace(steady, start=0, span=whole.times[-1], jumps=whole.jumps, settling=period / 4)
    degree = highest_degree(whole, period) + 2 if steady.degree > 1 or steady.settling else 3
    wave = replace(wave, degree=degree, has_cosines=False)
    design = wave.flexible_terms(whole.times, visible_harmonics(later, period, 3))
    if (freedom := len(later) - design.shape[1]) < 3:
        return False
    of_whole = np.sum(residuals_of(design, whole.values) ** 2)
    residuals = residuals_of(design[is_later], later.values)
    of_later, correlation = residuals @ residuals, autocorrelation(residuals)
    noise, misfit = of_later / freedom, (of_whole - of_later) / (len(whole) - len(later))
    is_significant = misfit > _MISFIT_OVER_NOISE * noise * (1 + correlation) / (1 - correlation)
    is_large = misfit - noise > (_MISFIT_OVER_AMPLITUDE * steady.amplitude) ** 2
    return bool(is_significant and is_large)


def hours_with_rhythm(series: Sequence[Samples], period: float) -> tuple[float, float] | None:
    """The first and the last, if the rhythm is absent for a part of the series.

    It must be two levels of amplitude, and not a steady fading, that describe the series best.
    """
    first, last = min(each.times[0] for each in series), max(each.times[-1] for each in series)
    count = min(int(4 * (last - first) / period), 400)
    middles = np.linspace(first + period / 2, last - period / 2, count)
    by_series = np.array([_amplitudes(each, middles, period) for each in series])
    is_seen = ~np.isnan(by_series).all(axis=0)
    if is_seen.sum() < 2 * _SHORTEST_STRETCH:
        return None
    middles, amplitudes = middles[is_seen], np.nanmean(by_series[:, is_seen], axis=0)
    begins, ends = _strongest_stretch(amplitudes)
    inside, outside = amplitudes[begins:ends], np.delete(amplitudes, slice(begins, ends))
    edges = np.concatenate([[first], (middles[1:] + middles[:-1]) / 2, [last]])
    # Near an edge, a cycle holds some of both levels.
    beyond = np.maximum(edges[begins] - middles, middles - edges[ends])
    if amplitudes[beyond >= min(period / 2, beyond.max())].mean() >= _ABSENT * inside.mean():
        return None
    of_two_levels = len(inside) * inside.var() + len(outside) * outside.var()
    rates = np.geomspace(0.3 / (last - first), 2 / period, 30)[:, None]
    fadings = np.stack(np.broadcast_arrays(1.0, np.exp(-rates * (middles - first))), axis=-1)
    of_fading = min(np.sum(residuals_of(each, amplitudes) ** 2) for each in fadings)
    if of_fading <= of_two_levels:
        return None
    return float(edges[begins]), float(edges[ends])


def _amplitudes(samples: Samples, middles: FloatArray, period: float) -> FloatArray:
    """Of the sinusoid in one cycle about each middle; NaN in a gap."""
    coarse, turns = samples.binned(period / _PER_CYCLE), (np.arange(_PER_CYCLE) + 0.5) / _PER_CYCLE
    times = middles[:, None] + period * (turns - 0.5)
    before, at, after = (
        np.interp(times + shift * period, coarse.times, coarse.values) for shift in (-0.25, 0, 0.25)
    )
    # This difference takes away the baseline, and leaves a sinusoid of the period as it is.
    phasors = (at - (before + after) / 2) @ np.exp(-2j * np.pi * turns) * 2 / _PER_CYCLE
    is_seen = (coarse.distance(times) <= max(period / 6, coarse.interval)).all(axis=1)
    return np.where(is_seen, np.abs(phasors), np.nan)


def _strongest_stretch(amplitudes: FloatArray) -> tuple[int, int]:
    """Its first place, and the one past its last: two change points, by least squares."""
    count, sums = len(amplitudes), np.append(0, (amplitudes - amplitudes.mean()).cumsum())
    begins, ends = np.triu_indices(count + 1, _SHORTEST_STRETCH)
    is_proper = ends - begins < count
    begins, ends = begins[is_proper], ends[is_proper]
    contrasts = (sums[ends] - sums[begins]) / np.sqrt((ends - begins) * (count - ends + begins))
    return int(begins[contrasts.argmax()]), int(ends[contrasts.argmax()])
