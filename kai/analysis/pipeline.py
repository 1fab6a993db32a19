"""The steps of the rhythm analysis, from one or more replicate series to a `Rhythm`.

1. `cleaning` takes away each series' straight line, scale, outliers and jumps.
2. `start_and_stop` leaves out a start-up cycle.
3. `periodogram` proposes periods, and `detection` tests each against noise by a Bayes factor.
4. `phase_tracking` follows the wave's phase, which gives the period and its interval.
5. `verdict` reads the peaks and the coherence, and says how well the series repeats.
6. `start_and_stop` checks that the rhythm lasts, and this module that most replicates have it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kai.analysis.cleaning import Cleaned, cleaned
from kai.analysis.counting_noise import is_only_noise
from kai.analysis.detection import FEWEST_SAMPLES, detections
from kai.analysis.peaks import FLAT
from kai.analysis.periodogram import CIRCADIAN, strongest_period, visible_periods
from kai.analysis.regression import nested_sums_of_squares
from kai.analysis.result import Rhythm
from kai.analysis.samples import Samples, in_order, time_average
from kai.analysis.start_and_stop import end_of_start_up, hours_with_rhythm, is_one_cycle
from kai.analysis.verdict import Curve, PeriodSearch, rhythm_from
from kai.arrays import FloatArray

#: Hours. With no repeat in sight, a shorter series cannot rule out a circadian one.
SHORTEST_TO_RULE_OUT = 60.0
#: Hours. Between samples further apart, a daily rhythm passes for a slow one, or for none.
_WIDEST_GAP = 10.0
#: Hours. In a shorter series a start-up cycle can hide the daily ones after it. This share of the
#: series is then set aside, to look for those in the rest.
_START_UP_CAN_HIDE, _FIRST_PART = 90.0, 0.4
#: A period is at least this many times its overtone, even where a start-up has distorted both.
_OVER_AN_OVERTONE = 1.4
#: A sinusoid describes a series if it leaves under this share of the variance about a line. Where
#: the period is a daily one, there is room for a skewed wave and some noise.
_LEFT_BY_A_SLOW_SWING, _LEFT_BY_A_DAILY_SWING = 0.02, 0.3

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
class _Answer:
    """With times counted from the first sample."""

    rhythm: Rhythm
    curves: Sequence[Curve] = ()
    #: The series that have the rhythm, and the hours of them that were analysed.
    live: Sequence[Cleaned] = ()
    hours: tuple[float, float] = (0.0, math.inf)


def analyse(request: RhythmRequest) -> RhythmAnalysis:
    series = request.series
    if len(series) > 1 and max(len(each.without_repeats()) for each in series) < FEWEST_SAMPLES:
        # Each tube gave a few of the time points, so together they make one series.
        series = [in_order(*np.concatenate([(each.times, each.values) for each in series], axis=1))]
    origin = float(min(each.times[0] for each in series))
    # Rounded, so that another origin gives the very same times.
    clean = [cleaned(replace(each, times=(each.times - origin).round(7))) for each in series]
    answer = _answer(clean, request, origin)
    (first, last), found = answer.hours, answer.rhythm

    def on_the_clock(hours: float) -> float:
        return round(float(hours) + origin, 7)

    def analysed(times: Sequence[float]) -> tuple[float, ...]:
        return tuple(sorted({on_the_clock(each) for each in times if first <= each <= last}))

    times = np.concatenate([each.times for each in series])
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


def _answer(series: Sequence[Cleaned], request: RhythmRequest, origin: float) -> _Answer:
    most = max(len(each.samples) for each in series)
    usable = [each for each in series if len(each.samples) >= FEWEST_SAMPLES]
    interval = min(each.samples.interval for each in usable or series)
    if not request.periods and interval > _WIDEST_GAP and most > 2:
        why = (
            f"samples {interval:g} h apart cannot follow a daily rhythm. Check the unit of the "
            "times, or sample more often."
        )
        return _Answer(Rhythm("too short", why))
    if not usable:
        return _Answer(Rhythm("too short", f"it takes {FEWEST_SAMPLES} samples, not {most}."))
    flat = FLAT if request.is_fraction else 0
    varying = [each for each in usable if each.scale * np.ptp(each.samples.values) > flat]
    if not varying:
        return _Answer(Rhythm("no rhythm", "the series is flat, or a straight line."))
    samples = [each.samples for each in varying]
    periods = request.periods or visible_periods(samples)
    search = PeriodSearch(periods, bool(request.periods), request.is_fraction)
    start_up = end_of_start_up(samples, request.periods) if request.may_have_start_up else None
    answer = _after_start_up(varying, start_up, search) if start_up else None
    answer = answer or _within(varying, (0, math.inf), search)
    answer = _while_it_lasts(varying, answer, search, origin)
    if not request.periods and _may_hide_a_daily_rhythm(samples, answer):
        why = "the later hours hold a daily swing, but too few cycles to be sure of. Run longer."
        return _Answer(Rhythm("too short", why))
    if not answer:
        return _Answer(_without_repeat(samples, start_up or 0))
    swing = (answer.rhythm.peak or 0) - (answer.rhythm.trough or 0)
    if request.hexamers and is_only_noise(swing / math.sqrt(8), request.hexamers):
        return _Answer(Rhythm("no rhythm", "its faint swings are only counting noise."))
    return _counted(answer, len(usable))


def _after_start_up(series: Sequence[Cleaned], end: float, search: PeriodSearch) -> _Answer | None:
    later = _within(series, (end, math.inf), search)
    if later and is_one_cycle(end, later.rhythm.period_h or 1):
        return replace(later, rhythm=replace(later.rhythm, start_up=True))
    return None


def _within(
    series: Sequence[Cleaned], hours: tuple[float, float], search: PeriodSearch
) -> _Answer | None:
    parts = [(each, each.samples.between(*hours)) for each in series]
    if parts := [(each, part) for each, part in parts if len(part) >= FEWEST_SAMPLES]:
        for detection in detections(parts, search.periods):
            if found := rhythm_from(detection, search):
                live = [
                    each for each in series if any(it.source is each for it in detection.pieces)
                ]
                return _Answer(*found, live, hours)
    return None


def _while_it_lasts(
    series: Sequence[Cleaned], answer: _Answer | None, search: PeriodSearch, origin: float
) -> _Answer | None:
    """A rhythm that is absent for long may have given no `answer` for the series as a whole."""
    live, analysed = (answer.live, answer.hours) if answer else (series, (0.0, math.inf))
    samples = [each.samples.between(*analysed) for each in live]
    period = answer.rhythm.period_h if answer else strongest_period(*samples, within=search.periods)
    assert period
    if (hours := hours_with_rhythm(samples, period)) is None:
        return answer and _of_those_that_last(answer, period, search)
    is_late = bool(hours[0] > min(each.times[0] for each in samples))
    stops = bool(hours[1] < max(each.times[-1] for each in samples))
    margin = period / 4  # An edge is no surer than this.
    first, last = hours[0] + margin if is_late else analysed[0], hours[1] - margin * stops
    lasting = _within(live, (first, last), search) or answer
    if lasting is None:
        return None
    begins, ends = (f"about {origin + each:.0f} h" for each in hours)
    events = [f"begins only at {begins}"] * is_late + [f"stops at {ends}"] * stops
    rhythm = replace(
        lasting.rhythm,
        verdict="irregular",
        reason=f"the rhythm {' and '.join(events)}.",
        start_up=bool(answer and answer.rhythm.start_up and not is_late),
        stops_h=origin + hours[1] if stops else None,
    )
    return replace(lasting, rhythm=rhythm)


def _of_those_that_last(answer: _Answer, period: float, search: PeriodSearch) -> _Answer:
    """Without any replicate whose rhythm stops before the others', as when a well dries out."""
    if len(answer.live) == 1:
        return answer
    whole = [
        each
        for each in answer.live
        if hours_with_rhythm([each.samples.between(*answer.hours)], period) is None
    ]
    if len(whole) == len(answer.live) or not (found := _within(whole, answer.hours, search)):
        return answer
    return replace(found, rhythm=replace(found.rhythm, start_up=answer.rhythm.start_up))


def _counted(answer: _Answer, replicates: int) -> _Answer:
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


def _without_repeat(series: Sequence[Samples], start_up: float) -> Rhythm:
    span = max(each.span for each in series)
    if span - start_up < SHORTEST_TO_RULE_OUT - 1e-6:
        hours = f"{span - start_up:.4g} h" + " after the start-up" * bool(start_up)
        return Rhythm("too short", f"{hours} are too few to tell. Run longer.")
    if all(_is_one_slow_swing(each) for each in series):
        return Rhythm("too short", f"{span:.4g} h hold a slow swing but no repeat. Run longer.")
    return Rhythm("no rhythm", "no repeating wave stands out from the noise.")


def _is_one_slow_swing(samples: Samples) -> bool:
    coarse = samples.binned(samples.span / 32)
    periods = coarse.span / np.linspace(1, 2, 11)
    return len(coarse) > 12 and _is_a_sinusoid(coarse, periods, _LEFT_BY_A_SLOW_SWING)


def _may_hide_a_daily_rhythm(series: Sequence[Samples], answer: _Answer | None) -> bool:
    """A start-up cycle can hide one altogether, or make its overtone pass for the period."""
    found = (answer.rhythm.period_h or 0) if answer else 0
    rivals = max(CIRCADIAN[0], _OVER_AN_OVERTONE * found), CIRCADIAN[1]
    return found < CIRCADIAN[0] and all(_ends_in_a_daily_swing(each, rivals) for each in series)


def _ends_in_a_daily_swing(samples: Samples, within: tuple[float, float]) -> bool:
    if samples.span >= _START_UP_CAN_HIDE:
        return False
    later = samples.between(samples.times[0] + _FIRST_PART * samples.span, math.inf)
    coarse, periods = later.binned(samples.span / 40), np.geomspace(*within, 15)
    is_long_enough = len(coarse) >= FEWEST_SAMPLES and coarse.span >= CIRCADIAN[0]
    return is_long_enough and _is_a_sinusoid(coarse, periods, _LEFT_BY_A_DAILY_SWING)


def _is_a_sinusoid(samples: Samples, periods: FloatArray, most_left: float) -> bool:
    """Whether one with any of these periods leaves under that share of the detrended variance."""
    angles = 2 * np.pi * samples.times / periods[:, None]
    terms = np.broadcast_arrays(1.0, samples.times, np.cos(angles), np.sin(angles), samples.values)
    sums = nested_sums_of_squares(np.stack(terms, axis=-1))
    about_a_line, about_the_sinusoid = sums[0, 2], sums[:, 4].min()
    return bool(about_the_sinusoid < most_left * about_a_line)
