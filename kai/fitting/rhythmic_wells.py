"""Comparing replicate wells of a rhythmic signal with a simulation, by summary statistics.

They are its period, phase, harmonics and start-up shape. This is the synthetic likelihood of Wood
(2010), in which their covariance comes from the simulations.

A fit compares these in place of the readings. Hundreds of residuals all move together when a clock
runs a little late, whereas these numbers are few enough for their covariance to be estimated. They
are computed in the same way from data and simulations, and no scale, drift or jump alters them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kai.analysis.circular import wrapped
from kai.analysis.periodogram import strongest_period
from kai.analysis.regression import solve
from kai.analysis.samples import Samples, in_order
from kai.analysis.sinusoids import NEGLIGIBLE_AMPLITUDE
from kai.analysis.start_and_stop import START_UP
from kai.analysis.wave_model import Wave, visible_harmonics
from kai.arrays import FloatArray
from kai.comparison.matching import DELAYS, SETTLE, Matcher
from kai.comparison.signal_baseline import SHORTEST_WITH_DRIFT, Signal
from kai.comparison.time_courses import TimeCourse
from kai.messages import note
from kai.model.experiment import Experiment
from kai.model.features import WINDOW
from kai.simulation.variation import Traces, Variation, settled_cycles, trace_of, until

#: The period is sought within this factor of the usual one.
_PERIOD_RANGE = 1.9
#: The start-up is read at this many even times, and its shape is so many cosine terms.
_START_UP_POINTS, _START_UP_TERMS = 28, 8
#: Hours. A baseline that settles so, as when a plate warms up, is no part of the start-up's shape.
_SETTLINGS = np.array([3.0, 9.0])
#: What no two mixes repeat, however well they are read. In turn: the logarithm of the period; the
#: phase, in cycles; a harmonic, over the fundamental; a term of the start-up, over its whole size;
#: and the logarithm of that size over the steady amplitude.
_LEAST_ERRORS = {"period": 0.004, "phase": 0.01, "shape": 0.015, "start-up": 0.012, "height": 0.06}


@dataclass(frozen=True)
class WaveformStatistics:
    """Which statistics to compute, over which hours. Series that are compared share one."""

    period: float
    #: The hours of the steady rhythm.
    steady: tuple[float, float]
    #: Of the baseline, and of the wave.
    degree: int
    harmonics: int
    #: Where the start-up of a fresh tube is first seen. None if it is not, and the phase is free.
    start_up: float | None = None

    @cached_property
    def kinds(self) -> list[str]:
        """Of each measure."""
        steady = ["period", *["shape"] * 2 * (self.harmonics - 1)]
        if self.start_up is None:
            return steady
        return [*steady, "phase", *["start-up"] * _START_UP_TERMS, "height"]

    @property
    def least_errors(self) -> FloatArray:
        return np.array([_LEAST_ERRORS[kind] for kind in self.kinds])

    def difference(self, measures: FloatArray, others: FloatArray) -> FloatArray:
        """Phases are compared on a circle."""
        apart = measures - others
        return np.where(np.array(self.kinds) == "phase", wrapped(apart, 1), apart)

    def measure(self, samples: Samples) -> FloatArray:
        wave = self._steady_wave(samples.between(*self.steady).binned(self.period / 40))
        cosines, sines = wave.shape.reshape(-1, 2).T
        phasors = cosines - 1j * sines
        angle = float(np.angle(phasors[0]))
        # Each harmonic over the fundamental, with time counted from the fundamental's peak.
        shape = phasors[1:] * np.exp(-1j * angle * np.arange(2, len(phasors) + 1)) / wave.amplitude
        measures = [np.log(wave.period), *shape.real, *shape.imag]
        if self.start_up is not None:
            phase = (wave.angular_frequency * (self.steady[0] - wave.start) + angle) / (2 * np.pi)
            (terms,) = self._start_up_terms(samples, np.zeros(1))
            size = float(np.linalg.norm(terms)) or np.inf
            measures += [phase, *terms / size, np.log(size / wave.amplitude)]
        return np.array(measures)

    def delay_of(self, simulated: Samples, measures: FloatArray, delays: FloatArray) -> float:
        """The hours from mixing to time 0 that make the two start-ups most alike."""
        terms = self._start_up_terms(simulated, delays)
        shape = measures[np.array(self.kinds) == "start-up"]
        return float(delays[np.argmax(terms @ shape / (np.linalg.norm(terms, axis=1) + 1e-300))])

    def _start_up_terms(self, samples: Samples, delays: FloatArray) -> FloatArray:
        times, basis = self._start_up_basis
        early = samples.binned(times[1] - times[0])
        return np.asarray(np.interp(times + delays[:, None], early.times, early.values) @ basis)

    def _steady_wave(self, samples: Samples) -> Wave:
        within = self.period / _PERIOD_RANGE, self.period * _PERIOD_RANGE
        wave = Wave.over(samples, strongest_period(samples, within=within))
        baseline = replace(wave, degree=self.degree).baseline_terms(samples.times)
        elapsed, count = samples.times - wave.start, 2 * self.harmonics
        for step in range(5):
            harmonics = wave.harmonics(samples.times, self.harmonics)
            columns = [harmonics, baseline]
            if 0 < step < 4:  # Gauss–Newton steps of the period, between two plain fits.
                columns.append((wave.steepness(harmonics) * elapsed)[:, None])
            found = solve(np.hstack(columns), samples.values)
            wave = replace(wave.moved(found[-1] * (len(columns) > 2), 0), shape=found[:count])
        return wave

    @cached_property
    def _start_up_basis(self) -> tuple[FloatArray, FloatArray]:
        """Orthonormal, and blind to a line and to a baseline that settles."""
        edges = np.linspace(self.start_up or 0, self.steady[0], _START_UP_POINTS + 1)
        times = (edges[1:] + edges[:-1]) / 2
        elapsed = (times - times[0])[:, None]
        baseline = np.hstack([elapsed**0, elapsed, np.exp(-elapsed / _SETTLINGS)])
        cosines = np.cos(np.pi * elapsed / elapsed[-1] * np.arange(3, 3 + _START_UP_TERMS))
        basis = np.linalg.qr(np.hstack([baseline, cosines]))[0][:, baseline.shape[1] :]
        return times, np.asarray(basis, dtype=np.float64)


#: Of the steady rhythm, which the measures need after any start-up.
_FEWEST_CYCLES, _FEWEST_READINGS = 1.6, 12
#: Hours. If the readings begin later, too little of the start-up is seen to measure it.
_LATEST_START = 6.0
#: How often the readings' noise is drawn again, to see how it moves the measures.
_DRAWS = 40
#: The spread of a few wells is itself unsure, so its variance counts this many times.
_DOUBT_OF_SPREAD = 2.0


@dataclass(frozen=True)
class RhythmicWells:
    """The replicate wells of one condition, with their mean summary statistics."""

    wells: list[TimeCourse]
    statistics: WaveformStatistics
    #: −1 if the signal falls as the matched column rises.
    sign: float
    #: The mean over the wells, and its covariance from their noise and their spread.
    measures: FloatArray
    covariance: FloatArray

    @property
    def tube(self) -> Experiment:
        return self.wells[0].experiment

    @property
    def size(self) -> int:
        """Of its residuals."""
        return len(self.measures) + 1

    def residuals(self, variation: Variation, traces: Traces) -> FloatArray:
        """Measured less simulated, or NaN with no rhythm. The last points the way to one."""
        found = [
            self._simulated(variation.of(self.tube, nth), traces)
            for nth in range(self.tube.replicates)
        ]
        return np.asarray(np.mean(found, axis=0))

    def _simulated(self, tube: Experiment, traces: Traces) -> FloatArray:
        longest = max(self.wells, key=lambda each: _signal(each).readings.span)
        times = _signal(longest).readings.times
        shift = DELAYS[1] if longest.fresh else SETTLE - times[0]
        trace = trace_of(tube, 0.0, until(max(tube.hours + shift, WINDOW[0] + 48)), traces)
        cycle_fit = settled_cycles(trace)
        followed = in_order(trace["time_h"], trace[longest.match])
        misses = np.full(len(self.measures), np.nan)
        if cycle_fit.is_a_rhythm(tube.hexamers) and np.ptp(followed.values):
            if self.statistics.start_up is not None:
                shift = self.statistics.delay_of(followed, self.measures, np.arange(*DELAYS, 0.02))
            read = in_order(times, np.interp(times + shift, followed.times, followed.values))
            misses = self.statistics.difference(self.measures, self.statistics.measure(read))
        return np.append(misses, 3 * cycle_fit.shortfall(NEGLIGIBLE_AMPLITUDE))


def _signal(time_course: TimeCourse) -> Signal:
    assert time_course.signal
    return time_course.signal


def rhythmic_wells_among(
    time_courses: Sequence[TimeCourse], hexamers: int | None
) -> tuple[list[RhythmicWells], list[TimeCourse]]:
    """The clocks, each with its start decided; and the courses that are compared point by point."""
    time_courses = [replace(each, may_be_late=_is_of_a_plate(each)) for each in time_courses]
    groups: dict[tuple[int, str | None], list[TimeCourse]] = {}
    for each in time_courses:
        if each.is_only_a_signal and each.period:
            groups.setdefault((id(each.experiment), each.condition), []).append(each)
    traces = Traces()
    started = [_started(wells, Variation(hexamers=hexamers), traces) for wells in groups.values()]
    started = [
        (kept, sign) for wells, sign in started if (kept := [*filter(_is_long_enough, wells)])
    ]
    if not started:
        return [], list(time_courses)
    statistics_by_start = {
        is_fresh: _statistics_for(
            [it for wells, _ in started for it in wells if it.fresh == is_fresh]
        )
        for is_fresh in {wells[0].fresh for wells, _ in started}
    }
    well_groups = [
        _group_of(wells, statistics_by_start[wells[0].fresh], sign) for wells, sign in started
    ]
    measured = {each.name for group in well_groups for each in group.wells}
    # With a map, a well that cannot be measured beside replicates that can has failed.
    conditions = {
        (id(it.tube), it.wells[0].condition) for it in well_groups if it.wells[0].condition
    }
    rest = [each for each in time_courses if each.name not in measured]
    if failed := [
        each.name for each in rest if (id(each.experiment), each.condition) in conditions
    ]:
        note(
            f"{', '.join(failed)}: too short or without a lasting rhythm, unlike the condition's "
            "other wells, and so left out."
        )
    return well_groups, [each for each in rest if each.name not in failed]


def _is_of_a_plate(time_course: TimeCourse) -> bool:
    """In a short series a delay could stand in for any rate, and a protocol has its own clock."""
    if not time_course.is_only_a_signal or time_course.experiment.protocol:
        return False
    tube = time_course.experiment
    return (
        bool(tube.kaia and tube.kaib) and _signal(time_course).readings.span >= SHORTEST_WITH_DRIFT
    )


def _started(
    wells: list[TimeCourse], variation: Variation, traces: Traces
) -> tuple[list[TimeCourse], float]:
    """With the start and the sign that suit most of them, at their own period."""
    matches = [Matcher(each).best(variation, traces, stretched=True)[0] for each in wells]
    votes = [
        match.phase is None
        if match.has_rhythm
        else well.fresh and (_signal(well).rhythm.start_up or not well.running)
        for well, match in zip(wells, matches, strict=True)
    ]
    is_fresh = 2 * sum(votes) >= len(votes)
    inverted = sum(bool(each.scale < 0 and each.has_rhythm) for each in matches)
    sign = -1.0 if 2 * inverted > len(matches) else 1.0
    return [replace(each, fresh=is_fresh, running=not is_fresh) for each in wells], sign


def _steady_hours(wells: Sequence[TimeCourse]) -> tuple[float, float]:
    """Those that all the wells have, past the start-up of the slowest."""
    signals, longest = [_signal(each) for each in wells], max(each.period or 0 for each in wells)
    first = max(each.readings.times[0] for each in signals)
    if wells[0].fresh or any(each.rhythm.start_up for each in signals):
        first = max(first, START_UP * longest)
    return float(first), float(max(each.readings.times[-1] for each in signals))


def _is_long_enough(well: TimeCourse) -> bool:
    steady = _signal(well).readings.between(*_steady_hours([well]))
    return len(steady) >= _FEWEST_READINGS and steady.span >= _FEWEST_CYCLES * (well.period or 0)


def _statistics_for(wells: Sequence[TimeCourse]) -> WaveformStatistics:
    signals, (first, last) = [_signal(each) for each in wells], _steady_hours(wells)
    period = float(np.median([each.period or 0 for each in wells]))
    # A slow condition must not leave a quick or short one too few hours.
    first = min(
        first, *(it.readings.times[-1] - _FEWEST_CYCLES * (it.period or 0) for it in signals)
    )
    begins = max(float(each.readings.times[0]) for each in signals)
    is_seen = wells[0].fresh and begins <= _LATEST_START and first > begins + period / 2
    is_dense = all(each.readings.interval <= period / 10 for each in signals)
    steady = [each.readings.between(first, last) for each in signals]
    return WaveformStatistics(
        period,
        (first, last),
        degree=min(max(2, *(each.wave.degree for each in signals)), min(map(len, steady)) // 6),
        harmonics=min(visible_harmonics(each, period, 3) for each in steady),
        start_up=begins if is_seen and is_dense else None,
    )


def _group_of(
    wells: list[TimeCourse], statistics: WaveformStatistics, sign: float
) -> RhythmicWells:
    series = [
        replace(it, values=sign * it.values) for it in (_signal(each).level for each in wells)
    ]
    measures = np.array([statistics.measure(each) for each in series])
    apart = statistics.difference(measures, measures[0])
    # Fixed draws: this only propagates an error, and must not vary with the fit's seed.
    generator = np.random.default_rng(0)
    moved = [
        statistics.difference(
            statistics.measure(_with_more_noise(series[nth], generator)), measures[nth]
        )
        for nth in np.arange(_DRAWS) % len(series)
    ]
    covariance = np.atleast_2d(np.cov(np.transpose(moved)))
    if len(series) > 1:
        covariance = covariance + _DOUBT_OF_SPREAD * np.cov(apart.T)
    return RhythmicWells(
        wells, statistics, sign, measures[0] + apart.mean(axis=0), covariance / len(series)
    )


def _with_more_noise(samples: Samples, generator: np.random.Generator) -> Samples:
    """As much again as it has, by the third differences, in which a smooth course cancels."""
    deviation = 1.48 * np.median(np.abs(np.diff(samples.values, 3))) / np.sqrt(20)
    return replace(samples, values=samples.values + generator.normal(0, deviation, len(samples)))
