"""The search: CMA-ES, which copes with a noisy objective.

CMA-ES sees only each candidate's sum of squares, and would need hundreds of rounds to learn the
shape of a valley in 30 dimensions. The residuals themselves say much more. So each round their
slopes shape its covariance, and it is offered a few Gauss–Newton steps, to keep if they do well.
"""

import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from kai.analysis.summary import Series
from kai.experiments.fit.linear import History, Linearised, plane
from kai.experiments.fit.space import Space

#: In coordinates (log rate, or kT): the widest spread of the search, with few parameters.
_WIDEST = 0.5
#: By the last round, the widest spread is this share of that in the first.
_NARROWING = 0.4
#: The candidates' residuals vary by this many times their noise, so that the slopes show.
_SIGNAL = 4.0
#: The slopes come from about this many candidates for each parameter.
_NEIGHBOURS = 5
#: The plane is made to pass through the steps that were offered in this many last rounds.
_RECENT = 3


def round_size(parameters: int) -> int:
    return 8 + parameters


def search(
    space: Space,
    pull: float,
    generations: int,
    seed: int | None,
    history: History,
    evaluate: Callable[[Series], Series],
) -> Iterator[Series]:
    """The best estimate after each round. `evaluate` adds the round to `history`."""
    count = len(space.axes)
    widest = np.minimum(min(_WIDEST, 2 / math.sqrt(count)), (space.upper - space.lower) / 4)
    strategy = _strategy(space.start, widest * min(1, 3 / math.sqrt(count)), seed)
    centres, offered, tried = [], 0, History()
    for generation in range(generations):
        asked = np.array(strategy.ask())
        points = np.clip(asked[:, :count], space.lower, space.upper)
        residuals = evaluate(points)
        # The library hands back what it was offered before its own candidates.
        tried.add(points[:offered], residuals[:offered])
        costs = np.sum(residuals**2, axis=1) + pull**2 * np.sum((points - space.start) ** 2, axis=1)
        costs *= 1 + 0.1 * np.sum(((asked[:, :count] - points) / widest) ** 2, axis=1)
        strategy.tell(list(asked), np.nan_to_num(costs, nan=1e30).tolist())
        # The luckiest sample is only lucky. The shortest step rests on all the samples near the
        # centre, and its mean over the last rounds sheds more of the noise.
        estimate = np.clip(strategy.mean[:count], space.lower, space.upper)
        if len(history.since()[0]) >= 2 * count + 2:
            narrowed = widest * _NARROWING ** (generation / generations)
            steps = _steer(strategy, space, pull, history, tried.since(-_RECENT), narrowed)
            strategy.inject(steps, force=True)
            estimate, offered = steps[0][:count], len(steps)
        centres.append(estimate)
        yield np.mean(centres[-1 - generation // 5 :], axis=0)


def _strategy(start: Series, spreads: Series, seed: int | None) -> Any:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Could not import matplotlib")
        import cma

    # The library cannot search one dimension, so a lone parameter gets an idle companion.
    start, stds = (np.resize(each, max(len(spreads), 2)) for each in (start, spreads))
    generator = np.random.default_rng(seed)
    options = {
        "CMA_stds": stds,
        "popsize": round_size(len(spreads)),
        "randn": lambda *shape: generator.standard_normal(shape),
        "seed": math.nan,
        "verbose": -9,
    }
    return cma.CMAEvolutionStrategy(start, 1.0, options)


def _steer(
    strategy: Any,
    space: Space,
    pull: float,
    history: History,
    tried: tuple[Series, Series],
    widest: Series,
) -> list[Series]:
    """Fit a plane to the residuals near the centre, shape the search by it, and give steps to try.

    The shortest comes first. `tried` are the last such steps, and their residuals.
    """
    count, (points, residuals) = len(space.axes), history.since()
    centre = np.clip(strategy.mean[:count], space.lower, space.upper)
    distances = np.array(
        [strategy.mahalanobis_norm(np.resize(it, strategy.N)) for it in points - centre]
    )
    reach = np.sort(distances)[: _NEIGHBOURS * (count + 2)][-1] or 1.0
    offsets, weights = (points - centre) / widest, 1 / (1 + (distances / reach) ** 6)
    level, slopes = plane(offsets, residuals, weights)
    noise = np.average(
        np.sum((residuals - level - offsets @ slopes.T) ** 2, axis=1), weights=weights
    )
    if len(tried[0]):
        # On a curved surface the plane lies at the mean of the whole cloud, off its middle.
        level = np.mean(tried[1] - (tried[0] - centre) / widest @ slopes.T, axis=0)
    linear = Linearised(space, pull, centre, widest, level, slopes)
    # Narrow where the residuals are steep, and no wider than `widest` where they are flat.
    shape = linear.shape(max(_SIGNAL * noise, linear.gain, 1e-12) / count)
    covariance = np.eye(strategy.N)
    scaled = widest / (strategy.sigma_vec * np.ones(strategy.N))[:count]
    covariance[:count, :count] = np.linalg.inv(shape.T @ shape) * np.outer(scaled, scaled)
    strategy.sigma, strategy.sm.C = 1.0, covariance
    strategy.sm.update_now(-1)
    # Damped steps of several lengths, up to that of a usual candidate.
    lengths = np.linspace(0.4, 1, max(2, strategy.popsize // 6)) * (math.sqrt(count) + 1)
    return [np.append(each, strategy.mean[count:]) for each in linear.steps(shape, lengths)]
