"""How a fit's residuals count. A clock's measures count by the inverse of their covariance."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from kai.analysis.summary import Series
from kai.experiments.fit.clocks import Clock
from kai.experiments.fit.surface import Surface

#: A measured clock is taken to stray from its rates as far as a tube of so many hexamers does,
#: however well its wells agree: they share one mix, and no mix is exactly its recipe.
WANDER_OF_HEXAMERS = 10_000
#: A covariance from a few dozen simulations overstates its correlations, so these are shrunk.
_SHRINKAGE = 0.1


@dataclass(frozen=True)
class Weights:
    factors: Series
    #: For each clock: its measures among the residuals, and the matrix that whitens them.
    whitening: Sequence[tuple[slice, Series]] = ()
    #: The residuals that are aimed at, in place of 0: the misfit that a control has too.
    target: Series | float = 0.0

    def of(self, residuals: Series) -> Series:
        """Of one candidate, or a row for each."""
        return self.of_slopes((residuals - self.target).T).T

    def of_slopes(self, changes: Series) -> Series:
        """With a row for each residual."""
        weighed = changes.copy()
        for rows, matrix in self.whitening:
            weighed[rows] = matrix @ changes[rows]
        return (weighed.T * self.factors).T

    def noise_of(self, surface: Surface) -> float:
        """What one simulation's noise adds to the cost."""
        return float(np.sum(self.of_slopes(surface.noise.T) ** 2))


@dataclass(frozen=True)
class Weigher:
    """Gives the `Weights` that suit the noise of a surface."""

    factors: Series
    #: Each with the place of its measures among the residuals.
    clocks: Sequence[tuple[slice, Clock]]
    #: The size of the simulated tubes, if not each one's own.
    hexamers: int | None
    #: By the first of a clock's residuals: its control, and the misfit that is left of that.
    controls: dict[int, tuple[Clock, Series]] = field(default_factory=dict)

    def __call__(self, surface: Surface) -> Weights:
        whitening, target = [], np.zeros(len(self.factors))
        for rows, clock in self.clocks:
            noise = surface.noise[:, rows].T @ surface.noise[:, rows]
            noise = (1 - _SHRINKAGE) * noise + _SHRINKAGE * np.diag(np.diag(noise))
            hexamers = (self.hexamers or clock.tube.hexamers) * clock.tube.replicates
            shared = noise * (hexamers / WANDER_OF_HEXAMERS + surface.leverage)
            shared += np.diag(clock.ruler.least_errors**2)
            covariance = clock.covariance + shared
            if rows.start in self.controls:
                control, target[rows] = self.controls[rows.start]
                covariance += control.covariance + shared
            whitening.append((rows, np.linalg.inv(np.linalg.cholesky(covariance)).astype(float)))
        return Weights(self.factors, whitening, target)

    def after_control(self, control: "Weigher", misfit: Series) -> "Weigher":
        """No preparation is exactly the model, so what the control misses is aimed at too."""
        controls = {
            rows.start: (other, misfit[own])
            for rows, clock in self.active_clocks
            for own, other in control.active_clocks[::-1]
            if other.ruler == clock.ruler
        }
        return replace(self, controls=controls)

    @property
    def active_clocks(self) -> list[tuple[slice, Clock]]:
        return [(rows, clock) for rows, clock in self.clocks if self.factors[rows.start]]
