"""Simulating a time course: from a fresh tube, or from a running clock at the best phase."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product

import numpy as np

from kai.analysis.counting_noise import enough_for_error, enough_for_rhythm, largest, late_deviation
from kai.analysis.sinusoids import LONGEST, CycleFit, fit_cycles
from kai.arrays import Columns, FloatArray
from kai.comparison.time_courses import TimeCourse
from kai.model.experiment import Experiment
from kai.model.features import WINDOW
from kai.simulation.variation import (
    Traces,
    Variation,
    at_phases,
    sampled,
    settled_cycles,
    trace_of,
    tube_for,
    until,
    without_protocol,
)

#: Hours that a clock runs before it counts as running.
SETTLE = 72.0
#: Under a protocol, each phase that is tried takes a run of its own.
_PHASES_UNDER_STEPS, _PHASES = 12, 96
#: A signal may miss by this share of its own spread where a fraction misses by `USUAL_MISS`.
USUAL_MISS, _USUAL_MISS_OF_SIGNAL = 0.05, 0.3
#: A search stretches time by at most this factor, either way.
_MOST_STRETCH = 1.6
#: A start-up and the later cycles do not lengthen alike, so a fresh tube's stretch may differ so.
_LEEWAY = np.linspace(0.9, 1.1, 11)
#: Hours from mixing to a table's time 0: a plate takes time to fill, and its clock starts later.
DELAYS = (-1.0, 6.0)
#: A simulated course counts only if it is this many times its counting noise.
_CLEAR_OF_NOISE = 3.0


@dataclass(frozen=True)
class Match:
    """One simulation, laid over a time course."""

    trace: Columns
    #: The trace's time is `shift + stretch × the table's`.
    shift: float = 0.0
    stretch: float = 1.0
    #: Hours after its peak at the table's time 0; None for a fresh tube.
    phase: float | None = None
    cycle_fit: CycleFit | None = None
    #: A signal is `scale × the matched column`, on a baseline whose terms have the `trend`.
    scale: float = 1.0
    trend: FloatArray = field(default_factory=lambda: np.zeros(0))
    #: The matched column's standard deviation from counting noise alone. A smaller course is flat.
    noise: float = 0.0
    #: Whether the simulated tube has a rhythm; None if it did not run long enough to tell.
    has_rhythm: bool | None = None

    def at(self, times: FloatArray, column: str) -> FloatArray:
        return np.interp(
            self.shift + self.stretch * times, self.trace["time_h"], self.trace[column]
        )


def hours_to_match(wells: Sequence[TimeCourse]) -> float:
    """About how many are simulated for time courses that share a tube."""
    tube = wells[0].experiment
    if not any(each.running for each in wells):
        return tube.hours * tube.replicates
    if tube.protocol:
        return (WINDOW[1] + tube.hours * (_PHASES_UNDER_STEPS + 1)) * tube.replicates
    return (SETTLE + LONGEST / 2 + tube.hours) * tube.replicates


class Matcher:
    def __init__(self, time_course: TimeCourse) -> None:
        self.time_course = time_course
        self.times, self.measured = (
            time_course.measured[name].to_numpy() for name in ("time_h", "measured")
        )
        quantities = time_course.measured["quantity"].to_numpy()
        self._rows = {
            name: np.flatnonzero(quantities == name) for name in dict.fromkeys(quantities)
        }

    @cached_property
    def _baseline(self) -> tuple[FloatArray, FloatArray]:
        """Its terms at the signal's times, and what gives their coefficients from any values."""
        assert self.time_course.signal
        terms = self.time_course.signal.baseline_terms(self.times[self._rows["signal"]])
        return terms, np.asarray(np.linalg.pinv(terms), dtype=np.float64)

    def _about_baseline(self, values: FloatArray) -> FloatArray:
        terms, solver = self._baseline
        return values - terms @ (solver @ values)

    @cached_property
    def flat_misses(self) -> FloatArray:
        """What a flat line leaves: a fraction about its mean, and a signal about its baseline."""
        misses = np.empty(len(self.times))
        for name, rows in self._rows.items():
            values = self.measured[rows]
            misses[rows] = (
                self._about_baseline(values) if name == "signal" else values - values.mean()
            )
        return misses

    @cached_property
    def as_fractions(self) -> FloatArray:
        """By value: the factor that makes its residual count as that of a fraction."""
        factors = np.ones(len(self.times))
        if (rows := self._rows.get("signal")) is not None:
            factors[rows] = USUAL_MISS / (_USUAL_MISS_OF_SIGNAL * self.flat_misses[rows].std() or 1)
        return factors

    def simulated(self, match: Match) -> FloatArray:
        values = np.empty(len(self.times))
        for name, rows in self._rows.items():
            values[rows] = match.at(self.times[rows], self._column(name))
            if name == "signal":
                values[rows] = match.scale * values[rows] + self._baseline[0] @ match.trend
        return values

    def curve(self, match: Match, quantity: str, times: FloatArray) -> FloatArray:
        values = match.at(times, self._column(quantity))
        if quantity == "signal" and self.time_course.signal:
            return (
                match.scale * values + self.time_course.signal.baseline_terms(times) @ match.trend
            )
        return values

    def offset(self, match: Match) -> float:
        """A signal's baseline at its first reading."""
        return float(self._baseline[0][0] @ match.trend)

    def _column(self, quantity: str) -> str:
        return self.time_course.match if quantity == "signal" else quantity

    def best(
        self,
        variation: Variation,
        traces: Traces,
        also_at: FloatArray | None = None,
        stretched: bool = False,
    ) -> list[Match]:
        """For each replicate, the start that comes nearest.

        `stretched` first scales the time of a rhythm to the measured period. Otherwise, to a
        search, a clock with the wrong period looks worse than none.
        """
        time_course, experiment = self.time_course, self.time_course.experiment
        times = np.unique([*(experiment.times or ()), *(() if also_at is None else also_at)])
        matches = []
        for nth in range(experiment.replicates):
            tube = variation.of(experiment, nth)
            candidates = list(self._candidates(tube, times, stretched, traces))
            if (
                time_course.signal
                and time_course.period
                and time_course.fresh
                and time_course.running
            ):
                # With the period wrong, a running clock would win by its free phase alone.
                is_fresh = self._nearest(self._candidates(tube, times, True, traces)).phase is None
                candidates = [each for each in candidates if (each.phase is None) == is_fresh]
            matches.append(self._nearest(candidates))
        return matches

    def enough_hexamers(self, matches: Sequence[Match], hexamers: int) -> int | None:
        """How many hexamers to use instead, if counting noise may have decided the error."""
        error, first = float(np.sqrt(np.mean(self.misses(matches) ** 2))), matches[0]
        # A fresh tube is not run on to see whether it is a clock.
        may_be_a_clock = first.has_rhythm is None and self.time_course.period is not None
        is_clock = may_be_a_clock or bool(first.has_rhythm)
        of_error = enough_for_error(error, hexamers, len(matches), is_clock)
        return largest([of_error, self.enough_for_its_rhythm(first, hexamers)])

    def enough_for_its_rhythm(self, match: Match, hexamers: int) -> int | None:
        if not (match.has_rhythm or (match.cycle_fit and not self.time_course.signal)):
            return None
        deviation = late_deviation(match.trace["phosphorylated"])
        return enough_for_rhythm(deviation, hexamers, has_period=False)

    def misses(self, matches: Sequence[Match]) -> FloatArray:
        """Measured less the replicates' mean, as fractions of KaiC."""
        simulated = np.mean([self.simulated(each) for each in matches], axis=0)
        return np.asarray((self.measured - simulated) * self.as_fractions)

    def _nearest(self, candidates: Iterable[Match]) -> Match:
        scaled = [self._scaled(each) for each in candidates]
        return scaled[0] if len(scaled) == 1 else min(scaled, key=self._cost)

    def _cost(self, match: Match) -> float:
        cost = float(np.sum(((self.measured - self.simulated(match)) * self.as_fractions) ** 2))
        # Half a cycle on, an inverted signal fits nearly as well, so it must be clearly better.
        return 2 * cost if match.scale < 0 else cost

    def _scaled(self, match: Match) -> Match:
        if (rows := self._rows.get("signal")) is None:
            return match
        followed, signal = match.at(self.times[rows], self.time_course.match), self.measured[rows]
        detrended = self._about_baseline(followed)
        # Scaled up far enough, counting noise would fit something.
        is_clear = detrended.std() > max(_CLEAR_OF_NOISE * match.noise, 1e-12)
        scale = float(detrended @ signal / (detrended @ detrended)) if is_clear else 0.0
        return replace(match, scale=scale, trend=self._baseline[1] @ (signal - scale * followed))

    def _candidates(
        self, tube: Experiment, times: FloatArray, stretched: bool, traces: Traces
    ) -> Iterator[Match]:
        time_course, begins = self.time_course, tube.record_from
        period = time_course.period if stretched else None
        if time_course.running and tube.protocol:
            yield from self._under_steps(tube, times, traces)
        is_clock = time_course.may_be_late or (time_course.signal and time_course.period)
        if tube.protocol or not (time_course.running or period or is_clock):
            if time_course.fresh:
                trace = trace_of(tube, begins, times, traces)
                yield Match(trace, noise=self._noise_at_rest(trace, tube))
            return
        first = begins if time_course.fresh or time_course.signal else float(self.times[0])
        span, settling = tube.hours - first, (SETTLE + LONGEST / 2) * time_course.running
        if time_course.signal:  # One trace serves with and without a stretch.
            longest = max(
                span * _MOST_STRETCH * bool(period or time_course.running), span + settling
            )
            longest += DELAYS[1] * time_course.may_be_late
        else:
            longest = span * (_MOST_STRETCH if period else 1) + settling
        end = first + max(WINDOW[1], longest)
        trace = trace_of(tube, first, until(end, first), traces)
        cycle_fit = settled_cycles(trace)
        has_rhythm = cycle_fit.is_a_rhythm(tube.hexamers)
        # With no rhythm, all that the later hours show is noise.
        noise = 0.0 if has_rhythm else float(np.array_split(trace[time_course.match], 2)[1].std())
        found = Match(trace, cycle_fit=cycle_fit, noise=noise, has_rhythm=has_rhythm)
        stretch = 1.0
        if period and (has_rhythm or not time_course.signal):
            stretch = float(np.clip(cycle_fit.period / period, 1 / _MOST_STRETCH, _MOST_STRETCH))
        if time_course.fresh:
            # A running clock is free to find its phase, so its rival gets as much room.
            is_rival = time_course.signal and time_course.running and period and has_rhythm
            delays = np.arange(*DELAYS, 0.25) if time_course.may_be_late and has_rhythm else [0.0]
            for each, delay in product(stretch * (_LEEWAY if is_rival else np.ones(1)), delays):
                yield replace(found, shift=first * (1 - each) + delay, stretch=each)
        if time_course.running:
            latest, count = end - stretch * (tube.hours - first), _PHASES if has_rhythm else 1
            for start in latest - cycle_fit.period * np.arange(count) / count:
                shift = start - stretch * first
                phase = (shift - cycle_fit.peak_near(start)) % cycle_fit.period
                yield replace(found, shift=shift, stretch=stretch, phase=phase)

    def _noise_at_rest(self, trace: Columns, tube: Experiment) -> float:
        """As if whole hexamers were in a state or not."""
        share = float(np.clip(trace[self.time_course.match].mean(), 1 / tube.hexamers, 0.5))
        return float(np.sqrt(share * (1 - share) / tube.hexamers))

    def _under_steps(self, tube: Experiment, times: FloatArray, traces: Traces) -> Iterator[Match]:
        def key(part: object) -> tuple[object, ...]:
            return tube.seed, tube.hexamers, times.tobytes(), part

        clock = None
        if key("free") not in traces:
            clock = tube_for(without_protocol(tube), WINDOW[1])
            traces[key("free")] = sampled(clock, until(WINDOW[1], WINDOW[0]))
        free = traces[key("free")]
        cycle_fit = fit_cycles(free["time_h"], free["phosphorylated"])
        phases = (cycle_fit.period * np.arange(_PHASES_UNDER_STEPS) / _PHASES_UNDER_STEPS).tolist()
        for nth, rows in enumerate(at_phases(clock, cycle_fit, phases) if clock else ()):
            traces[key(nth)] = sampled(tube_for(Variation().of(tube, nth), tube.hours, rows), times)
        has_rhythm = cycle_fit.is_a_rhythm(tube.hexamers)
        noise = 0.0 if has_rhythm else float(free[self.time_course.match].std())
        for nth, phase in enumerate(phases):
            yield Match(
                traces[key(nth)],
                phase=phase,
                cycle_fit=cycle_fit,
                noise=noise,
                has_rhythm=has_rhythm,
            )
