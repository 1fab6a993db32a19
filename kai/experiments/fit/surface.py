"""The residuals near a point, by local regression on all the candidates so far (LOESS)."""

from dataclasses import dataclass

import numpy as np

from kai.analysis.summary import Series
from kai.experiments.fit.history import Round

#: The regression rests on at least this many candidates for each of its terms.
_NEIGHBOURS = 3
#: Keeps a slope that no candidate has probed at 0.
_RIDGE = 1e-4


@dataclass(frozen=True)
class Surface:
    centre: Series
    level: Series
    #: By residual and parameter.
    slopes: Series
    #: Rows whose sums of products are the covariance of one simulation's noise.
    noise: Series
    #: The variance of `level`, as a share of one simulation's.
    leverage: float


def surface_at(candidates: Round, centre: Series, units: Series, share: float = 0.5) -> Surface:
    """From about this `share` of the candidates: the nearest, in the `units` of each parameter."""
    offsets = (candidates.points - centre) / units
    squares = np.sum(offsets**2, axis=1)
    # One term for the mean curvature, without which the level would be that of the whole cloud.
    design = np.column_stack([np.ones(len(offsets)), offsets, squares / len(centre)])
    count = max(_NEIGHBOURS * design.shape[1], round(share * len(offsets)))
    reach = np.sort(squares)[:count][-1] or 1.0
    weights = 1 / (1 + (squares / reach) ** 3)
    weighted = design.T * weights
    ridge = np.diag([0, *[_RIDGE * weights.sum()] * (design.shape[1] - 1)])
    smoother = np.linalg.solve(weighted @ design + ridge, weighted)
    coefficients = smoother @ candidates.residuals
    freedom = weights @ (1 - np.sum(design * smoother.T, axis=1))
    scatter = candidates.residuals - design @ coefficients
    return Surface(
        centre,
        coefficients[0],
        coefficients[1:-1].T / units,
        scatter * np.sqrt(weights / max(freedom, 1))[:, None],
        float(smoother[0] @ smoother[0]),
    )


def two_slopes(candidates: Round, centre: Series, units: Series) -> tuple[Series, Series] | None:
    """Independent estimates, each from every other pair of candidates. None if they are too few."""
    if len(candidates.points) < 2 * (len(centre) + 3):
        return None
    is_first = (np.arange(len(candidates.points)) + 1) // 2 % 2 == 0
    first, second = (
        surface_at(Round(*(part[half] for part in candidates)), centre, units).slopes
        for half in (is_first, ~is_first)
    )
    return first, second
