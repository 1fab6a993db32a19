"""Warnings about a fit's result, such as a misfit beyond the errors.

This also decides when a fit has failed, and so may give no interval.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from kai.arrays import FloatArray
from kai.fitting.objective import TimeCourseData
from kai.fitting.ranking import plausible_within
from kai.fitting.rms_errors import RmsError
from kai.fitting.uncertainty import Estimate
from kai.messages import flag

#: Two errors within this factor are the same, but for noise; beyond the second they clearly differ.
_SAME, _CLEARLY = 1.05, 1.25
#: In chi-square: an idle parameter gains this much on average.
_GAIN_BY_CHANCE = 1.0
#: A misfit that the errors would explain less often than this is reported.
_UNLIKELY = 0.05


@dataclass(frozen=True)
class Caveats:
    """Checks of the best estimate. Each gives a sentence for the user, or an empty one."""

    best: Estimate
    #: How many parameters were ranked; 0 if they were fitted together.
    ranked: int
    #: The error after the fit over that before it.
    error_ratio: float
    #: After the fit, by file.
    errors: Sequence[RmsError]

    def failure(self) -> str:
        """Why no interval can be given; empty if one can."""
        return self._no_rhythm() or self._worse() or self._flat() or self._no_gain()

    def cautions(self, interval: tuple[FloatArray, FloatArray] | None) -> list[str]:
        best, found = self.best, []
        if misfit := self._misfit():
            found.append(
                f"Even the best fit misses the data by {misfit:.1f} times their errors, so "
                "something else differs too, and the values may only stand in for it. The "
                f"intervals are widened by as much. Try {self._remedy()}."
            )
        if self.error_ratio > _CLEARLY:
            found.append(
                "The error is larger than with the control's values, so the model does not "
                "describe the control well. Look at `kai compare` before you trust the ratio."
            )
        if any(len(group.wells) == 1 for _, group in best.weighting.active_groups):
            found.append("One well cannot show how wells differ, so the intervals leave that out.")
        reference, space = best.search_run.reference(), best.search_run.space
        if not self._has_control:
            # A rate that was 0 is unchanged only if its interval goes down to its bound.
            was_zero = [axis.logarithmic and not axis.initial for axis in space.axes]
            reference = np.where(was_zero, space.lower, reference)
        if (
            interval
            and not self.ranked
            and (interval[0] < reference).all() & (reference < interval[1]).all()
        ):
            found.append(self._why_intervals_include_no_change())
        return found

    @property
    def _has_control(self) -> bool:
        return bool(self.best.search_run.problem.control)

    @property
    def _error_has_fallen(self) -> bool:
        return not self.ranked and self.error_ratio < 1 / _CLEARLY

    def _why_intervals_include_no_change(self) -> str:
        if self._error_has_fallen and len(self.best.best) > 1:
            return (
                "The fit is better than no change, but these data cannot say which parameter "
                "moved: one can make up for another. Free fewer, or add other kinds of reaction."
            )
        return "These data cannot tell the fit from no change: the intervals include that."

    def _remedy(self) -> str:
        remedy = "other parameters" if self.ranked else flag("each", True)
        return remedy if self._has_control else f"{remedy}, or a wild type as {flag('control')}"

    def _misfit(self) -> float | None:
        """That of a clock's measures, in their errors, if chance does not explain it."""
        best, linear = self.best, self.best.linearisation
        if not (best.weighting.active_groups and linear):
            return None
        freedom, cost = (
            max(linear.independent - len(best.best), 1),
            best.cost / linear.least_variance,
        )
        return math.sqrt(cost / freedom) if stats.chi2.sf(cost, freedom) < _UNLIKELY else None

    def _gains_little(self) -> bool:
        best = self.best
        gain = (best.cost_at(best.search_run.reference()) - best.cost_at(best.best)) / best.variance
        return gain < (plausible_within(self.ranked) if self.ranked else _GAIN_BY_CHANCE)

    def _no_rhythm(self) -> str:
        problem = self.best.search_run.problem
        if problem.objective.well_groups and not self.best.search_run.history.is_complete:
            return (
                "The simulated tube has no rhythm at the values that were tried, and the data have "
                f"one. So there is no interval. Check the recipe, or try another {flag('model')}."
            )
        files = [each for each in problem.objective.datasets if isinstance(each, TimeCourseData)]
        wells = [it for each in files for it in each.time_courses if it.name not in problem.control]
        is_silent = all(it.signal and it.signal.rhythm.verdict == "no rhythm" for it in wells)
        if wells and is_silent and problem.objective.well_groups:
            return (
                "The fitted wells have no rhythm, and the control has one. Many changes would stop "
                "the clock, so these data cannot say which did, and there is no interval."
            )
        return ""

    def _worse(self) -> str:
        space = self.best.search_run.space
        is_by_chance = self._gains_little() and (space.start == space.initial).all()
        # With a control, the error still holds the misfit that the two share.
        if self.error_ratio <= _SAME or self._has_control or is_by_chance:
            return ""
        return (
            "The fit is worse than the initial values, so there is no interval. Look at `kai "
            "compare`; then widen the bounds, free another parameter, or raise "
            f"{flag('generations')}."
        )

    def _flat(self) -> str:
        if any(each.flat is None or _SAME * each.size < each.flat for each in self.errors):
            return ""
        first = self.errors[0]
        return (
            f"The fit does not beat a flat line, whose error is {first.flat:.4g} {first.unit}. So "
            "there is no interval. Check the recipe and the start with `kai compare`."
        )

    def _no_gain(self) -> str:
        # An error that has clearly fallen is a gain, however wide the interval then is.
        if self._error_has_fallen or not (self._gains_little() and np.isfinite(self.best.variance)):
            return ""
        subject = "No parameter that was tried beats" if self.ranked else "The fit does not beat"
        start = "the control's values" if self._has_control else "the initial values"
        meaning = (
            "These data show no change in those, but one may be too small to show, or lie in a "
            "parameter that was not tried."
        )
        if misfit := self._misfit():
            meaning = (
                f"Yet those miss the data by {misfit:.1f} times their errors, so something else "
                f"differs. Try {self._remedy()}."
            )
        return f"{subject} {start} by more than noise would, so there is no interval. {meaning}"
