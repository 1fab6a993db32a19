"""How well a least-squares fit pins its parameters, when the model itself is noisy."""

import math

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy import stats

from kai.analysis.summary import Series
from kai.errors import note
from kai.experiments.fit.linear import History, plane
from kai.experiments.fit.residuals import Features, Objective
from kai.experiments.fit.space import Space

#: With fewer groups than this, their scatter says too little to be used.
_FEWEST_GROUPS = 6
#: A tolerance is taken as two standard deviations of the measurement.
_VARIANCE_OF_FEATURE = 0.25
#: A parameter is determined if its interval is within this factor, or its logarithm in kT.
DETERMINED_WITHIN = 3.0


def two_slopes(history: History, searched: int, best: Series) -> tuple[Series, Series] | None:
    """Independent estimates from the later rounds, of which the first `searched` are the search's.

    A refinement's pairs are narrow, so they are used only if it is the longer part.
    """
    rounds = np.arange(len(history.points))
    if len(rounds) > 2 * searched:
        halves = [(rounds >= len(rounds) // 2) & (rounds % 2 == parity) for parity in (0, 1)]
        differences = np.array([max(len(each) - 1, 0) for each in history.points])
        if min(differences @ half for half in halves) <= len(best):
            return None
        return history.slopes(halves[0].astype(float)), history.slopes(halves[1].astype(float))
    points, found = History(history.points[:searched], history.residuals[:searched]).since(
        searched // 2
    )
    if len(points) < 2 * (len(best) + 2):
        return None
    first, second = (
        plane(points[nth::2] - best, found[nth::2], np.ones(len(points))[nth::2])[1]
        for nth in (0, 1)
    )
    return first, second


def interval_tables(
    objective: Objective,
    space: Space,
    best: Series,
    slopes: tuple[Series, Series] | None,
    residuals: Series,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The intervals with all parameters free, and with each the only one.

    `residuals` are those of one simulation at `best`.
    """
    count = len(best)
    together, alone = np.full((2, count), np.inf)
    if slopes is not None and np.isfinite(residuals).all():
        first, second = slopes
        has_tolerances = any(isinstance(each, Features) for each in objective.evidence)

        def half_widths_of(free: slice) -> Series:
            return half_widths(
                (first[:, free], second[:, free]),
                residuals,
                objective.groups,
                sum(each.independent for each in objective.evidence),
                (space.upper - space.lower)[free],
                _VARIANCE_OF_FEATURE * has_tolerances,
                _VARIANCE_OF_FEATURE * np.concatenate([it.periods for it in objective.evidence]),
            )

        together = half_widths_of(slice(count))
        alone = np.concatenate([half_widths_of(slice(nth, nth + 1)) for nth in range(count)])
    table = _table(space, best, together)
    if loose := table.filter(~pl.col("determined"))["parameter"].to_list():
        note(
            f"The data do not determine {', '.join(loose)}: wide intervals, or ones that "
            "reach a bound."
        )
    return table, _table(space, best, np.minimum(alone, together))


def _table(space: Space, best: Series, half: Series) -> pl.DataFrame:
    rows = []
    for axis, centre, reach in zip(space.axes, best, half, strict=True):
        low, high = axis.value(centre - reach), axis.value(centre + reach)
        inside = axis.bounds[0] < low and high < axis.bounds[1]
        determined = bool(inside and reach < math.log(DETERMINED_WITHIN))
        rows.append((axis.name, axis.initial, axis.value(centre), low, high, determined))
    schema = (
        {"parameter": str}
        | dict.fromkeys(("initial", "fitted", "low", "high"), float)
        | {"determined": bool}
    )
    return pl.DataFrame(rows, schema, orient="row")


def half_widths(
    slopes: tuple[Series, Series],
    residuals: Series,
    groups: NDArray[np.intp],
    independent: int,
    widths: Series,
    known_variance: float = 0.0,
    extra_variances: Series | None = None,
) -> Series:
    """Half the 95% interval of each parameter, by linearising about the fit.

    Args:
        slopes: Two independent estimates of d(residuals)/d(parameters). Their product has no
            contribution from noise, which would make an idle parameter look determined.
        groups: Each residual's reaction. Misfit is shared within one, and widens the intervals.
        independent: How many of the residuals are independent.
        widths: The range of each parameter: what is known of it without any data.
        known_variance: The least that a residual's is, if the data say; 0 if only the misfit does.
        extra_variances: By residual. A series' period is unsure however well its points are met,
            because a clock's phase wanders.
    """
    count = len(widths)
    half = np.full(count, np.inf)
    # The noisy slopes of a parameter that does nothing would only blur the others.
    acting = _strengths(*slopes, groups) > 0
    freedom = independent - count
    if (freedom <= 0 and not known_variance) or not acting.any():
        return half
    first, second = (each[:, acting] for each in slopes)
    _, directions = np.linalg.eigh((first.T @ second + second.T @ first) / 2)
    strengths = _strengths(first @ directions, second @ directions, groups)
    variance = max(np.sum(residuals**2) / max(freedom, 1), known_variance, 1e-12)
    information = directions * strengths @ directions.T
    inverse = np.linalg.inv(information + np.diag(variance / (widths[acting] / 2) ** 2))
    factor = stats.norm.ppf(0.975) if known_variance else stats.t.ppf(0.975, freedom)
    spread = variance * np.diag(inverse)
    if extra_variances is not None:
        spread = spread + extra_variances @ ((first + second) / 2 @ inverse) ** 2
    half[acting] = factor * np.sqrt(spread)
    if (number := len(np.unique(groups))) >= _FEWEST_GROUPS:
        seen = directions[:, strengths > 0]
        pulls = ((first + second) / 2 @ seen @ seen.T) * residuals[:, None]
        scores = np.array([np.bincount(groups, column) for column in pulls.T])
        scores -= scores.mean(axis=1, keepdims=True)
        robust = np.diag(inverse @ scores @ scores.T @ inverse) * number / (number - 1)
        half[acting] = np.maximum(half[acting], stats.t.ppf(0.975, number - 1) * np.sqrt(robust))
    return half


def _strengths(first: Series, second: Series, groups: NDArray[np.intp]) -> Series:
    """The squared length of each column, or 0 where noise alone could give as much."""
    strengths = np.sum(first * second, axis=0)
    scatter = (first - second) ** 2 / 2
    by_chance = np.sqrt([np.sum(np.bincount(groups, each) ** 2) for each in scatter.T])
    return np.where(strengths > 2 * by_chance, strengths, 0)
