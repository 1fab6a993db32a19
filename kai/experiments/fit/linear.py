"""The residuals near a point as a plane, and the steps that it suggests."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import optimize

from kai.analysis.summary import Series
from kai.experiments.fit.space import Space


@dataclass
class History:
    """Every candidate so far, and its residuals, by round."""

    points: list[Series] = field(default_factory=list)
    residuals: list[Series] = field(default_factory=list)

    def add(self, points: Series, residuals: Series) -> None:
        """Those whose rates overflowed or stalled are left out."""
        ran = np.isfinite(residuals).all(axis=1)
        self.points.append(points[ran])
        self.residuals.append(residuals[ran])

    def since(self, first: int = 0) -> tuple[Series, Series]:
        return np.concatenate(self.points[first:]), np.concatenate(self.residuals[first:])

    def slopes(self, weights: Series) -> Series:
        """From the differences within each round, which counts by its weight.

        If a round's candidates come in mirrored pairs, the curvature cancels.
        """
        offsets, changes = (
            np.concatenate(
                [
                    (each - each.sum(axis=0) / max(len(each), 1)) * np.sqrt(weight)
                    for each, weight in zip(rounds, weights, strict=True)
                ]
            )
            for rounds in (self.points, self.residuals)
        )
        return np.asarray(np.linalg.lstsq(offsets, changes)[0].T)


def plane(offsets: Series, residuals: Series, weights: Series) -> tuple[Series, Series]:
    """The residuals at the centre and their slopes, by regression on points about it."""
    root = np.sqrt(weights)[:, None]
    design = np.column_stack([np.ones(len(offsets)), offsets])
    solved = np.linalg.lstsq(design * root, residuals * root)[0]
    return solved[0], solved[1:].T


class Linearised:
    """The objective about `centre`, with the pull. Steps and `slopes` are in `units`."""

    def __init__(
        self,
        space: Space,
        pull: float,
        centre: Series,
        units: Series,
        level: Series,
        slopes: Series,
    ) -> None:
        self._centre, self._units, count = centre, units, len(centre)
        self._bounds = (space.lower - centre) / units, (space.upper - centre) / units
        # A QR step leaves a square problem, however many residuals there are.
        pulled = np.column_stack([np.diag(pull * units), pull * (space.start - centre)])
        stacked = np.vstack([np.column_stack([slopes, -level]), pulled])
        square = np.asarray(np.linalg.qr(stacked, mode="r"))[:count]
        self._matrix, self._wanted = square[:, :count], square[:, count]

    @property
    def gain(self) -> float:
        """How far the cost would fall if the plane held everywhere."""
        return float(self._wanted @ self._wanted)

    def shape(self, variation: float) -> Series:
        """A metric in which a step of 1 is at most one unit, and costs at most `variation`."""
        steepness = self._matrix.T @ self._matrix / variation
        return np.asarray(np.linalg.cholesky(steepness + np.eye(len(steepness))).T, float)

    def steps(self, shape: Series, lengths: Sequence[float] | Series) -> list[Series]:
        """Where Gauss–Newton steps end, each damped to at most its length in that metric."""
        left, strengths, _ = np.linalg.svd(self._matrix @ np.linalg.inv(shape))
        dampings = max(strengths[0], 1e-9) * np.geomspace(1e-3, 1e2, 200)
        reached = np.linalg.norm(
            strengths * (left.T @ self._wanted) / (strengths**2 + dampings[:, None] ** 2), axis=1
        )
        wanted, ends = np.append(self._wanted, np.zeros(len(shape))), []
        for length in lengths:
            damping = dampings[min(int(np.sum(reached > length)), len(dampings) - 1)]
            damped = np.vstack([self._matrix, damping * shape])
            step = optimize.lsq_linear(damped, wanted, self._bounds, "bvls").x
            ends.append(self._centre + self._units * step)
        return ends
