"""The objective of a fit: the residuals of all its data, for one set of candidate values."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kai.analysis.counting_noise import largest
from kai.analysis.sinusoids import FAINT_AMPLITUDE
from kai.arrays import FloatArray
from kai.comparison.features import Target, completed, families_of
from kai.comparison.matching import Matcher
from kai.comparison.time_courses import TimeCourse, known_names
from kai.errors import KaiError
from kai.fitting.rhythmic_wells import RhythmicWells, rhythmic_wells_among
from kai.model.experiment import Experiment
from kai.model.features import OF_RHYTHM, ON_A_CIRCLE
from kai.parallel.tasks import stage
from kai.simulation.variation import Traces, Variation

#: Each purpose has its own random streams.
SEARCH, ERRORS, SCREEN = range(3)
#: Beyond this many tolerances, a feature's miss counts by its logarithm, so that none rules a fit.
_SOFT_FROM = 3.0
#: A period that is off by this share counts as one tolerance.
_PERIOD_TOLERANCE = 0.04
#: A tolerance is taken as two standard deviations of the measurement.
_VARIANCE_OF_FEATURE = 0.25
#: A signal's misses are alike for so many hours; but a short series counts as eight values.
_HOURS_ALIKE, _FEWEST_INDEPENDENT = 6.0, 8


class ResidualInfo(NamedTuple):
    """What is known of one residual."""

    #: Its reaction or fact.
    label: str
    #: Those that may be wrong together share this.
    group: object
    #: The factor that weighs it.
    factor: float = 1.0
    #: How much it counts among the independent ones.
    information: float = 0.0
    #: Beyond the usual one, if it compares a series' period.
    variance: float = 0.0


class TimeCourseData:
    """The time courses of one file.

    Each reaction counts as `weight` rows of features, if its error is the tolerance. Rhythmic wells
    count by their summary statistics instead, each in its own standard errors.
    """

    def __init__(
        self,
        name: str,
        time_courses: Sequence[TimeCourse],
        weight: float,
        tolerance: float,
        hexamers: int | None,
    ) -> None:
        self.name, self.weight, self.tolerance = name, weight * len(time_courses), tolerance
        self.well_groups, series = rhythmic_wells_among(time_courses, hexamers)
        used = {
            it.name: it for it in (*series, *(it for each in self.well_groups for it in each.wells))
        }
        self.time_courses = [used[each.name] for each in time_courses if each.name in used]
        self.labels = [time_course.name for time_course in time_courses]
        self.matchers = [Matcher(time_course) for time_course in series]
        self.least_variance = weight * bool(self.well_groups)
        values = sum(each.measured.height for each in series)
        self._scale = math.sqrt(weight * len(series) / (values or 1)) / tolerance
        self._guide_scale = math.sqrt(weight)
        self.residual_info = [
            ResidualInfo(
                group.wells[0].name,
                group.wells[0].name,
                math.sqrt(weight),
                nth < len(group.measures),
            )
            for group in self.well_groups
            for nth in range(group.size)
        ]
        for each in series:
            info = ResidualInfo(each.name, each.name)
            self.residual_info += [info._replace(information=it) for it in _information_in(each)]
            self.residual_info += [
                info._replace(variance=_VARIANCE_OF_FEATURE * weight),
                info,
            ] * bool(each.period)

    @property
    def tubes(self) -> dict[str, Experiment]:
        return {each.name: each.experiment for each in self.time_courses}

    def residuals(self, variation: Variation) -> FloatArray:
        """For a search: in tolerances, and with terms that lead towards a rhythm."""
        traces = Traces()
        parts = [
            group.residuals(variation.sized_for(each.name for each in group.wells), traces)
            for group in self.well_groups
        ]
        for matcher in self.matchers:
            sized = variation.sized_for([matcher.time_course.name])
            matches = matcher.best(sized, traces, stretched=True)
            parts.append(self._scale * matcher.misses(matches))
            if period := matcher.time_course.period:
                guides = [
                    (
                        np.log(period / it.cycle_fit.period) / _PERIOD_TOLERANCE,
                        3 * it.cycle_fit.shortfall(FAINT_AMPLITUDE),
                    )
                    for it in matches
                    if it.cycle_fit
                ]
                parts.append(self._guide_scale * _soft_limited(np.mean(guides, axis=0)))
        return np.concatenate(parts)


def _information_in(time_course: TimeCourse) -> list[float]:
    quantities, of_signal = time_course.measured["quantity"], 0.0
    if time_course.signal:
        readings = time_course.signal.readings
        of_signal = min(1, max(_FEWEST_INDEPENDENT, readings.span / _HOURS_ALIKE) / len(readings))
    # The four forms of a sample add up to one, so one of them tells nothing new.
    return [{"U": 0.0, "signal": of_signal}.get(each, 1.0) for each in quantities]


def _soft_limited(misses: FloatArray) -> FloatArray:
    return np.asarray(_SOFT_FROM * np.arcsinh(misses / _SOFT_FROM))


class FeatureData:
    """The rows of one table of features."""

    least_variance = _VARIANCE_OF_FEATURE

    def __init__(self, name: str, targets: Sequence[Target], weight: float) -> None:
        self.name, self._targets, self._families = name, targets, families_of(targets)
        weights = weight * np.array([each.feature.weight for each in targets])
        self.labels = [each.feature.fact for each in targets]
        self.weight = float(weights.sum())
        self._of_rhythm = np.flatnonzero([each.feature.measure in OF_RHYTHM for each in targets])
        self._timed = np.flatnonzero([each.feature.measure in ON_A_CIRCLE for each in targets])
        self._tolerances = np.array([each.feature.tolerance or 1.0 for each in targets])[
            self._timed
        ]
        rows = np.concatenate([np.arange(len(targets)), self._of_rhythm, self._timed])
        self._scales = np.sqrt(weights[rows])
        self.residual_info = [
            ResidualInfo(self.labels[row], row, information=nth < len(targets))
            for nth, row in enumerate(rows)
        ]

    @property
    def tubes(self) -> dict[str, Experiment]:
        return {
            f"{it.feature.fact} ({nth + 1})": it.experiment for nth, it in enumerate(self._targets)
        }

    def _found(self, variation: Variation) -> FloatArray:
        """By replicate and feature: the miss, the faintness and, of a peak time, the period."""
        sized = [
            (family, variation.sized_for(it.feature.fact for it in family.targets.values()))
            for family in self._families
        ]
        replicates = [
            completed(
                self._targets,
                [family.measure(replace(own, path=(*own.path, nth))) for family, own in sized],
            )
            for nth in range(self._targets[0].experiment.replicates)
        ]
        return np.array(
            [[(it.miss, it.faintness, it.turn) for it in each] for each in replicates], float
        )

    def residuals(self, variation: Variation) -> FloatArray:
        misses, faintness, turns = self._found(variation).T
        # A peak half a cycle late is also half a cycle early. So peak times are compared as
        # points on a circle, by the two components of the line between them, which has no jump.
        radii = turns[self._timed] / (2 * np.pi * self._tolerances[:, None])
        angles = misses[self._timed] / radii
        misses[self._timed] = radii * np.sin(angles)
        parts = misses, faintness[self._of_rhythm], radii * (1 - np.cos(angles))
        return np.asarray(self._scales * _soft_limited(np.concatenate(parts).mean(axis=1)))

    def misses(self, variation: Variation) -> FloatArray:
        misses, faintness, _ = self._found(variation).mean(axis=0).T
        return np.asarray(np.copysign(np.hypot(misses, faintness), misses))

    def enough_hexamers(self, variation: Variation) -> int | None:
        found = (family.measure(variation) for family in self._families)
        return largest(each.enough_hexamers for by_row in found for each in by_row.values())


#: The measurements of one file, ready to be compared with simulations.
Dataset = TimeCourseData | FeatureData


class Objective:
    """The residuals of all the files in one row, and what is known of each."""

    def __init__(self, datasets: Sequence[Dataset]) -> None:
        self.datasets = datasets
        residual_info = [info for each in datasets for info in each.residual_info]
        self.labels = [each.label for each in residual_info]
        self.factors, self.information, self.period_variances = np.array(
            [each[2:] for each in residual_info], float
        ).T
        numbers: dict[object, int] = {}
        self.groups = np.array(
            [
                numbers.setdefault((nth, info.group), len(numbers))
                for nth, each in enumerate(datasets)
                for info in each.residual_info
            ]
        )
        self.least_variance = max(each.least_variance for each in datasets)
        #: Each with the place of its measures.
        self.well_groups: list[tuple[slice, RhythmicWells]] = []
        first = 0
        for each in datasets:
            place = first
            for group in each.well_groups if isinstance(each, TimeCourseData) else ():
                self.well_groups.append((slice(place, place + len(group.measures)), group))
                place += group.size
            first += len(each.residual_info)

    def signal_sizes(self, hexamers: int | None) -> list[int]:
        """Of the tubes of the signals that are compared point by point."""
        series = (
            it.time_course
            for each in self.datasets
            if isinstance(each, TimeCourseData)
            for it in each.matchers
        )
        return [hexamers or each.experiment.hexamers for each in series if each.signal]

    def by_label(self, factors: Mapping[str, float]) -> dict[str, float]:
        """Those of reactions and facts as the data spell them. A file's go to all that it holds."""
        meant = {label: [label] for each in self.datasets for label in each.labels}
        meant |= {each.name: each.labels for each in self.datasets}
        found: dict[str, float] = {}
        for typed, factor in factors.items():
            for label in {it for name in known_names([typed], list(meant)) for it in meant[name]}:
                found[label] = found.get(label, 1.0) * factor
        return found

    def __call__(self, variation: Variation) -> FloatArray:
        """NaN throughout if its rates overflow or stall."""
        try:
            with stage(0, 0):
                return np.concatenate([each.residuals(variation) for each in self.datasets])
        except KaiError:
            return np.full(len(self.groups), np.nan)
