"""Simulating features: each set of conditions is run once, for all the rows that share it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar, NamedTuple

import numpy as np

from kai.analysis.columns import Columns
from kai.analysis.counting_noise import enough_for_rhythm
from kai.analysis.phase import wrapped
from kai.context.notes import note
from kai.errors import InputError
from kai.experiments.compare.measures import Found, Window, found_in, miss_of, slope_over_days
from kai.experiments.compare.step_shifts import shifts_after_step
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
from kai.model.feature import CIRCADIAN_HOURS, OF_RHYTHM, WINDOW, Feature
from kai.model.parameters import by_own_names
from kai.model.protocol import Step
from kai.model.units import counts_monomers, in_monomers
from kai.running.streams import child_seed

Protocol = tuple[Step, ...]
_OF_A_ROW = ("atp", "kaia", "kaic", "kaib", "kaib_total", "mutant", "temperature", "doubling_time")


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


def targets_of(
    features: Sequence[Feature], base: Experiment, settings: Mapping[str, Any]
) -> list[Target]:
    """A row's conditions override `base`, and `settings` override those."""
    targets = []
    for feature in features:
        try:
            experiment = base.replace(**feature.settings).replace(**settings)
            target = Target(_as_run(feature, experiment, settings), experiment)
            _check_protocol(target)
        except InputError as error:
            raise InputError(f"Fact {feature.fact!r}: {error}") from None
        targets.append(target)
    if overridden := [
        it for it in _OF_A_ROW if it in settings and any(it in each.settings for each in features)
    ]:
        note(f"The given {' and '.join(overridden)} override the rows' own.")
    check_mixed([each.experiment for each in targets], settings)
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
    #: How many times the usual size its tubes need, for a verdict.
    size_factor: ClassVar[int] = 1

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
                    by_protocol[0][0].of("phosphorylated")[1],
                    variation.sized(self.experiment).hexamers,
                    found[nth].verdict in ("rhythmic", "irregular"),
                )
                found[nth] = found[nth]._replace(enough_hexamers=enough)
        return found

    def _traces(self, variation: Variation) -> dict[Any, list[Columns]]:
        """By protocol and starting phase."""
        ends: dict[tuple[Any, float | None], float] = {}
        for each in self.targets.values():
            for protocol in each.protocols:
                key = protocol, each.feature.phase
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
                cycle_fit = Window(traces[free][0], ends[free] - 72, ends[free]).cycle_fit
                starts = dict(zip(phases, at_phases(clock, cycle_fit, phases), strict=True))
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
        return traces


@dataclass(frozen=True)
class StepFamily(Family):
    """The shifts that one lasting step gives, at several phases."""

    #: A smaller tube's phase wanders by more than the shifts that are measured.
    size_factor: ClassVar[int] = 2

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
