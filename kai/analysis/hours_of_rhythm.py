"""Finding the hours in which a series has its rhythm, and the rhythm of those hours."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from kai.analysis.cleaning import Cleaned
from kai.analysis.detection import FEWEST_SAMPLES, ODDS, detections
from kai.analysis.periodogram import strongest_period
from kai.analysis.regression import autocorrelation
from kai.analysis.result import Rhythm
from kai.analysis.start_and_stop import hours_with_rhythm, is_one_cycle
from kai.analysis.verdict import RHYTHMIC, Curve, PeriodSearch, rhythm_from

#: A series with no rhythm as a whole is tried up to these shares of its length.
_PARTS = (0.6, 0.45, 0.33)
#: Each further try gives noise another chance, so it must reach longer odds.
_ODDS_AT_SECOND_TRY, _ODDS_IN_A_PART = 10 * ODDS, ODDS**2
#: The cycles that a part must hold; and the shortest period that is looked for there, in hours.
_CYCLES_IN_A_PART, _FASTEST_CLOCK = 2.3, 7.0
#: The least correlation between neighbours in a series that is more than noise.
_SMOOTH = 0.8
#: Cycles. Among all the stretches of a bend, one is like a wave that lasts a little less than this.
_FEWEST_THAT_LAST = 1.75


@dataclass(frozen=True)
class Answer:
    """With times counted from the first sample."""

    rhythm: Rhythm
    curves: Sequence[Curve] = ()
    #: The series that have the rhythm, and the hours of them that were analysed.
    live: Sequence[Cleaned] = ()
    hours: tuple[float, float] = (0.0, math.inf)


def best_answer(
    series: Sequence[Cleaned],
    search: PeriodSearch,
    origin: float,
    start_up: float | None,
    possible_start_up: float | None,
) -> Answer | None:
    """`origin` is the first sample's time. A start-up lasts these hours: surely, or perhaps."""
    answer = _after_start_up(series, start_up, search, ODDS) if start_up else None
    answer = answer or _within(series, (0, math.inf), search)
    is_loose = not answer or (answer.rhythm.coherence or 0) < RHYTHMIC
    if is_loose and possible_start_up and not start_up:
        # Noise can hide a start-up from Chow's test, and yet it spoils the rhythm of the whole.
        later = _after_start_up(series, possible_start_up, search, _ODDS_AT_SECOND_TRY)
        answer = later if later and later.rhythm.rhythmic else answer
    return _while_it_lasts(series, answer, search, origin) or _before_a_change(
        series, search, origin
    )


def _after_start_up(
    series: Sequence[Cleaned], end: float, search: PeriodSearch, odds: float
) -> Answer | None:
    later = _within(series, (end, math.inf), search, odds)
    if later and is_one_cycle(end, later.rhythm.period_h or 1):
        return replace(later, rhythm=replace(later.rhythm, start_up=True))
    return None


def _within(
    series: Sequence[Cleaned], hours: tuple[float, float], search: PeriodSearch, odds: float = ODDS
) -> Answer | None:
    parts = [(each, each.samples.between(*hours)) for each in series]
    if parts := [(each, part) for each, part in parts if len(part) >= FEWEST_SAMPLES]:
        for detection in detections(parts, search.periods, odds):
            if found := rhythm_from(detection, search):
                live = [
                    each for each in series if any(it.source is each for it in detection.pieces)
                ]
                return Answer(*found, live, hours)
    return None


def _while_it_lasts(
    series: Sequence[Cleaned], answer: Answer | None, search: PeriodSearch, origin: float
) -> Answer | None:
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
    lasting, stops_h = _within(live, (first, last), search), hours[1]
    if stops and last - first > (1 + _CYCLES_IN_A_PART) * period:
        # What ends a rhythm, such as a night, can pass for one more cycle, but blurs the period.
        sooner = _within(live, (first, last - 0.8 * period), search)
        if sooner and (not lasting or _width(sooner) < 0.9 * _width(lasting)):
            lasting, stops_h = sooner, sooner.hours[1]
    lasting = lasting or answer
    if not lasting or hours[1] - hours[0] < _FEWEST_THAT_LAST * (lasting.rhythm.period_h or 0):
        return answer if answer and answer.rhythm.rhythmic and answer.rhythm.decay_h else None
    begins, ends = (f"about {origin + each:.0f} h" for each in (hours[0], stops_h))
    events = [f"begins only at {begins}"] * is_late + [f"stops at {ends}"] * stops
    rhythm = replace(
        lasting.rhythm,
        verdict="irregular",
        reason=f"the rhythm {' and '.join(events)}.",
        start_up=bool(answer and answer.rhythm.start_up and not is_late),
        stops_h=origin + stops_h if stops else None,
    )
    return replace(lasting, rhythm=rhythm)


def _width(answer: Answer) -> float:
    return (answer.rhythm.period_high or 0) - (answer.rhythm.period_low or 0)


def _before_a_change(
    series: Sequence[Cleaned], search: PeriodSearch, origin: float
) -> Answer | None:
    """A clear rhythm in the first hours, as of a culture that was then treated."""
    span = max(each.samples.span for each in series)
    # Noise has no such hours, and this saves the time to look.
    if autocorrelation(series[0].samples.binned(span / 64).values) < _SMOOTH:
        return None
    shortest = search.periods[0] if search.is_asked else max(search.periods[0], _FASTEST_CLOCK)
    for end in (share * span for share in _PARTS):
        longest = min(search.periods[1], end / _CYCLES_IN_A_PART)
        if longest <= shortest * (1 if search.is_asked else 2):
            break
        part = _within(
            series, (0, end), replace(search, periods=(shortest, longest)), _ODDS_IN_A_PART
        )
        if part and part.rhythm.rhythmic and (period := part.rhythm.period_h):
            # With the period known, less evidence shows that the rhythm goes on.
            near = max(shortest, period / 1.4), min(search.periods[1], period * 1.4)
            whole = _within(series, (0, math.inf), replace(search, periods=near), 1)
            if whole and whole.rhythm.rhythmic:
                return whole
            stops = origin + end
            reason = f"there is a rhythm up to about {stops:.0f} h, and then the series changes."
            found = replace(part.rhythm, verdict="irregular", reason=reason, stops_h=stops)
            return replace(part, rhythm=found)
    return None


def _of_those_that_last(answer: Answer, period: float, search: PeriodSearch) -> Answer:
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
