"""`Fit`, the result of a fit: its tables, its chart and its TOML file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from kai.context.flags import flag
from kai.experiments.compare.comparison import Comparison
from kai.experiments.fit import report_text
from kai.experiments.fit.recipe import shared_recipe
from kai.formats.atomic import PathLike, check_writable, write_atomically
from kai.formats.own.toml_writer import toml_text
from kai.model.experiment import Experiment
from kai.model.parameters import Parameters

if TYPE_CHECKING:
    from kai.plots.style import Chart


@dataclass(frozen=True, eq=False)
class Fit:
    """Fitted parameters and how sure they are, as `fit` returns them.

    `table` has each free parameter's `initial` and `fitted` value, its 95% interval from `low` to
    `high`, and whether the data leave it `determined`. With a control it also has that fit's value,
    and the `ratio` to it. A fit that does not beat its start, or a flat line, has no interval.

    Errors are root mean squares of residuals, on seeds that the search never saw. For one file of
    time courses they are fractions of KaiC or in the signal's units; otherwise weighted tolerances.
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
    #: How many hexamers to use instead, if counting noise may have decided the fitted values.
    enough_hexamers: int | None = None
    #: With `each`: the parameters, the best first, with their `ratio`, its interval from `low` to
    #: `high`, and whether they are `plausible`. The other fields are then those of the first.
    each: pl.DataFrame | None = None
    #: With `each`: the `chi_square` along the `ratio` of each `name`.
    profiles: pl.DataFrame | None = field(default=None, repr=False)
    #: For one file of time courses: the simulations that gave the errors after the fit.
    comparison: Comparison | None = field(default=None, repr=False)
    #: By reaction: "fresh" or "running".
    starts: Mapping[str, str] | None = None
    #: Reasons to doubt the result. Each is also given as a `KaiWarning`.
    remarks: tuple[str, ...] = ()

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from an earlier release has only the first table."""
        vars(self).update({"errors": pl.DataFrame(), "alone": pl.DataFrame()} | state)

    @property
    def parameters(self) -> Parameters:
        """The whole fitted set, to give to `simulate`."""
        return self.experiment.parameters

    @property
    def error_lines(self) -> list[str]:
        """The errors in words, as the text and the plots give them."""
        held = self.held_out_before, self.held_out_after
        return report_text.error_lines(self.errors, (self.error_before, self.error_after), held)

    def __str__(self) -> str:
        if self.each is None:
            lines = report_text.parameter_lines(self.table, self.alone)
        else:
            lines = report_text.ranking_lines(self.each, "control" in self.table.columns)
        if self.follower:
            value = getattr(self.parameters, self.follower)
            lines.append(f"{self.follower}: {value:.4g}, by detailed balance")
        if self.each is None and self.comparison and "signal" in self.comparison.table["quantity"]:
            lines.append(
                "This assumes that no other parameter differs. To try others, give "
                f"{flag('each', True)}."
            )
        lines += [*self.remarks, *self.error_lines]
        return "\n".join(lines + report_text.start_lines(self.starts or {}) + self._assumptions())

    def _assumptions(self) -> list[str]:
        """Those that a fit to a plate rests on."""
        if self.comparison is None or "delay_h" not in self.comparison.conditions.columns:
            return []
        delay = self.comparison.conditions["delay_h"].drop_nulls().to_numpy().mean()
        meaning = " Below 0, it means that the wells lag behind the model." * bool(delay < -0.05)
        return [
            f"The time from mixing to the table's time 0 is fitted too: about {delay:.1f} "
            f"h.{meaning}",
            "The recipe is taken as exact. A wrong concentration can pass for a changed rate.",
        ]

    def plot(self) -> "Chart":
        """How far each parameter moved, with its interval. With `each`, the misfit along each."""
        from kai.plots.parameters import moves_chart, profiles_chart

        tubes = self.tubes or [self.experiment]
        if self.each is None or self.profiles is None:
            return moves_chart(self.table, tubes)
        verdict = " ".join([report_text.shortlist(self.each), *self.remarks])
        reference = "the control's" if "control" in self.table.columns else "the model's"
        return profiles_chart(self.each, self.profiles, reference, tubes, verdict)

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
