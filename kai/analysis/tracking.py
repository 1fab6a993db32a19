"""Following a wave's phase through a series, which gives the period and its true error.

A clock's phase takes a random walk, so its mean period is less sure than a fit of one sinusoid
would claim. The walk is a random effect. A few cycles say little about its size, so the error is
averaged over all sizes, each weighted by its likelihood and Jeffreys' prior.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from kai.analysis.regression import inverse, leftovers, persistence, solve, t_limit, whitened
from kai.analysis.samples import Samples
from kai.analysis.summary import Series
from kai.analysis.wave import Wave, penalised

_MOST_HARMONICS = 5
#: Radians in a cycle, as in a tube of 72 hexamers. The prior falls off beyond it.
_WILDEST_WALK = 0.5
#: The walk's variance over the noise's, scaled so that at 1 the two are equally plain to see.
_RATIOS = np.geomspace(1e-3, 1e6, 64)
_MOST_STEPS = 6
_DEVIATES = np.linspace(0, 5, 101)
_WITHIN = np.array([math.erf(each / math.sqrt(2)) for each in _DEVIATES])


@dataclass(frozen=True)
class Track:
    wave: Wave
    speed_se: float
    #: Half the width of the speed's 95% interval.
    speed_reach: float
    decay_se: float
    #: Of `wave.trend` and then `wave.shape`.
    covariance: Series
    #: The standard deviation of what the wave leaves.
    scatter: float
    #: The share of that which is the series' own course, and not noise from sample to sample.
    resolved: float


def tracked(samples: Samples, wave: Wave, wanders: bool) -> Track:
    times = samples.times
    knots = max(2, round(wave.cycles))
    wave = replace(wave, lead=_local_lead(samples, wave, knots) if wanders else np.zeros(knots + 1))
    elapsed = (times - wave.start)[:, None]
    ramps = np.clip(elapsed / wave.span * knots - np.arange(knots), 0, 1)
    trend = wave.drifts(times)
    most = min(_MOST_HARMONICS, int((len(samples) / wave.cycles - 1) / 2), len(samples) // 9)
    for step in range(_MOST_STEPS):
        harmonics = wave.harmonics(times, max(most, 1) if step < 2 else None)
        if step < 2:
            harmonics = _needed(samples, trend, harmonics)
        linear = np.hstack([trend, harmonics])
        found = solve(linear * samples.weights[:, None], samples.values * samples.weights)
        wave = replace(wave, shape=found[trend.shape[1] :])
        residuals = samples.values - linear @ found
        alike = persistence(residuals * samples.weights)
        steepness = wave.steepness(harmonics)[:, None]
        swing = (harmonics @ wave.shape)[:, None]
        walk = steepness * ramps
        # The wave as it would be without its present walk, to first order.
        target = samples.values + walk @ np.diff(wave.lead)
        table = np.column_stack([linear, steepness * elapsed, -swing * elapsed, walk, target])
        rows = whitened(samples, table, partial(_fading, alike, samples.interval))[0]
        fit = _with_random_walk(rows, knots, knots / wave.cycles)
        before = wave.phase(times)
        wave = replace(
            wave.moved(*fit.fixed[-2:]),
            trend=fit.fixed[: trend.shape[1]],
            shape=fit.fixed[trend.shape[1] : -2],
            lead=np.append(0, np.cumsum(fit.steps)),
        )
        change = (wave.phase(times) - before) * wave.envelope(times) / wave.envelope(times).max()
        if step and np.abs(change).max() < 0.1:
            break
    # Plain least squares for the levels, so that they are the series' own means. A wave with as
    # many harmonics as the sampling allows gets one more, held to the size that is to be expected.
    count = len(wave.shape) // 2
    linear = np.hstack([trend, wave.harmonics(times, count + (2 == count == most))])
    prior = np.eye(linear.shape[1])[trend.shape[1] + 2 * count :]
    prior *= residuals.std() * (count + 1) ** 2 / wave.amplitude
    design = np.vstack([linear * samples.weights[:, None], prior])
    found = solve(design, np.append(samples.values * samples.weights, np.zeros(len(prior))))
    residuals = (samples.values - linear @ found) * samples.weights
    alike = persistence(residuals)
    noise = residuals @ residuals / max(len(times) - linear.shape[1] - 2 - fit.steps_spent, 1)
    return Track(
        replace(wave, trend=found[: trend.shape[1]], shape=found[trend.shape[1] :]),
        fit.speed_se,
        fit.speed_reach,
        fit.decay_se,
        noise * (1 + alike) / (1 - alike) * inverse(design),
        math.sqrt(noise),
        1 - (1 - alike) ** 2,
    )


def _fading(alike: float, interval: float, lags: Series) -> Series:
    return np.asarray(alike ** np.minimum(lags / interval, 2000))


def _local_lead(samples: Samples, wave: Wave, knots: int) -> Series:
    """A first guess at the walk, from the sinusoid within a period of each knot."""
    at = np.linspace(wave.start, wave.start + wave.span, 2 * knots + 1)
    window = np.maximum(1 - ((samples.times - at[:, None]) / wave.period) ** 2, 0) ** 2
    swing = samples.values - wave.baseline(samples.times)
    local = window @ (swing * np.exp(-1j * wave.phase(samples.times)))
    seen = window.sum(axis=1) > 0.4 * window.sum(axis=1).max()
    lead = np.interp(at[::2], at[seen], np.unwrap(np.angle(local[seen])))
    return np.asarray(lead - lead[0])


def _needed(samples: Samples, trend: Series, harmonics: Series) -> Series:
    table = np.column_stack([trend, harmonics, samples.values]) * samples.weights[:, None]
    residuals = table[:, -1] - table[:, :-1] @ solve(table[:, :-1], table[:, -1])
    # Slow errors should not hide a quick harmonic.
    sums = leftovers(table[1:] - persistence(residuals) * table[:-1])[trend.shape[1] + 2 :: 2]
    return harmonics[:, : 2 + 2 * int(penalised(sums, len(table) - trend.shape[1], 2).argmin())]


@dataclass(frozen=True)
class _MixedFit:
    #: The last two are the changes of speed and of decay.
    fixed: Series
    steps: Series
    #: The degrees of freedom that the walk uses up.
    steps_spent: float
    decay_se: float
    speed_se: float
    speed_reach: float


def _with_random_walk(rows: Series, knots: int, per_cycle: float) -> _MixedFit:
    """`rows` has the fixed columns, then one for each step of the walk, then the values."""
    fixed, rest = rows[:, : -knots - 1], rows[:, -knots - 1 :]
    base = inverse(fixed)
    through = base @ (fixed.T @ rest)
    rest = rest - fixed @ through
    walk, values = rest[:, :-1], rest[:, -1]
    sizes, axes = np.linalg.eigh(walk.T @ walk)
    sizes = np.maximum(sizes, 0)
    along = axes.T @ (walk.T @ values)
    ratios = _RATIOS / max(sizes[-1], 1e-12)
    shrink = ratios[:, None] / (1 + ratios[:, None] * sizes)
    spare = max(len(rows) - fixed.shape[1], 1)
    noise = np.maximum(values @ values - shrink @ along**2, 1e-12 * len(rows)) / spare
    prior = np.sqrt(np.sum((shrink * sizes) ** 2, axis=1))
    prior *= np.exp(-ratios * noise * per_cycle / (2 * _WILDEST_WALK**2))
    log_weight = (
        np.log(prior + 1e-300)
        - (spare * np.log(noise) + np.log1p(ratios[:, None] * sizes).sum(axis=1)) / 2
    )
    weight = np.exp(log_weight - log_weight.max())
    weight /= weight.sum()
    steps = axes @ (weight @ shrink * along)
    pull = through[:, :-1] @ axes
    errors = np.sqrt(noise * (base[-2, -2] + shrink @ pull[-2] ** 2))
    one_error, reach = np.interp([0.6827, 0.95], *_coverage(errors, weight))
    return _MixedFit(
        through[:, -1] - through[:, :-1] @ steps,
        steps,
        float(weight @ shrink @ sizes),
        math.sqrt(weight @ (noise * (base[-1, -1] + shrink @ pull[-1] ** 2))),
        math.exp(one_error) * t_limit(0.1587, spare),
        math.exp(reach) * t_limit(0.025, spare) / 1.96,
    )


def _coverage(errors: Series, weight: Series) -> tuple[Series, Series]:
    """For a mixture of normal errors: the chance to lie within a distance, and its logarithm."""
    likely = np.log(errors[weight > 1e-4])
    distances = likely.min() - 0.2 + np.arange(32) / 31 * (likely.max() - likely.min() + 1.2)
    return np.interp(np.exp(distances)[:, None] / errors, _DEVIATES, _WITHIN) @ weight, distances
