"""The rhythm of a short, noisy, unevenly sampled series: a least-squares periodogram.

A sinusoid, a level and a slope are fitted at each trial period. The slope keeps a steady rise or
fall from passing for a slow rhythm.
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg, optimize, stats

from kai.analysis.cycles import FLAT, SHORTEST_TO_RULE_OUT, sampling_interval
from kai.analysis.summary import Rhythm, Series

FEWEST_POINTS = 8
FEWEST_PERIODS = 1.5
#: The chance that noise alone gives as good a fit at any of the periods tried.
FALSE_ALARM = 0.01
#: Shares of the variance about the trend that the sinusoid explains.
RHYTHMIC, IRREGULAR = 0.6, 0.35
_NOISE_SERIES = 1999
_FITTED = 5
#: A longer series is averaged over neighbouring samples, to bound the time and memory.
_MOST_POINTS = 4000


def _design(times: Series, period: float) -> Series:
    angle = 2 * np.pi * times / period
    centred = (times - times.mean()) / np.ptp(times)
    return np.column_stack([np.ones_like(times), centred, np.cos(angle), np.sin(angle)])


def _leftover(design: Series, values: Series) -> Series:
    """The residual sum of squares, of one series or of each column."""
    return np.asarray(np.sum((values - design @ (np.linalg.pinv(design) @ values)) ** 2, axis=0))


def rhythm_of_sparse(times: Series, values: Series, periods: tuple[float, float] | None) -> Rhythm:
    """`periods` is the range to search: by default all that the sampling can resolve."""
    if (size := -(-len(times) // _MOST_POINTS)) > 1:
        times, values = (
            each[: len(each) // size * size].reshape(-1, size).mean(axis=1)
            for each in (times, values)
        )
    distinct = np.unique(times)
    span = float(np.ptp(times))
    if len(distinct) < FEWEST_POINTS:
        return Rhythm("too short", f"{len(distinct)} samples are too few to tell.", "sinusoid")
    about_trend = float(_leftover(_design(times, span)[:, :2], values))
    if np.ptp(values) < FLAT or about_trend < 1e-18:
        return Rhythm("no rhythm", "the series is flat, or a straight line.", "sinusoid")
    shortest, longest = periods or (2.2 * sampling_interval(distinct), span / FEWEST_PERIODS)
    if shortest >= longest:
        return Rhythm("too short", "the samples fall at too few distinct times.", "sinusoid")
    count = int(np.clip(12 * span * (1 / shortest - 1 / longest), 50, 2000))
    trial = 1 / np.linspace(1 / longest, 1 / shortest, count)

    def leftover(period: float) -> float:
        return float(_leftover(_design(times, period), values))

    best = int(np.argmin([leftover(period) for period in trial]))
    around = (trial[min(best + 1, count - 1)], trial[max(best - 1, 0)])
    period = float(optimize.minimize_scalar(leftover, bounds=around, method="bounded").x)
    explained = 1 - leftover(period) / about_trend
    chance = _false_alarm(times, trial, explained)
    if chance > FALSE_ALARM or explained < IRREGULAR:
        if span < SHORTEST_TO_RULE_OUT * 2 / 3:
            return Rhythm("too short", f"{span:g} h are too few to tell.", "sinusoid")
        why = f"the best sinusoid explains {explained:.0%} of the variance (p = {chance:.2g})."
        why += " If conditions changed on the way, leave the early part out as a transient."
        return Rhythm("no rhythm", why, "sinusoid", coherence=explained)

    freedom = len(times) - _FITTED
    variance = max(leftover(period), 1e-24) / freedom
    limit = leftover(period) + variance * stats.f.ppf(0.95, 1, freedom)
    low, high = (
        _where_fit_worsens(lambda at: leftover(at) - limit, period, side, edge)
        for side, edge in (
            (trial[trial < period], shortest),
            (trial[trial > period][::-1], longest),
        )
    )
    at_edge = bool(best in (0, count - 1) or low <= shortest or high >= longest)
    reason = f"a sinusoid explains {explained:.0%} of the variance (p ≤ {chance:.2g})."
    if at_edge:
        reason += f" The period is at the edge of the range searched, {shortest:.3g} to "
        reason += f"{longest:.3g} h, and may lie beyond it."
    design = _design(times, period)
    level, _, cosine, sine = np.linalg.lstsq(design, values)[0]
    amplitude, phase = np.hypot(cosine, sine), np.arctan2(sine, cosine)
    covariance = variance * np.linalg.pinv(design.T @ design)
    along = [np.array([1, 0, sign * np.cos(phase), sign * np.sin(phase)]) for sign in (1, -1)]
    peak_se, trough_se = (float(np.sqrt(each @ covariance @ each)) for each in along)
    too_slow = at_edge and span < 2 * period
    return Rhythm(
        "too short" if too_slow else "irregular" if at_edge or explained < RHYTHMIC else "rhythmic",
        reason,
        "sinusoid",
        period_h=period,
        period_se=None if at_edge else (high - low) / 2 / float(stats.t.ppf(0.975, freedom)),
        period_low=low,
        period_high=high,
        at_edge=at_edge,
        cycles=int(span / period),
        coherence=explained,
        peak_time_h=float(distinct[0] + (phase / (2 * np.pi) * period - distinct[0]) % period),
        peak=float(level + amplitude),
        peak_se=peak_se,
        trough=float(level - amplitude),
        trough_se=trough_se,
        # A plain average would lean toward the hours that were sampled most.
        mean=float(level),
        mean_se=float(np.sqrt(covariance[0, 0])),
    )


def _false_alarm(times: Series, trial: Series, explained: float) -> float:
    """By searching seeded white noise, sampled at the same times, in the same way."""
    noise = np.random.default_rng(0).standard_normal((len(times), _NOISE_SERIES))
    # What a fit leaves is the whole less its projection, which is quick to find for many series.
    bases = (linalg.orth(_design(times, period)) for period in trial[::2])
    fitted = np.max([np.sum((basis.T @ noise) ** 2, axis=0) for basis in bases], axis=0)
    best = np.sum(noise**2, axis=0) - fitted
    by_noise = 1 - best / _leftover(_design(times, trial[0])[:, :2], noise)
    return float((1 + np.sum(by_noise >= explained)) / (1 + _NOISE_SERIES))


def _where_fit_worsens(
    excess: Callable[[float], float], period: float, outward: Series, edge: float
) -> float:
    """The first period, going outward from the best, at which `excess` turns positive."""
    for candidate in outward:
        if excess(candidate) > 0:
            return float(optimize.brentq(excess, period, candidate))
    return float(edge)
