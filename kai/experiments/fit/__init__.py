"""The result of a fit. `fitting` makes it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from kai.experiments.fit.recipe import shared_recipe
from kai.formats.atomic import PathLike, check_writable, write_atomically
from kai.formats.own.toml_writer import toml_text
from kai.model.experiment import Experiment
from kai.model.parameters import Parameters

if TYPE_CHECKING:
    from kai.plots.style import Chart


@dataclass(frozen=True, eq=False)
class Fit:
    """`table` has each free parameter's `initial` and `fitted` value, its 95% interval from `low`
    to `high`, and whether the data leave it `determined`.

    Errors are root mean squares of residuals, on seeds that the search never saw. They are
    fractions of KaiC for one file of time courses, and otherwise weighted tolerances.
    """

    table: pl.DataFrame
    #: What all reactions share, with the fitted parameters.
    experiment: Experiment
    error_before: float
    error_after: float
    held_out_before: float | None
    held_out_after: float | None
    #: For each file, and its part that is `held_out`: the error `before` and `after`, and its unit.
    errors: pl.DataFrame = field(default_factory=pl.DataFrame)
    #: The parameter that followed from the others, to keep detailed balance.
    follower: str | None = None
    #: Like `table`, but each interval is that with all the other parameters held.
    alone: pl.DataFrame = field(default_factory=pl.DataFrame)
    #: The tube of each fitted reaction or row, with the fitted parameters.
    tubes: tuple[Experiment, ...] = field(default=(), repr=False)
    #: A size of tube that would do, if counting noise may have decided the fitted values.
    enough_hexamers: int | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from an earlier release has only the first table."""
        vars(self).update({"errors": pl.DataFrame(), "alone": pl.DataFrame()} | state)

    @property
    def parameters(self) -> Parameters:
        return self.experiment.parameters

    def __str__(self) -> str:
        with_others_held = {
            name: f"; {low:.3g} to {high:.3g} with the others held"
            for name, _, _, low, high, determined in self.alone.iter_rows()
            if determined
        }
        lines = [
            f"{name}: {initial:.4g} -> {fitted:.4g} (95% interval {low:.3g} to {high:.3g})"
            + (
                ""
                if determined
                else ", not determined by these data" + with_others_held.get(name, "")
            )
            for name, initial, fitted, low, high, determined in self.table.iter_rows()
        ]
        if self.follower:
            value = getattr(self.parameters, self.follower)
            lines.append(f"{self.follower}: {value:.4g}, by detailed balance")
        if self.errors.height and (
            self.errors["data"].n_unique() > 1 or "tolerances" in self.errors["unit"]
        ):
            return "\n".join(
                lines
                + [
                    f"Error on {name}{', held out' * held}: {before:.4f} -> {after:.4f} {unit}"
                    for name, held, before, after, unit in self.errors.rows()
                ]
            )
        lines.append(
            f"Error on the fitted reactions: {self.error_before:.4f} -> {self.error_after:.4f}"
        )
        if self.held_out_before is not None:
            lines.append(
                f"Error on the held-out reactions: {self.held_out_before:.4f} -> "
                f"{self.held_out_after:.4f}"
            )
        return "\n".join(lines)

    def plot(self) -> "Chart":
        """How far each parameter moved, with its interval."""
        from kai.plots.parameters import moves_chart

        return moves_chart(self.table, self.tubes or [self.experiment])

    def save(self, path: PathLike) -> None:
        """Write the parameters, and the recipe that all reactions share, for `kai simulate`."""
        write_parameters(
            check_writable(path, [".toml"]),
            self.experiment,
            self.tubes,
            f"Fitted by `kai fit`.\n{self}",
        )

    def _repr_html_(self) -> str:
        from kai.plots.output import notebook_html

        return notebook_html(str(self), self.plot())


def write_parameters(
    path: Path, base: Experiment, tubes: Sequence[Experiment], remarks: str
) -> None:
    """With the recipe that the fitted `tubes` share."""
    recipe, differing = shared_recipe(base, tubes)
    if differing:
        remarks += (
            f"\nThe fitted reactions differ in {', '.join(differing)}. Set "
            f"{'it' if len(differing) == 1 else 'them'} to simulate one of those reactions."
        )
    write_atomically(path, toml_text(recipe, remarks, template=False))
