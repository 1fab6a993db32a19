"""Simulating features, and reading each off its trace. Rows of like conditions share a run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from kai.analysis.circular import mean_phase, wrapped
from kai.analysis.counting_noise import enough_for_rhythm, late_deviation
from kai.analysis.peaks import mean_extremes
from kai.analysis.sinusoids import (
    CLEAR_AMPLITUDE,
    FAINT_AMPLITUDE,
    NEGLIGIBLE_AMPLITUDE,
    CycleFit,
    fit_cycles,
)
from kai.analysis.user_tables import rhythm
from kai.arrays import Columns
from kai.assays.step_response import hours_of_steps, shifts_after_step
from kai.comparison.time_courses import layers_by_name
from kai.errors import InputError
from kai.formats.recipe import Recipe
from kai.messages import read_as
from kai.model.effect import check_effect
from kai.model.experiment import Experiment
from kai.model.features import ATPASE, CIRCADIAN_HOURS, OF_RHYTHM, WINDOW, YES_OR_NO, Feature
from kai.model.layers import Layer, amounts_in, layer_from, names_in
from kai.model.parameters import by_own_names
from kai.model.protocol import Step
from kai.model.settings import RECIPE
from kai.model.units import in_monomers
from kai.simulation.streams import child_seed
from kai.simulation.variation import (
    Variation,
    at_phases,
    sampled,
    tube_for,
    until,
    without_protocol,
)

#: Hours. Under a cycle, a locked clock's peaks fall this close, whatever phase it began at.
_LOCKED_WITHIN = 1.5


class Found(NamedTuple):
    """What one simulation gives for a feature."""

    value: float
    #: For a search: in tolerances, and defined whether or not there is a rhythm.
    miss: float
    #: How far it is from having a rhythm to measure, in like units.
    faintness: float = 0.0
    #: None unless a verdict was asked for.
    verdict: str | None = None
    #: Of a peak time or a shift: the hours after which it comes round again.
    turn: float | None = None
    #: Of a rhythm: how many hexamers to use instead, if this one is too small for its rhythm.
    enough_hexamers: int | None = None


@dataclass
class Window:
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
    def cycle_fit(self) -> CycleFit:
        return fit_cycles(*self.of("phosphorylated"), self.cycle)

    @cached_property
    def verdict(self) -> str:
        table = pl.DataFrame(
            dict(zip(("time_h", "phosphorylated"), self.of("phosphorylated"), strict=True))
        )
        return (
            "no rhythm"
            if self.cycle_fit.amplitudes[-1] < NEGLIGIBLE_AMPLITUDE / 2
            else rhythm(table, transient=0).verdict
        )

    def whole_cycles(self) -> tuple[float, float]:
        """The end of the window, cut to whole periods if it swings, so all phases weigh alike."""
        span = self.last - self.first
        if span >= 36 and self.cycle_fit.amplitude > FAINT_AMPLITUDE:
            span = span // self.cycle_fit.period * self.cycle_fit.period or span
        return self.last - span, self.last


def miss_of(feature: Feature, value: float) -> float:
    return (value - feature.value) / (feature.tolerance or 1)


def found_in(feature: Feature, windows: Sequence[Window], verdicts: bool) -> Found:
    window, measure = windows[0], feature.measure
    verdict = window.verdict if verdicts and measure in (*OF_RHYTHM, "rhythmic") else None
    if measure == "rhythmic":
        loudness = (
            max(0.0, window.cycle_fit.amplitudes[-2:].mean() - NEGLIGIBLE_AMPLITUDE)
            / NEGLIGIBLE_AMPLITUDE
        )
        miss = 5 * window.cycle_fit.shortfall(CLEAR_AMPLITUDE) if feature.value else loudness
        return Found(verdict == "rhythmic", miss, verdict=verdict)
    if measure in YES_OR_NO:
        apart = _spread(windows) / _LOCKED_WITHIN
        is_locked = apart < 1 and window.cycle_fit.amplitude > NEGLIGIBLE_AMPLITUDE
        return Found(is_locked, apart if feature.value else max(0.0, 2 - apart))
    value = _value(feature, windows)
    faintness = 3 * window.cycle_fit.shortfall(FAINT_AMPLITUDE) if measure in OF_RHYTHM else 0.0
    turn = window.cycle_fit.period if measure == "peak_time" else None
    return Found(value, miss_of(feature, value), faintness, verdict, turn)


def _spread(windows: Sequence[Window]) -> float:
    """The root mean square distance of the peaks from their mean time of day."""
    peaks, period = (
        np.concatenate([each.cycle_fit.peaks for each in windows]),
        windows[0].cycle_fit.period,
    )
    return float(np.sqrt(np.mean(wrapped(peaks - _time_of_day(windows), period) ** 2)))


def _time_of_day(windows: Sequence[Window]) -> float:
    """Of the mean peak, in tubes under one cycle."""
    peaks = np.concatenate([each.cycle_fit.peaks for each in windows])
    return mean_phase(peaks, windows[0].cycle_fit.period)[0]


def slope_over_days(feature: Feature, by_day: Sequence[Sequence[Window]]) -> Found:
    """For a slope that names its own lengths of day."""
    peaks = np.unwrap([_time_of_day(each) for each in by_day], period=by_day[0][0].cycle_fit.period)
    slope = float(np.polyfit(feature.days or (), peaks, 1)[0])
    return Found(slope, miss_of(feature, slope))


def _value(feature: Feature, windows: Sequence[Window]) -> float:
    window, measure = windows[0], feature.measure
    if measure in ATPASE:
        first, last = window.whole_cycles()
        totals = [
            f"{it}_hydrolysed" for it in ("ci", "cii") if measure in ("atpase", f"atpase_{it}")
        ]
        return (
            sum(window.at(last, it) - window.at(first, it) for it in totals) * 24 / (last - first)
        )
    if measure == "kaib_share":
        early, final = (window.at(time, "kaib_bound") for time in (window.first, window.last))
        return early / final if final else 0.0
    if measure not in OF_RHYTHM:
        times, values = (
            window.trace["time_h"],
            window.trace["phosphorylated" if measure == "mean" else measure],
        )
        return float(np.interp(np.linspace(*window.whole_cycles(), 200), times, values).mean())
    cycle_fit = window.cycle_fit
    if measure == "period":
        return fit_cycles(*window.of("phosphorylated")).period if window.cycle else cycle_fit.period
    if measure == "peak_time":
        if window.cycle is None:
            return cycle_fit.peak_near(feature.value)
        return feature.value + float(wrapped(_time_of_day(windows) - feature.value, window.cycle))
    if measure == "kaib_lag":
        lags = fit_cycles(*window.of("kaib_bound"), cycle_fit.period).peaks - cycle_fit.peaks
        return mean_phase(lags, cycle_fit.period)[0]
    if measure.startswith("sinusoid_"):
        peak, trough = cycle_fit.level + cycle_fit.amplitude, cycle_fit.level - cycle_fit.amplitude
    else:
        peak, trough = mean_extremes(*window.of("phosphorylated"), cycle_fit.period)
    levels = {"peak": peak, "trough": trough, "amplitude": (peak - trough) / 2}
    return levels[measure.removeprefix("sinusoid_")]


Protocol = tuple[Step, ...]
_OF_A_ROW = [name for name in RECIPE if name not in ("protocol", "kinds")]


class Target(NamedTuple):
    feature: Feature
    experiment: Experiment

    @property
    def cycle(self) -> float | None:
        """The hours after which its protocol repeats."""
        return next((step.every for step in self.experiment.protocol if step.every), None)

    @property
    def protocols(self) -> list[Protocol]:
        """Its own; or one for each of its `days`, with the repeating step moved to that dusk."""
        own = self.experiment.protocol
        if self.feature.days is None:
            return [own]
        return [
            tuple(Step(**dict(step) | {"at": day}) if step.every else step for step in own)
            for day in self.feature.days
        ]

    @property
    def is_slope_of_rows(self) -> bool:
        """Whether it follows from other rows, and needs no tube of its own."""
        return self.feature.measure == "peak_time_slope" and self.feature.days is None


def targets_of(features: Sequence[Feature], recipe: Recipe, known: Sequence[str]) -> list[Target]:
    """Each row takes the place of a table's columns. `known` are all the facts of the table."""
    targets, own = [], layers_by_name(recipe, known)
    for feature in features:
        unit = feature.settings["concentrations"] if amounts_in(feature.settings) else None
        row = layer_from("table", feature.settings | {"concentrations": unit})
        stronger = [*own.get(feature.fact, ()), *recipe.overrides]
        runs_before = feature.phase is not None or feature.measure == "step_shift"
        try:
            experiment = recipe.tube(row, *own.get(feature.fact, ()), runs_before=runs_before)
            target = Target(_as_run(feature, experiment, recipe, stronger), experiment)
            _check_protocol(target)
        except InputError as error:
            raise InputError(f"Fact {feature.fact!r}: {error}") from None
        targets.append(target)
    if overridden := [
        it
        for it in _OF_A_ROW
        if it in recipe.given and any(it in each.settings for each in features)
    ]:
        read_as(f"The given {' and '.join(overridden)} override the rows' own.")
    check_effect([each.experiment for each in targets], recipe.given)
    for target in targets:
        if target.is_slope_of_rows and len({day for _, day in on_slope(target, targets)}) < 2:
            raise InputError(
                f"Fact {target.feature.fact!r}: a slope needs two rows of peak_time in the same "
                "fact, under cycles with different days; or a column of `days`."
            )
    return targets


def _check_protocol(target: Target) -> None:
    feature, protocol = target.feature, target.experiment.protocol
    if (feature.measure == "locked" or feature.days) and target.cycle is None:
        raise InputError(f"{feature.measure} needs a protocol that repeats, with `every`.")
    if feature.days and any(it.every and (it.until or 0) <= max(feature.days) for it in protocol):
        raise InputError("Each of the days must end before the repeating step's `until`.")
    if feature.measure == "step_shift" and (
        not protocol or any(step.at or step.until or step.every for step in protocol)
    ):
        raise InputError("step_shift needs a lasting step at 0 h, as in `at=0, atp=0.25`.")


def _as_run(feature: Feature, tube: Experiment, recipe: Recipe, stronger: list[Layer]) -> Feature:
    """With the conditions that other sources gave it, in the row's own units."""
    names = names_in(stronger) | (names_in(recipe.sources) - feature.settings.keys())
    given = {name: getattr(tube, name) for name in _OF_A_ROW if name in names}
    if feature.settings["concentrations"] == "monomer":
        given = in_monomers(given)
    overridden = {name for it in stronger for name in dict(it.values.get("parameters", {}))}
    own = by_own_names(feature.settings["parameters"])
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


#: The protocol and the starting phase of a fresh tube that is left alone.
_FREE = (), None


@dataclass(frozen=True)
class Family:
    """The targets whose tubes are alike but for their protocols, by their places among all."""

    experiment: Experiment
    targets: dict[int, Target]

    @property
    def hours(self) -> float:
        """About how many one measurement simulates."""
        return sum(
            end * (2 if any(step.every for step in protocol) else 1)
            for (protocol, _), end in self._ends().items()
        )

    def measure(self, variation: Variation, verdicts: bool = False) -> dict[int, Found]:
        traces, found = self._traces(variation), {}

        @cache
        def windows(protocol: Protocol, phase: float | None, *span: Any) -> list[Window]:
            return [Window(trace, *span) for trace in traces[protocol, phase]]

        for nth, each in self.targets.items():
            feature = each.feature
            by_protocol = [
                windows(protocol, feature.phase, feature.first, feature.last, each.cycle)
                for protocol in each.protocols
            ]
            if feature.days:
                found[nth] = slope_over_days(feature, by_protocol)
                continue
            found[nth] = found_in(feature, by_protocol[0], verdicts)
            if feature.measure in (*OF_RHYTHM, "rhythmic"):
                enough = enough_for_rhythm(
                    late_deviation(by_protocol[0][0].of("phosphorylated")[1]),
                    variation.hexamers or self.experiment.hexamers,
                    found[nth].verdict in ("rhythmic", "irregular"),
                )
                found[nth] = found[nth]._replace(enough_hexamers=enough)
        return found

    def _ends(self) -> dict[tuple[Any, float | None], float]:
        """Of its runs, by protocol and starting phase."""
        ends: dict[tuple[Any, float | None], float] = {}
        for each in self.targets.values():
            for protocol in each.protocols:
                key = protocol, each.feature.phase
                ends[key] = max(ends.get(key, 0), each.feature.last)
        if any(phase is not None for _, phase in ends):
            ends[_FREE] = max(ends.get(_FREE, 0), WINDOW[1])
        return ends

    def _traces(self, variation: Variation) -> dict[Any, list[Columns]]:
        ends = self._ends()
        phases = [phase for _, phase in ends if phase is not None]
        traces: dict[Any, list[Columns]] = {}
        starts: dict[float | None, Any] = {}
        if _FREE in ends:
            clock = tube_for(variation.of(self.experiment), ends[_FREE])
            traces[_FREE] = [sampled(clock, until(ends[_FREE]))]
            if phases:
                cycle_fit = Window(traces[_FREE][0], ends[_FREE] - 72, ends[_FREE]).cycle_fit
                starts = dict(zip(phases, at_phases(clock, cycle_fit, phases), strict=True))
        for nth, (key, end) in enumerate(ends.items(), 1):
            if key == _FREE:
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
        return traces


@dataclass(frozen=True)
class StepFamily(Family):
    """The shifts that one lasting step gives, at several phases."""

    @property
    def hours(self) -> float:
        feature = next(iter(self.targets.values())).feature
        return hours_of_steps(len(self.targets), (feature.first, feature.last))

    def measure(self, variation: Variation, verdicts: bool = False) -> dict[int, Found]:
        features = [each.feature for each in self.targets.values()]
        first = next(iter(self.targets.values()))
        stepped = self.experiment.model_copy(update={"protocol": first.experiment.protocol})
        shifts = shifts_after_step(
            variation.of(stepped),
            [each.ct or 0 for each in features],
            (first.feature.first, first.feature.last),
        )
        found = {}
        for nth, feature, delay, shortfall, runs_on in zip(
            self.targets, features, shifts.delays, shifts.shortfalls, shifts.runs_on, strict=True
        ):
            value = feature.value + float(wrapped(delay - feature.value, CIRCADIAN_HOURS))
            verdict = "rhythmic" if runs_on else "no rhythm"
            found[nth] = Found(
                value, miss_of(feature, value), 3 * shortfall, verdict, CIRCADIAN_HOURS
            )
        return found


def families_of(targets: Sequence[Target]) -> list[Family]:
    members: dict[tuple[Experiment, Any], dict[int, Target]] = {}
    for nth, target in enumerate(targets):
        feature, step = target.feature, None
        if feature.measure == "step_shift":
            step = target.experiment.protocol, feature.first, feature.last
        if not target.is_slope_of_rows:
            members.setdefault((without_protocol(target.experiment), step), {})[nth] = target
    return [
        (StepFamily if step else Family)(
            tube.model_copy(update={"seed": child_seed(tube.seed, 1, number)}), own
        )
        for number, ((tube, step), own) in enumerate(members.items())
    ]


def completed(targets: Sequence[Target], parts: Sequence[Mapping[int, Found]]) -> list[Found]:
    """Every family's findings in the order of `targets`, with the slopes that follow from them."""
    found = {nth: each for part in parts for nth, each in part.items()}
    for nth, target in enumerate(targets):
        if target.is_slope_of_rows:
            places, days = zip(*on_slope(target, targets), strict=True)
            slope = float(np.polyfit(days, [found[place].value for place in places], 1)[0])
            found[nth] = Found(slope, miss_of(target.feature, slope))
    return [found[nth] for nth in range(len(targets))]
