"""How far candidate values leave the simulation from the measurements."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from kai.analysis.counting_noise import largest
from kai.analysis.summary import Series
from kai.errors import KaiError
from kai.experiments.compare.features import Target, completed, families_of
from kai.experiments.compare.matching import Matcher
from kai.experiments.compare.swings import FAINT
from kai.experiments.compare.time_courses import TimeCourse, known_names
from kai.experiments.compare.tubes import Variation
from kai.model.experiment import Experiment
from kai.model.feature import OF_RHYTHM
from kai.running.tasks import stage

#: Each purpose has its own random streams.
SEARCH, ERRORS = range(2)
#: Beyond this many tolerances, a feature's miss counts by its logarithm, so that none rules a fit.
_GENTLE_FROM = 3.0
#: A period that is off by this share counts as one tolerance.
_PERIOD_TOLERANCE = 0.04


class Evidence(Protocol):
    """The measurements of one file."""

    name: str
    #: By residual of a search: a number that those share which may be wrong together.
    groups: NDArray[np.intp]
    #: By group: its reaction or fact.
    labels: list[str]
    #: By residual: its weight if it compares a series' period, and otherwise 0.
    periods: Series
    #: How many of those residuals are independent.
    independent: int
    #: How many rows of features it counts as, and what `misses` are divided by to be tolerances.
    weight: float
    tolerance: float

    @property
    def tubes(self) -> dict[str, Experiment]: ...

    def residuals(self, variation: Variation) -> Series:
        """For a search: weighted, in tolerances, and with terms that lead towards a rhythm."""

    def misses(self, variation: Variation) -> Series:
        """Those whose root mean square is reported as the error."""

    def enough_hexamers(self, variation: Variation) -> int | None:
        """A size of tube that would do, if counting noise may decide the misses at this one."""


class Courses:
    """Each reaction counts as `weight` rows of features, if its error is the tolerance."""

    def __init__(
        self, name: str, courses: Sequence[TimeCourse], weight: float, tolerance: float
    ) -> None:
        self.name, self.weight, self.tolerance = name, weight * len(courses), tolerance
        self.labels = [course.name for course in courses]
        self._matchers = [Matcher(course) for course in courses]
        sizes = [each.measured.height for each in courses]
        self._scale, self._guide_scale = (
            np.sqrt(self.weight / sum(sizes)) / tolerance,
            np.sqrt(weight),
        )
        guides = [2 * bool(each.period) for each in courses]
        self.groups = np.repeat(range(len(courses)), np.add(sizes, guides))
        self.periods = np.concatenate(
            [
                [0.0] * size + [weight, 0.0][:count]
                for size, count in zip(sizes, guides, strict=True)
            ]
        )
        # The four forms of a sample add up to one, so one of them tells nothing new.
        self.independent = sum(int((each.measured["quantity"] != "U").sum()) for each in courses)

    @property
    def tubes(self) -> dict[str, Experiment]:
        return {each.course.name: each.course.experiment for each in self._matchers}

    def residuals(self, variation: Variation) -> Series:
        parts = []
        for matcher in self._matchers:
            matches = matcher.best(variation.sized_for([matcher.course.name]), stretched=True)
            parts.append(self._scale * matcher.misses(matches))
            if period := matcher.course.period:
                guides = [
                    (
                        np.log(period / it.swing.period) / _PERIOD_TOLERANCE,
                        3 * it.swing.shortfall(FAINT),
                    )
                    for it in matches
                    if it.swing
                ]
                parts.append(self._guide_scale * _gentled(np.mean(guides, axis=0)))
        return np.concatenate(parts)

    def misses(self, variation: Variation) -> Series:
        return np.concatenate([each.misses(each.best(variation)) for each in self._matchers])

    def enough_hexamers(self, variation: Variation) -> int | None:
        return largest(
            each.enough_hexamers(
                each.best(variation), variation.sized(each.course.experiment).hexamers
            )
            for each in self._matchers
        )


def _gentled(misses: Series) -> Series:
    return np.asarray(_GENTLE_FROM * np.arcsinh(misses / _GENTLE_FROM))


class Features:
    tolerance = 1.0

    def __init__(self, name: str, targets: Sequence[Target], weight: float) -> None:
        self.name, self._targets, self._families = name, targets, families_of(targets)
        weights = weight * np.array([each.feature.weight for each in targets])
        self.labels = [each.feature.fact for each in targets]
        self.weight, self.independent = float(weights.sum()), len(targets)
        self._of_rhythm = np.flatnonzero([each.feature.measure in OF_RHYTHM for each in targets])
        self._timed = np.flatnonzero([each.feature.measure == "peak_time" for each in targets])
        self._tolerances = np.array([each.feature.tolerance or 1.0 for each in targets])[
            self._timed
        ]
        self.groups = np.concatenate([np.arange(len(targets)), self._of_rhythm, self._timed])
        self._scales, self.periods = np.sqrt(weights[self.groups]), np.zeros(len(self.groups))

    @property
    def tubes(self) -> dict[str, Experiment]:
        return {
            f"{it.feature.fact} ({nth + 1})": it.experiment for nth, it in enumerate(self._targets)
        }

    def _found(self, variation: Variation) -> Series:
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

    def residuals(self, variation: Variation) -> Series:
        misses, faintness, turns = self._found(variation).T
        # A peak half a cycle late is also half a cycle early. The chord across the dial, in two
        # parts, has no jump there.
        radii = turns[self._timed] / (2 * np.pi * self._tolerances[:, None])
        angles = misses[self._timed] / radii
        misses[self._timed] = radii * np.sin(angles)
        parts = misses, faintness[self._of_rhythm], radii * (1 - np.cos(angles))
        return np.asarray(self._scales * _gentled(np.concatenate(parts).mean(axis=1)))

    def misses(self, variation: Variation) -> Series:
        misses, faintness, _ = self._found(variation).mean(axis=0).T
        return np.asarray(np.copysign(np.hypot(misses, faintness), misses))

    def enough_hexamers(self, variation: Variation) -> int | None:
        found = (family.measure(variation) for family in self._families)
        return largest(each.enough_hexamers for by_row in found for each in by_row.values())


@dataclass(frozen=True)
class Objective:
    evidence: Sequence[Evidence]

    @property
    def groups(self) -> NDArray[np.intp]:
        firsts = np.cumsum([0, *(each.groups.max() + 1 for each in self.evidence)])
        return np.concatenate(
            [it.groups + first for it, first in zip(self.evidence, firsts, strict=False)]
        )

    def by_label(self, factors: Mapping[str, float]) -> dict[str, float]:
        """Those of reactions and facts as the data spell them. A file's go to all that it holds."""
        meant = {label: [label] for each in self.evidence for label in each.labels}
        meant |= {each.name: each.labels for each in self.evidence}
        found: dict[str, float] = {}
        for typed, factor in factors.items():
            for label in {it for name in known_names([typed], list(meant)) for it in meant[name]}:
                found[label] = found.get(label, 1.0) * factor
        return found

    def scales(self, weights: Mapping[str, float]) -> Series:
        """By residual: the root of its factor among `weights`."""
        named = self.by_label(weights)
        return np.sqrt(
            [named.get(it.labels[nth], 1.0) for it in self.evidence for nth in it.groups]
        )

    def __call__(self, variation: Variation) -> Series:
        """NaN throughout if its rates overflow or stall."""
        try:
            with stage(0, 0):
                return np.concatenate([each.residuals(variation) for each in self.evidence])
        except KaiError:
            return np.full(len(self.groups), np.nan)


def misses_of(task: tuple[Evidence, Variation]) -> Series:
    with stage(0, 0):
        return task[0].misses(task[1])


def enough_for(task: tuple[Evidence, Variation]) -> int | None:
    with stage(0, 0):
        return task[0].enough_hexamers(task[1])
