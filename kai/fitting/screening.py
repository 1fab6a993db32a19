"""Many slopes from few tubes: all parameters move at once, in a folded Hadamard design.

Every tube then tells of every parameter. Each is paired with its mirror image, so that curvature,
and the interaction of any two parameters, cancel in their difference (Box and Wilson 1951).
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from kai.arrays import FloatArray

#: Pairs beyond one for each parameter. Their scatter about the regression gives the errors.
SPARE_PAIRS = 5


def folded_signs(parameters: int, generator: np.random.Generator) -> FloatArray:
    """By tube and parameter, +1 for up and -1 for down. The second half mirrors the first."""
    order = 2 ** (parameters + SPARE_PAIRS - 1).bit_length()
    # An interaction of three parameters passes for some fourth. Chance decides for which, so that
    # it counts among the errors.
    columns = generator.choice(order, parameters, replace=False)
    signs = linalg.hadamard(order, float)[:, columns] * generator.choice([-1, 1], parameters)
    return np.vstack([signs, -signs])


class Slopes(NamedTuple):
    """Of a measure, for one step up of each parameter."""

    values: FloatArray
    covariance: FloatArray
    freedom: int


def slopes_of(signs: FloatArray, measured: FloatArray) -> Slopes | None:
    """`measured` is by replicate and tube, and NaN where there is nothing to measure.

    None if too few pairs are left.
    """
    up, down = np.split(np.atleast_2d(measured), 2, axis=1)
    differences = ((up - down) / 2).ravel()
    design = np.tile(np.split(signs, 2)[0], (len(up), 1))
    design, differences = (each[np.isfinite(differences)] for each in (design, differences))
    values, _, rank, _ = np.linalg.lstsq(design, differences)
    freedom = len(differences) - signs.shape[1]
    if rank < signs.shape[1] or freedom < max(1, (up.size - signs.shape[1]) / 2):
        return None
    variance = np.sum((differences - design @ values) ** 2) / freedom
    return Slopes(values.astype(float), variance * np.linalg.inv(design.T @ design), freedom)
