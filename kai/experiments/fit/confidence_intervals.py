"""95% confidence intervals of fitted parameters, from the Jacobian of the residuals.

They allow for noise in the simulations, and with enough reactions use a sandwich estimator.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy import stats

from kai.analysis.summary import FloatArray
from kai.experiments.fit.parameter_space import ParameterSpace

#: With fewer groups than this, their scatter says too little to be used.
_FEWEST_GROUPS = 6
#: A parameter is determined if its interval is within this factor, or its logarithm in kT.
DETERMINED_WITHIN = 3.0


@dataclass(frozen=True)
class Linearisation:
    """The weighted residuals about a fit."""

    #: Two independent estimates of d(residuals)/d(parameters). Their product has no contribution
    #: from noise, which would make an idle parameter look determined.
    slopes: tuple[FloatArray, FloatArray]
    residuals: FloatArray
    #: Columns whose sums of products are the covariance of one simulation's noise; and the share
    #: of that which is in the fit.
    noise: FloatArray
    noise_share: float
    #: Each residual's reaction. Misfit is shared within one, and widens the intervals.
    groups: NDArray[np.intp]
    #: How many of the residuals are independent.
    independent: float
    #: The least that a residual's is, if the data say; 0 if only the misfit does.
    least_variance: float
    #: By residual. A series' period is unsure however well its points are met, because a clock's
    #: phase wanders.
    extra_variances: FloatArray

    def of(self, free: slice) -> "Linearisation":
        return replace(self, slopes=(self.slopes[0][:, free], self.slopes[1][:, free]))

    def variance(self, parameters: int) -> float:
        squares = np.sum(self.residuals**2) + np.sum(self.noise**2)
        return float(
            max(squares / max(self.independent - parameters, 1), self.least_variance, 1e-12)
        )


def interval_table(
    space: ParameterSpace,
    best: FloatArray,
    interval: tuple[FloatArray, FloatArray] | None,
    control: FloatArray | None,
) -> pl.DataFrame:
    """With a control's fit, also the ratios to that. An energy's is e to its change."""
    rows = []
    for nth, (axis, centre) in enumerate(zip(space.axes, best, strict=True)):
        ends = [float(each[nth]) for each in interval or ()]
        is_inside = bool(ends) and space.lower[nth] < ends[0] and ends[1] < space.upper[nth]
        determined = is_inside and ends[1] - ends[0] < 2 * math.log(DETERMINED_WITHIN)
        row: list[object] = [
            axis.name,
            axis.initial,
            axis.value(centre),
            *(map(axis.value, ends) if ends else (None, None)),
            bool(determined),
        ]
        if control is not None:
            ratios = [math.exp(each - control[nth]) for each in (centre, *ends)]
            row += [axis.value(control[nth]), *ratios, *[None] * (3 - len(ratios))]
        rows.append(row)
    schema = (
        {"parameter": str}
        | dict.fromkeys(("initial", "fitted", "low", "high"), float)
        | {"determined": bool}
        | dict.fromkeys(
            () if control is None else ("control", "ratio", "ratio_low", "ratio_high"), float
        )
    )
    return pl.DataFrame(rows, schema, orient="row")


def half_widths(linear: Linearisation, widths: FloatArray) -> FloatArray:
    """Half the 95% interval of each parameter. Without data, only its range `widths` is known."""
    slopes, groups, count = linear.slopes, linear.groups, len(widths)
    half = np.full(count, np.inf)
    # The noisy slopes of a parameter that does nothing would only blur the others.
    acting = _strengths(*slopes, groups) > 0
    freedom = linear.independent - count
    if (freedom <= 0 and not linear.least_variance) or not acting.any():
        return half
    first, second = (each[:, acting] for each in slopes)
    _, directions = np.linalg.eigh((first.T @ second + second.T @ first) / 2)
    strengths = _strengths(first @ directions, second @ directions, groups)
    variance = linear.variance(count)
    information = directions * strengths @ directions.T
    inverse = np.linalg.inv(information + np.diag(variance / (widths[acting] / 2) ** 2))
    factor = stats.norm.ppf(0.975) if linear.least_variance else stats.t.ppf(0.975, freedom)
    influence = (first + second) / 2 @ inverse
    spread = variance * np.diag(inverse) + linear.extra_variances @ influence**2
    spread += linear.noise_share * np.sum((linear.noise.T @ influence) ** 2, axis=0)
    half[acting] = factor * np.sqrt(spread)
    if (number := len(np.unique(groups))) >= _FEWEST_GROUPS:
        seen = directions[:, strengths > 0]
        pulls = ((first + second) / 2 @ seen @ seen.T) * linear.residuals[:, None]
        scores = np.array([np.bincount(groups, column) for column in pulls.T])
        scores -= scores.mean(axis=1, keepdims=True)
        robust = np.diag(inverse @ scores @ scores.T @ inverse) * number / (number - 1)
        half[acting] = np.maximum(half[acting], stats.t.ppf(0.975, number - 1) * np.sqrt(robust))
    return half


def _strengths(first: FloatArray, second: FloatArray, groups: NDArray[np.intp]) -> FloatArray:
    """The squared length of each column, or 0 where noise alone could give as much."""
    strengths = np.sum(first * second, axis=0)
    scatter = (first - second) ** 2 / 2
    by_chance = np.sqrt([np.sum(np.bincount(groups, each) ** 2) for each in scatter.T])
    return np.where(strengths > 2 * by_chance, strengths, 0)
