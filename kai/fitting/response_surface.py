"""The candidates that a search has simulated, and a local model of their residuals.

Local regression (LOESS) on them all gives the residuals' level, Jacobian and noise at any point.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from kai.arrays import FloatArray


class Round(NamedTuple):
    #: The first is the centre, about which the others were drawn.
    points: FloatArray
    #: NaN where a tube stalled, or has no rhythm to measure.
    residuals: FloatArray


@dataclass
class History:
    #: Where the first round is centred.
    origin: FloatArray
    rounds: list[Round] = field(default_factory=list)

    @property
    def centres(self) -> FloatArray:
        return np.array([each.points[0] for each in self.rounds])

    def usable(self) -> Round:
        """The candidates that have every residual. If too few do, those that have some.

        The residuals that those lack are then 0, so that only the way to a rhythm guides a step.
        """
        points, residuals = (np.concatenate(each) for each in zip(*self.rounds, strict=True))
        if self.is_complete:
            chosen = np.isfinite(residuals).all(axis=1)
            return Round(points[chosen], residuals[chosen])
        chosen = np.isfinite(residuals).any(axis=1)
        is_known = np.isfinite(residuals[chosen]).all(axis=0)
        return Round(points[chosen], np.where(is_known, residuals[chosen], 0))

    @property
    def is_complete(self) -> bool:
        """Whether enough candidates have every residual for a surface to rest on them."""
        count = sum(int(np.isfinite(each.residuals).all(axis=1).sum()) for each in self.rounds)
        return count >= len(self.origin) + 3


#: The regression rests on at least this many candidates for each of its terms.
_NEIGHBOURS = 3
#: Keeps a slope that no candidate has probed at 0.
_RIDGE = 1e-4


@dataclass(frozen=True)
class ResponseSurface:
    centre: FloatArray
    level: FloatArray
    #: By residual and parameter.
    slopes: FloatArray
    #: Rows whose sums of products are the covariance of one simulation's noise.
    noise: FloatArray
    #: The variance of `level`, as a share of one simulation's.
    leverage: float


def surface_at(
    candidates: Round, centre: FloatArray, units: FloatArray, share: float = 0.5
) -> ResponseSurface:
    """From about this `share` of the candidates: the nearest, in the `units` of each parameter."""
    offsets = (candidates.points - centre) / units
    squares = np.sum(offsets**2, axis=1)
    # One term for the mean curvature, without which the level would be that of the whole cloud.
    design = np.column_stack([np.ones(len(offsets)), offsets, squares / len(centre)])
    count = max(_NEIGHBOURS * design.shape[1], round(share * len(offsets)))
    squared_bandwidth = np.sort(squares)[:count][-1] or 1.0
    weights = 1 / (1 + (squares / squared_bandwidth) ** 3)
    weighted = design.T * weights
    ridge = np.diag([0, *[_RIDGE * weights.sum()] * (design.shape[1] - 1)])
    smoother = np.linalg.solve(weighted @ design + ridge, weighted)
    coefficients = smoother @ candidates.residuals
    freedom = weights @ (1 - np.sum(design * smoother.T, axis=1))
    scatter = candidates.residuals - design @ coefficients
    return ResponseSurface(
        centre,
        coefficients[0],
        coefficients[1:-1].T / units,
        scatter * np.sqrt(weights / max(freedom, 1))[:, None],
        float(smoother[0] @ smoother[0]),
    )


def two_slopes(
    candidates: Round, centre: FloatArray, units: FloatArray
) -> tuple[FloatArray, FloatArray] | None:
    """Independent estimates, each from every other pair of candidates. None if they are too few."""
    if len(candidates.points) < 2 * (len(centre) + 3):
        return None
    is_first = (np.arange(len(candidates.points)) + 1) // 2 % 2 == 0
    first, second = (
        surface_at(Round(*(part[half] for part in candidates)), centre, units).slopes
        for half in (is_first, ~is_first)
    )
    return first, second
