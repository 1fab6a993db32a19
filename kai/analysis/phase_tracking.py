"""Estimating the period and its 95% interval, by following a wave's phase through the series.

A clock's phase takes a random walk, so its mean period is less sure than a fit of one sinusoid
would claim. The walk is a random effect in a linear mixed model. A few cycles say little about its
size, so the error is averaged over all sizes, each weighted by its posterior probability.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from kai._engine import t_quantile
from kai.analysis.regression import (
    autocorrelation,
    nested_sums_of_squares,
    residuals_of,
    solve,
    unscaled_covariance,
)
from kai.analysis.samples import Samples
from kai.analysis.wave_model import Wave, information_criterion, visible_harmonics
from kai.arrays import FloatArray

#: Samples are averaged down to `_PER_CYCLE`, which can show this many harmonics.
_MOST_HARMONICS, _PER_CYCLE = 5, 20
#: Radians in a cycle: the mean of the exponential prior on the walk's standard deviation (Simpson
#: et al. 2017). It lies between a real tube's 0 and the 0.25 to 0.45 of 720 hexamers.
_USUAL_WALK = 0.15
#: A tube's phase now and then slips further than a normal walk would, which a few cycles do not
#: show. So the standard error and the 95% interval allow for walks this many times as large. Both
#: were set on 800 simulated tubes; `benches/rhythm_trials.py` checks them on others.
_ALLOWANCE_IN_ERROR, _ALLOWANCE_IN_INTERVAL = 1.2, 1.45
#: The first cycle may stray this many times as far, since it may hold what is left of a start-up.
_FIRST_CYCLE = 1.6
#: The walk's variance over the noise's, scaled so that at 1 the two are equally plain to see.
_RATIOS = np.geomspace(1e-3, 1e6, 64)
_DEVIATES = np.linspace(0, 5, 101)
_WITHIN = np.array([math.erf(each / math.sqrt(2)) for each in _DEVIATES])


@dataclass(frozen=True)
class PhaseTrack:
    wave: Wave
    frequency_se: float
    #: Of the speed's 95% interval.
    frequency_half_width: float
    decay_se: float
    #: Of `wave.trend` and then `wave.shape`.
    covariance: FloatArray
    #: The standard deviation of the residuals.
    scatter: float
    #: The share of those that is the series' own course, and not noise from sample to sample.
    resolved: float


@dataclass(frozen=True)
class _MixedFit:
    #: The last two are the changes of speed and of decay.
    fixed: FloatArray
    steps: FloatArray
    #: The degrees of freedom that the walk uses up.
    steps_freedom: float
    decay_se: float
    frequency_se: float
    frequency_half_width: float


def track_phase(samples: Samples, wave: Wave) -> PhaseTrack:
    samples = samples.binned(wave.period / _PER_CYCLE)
    wave = replace(wave, start=samples.times[0], span=samples.span)
    knots = max(2, round(wave.cycles))
    wave = replace(wave, phase_offsets=_local_phase_offsets(samples, wave, knots))
    times, most = samples.times, visible_harmonics(samples, wave.period, _MOST_HARMONICS)
    for step in range(6):
        # The harmonics are chosen again once the walk is roughly known, and then kept.
        count = _harmonics_needed(samples, wave, most) if step < 2 else len(wave.shape) // 2
        before = wave.phase(times)
        wave, fit = _improved(samples, wave, count)
        change = (wave.phase(times) - before) * wave.envelope(times) / wave.envelope(times).max()
        if step and np.abs(change).max() < 0.1:  # Radians, where the swing is largest.
            break
    return _with_levels(samples, wave, fit)


def _improved(samples: Samples, wave: Wave, count: int) -> tuple[Wave, _MixedFit]:
    """By one Gauss–Newton step, with `count` harmonics."""
    times, knots = samples.times, len(wave.phase_offsets) - 1
    elapsed, harmonics = (times - wave.start)[:, None], wave.harmonics(times, count)
    linear = np.hstack([wave.baseline_terms(times), harmonics])
    found = solve(linear * samples.weights[:, None], samples.values * samples.weights)
    wave = replace(wave, shape=found[-2 * count :])
    correlation = autocorrelation((samples.values - linear @ found) * samples.weights)
    steepness, oscillation = wave.steepness(harmonics)[:, None], (harmonics @ wave.shape)[:, None]
    walk = steepness * np.clip(elapsed / wave.span * knots - np.arange(knots), 0, 1)
    walk[:, 0] *= _FIRST_CYCLE
    steps = np.diff(wave.phase_offsets)
    steps[0] /= _FIRST_CYCLE
    # The wave as it would be without its present walk, to first order.
    target = samples.values + walk @ steps
    table = np.column_stack([linear, steepness * elapsed, -oscillation * elapsed, walk, target])
    fit = _with_random_walk(_whitened(samples, table, correlation), knots, knots / wave.cycles)
    trend, shape, changes = np.split(fit.fixed, [-2 - 2 * count, -2])
    phase_offsets = np.cumsum([0, _FIRST_CYCLE * fit.steps[0], *fit.steps[1:]])
    return replace(wave.moved(*changes), trend=trend, shape=shape, phase_offsets=phase_offsets), fit


def _with_levels(samples: Samples, wave: Wave, fit: _MixedFit) -> PhaseTrack:
    """By plain least squares, so that the levels are the series' own means."""
    baseline = wave.baseline_terms(samples.times)
    linear = np.hstack([baseline, wave.harmonics(samples.times)])
    design = linear * samples.weights[:, None]
    found = solve(design, samples.values * samples.weights)
    residuals = (samples.values - linear @ found) * samples.weights
    correlation = autocorrelation(residuals)
    noise = residuals @ residuals / max(len(samples) - linear.shape[1] - 2 - fit.steps_freedom, 1)
    return PhaseTrack(
        replace(wave, trend=found[: baseline.shape[1]], shape=found[baseline.shape[1] :]),
        fit.frequency_se,
        fit.frequency_half_width,
        fit.decay_se,
        noise * (1 + correlation) / (1 - correlation) * unscaled_covariance(design),
        math.sqrt(noise),
        1 - (1 - correlation) ** 2,
    )


def _whitened(samples: Samples, table: FloatArray, correlation: float) -> FloatArray:
    """Each row less what the one before foretells, which makes AR(1) errors independent."""
    steps = np.diff(samples.times, prepend=-np.inf) / samples.interval
    carried = (correlation ** np.minimum(steps, 2000))[:, None]
    rows = table - carried * np.roll(table, 1, axis=0)
    return np.asarray(rows * samples.weights[:, None] / np.sqrt(1 - carried**2))


def _local_phase_offsets(samples: Samples, wave: Wave, knots: int) -> FloatArray:
    """A first guess at the walk, from the sinusoid within a period of each knot."""
    at = np.linspace(wave.start, wave.start + wave.span, 2 * knots + 1)
    window = np.maximum(1 - ((samples.times - at[:, None]) / wave.period) ** 2, 0) ** 2
    oscillation = samples.values - wave.baseline(samples.times)
    local = window @ (oscillation * np.exp(-1j * wave.phase(samples.times)))
    # Neither a gap, nor a swing that has faded, has a phase.
    seen = (window.sum(axis=1) > 0.4 * window.sum(axis=1).max()) & (
        np.abs(local) >= np.abs(local).max() / 10
    )
    if not seen.any():
        return np.zeros(knots + 1)
    phase_offsets = np.interp(at[::2], at[seen], np.unwrap(np.angle(local[seen])))
    return np.asarray(phase_offsets - phase_offsets[0])


def _harmonics_needed(samples: Samples, wave: Wave, most: int) -> int:
    baseline = wave.baseline_terms(samples.times)
    table = np.column_stack([baseline, wave.harmonics(samples.times, most), samples.values])
    table *= samples.weights[:, None]
    # Slow errors should not hide a quick harmonic.
    correlation = autocorrelation(residuals_of(table[:, :-1], table[:, -1]))
    sums = nested_sums_of_squares(table[1:] - correlation * table[:-1])[baseline.shape[1] + 2 :: 2]
    # A harmonic has two terms, and chance explains 1.3 times as much with two as with one.
    return 1 + int(information_criterion(sums, len(table) - baseline.shape[1], 1.3).argmin())


def _with_random_walk(rows: FloatArray, knots: int, knots_per_cycle: float) -> _MixedFit:
    """`rows` has the fixed columns, then one for each step of the walk, then the values."""
    fixed, rest = rows[:, : -knots - 1], rows[:, -knots - 1 :]
    of_fixed = unscaled_covariance(fixed)
    regressions = of_fixed @ (fixed.T @ rest)
    rest = rest - fixed @ regressions
    walk, values = rest[:, :-1], rest[:, -1]
    # Along the walk's principal axes, the likelihood of each of its sizes is a plain sum.
    eigenvalues, axes = np.linalg.eigh(walk.T @ walk)
    eigenvalues = np.maximum(eigenvalues, 0)
    along = axes.T @ (walk.T @ values)
    ratios = _RATIOS / max(eigenvalues[-1], 1e-12)
    shrinkage = ratios[:, None] / (1 + ratios[:, None] * eigenvalues)
    freedom = max(len(rows) - fixed.shape[1], 1)
    noise = np.maximum(values @ values - shrinkage @ along**2, 1e-12 * len(rows)) / freedom
    log_determinants = np.log1p(ratios[:, None] * eigenvalues).sum(axis=1)
    log_likelihood = -(freedom * np.log(noise) + log_determinants) / 2
    walk_sizes = np.sqrt(ratios * noise * knots_per_cycle) / _USUAL_WALK
    log_prior = np.log(walk_sizes) - walk_sizes  # On a grid that is even in the logarithm.
    posterior = np.exp(log_likelihood + log_prior - (log_likelihood + log_prior).max())
    posterior /= posterior.sum()
    steps = axes @ (posterior @ shrinkage * along)
    confounding = regressions[:, :-1] @ axes

    def errors(row: int, walk_factor: float = 1) -> FloatArray:
        """Of a fixed effect, for each size of the walk."""
        from_walk = walk_factor**2 * shrinkage @ confounding[row] ** 2
        return np.asarray(np.sqrt(noise * (of_fixed[row, row] + from_walk)))

    return _MixedFit(
        regressions[:, -1] - regressions[:, :-1] @ steps,
        steps,
        float(posterior @ shrinkage @ eigenvalues),
        math.sqrt(posterior @ errors(-1) ** 2),
        _half_width(errors(-2, _ALLOWANCE_IN_ERROR), posterior, 0.6827)
        * t_quantile(0.1587, freedom),
        _half_width(errors(-2, _ALLOWANCE_IN_INTERVAL), posterior, 0.95)
        * t_quantile(0.025, freedom)
        / 1.96,
    )


def _half_width(errors: FloatArray, weights: FloatArray, level: float) -> float:
    """Of the interval that holds this share of a mixture of normal errors."""
    likely = np.log(errors[weights > 1e-4])
    log_widths = np.linspace(likely.min() - 0.2, likely.max() + 1, 32)
    held = np.interp(np.exp(log_widths)[:, None] / errors, _DEVIATES, _WITHIN) @ weights
    return math.exp(np.interp(level, held, log_widths))
