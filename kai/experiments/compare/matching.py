"""Simulating a time course: from a fresh tube, or from a running clock at the best phase."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kai.analysis.counting_noise import enough_for_error, enough_for_rhythm, largest
from kai.analysis.summary import Series
from kai.experiments.compare.swings import LONGEST, Swing, swing_in
from kai.experiments.compare.time_courses import TimeCourse
from kai.experiments.compare.tubes import (
    Columns,
    Variation,
    at_phases,
    sampled,
    tube_for,
    until,
    without_protocol,
)
from kai.model.experiment import Experiment
from kai.model.feature import WINDOW

#: Hours that a clock runs before it counts as running.
_SETTLE = 72.0
#: Under a protocol, each phase that is tried takes a run of its own.
_PHASES_UNDER_STEPS, _PHASES = 12, 96
#: A signal may miss by this share of its own spread where a fraction misses by `USUAL_MISS`.
USUAL_MISS, _USUAL_MISS_OF_SIGNAL = 0.05, 0.3
#: A search stretches time by at most this factor, either way.
_MOST_STRETCH = 1.6


@dataclass(frozen=True)
class Match:
    """One simulation, laid over a time course."""

    trace: Columns
    #: The trace's time is `shift + stretch × the table's`.
    shift: float = 0.0
    stretch: float = 1.0
    #: Hours after its peak at the table's time 0; None for a fresh tube.
    phase: float | None = None
    swing: Swing | None = None
    #: A signal is `offset + scale × the matched column`.
    scale: float = 1.0
    offset: float = 0.0

    def at(self, times: Series, column: str) -> Series:
        return np.interp(
            self.shift + self.stretch * times, self.trace["time_h"], self.trace[column]
        )


class Matcher:
    def __init__(self, course: TimeCourse) -> None:
        self.course = course
        self.times, self.measured = (
            course.measured[name].to_numpy() for name in ("time_h", "measured")
        )
        quantities = course.measured["quantity"].to_numpy()
        self._rows = {
            name: np.flatnonzero(quantities == name) for name in dict.fromkeys(quantities)
        }

    @cached_property
    def as_fractions(self) -> Series:
        """By value: the factor that makes its residual count as that of a fraction."""
        factors = np.ones(len(self.times))
        if (rows := self._rows.get("signal")) is not None:
            factors[rows] = USUAL_MISS / (_USUAL_MISS_OF_SIGNAL * self.measured[rows].std() or 1)
        return factors

    def simulated(self, match: Match) -> Series:
        values = np.empty(len(self.times))
        for name, rows in self._rows.items():
            values[rows] = self.curve(match, name, self.times[rows])
        return values

    def curve(self, match: Match, quantity: str, times: Series) -> Series:
        if quantity == "signal":
            return match.offset + match.scale * match.at(times, self.course.match)
        return match.at(times, quantity)

    def best(
        self, variation: Variation, also_at: Series | None = None, stretched: bool = False
    ) -> list[Match]:
        """For each replicate, the start that comes nearest.

        `stretched` first scales the time of a rhythm to the measured period. Otherwise, to a
        search, a clock with the wrong period looks worse than none.
        """
        experiment = self.course.experiment
        times = np.unique([*(experiment.times or ()), *(() if also_at is None else also_at)])
        return [
            self._nearest(self._candidates(variation.of(experiment, nth), times, stretched))
            for nth in range(experiment.replicates)
        ]

    def enough_hexamers(self, matches: Sequence[Match], hexamers: int) -> int | None:
        """A size of tube that would do, if counting noise may have decided these matches' error."""
        misses = self.misses(matches)
        sizes = [enough_for_error(float(np.sqrt(np.mean(misses**2))), hexamers, len(matches))]
        if matches[0].swing:
            sizes.append(enough_for_rhythm(matches[0].trace["phosphorylated"], hexamers, False))
        return largest(sizes)

    def misses(self, matches: Sequence[Match]) -> Series:
        """Measured less the replicates' mean, as fractions of KaiC."""
        simulated = np.mean([self.simulated(each) for each in matches], axis=0)
        return np.asarray((self.measured - simulated) * self.as_fractions)

    def _nearest(self, candidates: Iterator[Match]) -> Match:
        scaled = [self._scaled(each) for each in candidates]
        return scaled[0] if len(scaled) == 1 else min(scaled, key=self._cost)

    def _cost(self, match: Match) -> float:
        cost = float(np.sum(((self.measured - self.simulated(match)) * self.as_fractions) ** 2))
        # Half a cycle on, an inverted signal fits nearly as well, so it must be clearly better.
        return 2 * cost if match.scale < 0 else cost

    def _scaled(self, match: Match) -> Match:
        if (rows := self._rows.get("signal")) is None:
            return match
        followed, signal = match.at(self.times[rows], self.course.match), self.measured[rows]
        centred = followed - followed.mean()
        scale = float(centred @ signal / (centred @ centred)) if np.ptp(followed) else 0.0
        return replace(match, scale=scale, offset=float(signal.mean() - scale * followed.mean()))

    def _candidates(self, tube: Experiment, times: Series, stretched: bool) -> Iterator[Match]:
        course, begins = self.course, tube.record_from
        period = course.period if stretched else None
        if course.running and tube.protocol:
            yield from self._under_steps(tube, times)
        if tube.protocol or not (course.running or period):
            if course.fresh:
                yield Match(sampled(tube_for(tube, tube.hours, at=begins), times))
            return
        first = float(self.times[0]) if not course.fresh else begins
        span = (tube.hours - first) * (_MOST_STRETCH if period else 1)
        end = first + max(WINDOW[1], span + (_SETTLE + LONGEST / 2) * course.running)
        trace = sampled(tube_for(tube, end, at=first), until(end, first))
        late = trace["time_h"] >= first + WINDOW[0]
        swing = swing_in(trace["time_h"][late], trace["phosphorylated"][late])
        stretch = (
            float(np.clip(swing.period / period, 1 / _MOST_STRETCH, _MOST_STRETCH))
            if period
            else 1.0
        )
        if course.fresh:
            yield Match(trace, first * (1 - stretch), stretch, None, swing)
        if course.running:
            latest = end - stretch * (tube.hours - first)
            for start in latest - swing.period * np.arange(_PHASES) / _PHASES:
                shift = start - stretch * first
                phase = (shift - swing.peak_near(start)) % swing.period
                yield Match(trace, shift, stretch, phase, swing)

    def _under_steps(self, tube: Experiment, times: Series) -> Iterator[Match]:
        clock = tube_for(without_protocol(tube), WINDOW[1])
        free = sampled(clock, until(WINDOW[1], WINDOW[0]))
        swing = swing_in(free["time_h"], free["phosphorylated"])
        phases = (swing.period * np.arange(_PHASES_UNDER_STEPS) / _PHASES_UNDER_STEPS).tolist()
        for nth, rows in enumerate(at_phases(clock, swing, phases)):
            stepped = tube_for(Variation().of(tube, nth), tube.hours, rows)
            yield Match(sampled(stepped, times), phase=phases[nth], swing=swing)
