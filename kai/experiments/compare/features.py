"""Simulating features: each set of conditions is run once, for all the rows that share it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from kai.analysis.columns import Columns
from kai.analysis.counting_noise import enough_for_rhythm
from kai.analysis.peaks import mean_extremes
from kai.analysis.phase import mean_phase, wrapped
from kai.analysis.rhythm import rhythm
from kai.errors import InputError, note
from kai.experiments.compare import swings
from kai.experiments.compare.swings import Swing, swing_in
from kai.experiments.compare.tubes import (
    Variation,
    at_phases,
    sampled,
    tube_for,
    until,
    without_protocol,
)
from kai.formats.experiments import check_mixed
from kai.model.experiment import Experiment
from kai.model.feature import ATPASE, OF_RHYTHM, WINDOW, YES_OR_NO, Feature
from kai.model.parameters import by_own_names
from kai.model.units import counts_monomers, in_monomers
from kai.running.streams import child_seed

#: Hours. Under a cycle, a locked clock's peaks fall this close, whatever phase it began at.
_LOCKED_WITHIN = 1.5
_OF_A_ROW = ("atp", "kaia", "kaic", "kaib", "kaib_total", "mutant", "temperature", "doubling_time")


class Target(NamedTuple):
    feature: Feature
    experiment: Experiment

    @property
    def cycle(self) -> float | None:
        """The hours after which its protocol repeats."""
        return next((step.every for step in self.experiment.protocol if step.every), None)


class Found(NamedTuple):
    """What one simulation gives for a feature."""

    value: float
    #: For a search: in tolerances, and defined whether or not there is a rhythm.
    miss: float
    #: How far it is from having a rhythm to measure, in like units.
    faintness: float = 0.0
    #: None unless a verdict was asked for.
    verdict: str | None = None
    #: Of a peak time: the hours after which it comes round again.
    turn: float | None = None
    #: Of a rhythm: a size of tube that would do, if this one is too small for its rhythm.
    enough_hexamers: int | None = None


def targets_of(
    features: Sequence[Feature], base: Experiment, settings: Mapping[str, Any]
) -> list[Target]:
    """A row's conditions override `base`, and `settings` override those."""
    targets = []
    for feature in features:
        try:
            experiment = base.replace(**feature.settings).replace(**settings)
            target = Target(_as_run(feature, experiment, settings), experiment)
            if feature.measure == "locked" and target.cycle is None:
                raise InputError("locked needs a protocol that repeats, with `every`.")
        except InputError as error:
            raise InputError(f"Fact {feature.fact!r}: {error}") from None
        targets.append(target)
    if overridden := [
        it for it in _OF_A_ROW if it in settings and any(it in each.settings for each in features)
    ]:
        note(f"The given {' and '.join(overridden)} override the rows' own.")
    check_mixed([each.experiment for each in targets], settings)
    for target in targets:
        if (
            target.feature.measure == "peak_time_slope"
            and len({day for _, day in on_slope(target, targets)}) < 2
        ):
            raise InputError(
                f"Fact {target.feature.fact!r}: a slope needs two rows of peak_time in the same "
                "fact, under cycles with different days."
            )
    return targets


def _as_run(feature: Feature, experiment: Experiment, settings: Mapping[str, Any]) -> Feature:
    """With the conditions that `settings` gave it, in the row's own units."""
    given = {name: getattr(experiment, name) for name in _OF_A_ROW if name in settings}
    if counts_monomers(feature.settings.get("concentrations")):
        given = in_monomers(given)
    overridden = by_own_names(settings.get("parameters") or {})
    own = by_own_names(feature.settings.get("parameters", {}))
    given["parameters"] = {name: value for name, value in own.items() if name not in overridden}
    return feature.model_copy(update={"settings": feature.settings | given})


def on_slope(slope: Target, targets: Sequence[Target]) -> list[tuple[int, float]]:
    """The places of the peak times that a slope is taken over, each with its length of day."""
    return [
        (nth, next(step.at for step in each.experiment.protocol if step.every))
        for nth, each in enumerate(targets)
        if (each.feature.fact, each.feature.measure) == (slope.feature.fact, "peak_time")
        and each.cycle
    ]


@dataclass(frozen=True)
class Family:
    """The targets whose tubes are alike but for their protocols, by their places among all."""

    experiment: Experiment
    targets: dict[int, Target]

    def measure(self, variation: Variation, verdicts: bool = False) -> dict[int, Found]:
        ends: dict[tuple[Any, float | None], float] = {}
        for each in self.targets.values():
            key = each.experiment.protocol, each.feature.phase
            ends[key] = max(ends.get(key, 0), each.feature.last)
        free = ((), None)
        if phases := [phase for _, phase in ends if phase is not None]:
            ends[free] = max(ends.get(free, 0), WINDOW[1])
        traces: dict[Any, list[Columns]] = {}
        starts: dict[float | None, Any] = {}
        if free in ends:
            clock = tube_for(variation.of(self.experiment), ends[free])
            traces[free] = [sampled(clock, until(ends[free]))]
            if phases:
                swing = _Window(traces[free][0], ends[free] - 72, ends[free]).swing
                starts = dict(zip(phases, at_phases(clock, swing, phases), strict=True))
        for nth, (key, end) in enumerate(ends.items(), 1):
            if key == free:
                continue
            protocol, phase = key
            tube = variation.of(self.experiment.model_copy(update={"protocol": protocol}), nth)
            traces[key] = [sampled(tube_for(tube, end, starts.get(phase)), until(end))]
            if phase is None and any(step.every for step in protocol):
                # A second tube meets its first dawn half a day on, so agreeing is no accident.
                ahead = tube_for(without_protocol(variation.of(self.experiment, nth, 1)), 12)
                ahead.sample(np.array([12.0]))
                second = tube_for(variation.of(tube, 2), end, ahead.engine.hexamers())
                traces[key].append(sampled(second, until(end)))
        windows: dict[Any, list[_Window]] = {}
        found = {}
        for nth, each in self.targets.items():
            key, span = (
                (each.experiment.protocol, each.feature.phase),
                (each.feature.first, each.feature.last),
            )
            if (key, span) not in windows:
                windows[key, span] = [_Window(trace, *span, each.cycle) for trace in traces[key]]
            found[nth] = _found(each.feature, windows[key, span], verdicts)
            if each.feature.measure in (*OF_RHYTHM, "rhythmic"):
                enough = enough_for_rhythm(
                    windows[key, span][0].of("phosphorylated")[1],
                    variation.sized(self.experiment).hexamers,
                    found[nth].verdict in ("rhythmic", "irregular"),
                )
                found[nth] = found[nth]._replace(enough_hexamers=enough)
        return found


def families_of(targets: Sequence[Target]) -> list[Family]:
    members: dict[Experiment, dict[int, Target]] = {}
    for nth, target in enumerate(targets):
        if target.feature.measure != "peak_time_slope":
            members.setdefault(without_protocol(target.experiment), {})[nth] = target
    return [
        Family(tube.model_copy(update={"seed": child_seed(tube.seed, 1, number)}), own)
        for number, (tube, own) in enumerate(members.items())
    ]


def completed(targets: Sequence[Target], parts: Sequence[Mapping[int, Found]]) -> list[Found]:
    """Every family's findings in the order of `targets`, with the slopes that follow from them."""
    found = {nth: each for part in parts for nth, each in part.items()}
    for nth, target in enumerate(targets):
        if target.feature.measure == "peak_time_slope":
            places, days = zip(*on_slope(target, targets), strict=True)
            slope = float(np.polyfit(days, [found[place].value for place in places], 1)[0])
            found[nth] = Found(slope, _miss(target.feature, slope))
    return [found[nth] for nth in range(len(targets))]


@dataclass
class _Window:
    trace: Columns
    first: float
    last: float
    cycle: float | None = None

    def of(self, column: str) -> tuple[np.ndarray, np.ndarray]:
        times = self.trace["time_h"]
        inside = slice(
            np.searchsorted(times, self.first), np.searchsorted(times, self.last, "right")
        )
        return times[inside], self.trace[column][inside]

    def at(self, time: float, column: str) -> float:
        return float(np.interp(time, self.trace["time_h"], self.trace[column]))

    @cached_property
    def swing(self) -> Swing:
        return swing_in(*self.of("phosphorylated"), self.cycle)

    @cached_property
    def verdict(self) -> str:
        table = pl.DataFrame(
            dict(zip(("time_h", "phosphorylated"), self.of("phosphorylated"), strict=True))
        )
        return (
            "no rhythm"
            if self.swing.amplitudes[-1] < swings.NONE / 2
            else rhythm(table, transient=0).verdict
        )

    def whole_cycles(self) -> tuple[float, float]:
        """The end of the window, cut to whole periods if it swings, so all phases weigh alike."""
        span = self.last - self.first
        if span >= 36 and self.swing.amplitude > swings.FAINT:
            span = span // self.swing.period * self.swing.period or span
        return self.last - span, self.last


def _miss(feature: Feature, value: float) -> float:
    return (value - feature.value) / (feature.tolerance or 1)


def _found(feature: Feature, windows: Sequence[_Window], verdicts: bool) -> Found:
    window, measure = windows[0], feature.measure
    verdict = window.verdict if verdicts and measure in (*OF_RHYTHM, "rhythmic") else None
    if measure == "rhythmic":
        loudness = max(0.0, window.swing.amplitudes[-2:].mean() - swings.NONE) / swings.NONE
        miss = 5 * window.swing.shortfall(swings.CLEAR) if feature.value else loudness
        return Found(verdict == "rhythmic", miss, verdict=verdict)
    if measure in YES_OR_NO:
        apart = _spread(windows) / _LOCKED_WITHIN
        is_locked = apart < 1 and window.swing.amplitude > swings.NONE
        return Found(is_locked, apart if feature.value else max(0.0, 2 - apart))
    value = _value(feature, windows)
    faintness = 3 * window.swing.shortfall(swings.FAINT) if measure in OF_RHYTHM else 0.0
    turn = window.swing.period if measure == "peak_time" else None
    return Found(value, _miss(feature, value), faintness, verdict, turn)


def _spread(windows: Sequence[_Window]) -> float:
    """The root mean square distance of the peaks from their mean time of day."""
    peaks, period = np.concatenate([each.swing.peaks for each in windows]), windows[0].swing.period
    return float(np.sqrt(np.mean(wrapped(peaks - mean_phase(peaks, period)[0], period) ** 2)))


def _value(feature: Feature, windows: Sequence[_Window]) -> float:
    window, measure = windows[0], feature.measure
    if measure in ATPASE:
        first, last = window.whole_cycles()
        totals = [
            f"{it}_hydrolysed" for it in ("ci", "cii") if measure in ("atpase", f"atpase_{it}")
        ]
        return (
            sum(window.at(last, it) - window.at(first, it) for it in totals) * 24 / (last - first)
        )
    if measure not in OF_RHYTHM:
        times, values = (
            window.trace["time_h"],
            window.trace["phosphorylated" if measure == "mean" else measure],
        )
        return float(np.interp(np.linspace(*window.whole_cycles(), 200), times, values).mean())
    swing = window.swing
    if measure == "period":
        return swing_in(*window.of("phosphorylated")).period if window.cycle else swing.period
    if measure == "peak_time":
        if window.cycle is None:
            return swing.peak_near(feature.value)
        peak = mean_phase(np.concatenate([each.swing.peaks for each in windows]), window.cycle)[0]
        return feature.value + float(wrapped(peak - feature.value, window.cycle))
    if measure == "kaib_lag":
        lags = swing_in(*window.of("kaib_bound"), swing.period).peaks - swing.peaks
        return mean_phase(lags, swing.period)[0]
    if measure.startswith("sinusoid_"):
        peak, trough = swing.level + swing.amplitude, swing.level - swing.amplitude
    else:
        peak, trough = mean_extremes(*window.of("phosphorylated"), swing.period)
    levels = {"peak": peak, "trough": trough, "amplitude": (peak - trough) / 2}
    return levels[measure.removeprefix("sinusoid_")]
