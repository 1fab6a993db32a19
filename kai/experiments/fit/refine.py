"""Refining the search's result by stochastic approximation.

Near the optimum, noise decides which candidate looks best, so ranking them leads nowhere. These
rounds only measure: the residuals at one point, and their slopes from mirrored pairs about it. The
Gauss–Newton steps that follow shrink as the slopes are averaged over more rounds.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy import stats

from kai.analysis.summary import Series
from kai.experiments.fit.linear import History, Linearised
from kai.experiments.fit.search import round_size
from kai.experiments.fit.space import Space

#: The spread of the pairs where the residuals are flat. An energy acts once for each monomer.
_RATE_SPREAD, _ENERGY_SPREAD = 0.25, 0.125
#: Where they are steep, the squared tolerances by which each direction may move them, unless its
#: share of the noise is more: narrower pairs would then measure only that.
_VARIATION = 2.0
#: At first: the longest step in spreads, and the share of a step that is taken.
_LONGEST, _TAKEN = 2.0, 0.7
#: Both have halved after this many rounds.
_HALVED_AFTER = 40
#: A round's weight in the slopes is this power of its number.
_FORGETTING = 6


def refine(
    space: Space,
    pull: float,
    begin: Series,
    stages: Sequence[tuple[int, Series]],
    seed: int | None,
    history: History,
    evaluate: Callable[[Series], Series],
) -> Iterator[Series]:
    """The best estimate after each round. A stage is its rounds, and a factor on each residual."""
    count, size = len(begin), round_size(len(begin))
    units = np.array([_RATE_SPREAD if it.logarithmic else _ENERGY_SPREAD for it in space.axes])
    pairs, directions = (size - max(3, size // 6)) // 2, _directions(count, seed)
    estimate, done, noise = begin, 0, np.zeros(history.residuals[0].shape[1])

    def linearised(centre: Series, level: Series, factors: Series) -> Linearised:
        rounds = len(history.points)
        slopes = history.slopes((np.arange(1, rounds + 1) / rounds) ** _FORGETTING)
        return Linearised(
            space, pull, centre, units, factors * level, factors[:, None] * slopes * units
        )

    def shape_of(linear: Linearised, factors: Series) -> Series:
        return linear.shape(max(_VARIATION, float(factors**2 @ noise) / count))

    for rounds, factors in stages:
        centres = [estimate]
        shape = shape_of(linearised(estimate, 0 * factors, factors), factors)
        for nth in range(rounds):
            centre = centres[-1]
            drawn = np.transpose([next(directions) for _ in range(pairs)])
            offsets = units * np.linalg.solve(shape, drawn).T
            points = np.vstack([[centre] * (size - 2 * pairs), centre + offsets, centre - offsets])
            at_centre = evaluate(np.clip(points, space.lower, space.upper))[: -2 * pairs]
            if np.isfinite(at_centre).all():
                linear = linearised(centre, at_centre.mean(axis=0), factors)
                shrunk = 1 / np.sqrt(1 + 3 * done / _HALVED_AFTER)
                (end,) = linear.steps(np.eye(count), [shrunk * _LONGEST])
                centres.append(centre + shrunk * _TAKEN * (end - centre))
                noise = at_centre.var(axis=0, ddof=1)
                shape = shape_of(linear, factors)
            else:
                centres.append((centre + estimate) / 2)
            estimate, done = np.mean(centres[-1 - nth // 3 :], axis=0), done + 1
            yield estimate


def _directions(count: int, seed: int | None) -> Iterator[Series]:
    """In orthogonal sets, which measure all slopes equally well. A coordinate is about 1."""
    generator = np.random.default_rng(None if seed is None else (seed, 1))
    while True:
        turned = stats.ortho_group.rvs(count, random_state=generator) if count > 1 else [[1.0]]
        yield from np.sqrt(count) * np.asarray(turned)
