"""The candidate values that a search has simulated, with their residuals, round by round."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from kai.analysis.summary import FloatArray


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
    #: Rounds before these, that an earlier release did without keeping their points.
    earlier: int = 0

    def __len__(self) -> int:
        return self.earlier + len(self.rounds)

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
