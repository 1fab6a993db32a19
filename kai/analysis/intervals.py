"""How well a least-squares fit pins its parameters, when the model itself is noisy."""

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from kai.analysis.summary import Series

#: With fewer groups than this, their scatter says too little to be used.
_FEWEST_GROUPS = 6


def half_widths(
    slopes: tuple[Series, Series],
    residuals: Series,
    groups: NDArray[np.intp],
    independent: int,
    widths: Series,
) -> Series:
    """Half the 95% interval of each parameter, by linearising about the fit.

    Args:
        slopes: Two independent estimates of d(residuals)/d(parameters). Their product has no
            contribution from noise, which would make an idle parameter look determined.
        groups: Each residual's reaction. Misfit is shared within one, and widens the intervals.
        independent: How many of the residuals are independent.
        widths: The range of each parameter: what is known of it without any data.
    """
    first, second = slopes
    count = first.shape[1]
    if independent <= count:
        return np.full(count, np.inf)
    strengths, directions = np.linalg.eigh((first.T @ second + second.T @ first) / 2)
    # Noise alone gives a direction about this much strength, by chance.
    scatter = ((first - second) @ directions) ** 2 / 2
    by_chance = np.sqrt([np.sum(np.bincount(groups, each) ** 2) for each in scatter.T])
    strengths = np.where(strengths > 2 * by_chance, strengths, 0)
    variance = max(np.sum(residuals**2) / (independent - count), 1e-12)
    information = directions * strengths @ directions.T
    inverse = np.linalg.inv(information + np.diag(variance / widths**2))
    half = stats.t.ppf(0.975, independent - count) * np.sqrt(variance * np.diag(inverse))
    if (number := len(np.unique(groups))) >= _FEWEST_GROUPS:
        seen = directions[:, strengths > 0]
        pulls = ((first + second) / 2 @ seen @ seen.T) * residuals[:, None]
        scores = np.array([np.bincount(groups, column) for column in pulls.T])
        scores -= scores.mean(axis=1, keepdims=True)
        robust = np.diag(inverse @ scores @ scores.T @ inverse) * number / (number - 1)
        half = np.maximum(half, stats.t.ppf(0.975, number - 1) * np.sqrt(robust))
    return np.asarray(half)
