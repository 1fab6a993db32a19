"""Giving the wells of one condition the same hours, though each is analysed alone.

Noise hides a start-up cycle in some wells and not in others, and would set their periods apart.
"""

from collections.abc import Sequence

import numpy as np

from kai.analysis.pipeline import Prepared
from kai.analysis.start_and_stop import end_of_start_up

#: With no map, wells count as replicates if their periods lie within this share of one another, and
#: their courses have this correlation, at so many times.
_SAME_PERIOD, _SAME_COURSE, _POINTS = 0.12, 0.8, 64


def ends_of_start_up(
    wells: Sequence[Prepared], conditions: Sequence[str] | None
) -> list[float | None]:
    """For each well, the hours that its start-up lasts, if it and its replicates have one."""
    judged = [place for place, each in enumerate(wells) if each.first_cycles]
    labels: Sequence[object] = (
        [conditions[place] for place in judged]
        if conditions
        else _look_alikes([wells[place] for place in judged])
    )
    groups: dict[object, list[int]] = {}
    for place, label in zip(judged, labels, strict=True):
        groups.setdefault(label, []).append(place)
    ends: list[float | None] = [None] * len(wells)
    for places in groups.values():
        end = end_of_start_up([cycle for it in places for cycle in wells[it].first_cycles])
        for place in places:
            ends[place] = end
    return ends


def _look_alikes(wells: Sequence[Prepared]) -> list[int]:
    """A label for each. Only those that are like a well with a start-up need a group."""
    labels = np.full(len(wells), -1)
    leaders = [place for place, each in enumerate(wells) if end_of_start_up(each.first_cycles)]
    if not leaders:
        return [*labels]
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
            labels[is_alike & (labels < 0)] = leader
    return [*labels]
