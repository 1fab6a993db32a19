"""The steps of the rhythm analysis, from one or more replicate series to a `Rhythm`.

1. `cleaning` takes away each series' straight line, scale, outliers and jumps.
2. `start_and_stop` looks for a start-up cycle, and `replicate_wells` decides it for several wells.
3. `periodogram` proposes periods, and `detection` tests each against noise by a Bayes factor.
4. `phase_tracking` follows the wave's phase, which gives the period and its interval.
5. `verdict` reads the peaks and the coherence, and says how well the series repeats.
6. `hours_of_rhythm` repeats steps 3 to 5 on the hours in which the rhythm lasts.
7. This module checks that the series is long enough, by its `slow_swing`, and that most replicates
   have the rhythm.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kai.analysis.cleaning import Cleaned, cleaned
from kai.analysis.counting_noise import is_only_noise
from kai.analysis.detection import FEWEST_SAMPLES
from kai.analysis.hours_of_rhythm import Answer, best_answer
from kai.analysis.peaks import FLAT
from kai.analysis.periodogram import FEWEST_CYCLES, visible_periods
from kai.analysis.result import Rhythm
from kai.analysis.samples import Samples, in_order, time_average
from kai.analysis.slow_swing import (
    SLOWEST_CLOCK,
    SlowSwing,
    hours_to_run,
    slow_swing,
)
from kai.analysis.start_and_stop import (
    START_UP,
    FirstCycle,
    end_of_start_up,
    first_cycles,
)
from kai.analysis.verdict import RHYTHMIC, Curve, PeriodSearch

#: Hours. With no repeat in sight, a shorter series cannot rule out a circadian one.
SHORTEST_TO_RULE_OUT = 60.0
#: Hours. Between samples further apart, a daily rhythm passes for a slow one, or for none.
_WIDEST_GAP, _DAILY = 10.0, (17.0, 32.0)
#: A rhythm is a mere ripple on a slow swing that is this many times as large.
_DWARFS = 2.5
#: Cycles, by whether they are rhythmic. The overtones of such a swing can repeat this often.
_OVERTONES_LAST = {True: 3.7, False: 5.5}

Periods = tuple[float, float] | None


@dataclass(frozen=True)
class RhythmRequest:
    """What to analyse: replicate series, with a finite time and value in every sample."""

    series: Sequence[Samples]
    #: The shortest and the longest to try; by default all that the sampling can show.
    periods: Periods = None
    #: Whether the values are the phosphorylated fraction of KaiC.
    is_fraction: bool = False
    #: Whether to look for a start-up cycle, and leave it out.
    may_have_start_up: bool = False
    #: The hour up to which samples were left out already, if any were.
    transient: float = 0.0
    #: Of a simulated tube whose phosphorylated fraction this is.
    hexamers: int | None = None


@dataclass(frozen=True)
class RhythmAnalysis:
    """A `Rhythm`, with what is needed to draw it."""

    rhythm: Rhythm
    #: Without the outliers, but with any hours that the method left out.
    series: Sequence[Samples]
    #: The times and values of the fitted wave, for each piece of each series.
    curves: Sequence[Curve] = ()
    #: The samples that were left out of each series.
    outliers: Sequence[Samples] = ()


@dataclass(frozen=True)
class Prepared:
    """All that is needed to choose the hours, which replicate wells do together."""

    request: RhythmRequest
    #: The time of the first sample, from which the times of the rest are counted.
    origin: float
    clean: Sequence[Cleaned]
    #: Of those, the ones that have enough samples and are not flat.
    varying: Sequence[Cleaned]
    first_cycles: Sequence[FirstCycle]


def analyse(request: RhythmRequest) -> RhythmAnalysis:
    ready = prepared(request)
    return concluded((ready, end_of_start_up(ready.first_cycles)))


def prepared(request: RhythmRequest) -> Prepared:
    series = request.series
    if len(series) > 1 and max(len(each.without_repeats()) for each in series) < FEWEST_SAMPLES:
        # Each tube gave a few of the time points, so together they make one series.
        series = [in_order(*np.concatenate([(each.times, each.values) for each in series], axis=1))]
    origin = float(min(each.times[0] for each in series))
    # Rounded, so that another origin gives the very same times.
    clean = [cleaned(replace(each, times=(each.times - origin).round(7))) for each in series]
    flat = FLAT if request.is_fraction else 0
    varying = [
        each
        for each in clean
        if len(each.samples) >= FEWEST_SAMPLES and each.scale * np.ptp(each.samples.values) > flat
    ]
    judged = [each.samples for each in varying if request.may_have_start_up]
    cycles = first_cycles(judged, request.periods) if judged else []
    return Prepared(request, origin, clean, varying, cycles)


def concluded(with_start_up: tuple[Prepared, float | None]) -> RhythmAnalysis:
    """Given the hours that a start-up lasts, if there is one."""
    ready, start_up = with_start_up
    request, origin, clean = ready.request, ready.origin, ready.clean
    answer = _answer(ready, start_up)
    (first, last), found = answer.hours, answer.rhythm

    def on_the_clock(hours: float) -> float:
        return round(float(hours) + origin, 7)

    def analysed(times: Sequence[float]) -> tuple[float, ...]:
        return tuple(sorted({on_the_clock(each) for each in times if first <= each <= last}))

    times = np.concatenate([each.times for each in request.series])
    times = times[(times >= origin + first - 1e-7) & (times <= origin + last + 1e-7)]
    found = replace(
        found,
        from_h=float(times.min()),
        to_h=float(times.max()),
        transient_h=on_the_clock(first) if found.start_up else request.transient,
        peak_time_h=None if found.peak_time_h is None else origin + found.peak_time_h,
        outliers_h=analysed([time for each in clean for time in each.outliers.times]),
        jumps_h=analysed([time for each in clean for time in each.samples.jumps]),
    )
    readings, outliers = (
        [replace(each, times=each.times + origin) for each in parts]
        for parts in zip(*((each.readings, each.outliers) for each in clean), strict=True)
    )
    if found.mean is None:
        mean, error = time_average(readings)
        found = replace(found, mean=mean, mean_se=error)
    if found.verdict == "too short" and request.transient:
        found = replace(found, reason=f"{found.reason} To keep more hours, shorten the transient.")
    curves = [(origin + times, values) for times, values in answer.curves]
    return RhythmAnalysis(found, readings, curves, outliers)


def _answer(ready: Prepared, start_up: float | None) -> Answer:
    request, origin, varying = ready.request, ready.origin, ready.varying
    counts = [len(each.samples) for each in ready.clean]
    if not (usable := sum(each >= FEWEST_SAMPLES for each in counts)):
        why = f"it takes {FEWEST_SAMPLES} samples, not {max(counts)}."
        return Answer(Rhythm("too short", why))
    if not varying:
        return Answer(Rhythm("no rhythm", "the series is flat, or a straight line."))
    samples = [each.samples for each in varying]
    periods = request.periods or visible_periods(samples)
    search = PeriodSearch(periods, bool(request.periods), request.is_fraction)
    possible = end_of_start_up([it._replace(is_a_start_up=True) for it in ready.first_cycles])
    answer = best_answer(varying, search, origin, start_up, possible)
    interval = min(each.interval for each in samples)
    if not request.periods and _may_be_an_alias(answer, interval):
        why = (
            f"samples {interval:g} h apart cannot follow a daily rhythm, nor tell one from a slow "
            "one. Check the unit of the times, or sample more often."
        )
        return Answer(Rhythm("too short", why))
    if not answer:
        return Answer(_without_repeat(varying, start_up or 0, periods[1]))
    swing = (answer.rhythm.peak or 0) - (answer.rhythm.trough or 0)
    if request.hexamers and is_only_noise(swing / math.sqrt(8), request.hexamers):
        return Answer(Rhythm("no rhythm", "its faint swings are only counting noise."))
    if not request.periods:
        answer = _if_long_enough(varying, answer, swing, request.may_have_start_up)
    return _counted(answer, usable) if answer.live else answer


def _may_be_an_alias(answer: Answer | None, interval: float) -> bool:
    """Whether the samples are too far apart to rule out a daily rhythm."""
    if interval <= _WIDEST_GAP or not (answer and (period := answer.rhythm.period_h)):
        return interval > _WIDEST_GAP
    turns = np.arange(1, interval / _DAILY[0] + 2)[:, None] / interval + [-1 / period, 1 / period]
    return period > 2 * SLOWEST_CLOCK or bool(
        np.any((turns > 1 / _DAILY[1]) & (turns < 1 / _DAILY[0]))
    )


def _if_long_enough(
    series: Sequence[Cleaned], answer: Answer, swing: float, may_have_start_up: bool
) -> Answer:
    """A few cycles give a period only if nothing else could have made them."""
    found, span = answer.rhythm, max(each.samples.span for each in series)
    period = found.period_h or span
    slow = _slow_swing_of(answer.live, (0, answer.hours[1]), period)
    # Daily clocks are by far the commonest, so any other must show more.
    is_daily = _DAILY[0] < period < _DAILY[1]
    seen = min(span, answer.hours[1]) - answer.hours[0] * (not found.start_up)
    seen = min(seen, 4 * (found.decay_h or math.inf))
    is_brief = seen < _OVERTONES_LAST[found.rhythmic] * period
    is_brief &= not (slow and slow.is_one_hump and is_daily and found.rhythmic)
    if slow and is_brief and slow.size > (_DWARFS if is_daily else 0.7) * swing:
        return Answer(_too_short(span, slow))  # They may be the overtones of that swing.
    if slow and slow.size > _DWARFS * swing:
        hours, ratio = hours_to_run(span, slow), slow.size / swing
        reason = (
            f"{found.reason} It rides on a slow swing that is {ratio:.0f} times as large. If that "
            f"is a rhythm too, run for {hours} h or more to time it."
        )
        found = replace(found, reason=reason, slow_swing=ratio, hours_to_run=hours)
        return replace(answer, rhythm=found)
    is_even = (found.coherence or 0) >= RHYTHMIC and (found.decay_h or math.inf) > 4 * period
    has_few = (span if is_daily else seen) < (START_UP + FEWEST_CYCLES) * period
    if may_have_start_up and has_few and (found.start_up or not (is_even and is_daily)):
        # The first of them may be a start-up, and too little follows it.
        return Answer(_too_short(span, SlowSwing(swing, period)))
    return answer


def _counted(answer: Answer, replicates: int) -> Answer:
    """A rhythm that half the replicates lack is not that of the whole."""
    found, live = answer.rhythm, len(answer.live)
    if live == replicates:
        return answer
    found = replace(found, series_with_rhythm=live)
    if 2 * live > replicates:
        remark = f"It rests on {live} of the {replicates} series; the rest have no lasting rhythm."
        return replace(answer, rhythm=replace(found, reason=f"{found.reason} {remark}"))
    reason = f"there is a rhythm in only {live} of the {replicates} series. There, {found.reason}"
    return replace(answer, rhythm=replace(found, verdict="irregular", reason=reason))


def _without_repeat(series: Sequence[Cleaned], start_up: float, longest: float) -> Rhythm:
    span = max(each.samples.span for each in series)
    slow = _slow_swing_of(series, (0, math.inf))
    if slow or span - start_up < SHORTEST_TO_RULE_OUT - 1e-6:
        return _too_short(span, slow)
    return Rhythm(
        "no rhythm", f"no repeating wave of up to {longest:.3g} h stands out from the noise."
    )


def _slow_swing_of(
    series: Sequence[Cleaned], hours: tuple[float, float], slower_than: float = 0.0
) -> SlowSwing | None:
    """The median one, if most of the first few replicates have one."""
    swings = [slow_swing(it, it.samples.between(*hours), slower_than) for it in series[:9]]
    found = sorted(filter(None, swings))
    return found[len(found) // 2] if 2 * len(found) > len(swings) else None


def _too_short(span: float, slow: SlowSwing | None) -> Rhythm:
    hours = hours_to_run(span, slow)
    why = "hold a slow swing, but too few cycles to time it" if slow else "are too few to tell"
    return Rhythm(
        "too short", f"{span:.4g} h {why}. Run for {hours} h or more.", hours_to_run=hours
    )
