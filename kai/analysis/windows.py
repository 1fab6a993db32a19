"""Choosing the hours of a run or table to analyse, and analysing each window.

A window begins after the transient, and each lasting step of a protocol begins a new one.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from numbers import Real
from statistics import median_high
from typing import Any

import numpy as np

from kai.analysis.counting_noise import enough_for_rhythm, largest, late_deviation
from kai.analysis.peaks import smoothed, troughs_of
from kai.analysis.pipeline import (
    SHORTEST_TO_RULE_OUT,
    Periods,
    RhythmAnalysis,
    RhythmRequest,
    analyse,
)
from kai.analysis.result import Rhythm
from kai.analysis.samples import Samples, in_order, rate_of
from kai.arrays import Columns, FloatArray, by_replicate, rows_of
from kai.errors import InputError
from kai.messages import flag
from kai.model.experiment import Experiment, is_papers_tube
from kai.model.protocol import Step

DEFAULT_TRANSIENT = 48.0


def checked_transient(transient: float | None, end: float) -> float:
    """The hours to leave out of a run that ends at `end`, before any start-up is looked for."""
    if transient is None:
        return DEFAULT_TRANSIENT if end >= 2 * DEFAULT_TRANSIENT else 0.0
    if not isinstance(transient, int | float) or not (transient == 0 or 0 < transient < end):
        allowed = f"from 0 to below {end:g}" if math.isfinite(end) else "of 0 or more"
        raise InputError(f"The transient is {transient!r}. Give hours {allowed}.")
    return float(transient)


def checked_until(until: float | None, transient: float | None, first: float) -> float:
    """The last hour that counts, of series that begin at the hour `first`."""
    if until is None:
        return math.inf
    is_cut = isinstance(transient, Real) and transient > max(first, 0)
    begins, what = (transient, "transient ends") if is_cut else (first, "readings begin")
    if not isinstance(until, Real) or not until > begins:
        raise InputError(
            f"{flag('until')} is {until!r}, but the {what} at {begins:g} h. Give a later hour."
        )
    return float(until)


def up_to(table: Columns, until: float | None, transient: float | None) -> Columns:
    if until is None:
        return table
    times = table["time_h"]
    return rows_of(table, times <= checked_until(until, transient, float(times.min())))


#: Hexamers. With 36, chance alone sets the first cycle apart in one tube out of seven.
_FEWEST_FOR_START_UP = 300


def rhythm_of_run(
    trace: Columns, tube: Experiment | None, transient: float | None = None
) -> Rhythm:
    """That of the last steady stretch, with all of them as `stretches` if there are several."""
    return analyse_run(trace, tube, transient).rhythm


def analyse_run(
    trace: Columns,
    tube: Experiment | None,
    transient: float | None = None,
    periods: Periods = None,
    column: str = "phosphorylated",
    is_whole: bool = True,
    until: float | None = None,
) -> RhythmAnalysis:
    """If the trace `is_whole`, and not of one kind, its counting noise is allowed for."""
    trace = up_to(trace, until, transient)
    protocol, hexamers = tube.protocol if tube else (), tube.hexamers if tube and is_whole else None
    # A protocol, or a tiny tube's noise, may be what sets the first cycle apart.
    is_plain = not protocol and (hexamers is None or hexamers >= _FEWEST_FOR_START_UP)
    counted = hexamers if column == "phosphorylated" else None
    analysis = _by_stretch(trace, protocol, transient, periods, column, is_plain, counted)
    if tube is None or counted is None or is_papers_tube(tube):
        return analysis
    enough = enough_hexamers(trace, analysis.rhythm, counted)
    return replace(analysis, rhythm=replace(analysis.rhythm, enough_hexamers=enough))


def enough_hexamers(trace: Columns, found: Rhythm, hexamers: int) -> int | None:
    """A size that would do for each stretch of a run, or None if this one does."""
    return largest(
        enough_for_rhythm(_deviation(trace, each), hexamers, each.period_h is not None)
        for each in found.stretches or [found]
        if each.verdict != "too short"
    )


def _deviation(trace: Columns, found: Rhythm) -> float:
    """The standard deviation of the phosphorylated fraction, about its settling."""
    if found.peak is not None and found.trough is not None:
        return (found.peak - found.trough) / math.sqrt(8)
    analysed = (trace["time_h"] >= found.from_h) & (trace["time_h"] <= found.to_h)
    # The median tube's, since among many replicates one is always noisier than the rest.
    return median_high(
        late_deviation(trace["phosphorylated"][rows]) for rows in by_replicate(trace, analysed)
    )


def _by_stretch(
    trace: Columns,
    protocol: Sequence[Step],
    transient: float | None,
    periods: Periods,
    column: str,
    may_have_start_up: bool,
    hexamers: int | None,
) -> RhythmAnalysis:
    times = trace["time_h"]
    first, end = float(times.min()), float(times.max())
    settled = checked_transient(transient, end)
    changes = _lasting_changes(protocol, end) if protocol else _changes_of_atp(trace)
    found = []
    for begins, ends in pairwise([-math.inf, *changes, end]):
        start = settled
        # Whoever gives a transient that ends after a step has said how long it takes to settle.
        if begins > -math.inf and (transient is None or settled < begins):
            start = max(settled, begins + round(min(DEFAULT_TRANSIENT, (ends - begins) / 3), 1))
        if changes and not ((times >= start) & (times <= ends) & (ends > max(start, first))).any():
            continue
        part = rows_of(trace, times <= ends) if ends < end else trace
        is_open = may_have_start_up and transient is None and not (start or changes)
        each = _analyse_after(part, column, None if is_open else start, periods, hexamers)
        pulsed = any(
            step.at < ends and (step.every or step.until) and _last_end(step) > max(start, first)
            for step in protocol
            if step.at not in changes
        )
        if pulsed and each.rhythm.period_h:
            reason = (
                f"{each.rhythm.reason} Pulses or repeated steps act within these hours, so this "
                "may not be its own period."
            )
            each = replace(each, rhythm=replace(each.rhythm, reason=reason))
        found.append(each)
    if len(found) < 2:
        return found[0] if found else _analyse_after(trace, column, end, periods)
    return RhythmAnalysis(
        replace(found[-1].rhythm, stretches=tuple(each.rhythm for each in found)),
        [series for each in found for series in each.series],
        [curve for each in found for curve in each.curves],
        [samples for each in found for samples in each.outliers],
    )


def _last_end(step: Step) -> float:
    if step.every and not step.repeats:
        return math.inf
    return (step.until or step.at) + (step.every or 0) * ((step.repeats or 1) - 1)


def _lasting_changes(protocol: Sequence[Step], end: float) -> list[float]:
    """A pulse counts too, if the run ends within it or it is long enough to have a rhythm."""
    changes = set()
    for step in protocol:
        until = step.until or math.inf
        if step.every is None and (until >= end or until - step.at >= SHORTEST_TO_RULE_OUT):
            changes |= {step.at, until}
    return sorted(time for time in changes if 0 < time < end)


def _changes_of_atp(trace: Columns) -> list[float]:
    """All that a trace tells of its protocol, unless the changes come as pulses."""
    if "atp" not in trace or not np.ptp(trace["atp"]):
        return []
    times, rows = np.unique(trace["time_h"], return_index=True)
    has_changed = np.abs(np.diff(trace["atp"][rows[:-1]])) > 0
    changes: list[float] = times[1:-1][has_changed].tolist()
    return changes if all(b - a >= SHORTEST_TO_RULE_OUT for a, b in pairwise(changes)) else []


def analyse_table(
    table: Columns, column: str, transient: float | None, periods: Periods
) -> RhythmAnalysis:
    """Of one reaction's table, with a finite time and value in every row.

    With no `transient`, a start-up cycle is looked for.
    """
    start = transient and checked_transient(transient, float(table["time_h"].max()))
    return _analyse_after(table, column, start, periods)


def request_for(
    table: Columns, column: str, start: float | None, periods: Periods
) -> RhythmRequest:
    """Of the rows from the hour `start` on. With None, a start-up cycle is looked for."""
    if periods is not None and not (
        isinstance(periods, Sequence)
        and len(periods) == 2
        and all(isinstance(each, Real) for each in periods)
        and 0 < periods[0] < periods[1] < math.inf
    ):
        raise InputError("periods should be the shortest and the longest to try, in hours.")
    series = _replicates(table, column, start)
    # In an order of their own, replicates give the same answer however they were listed.
    series.sort(key=lambda each: (each.times[0], len(each), each.values.sum()))
    is_cut = sum(map(len, series)) < len(table["time_h"])
    return RhythmRequest(
        series,
        periods and (periods[0], periods[1]),
        is_fraction=column == "phosphorylated",
        may_have_start_up=start is None,
        transient=start if start and is_cut else 0.0,
    )


def _replicates(table: Columns, column: str, start: float | None) -> list[Samples]:
    times, values = table["time_h"], table[column]
    parts = by_replicate(table, times >= (start or -np.inf))
    return [in_order(times[rows], values[rows]) for rows in parts]


def _analyse_after(
    table: Columns, column: str, start: float | None, periods: Periods, hexamers: int | None = None
) -> RhythmAnalysis:
    """With the ATPase rates, if the table is a trace."""
    analysis = analyse(replace(request_for(table, column, start, periods), hexamers=hexamers))
    found, rates = analysis.rhythm, dict[str, Any]()
    for domain in ("ci", "cii"):
        name = f"{domain}_hydrolysed"
        if name in table:
            totals = _replicates(table, name, found.from_h)
            if all(each.span and np.isfinite(each.values).all() for each in totals):
                rates[f"atpase_{domain}"], rates[f"atpase_{domain}_se"] = rate_of(
                    [(each.times, 24.0 * each.values) for each in totals], found.period_h
                )
    return replace(analysis, rhythm=replace(found, **rates))


def trough_times(times: FloatArray, values: FloatArray) -> list[float]:
    """Where one evenly sampled trace's cycles begin and end; none if it has no period."""
    period = analyse(RhythmRequest([in_order(times, values)], is_fraction=True)).rhythm.period_h
    return (
        []
        if period is None
        else troughs_of(times, smoothed(times, values, period), period).times.tolist()
    )
