"""The rhythm of densely sampled traces, cycle by cycle.

The autocorrelation finds the period and says how well it repeats; counting peaks could not tell
a clock from bursts of noise. The peaks and troughs then give the measures. This runs at the end
of every simulation, so it uses numpy alone: importing scipy would take longer than the run.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from kai.analysis.summary import Rhythm, Series, mean_and_error

#: Autocorrelations one period away. A standard tube gives 0.93 at 50% ATP, 0.71 for the bursts
#: at 40% and 0.09 at 25%.
RHYTHMIC, IRREGULAR = 0.85, 0.4
#: Over a few cycles noise can repeat by chance, but only with small swings. So below each of these
#: standard deviations, the verdict needs this higher autocorrelation.
RHYTHMIC_IF_SMALL, IRREGULAR_IF_SMALL = (0.09, 0.93), (0.027, 0.7)
FEWEST_PERIODS = 2.5
#: With no repeat in sight, a shorter trace cannot rule out a circadian one.
SHORTEST_TO_RULE_OUT = 72.0
#: A trace that varies less than this is flat, whatever its shape.
FLAT = 1e-3
#: A swing this large is no noise.
LARGE_SWING = 0.15


@dataclass(frozen=True)
class Extremes:
    peak_times: Series
    peaks: Series
    trough_times: Series
    troughs: Series


def evenly_spaced(times: Series, values: Series) -> tuple[Series, Series]:
    step = max(float(np.median(np.diff(times))), (times[-1] - times[0]) / (4 * len(times)))
    even = np.linspace(times[0], times[-1], round((times[-1] - times[0]) / step) + 1)
    return even, np.interp(even, times, values)


def sampling_interval(distinct_times: Series) -> float:
    """The usual gap. Repeats taken minutes apart resolve no faster rhythm, so count as one."""
    gaps = np.diff(distinct_times)
    return float(np.median(gaps[gaps > gaps.mean() / 3]))


def smoothed(values: Series, samples: float) -> Series:
    """A centred running mean, over fewer samples at the ends."""
    half, place = int(samples / 2 + 0.25), np.arange(len(values))
    sums = np.concatenate([[0.0], np.cumsum(values)])
    low, high = np.maximum(place - half, 0), np.minimum(place + half + 1, len(values))
    return np.asarray((sums[high] - sums[low]) / (high - low))


def autocorrelation(values: Series) -> Series:
    """By lag: 1 for a series that repeats exactly, less for one that drifts or dies away."""
    centred, count = values - values.mean(), len(values)
    size = 1 << (2 * count).bit_length()
    products = np.fft.irfft(np.abs(np.fft.rfft(centred, size)) ** 2, size)[:count]
    squares = np.concatenate([[0.0], np.cumsum(centred**2)])
    overlap = squares[count:0:-1] + (squares[-1] - squares[:-1])
    return np.asarray(2 * products / np.maximum(overlap, 1e-300))


def first_repeat(correlation: Series) -> int | None:
    """The lag at the top of the first rise above zero after a fall below it."""
    usable = correlation[: int(len(correlation) * 0.7)]
    below = np.flatnonzero(usable < 0)
    if not len(below):
        return None
    # A sinusoid's first repeat lies at four times its first zero, so this spans it and no second.
    rises = np.flatnonzero((usable > 0) & (np.arange(len(usable)) > 2 * below[0]))
    if not len(rises):
        return None
    window = usable[rises[0] : 2 * rises[0] + 1]
    lag = int(rises[0] + np.argmax(window))
    return lag if lag < len(usable) - 1 else None


def extremes(times: Series, values: Series, period: float) -> Extremes:
    """The top of each excursion above the mean and the bottom of each below, on an even grid."""
    step = times[1] - times[0]
    fine, coarse = (smoothed(values, period / parts / step) for parts in (24, 6))
    # Changing sides takes a real swing, so that noise near the mean makes no cycle.
    side = np.sign(coarse - coarse.mean()) * (np.abs(coarse - coarse.mean()) > 0.35 * coarse.std())
    decided = np.flatnonzero(side)
    turns = decided[np.flatnonzero(np.diff(side[decided], prepend=0))]
    margin = max(1, round(period / 8 / step))
    found: dict[float, list[tuple[float, float]]] = {1: [], -1: []}
    for first, last in pairwise([*turns, len(values)]):
        top = int(first + np.argmax(side[first] * fine[first:last]))
        if margin <= top < len(values) - margin:
            offset, height = _vertex(*fine[top - 1 : top + 2])
            found[side[first]].append((times[top] + offset * step, height))
    return Extremes(*(column for sign in (1, -1) for column in np.reshape(found[sign], (-1, 2)).T))


def _vertex(before: float, at: float, after: float) -> tuple[float, float]:
    """Of the parabola through three samples, which matters when they are hours apart."""
    curvature = before - 2 * at + after
    offset = float(np.clip((before - after) / (2 * curvature), -0.5, 0.5)) if curvature else 0.0
    return offset, at + (after - before) * offset / 4


def rhythm_of_cycles(times: Series, replicates: Sequence[Series]) -> Rhythm:
    """Of one or more traces on the same even grid."""
    step, span = times[1] - times[0], times[-1] - times[0]
    if all(np.ptp(values) < FLAT for values in replicates):
        return Rhythm("no rhythm", "the trace is flat.")
    raw = np.mean([autocorrelation(values) for values in replicates], axis=0)
    lag = first_repeat(raw)
    if lag is None or raw[lag] < 4 / np.sqrt(len(times)) * (raw[1] < 0.5):
        return _without_repeat(times, replicates, None)
    # Noise from sample to sample says nothing about the clock.
    quiet = [smoothed(values, lag / 24) for values in replicates]
    coherence = float(np.mean([autocorrelation(values)[lag] for values in quiet]))
    spread = np.mean([values.std() for values in quiet])
    rhythmic, irregular = (
        strict if spread < small else usual
        for usual, (small, strict) in (
            (RHYTHMIC, RHYTHMIC_IF_SMALL),
            (IRREGULAR, IRREGULAR_IF_SMALL),
        )
    )
    if coherence < irregular:
        return _without_repeat(times, replicates, coherence)
    found = [extremes(times, values, lag * step) for values in replicates]
    intervals = np.concatenate([np.diff(each.peak_times) for each in found])
    # A cycle too faint to count must not pass for one long cycle.
    intervals /= np.maximum(1, np.round(intervals / (lag * step) - 0.2))
    troughs = np.concatenate([each.troughs for each in found])
    if span < FEWEST_PERIODS * lag * step or not len(intervals) or not len(troughs):
        if coherence < rhythmic:
            return _without_repeat(times, replicates, None)
        return Rhythm(
            "too short", f"{span:g} h hold fewer than {FEWEST_PERIODS} cycles. Run longer."
        )
    period, period_se = mean_and_error(intervals)
    peak, peak_se = mean_and_error(np.concatenate([each.peaks for each in found]))
    trough, trough_se = mean_and_error(troughs)
    if np.mean([values[-lag:].std() for values in quiet]) < 0.4 * np.mean(
        [values[:lag].std() for values in quiet]
    ):
        regular, reason = False, "the swings die away"
    elif coherence < rhythmic:
        regular, reason = False, "the swings repeat only loosely"
    else:
        regular, reason = True, "the trace repeats"
    return Rhythm(
        "rhythmic" if regular else "irregular",
        f"{reason} (coherence {coherence:.2f}).",
        period_h=period,
        period_se=period_se,
        period_sd=float(intervals.std(ddof=1)) if len(intervals) > 1 else None,
        cycles=len(intervals),
        coherence=coherence,
        peak_time_h=next(float(each.peak_times[0]) for each in found if len(each.peaks)),
        peak=peak,
        peak_se=peak_se,
        trough=trough,
        trough_se=trough_se,
    )


def _without_repeat(times: Series, replicates: Sequence[Series], coherence: float | None) -> Rhythm:
    span = times[-1] - times[0]
    if span < SHORTEST_TO_RULE_OUT - 1e-6:
        return Rhythm("too short", f"{span:g} h are too few to tell. Run longer.")
    slow = smoothed(replicates[0], len(times) / 10)
    rise, fall = (
        np.max(slow - np.minimum.accumulate(slow)),
        np.max(np.maximum.accumulate(slow) - slow),
    )
    if coherence is None and min(rise, fall) > max(LARGE_SWING, replicates[0].std()):
        return Rhythm("too short", f"{span:g} h hold a slow swing but no repeat. Run longer.")
    measured = "" if coherence is None else f" (coherence {coherence:.2f})"
    return Rhythm("no rhythm", f"the trace does not repeat{measured}.", coherence=coherence)
