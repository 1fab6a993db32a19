"""`Comparison`, the result of `kai.compare`: measurements beside simulations."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from kai.formats.atomic import PathLike
from kai.formats.own.tables import write_table
from kai.model.experiment import Experiment

if TYPE_CHECKING:
    from kai.plots.style import Chart


@dataclass(frozen=True, eq=False)
class Comparison:
    """The model laid over measurements, as `compare` returns it.

    `table` has a row for each measured value; its `residual` is measured minus simulated, and its
    `flat_residual` is what a flat line, or a signal's baseline alone, would leave.
    """

    table: pl.DataFrame
    #: The simulated mean trace of each reaction.
    curves: pl.DataFrame
    #: What all reactions share.
    experiment: Experiment
    #: Each reaction's first `atp`, `kaia` (µM of dimers), `kaic` (of hexamers), `kaib`, ...; the
    #: `phase_h` of a clock that was running; a signal's `scale` and `offset`; whether the `start`
    #: was fresh or running; and whether the simulated tube `has_rhythm`.
    conditions: pl.DataFrame
    #: The tube that was simulated for each reaction.
    tubes: tuple[Experiment, ...] = field(default=(), repr=False)
    #: How many hexamers to use instead, if counting noise may have decided the result.
    enough_hexamers: int | None = None

    @property
    def error(self) -> float:
        """The root mean square of the residuals, as a fraction of KaiC or in a signal's units."""
        return float(np.sqrt(np.mean(self.table["residual"].to_numpy() ** 2)))

    def by_reaction(self) -> pl.DataFrame:
        """Each reaction's conditions and `error`, beside the `flat_error` of a flat line."""
        flat = pl.col("flat_residual")
        if "flat_residual" not in self.table.columns:  # It was pickled by an earlier release.
            flat = pl.col("measured") - pl.col("measured").mean().over("reaction", "quantity")
        errors = (
            self.table.with_columns(flat=flat)
            .group_by("reaction")
            .agg(
                values=pl.len(),
                error=(pl.col("residual") ** 2).mean().sqrt(),
                flat_error=(pl.col("flat") ** 2).mean().sqrt(),
            )
        )
        joined = self.conditions.join(errors, on="reaction", maintain_order="left")
        first = ("reaction", "atp", "kaia", "kaic", "kaib", "values", "error", "flat_error")
        return joined.select(*(name for name in first if name in joined.columns), pl.exclude(first))

    def __str__(self) -> str:
        has_signal = "signal" in self.table["quantity"]
        return (
            f"Error {self.error:.4g}: the root mean square of {self.table.height} residuals, "
            + ("in the signal's units." if has_signal else "as a fraction of KaiC.")
        )

    def plot(self) -> "Chart":
        """Each reaction's measurements, with the simulation as a line."""
        from kai.plots.comparison import comparison_chart

        return comparison_chart(self.table, self.curves, [str(self)], self.tubes, self.experiment)

    def save(self, path: PathLike) -> None:
        """Write the table as .csv or .parquet."""
        write_table(path, self.table)

    def _repr_html_(self) -> str:
        from kai.plots.output import notebook_html

        return notebook_html(str(self), self.plot())
