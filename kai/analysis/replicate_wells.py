"""Giving the wells of one condition the same hours, though each is analysed alone.

Noise hides a start-up cycle in some wells and not in others, and would set their periods apart.
"""

from collections.abc import Sequence
from statistics import median_low

import numpy as np

from kai.analysis.pipeline import Prepared
from kai.analysis.result import Rhythm
from kai.analysis.start_and_stop import end_of_start_up

#: With no map, wells count as replicates if their periods lie within this share of one another, and
#: their courses have this correlation, at so many times.
_SAME_PERIOD, _SAME_COURSE, _POINTS = 0.12, 0.7, 32


def ends_of_start_up(
    wells: Sequence[Prepared], conditions: Sequence[str] | None
) -> list[float | None]:
    """For each well, the hours that its start-up lasts, if it and its replicates have one."""
    ends: list[float | None] = [None] * len(wells)
    shown = [bool(end_of_start_up(each.first_cycles)) for each in wells]
    for places in _groups(wells, conditions, shown):
        end = end_of_start_up([cycle for it in places for cycle in wells[it].first_cycles])
        for place in places:
            ends[place] = end
    return ends


def to_analyse_again(
    wells: Sequence[Prepared], conditions: Sequence[str] | None, found: Sequence[Rhythm]
) -> dict[int, float]:
    """By place, with the hours to leave out: the replicates of a well that needed a start-up."""
    hours = [
        each.start_up * (each.transient_h - it.origin)
        for each, it in zip(found, wells, strict=True)
    ]
    again: dict[int, float] = {}
    for places in _groups(wells, conditions, [each.start_up for each in found]):
        if ends := [round(hours[place], 4) for place in places if hours[place]]:
            end = median_low(ends)
            again |= {place: end for place in places if abs(hours[place] - end) > 1e-3}
    return again


def _groups(
    wells: Sequence[Prepared], conditions: Sequence[str] | None, has_start_up: Sequence[bool]
) -> list[list[int]]:
    """The places of replicates, where any of them has a start-up."""
    judged = [place for place, each in enumerate(wells) if each.first_cycles]
    leaders = [nth for nth, place in enumerate(judged) if has_start_up[place]]
    if not leaders:
        return []
    labels: Sequence[object] = (
        [conditions[place] for place in judged]
        if conditions
        else _look_alikes([wells[place] for place in judged], leaders)
    )
    groups: dict[object, list[int]] = {labels[nth]: [] for nth in leaders}
    for place, label in zip(judged, labels, strict=True):
        if label in groups:
            groups[label].append(place)
    return list(groups.values())


def _look_alikes(wells: Sequence[Prepared], leaders: Sequence[int]) -> list[int]:
    """For each, the place of the first leader that it is like, or -1."""
    labels = np.full(len(wells), -1)
    series = [each.varying[0].samples for each in wells]
    times = np.linspace(0, max(each.span for each in series), _POINTS)
    coarse = [each.binned(times[1]) for each in series]
    courses = np.array([np.interp(times, each.times, each.values) for each in coarse])
    courses /= np.linalg.norm(courses, axis=1, keepdims=True) + 1e-12
    periods = np.array([each.first_cycles[0].period for each in wells])
    for leader in leaders:
        if labels[leader] < 0:
            is_alike = courses @ courses[leader] > _SAME_COURSE
            is_alike &= np.abs(periods / periods[leader] - 1) < _SAME_PERIOD
            labels[is_alike & (labels < 0)] = labels[leader] = leader
    return [*labels]
