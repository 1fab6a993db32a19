"""The weights of a fit's residuals.

The summary statistics of rhythmic wells are weighted by the inverse of their covariance.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from kai.arrays import FloatArray
from kai.fitting.response_surface import ResponseSurface
from kai.fitting.rhythmic_wells import RhythmicWells

#: A measured clock is taken to stray from its rates as far as a tube of so many hexamers does,
#: however well its wells agree: they share one mix, and no mix is exactly its recipe.
MEASURED_CLOCK_HEXAMERS = 10_000
#: A covariance from a few dozen simulations overstates its correlations, so these are shrunk.
_SHRINKAGE = 0.1


@dataclass(frozen=True)
class Weights:
    factors: FloatArray
    #: For each clock: its measures among the residuals, and the matrix that whitens them.
    whitening: Sequence[tuple[slice, FloatArray]] = ()
    #: The residuals that are aimed at, in place of 0: the misfit that a control has too.
    target: FloatArray | float = 0.0

    def of(self, residuals: FloatArray) -> FloatArray:
        """Of one candidate, or a row for each."""
        return self.of_slopes((residuals - self.target).T).T

    def of_slopes(self, changes: FloatArray) -> FloatArray:
        """With a row for each residual."""
        weighed = changes.copy()
        for rows, matrix in self.whitening:
            weighed[rows] = matrix @ changes[rows]
        return (weighed.T * self.factors).T

    def noise_of(self, surface: ResponseSurface) -> float:
        """What one simulation's noise adds to the cost."""
        return float(np.sum(self.of_slopes(surface.noise.T) ** 2))


@dataclass(frozen=True)
class Weighting:
    """Gives the `Weights` that suit the noise of a surface."""

    factors: FloatArray
    #: Each with the place of its measures among the residuals.
    well_groups: Sequence[tuple[slice, RhythmicWells]]
    #: The size of the simulated tubes, if not each one's own.
    hexamers: int | None
    #: By the first of a clock's residuals: its control, and the misfit that is left of that.
    controls: dict[int, tuple[RhythmicWells, FloatArray]] = field(default_factory=dict)

    def __call__(self, surface: ResponseSurface) -> Weights:
        whitening, target = [], np.zeros(len(self.factors))
        for rows, group in self.well_groups:
            noise = surface.noise[:, rows].T @ surface.noise[:, rows]
            noise = (1 - _SHRINKAGE) * noise + _SHRINKAGE * np.diag(np.diag(noise))
            hexamers = (self.hexamers or group.tube.hexamers) * group.tube.replicates
            shared = noise * (hexamers / MEASURED_CLOCK_HEXAMERS + surface.leverage)
            shared += np.diag(group.statistics.least_errors**2)
            covariance = group.covariance + shared
            if rows.start in self.controls:
                control, target[rows] = self.controls[rows.start]
                covariance += control.covariance + shared
            whitening.append((rows, np.linalg.inv(np.linalg.cholesky(covariance)).astype(float)))
        return Weights(self.factors, whitening, target)

    def after_control(self, control: "Weighting", misfit: FloatArray) -> "Weighting":
        """No preparation is exactly the model, so what the control misses is aimed at too."""
        controls = {
            rows.start: (other, misfit[own])
            for rows, group in self.active_groups
            for own, other in control.active_groups[::-1]
            if other.statistics == group.statistics
        }
        return replace(self, controls=controls)

    @property
    def active_groups(self) -> list[tuple[slice, RhythmicWells]]:
        return [(rows, group) for rows, group in self.well_groups if self.factors[rows.start]]
