"""`Sweep`, the result of a sweep: its table, each point's means, and its chart."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import polars as pl

from kai.analysis.counting_noise import largest, noise_remarks
from kai.analysis.intervals import with_interval
from kai.errors import InputError, unknown_name
from kai.files.tables import save_table
from kai.files.writing import PathLike
from kai.model.experiment import Experiment, has_chosen_size, with_size
from kai.model.kinds import MUTANTS
from kai.model.known_failures import known_failures_of
from kai.model.parameters import DECLARATIONS
from kai.model.settings import VARIED
from kai.sweeps.grid import tubes_along

if TYPE_CHECKING:
    from kai.plots.style import Chart

#: Half the height of the swing, as in a table of features.
AMPLITUDE = ((pl.col("peak") - pl.col("trough")) / 2).alias("amplitude")
#: With no cycles to count, a run's errors come from ten batches of time.
_FREEDOM_OF_BATCHES = 9
_COMMONEST = pl.col("verdict").fill_null("failed").mode()
_VERDICT = (
    pl.when(_COMMONEST.len() > 1).then(pl.lit("replicates disagree")).otherwise(_COMMONEST.first())
)


def _mean(measure: str) -> pl.Expr:
    """A point at which most runs have no rhythm has no period, peak or trough, whatever the rest
    of them gave."""
    values = pl.col(measure).cast(pl.Float64)
    has_cycles = ~_VERDICT.is_in(["no rhythm", "too short"])
    return pl.when(has_cycles | (values.null_count() == 0)).then(values.mean())


def means_of(table: pl.DataFrame, axes: Sequence[str], measure: str) -> pl.DataFrame:
    """The axes, as `axis0`, `axis1`...; the mean `value`, its 95% interval from `low` to `high`,
    and the commonest `verdict`.

    The interval comes from the spread of the replicates. A few can agree by luck, so it is never
    narrower than their own errors imply.
    """
    values, own = pl.col(measure).cast(pl.Float64), f"{measure.removesuffix('_h')}_se"
    errors = pl.col(own).cast(pl.Float64) if own in table.columns else values * None
    cycles = pl.col("cycles").fill_null(0)
    means = table.group_by(
        [pl.col(name).alias(f"axis{nth}") for nth, name in enumerate(axes)], maintain_order=True
    ).agg(
        value=_mean(measure),
        between_se=values.std() / values.count().sqrt(),
        between_freedom=values.count().cast(pl.Int64) - 1,
        within_se=((errors**2).mean() / values.count()).sqrt(),
        within_freedom=pl.when(cycles > 1).then(cycles - 1).otherwise(_FREEDOM_OF_BATCHES).sum(),
        verdict=_VERDICT,
    )
    for source in ("between", "within"):
        means = with_interval(means, "value", f"{source}_se", means[f"{source}_freedom"])
    return means.select(
        *means.columns[: len(axes)],
        "value",
        "verdict",
        low=pl.min_horizontal("between_low", "within_low"),
        high=pl.max_horizontal("between_high", "within_high"),
    )


def summary_of(table: pl.DataFrame, axes: Sequence[str], measures: Sequence[str]) -> pl.DataFrame:
    """For a terminal: how many runs of each point are rhythmic, their period, and other means."""
    periods = means_of(table, axes, "period_h")
    points = table.group_by(axes, maintain_order=True).agg(
        *(pl.max(it) if it == "hexamers" else _mean(it) for it in measures),
        rhythmic=pl.format("{} of {}", pl.col("rhythmic").sum(), pl.len()),
    )
    return points.select(
        *axes,
        periods["verdict"],
        "rhythmic",
        periods["value"].alias("period_h"),
        periods["low"].alias("period_low"),
        periods["high"].alias("period_high"),
        *measures,
    )


MEASURES = (
    *("period_h", "period_se", "period_sd", "coherence", "peak", "peak_se", "trough", "trough_se"),
    *("mean", "mean_se", "atpase_ci", "atpase_ci_se", "atpase_cii", "atpase_cii_se", "transient_h"),
)
#: The columns that a summary shows.
HEADLINES = ("replicate", "verdict", "period_h", "period_sd", "peak", "trough", "mean")
SUMMARY = pl.Schema(
    {"verdict": pl.String, "rhythmic": pl.Boolean, "cycles": pl.Int64}
    | dict.fromkeys(MEASURES, pl.Float64)
    | {"final": pl.Float64, "hexamers": pl.Int64, "events": pl.Int64, "error": pl.String}
    | {"amplitude": pl.Float64, "enough_hexamers": pl.Int64}
)


@dataclass(frozen=True, eq=False)
class Sweep:
    """The rhythm at each point of a grid of settings, as `sweep` returns it.

    `table` has a row for each point and replicate. A run that failed has its reason in `error`.

    Where counting noise may have decided a row, `enough_hexamers` says how many to use instead.
    """

    __module__ = "kai"

    table: pl.DataFrame
    #: The names that were varied.
    axes: tuple[str, ...]
    #: What all points share.
    experiment: Experiment
    #: All traces, with the varied names as columns, if they were asked for.
    traces: pl.LazyFrame | None = None
    #: Those of `kaia` and `kaic` whose varied values are µM of monomers.
    in_monomers: tuple[str, ...] = ()

    @property
    def failures(self) -> pl.DataFrame:
        """The rows of the runs that failed."""
        return self.table.filter(pl.col("error").is_not_null()).select(
            *self.axes, "replicate", "error"
        )

    def known_failures(self) -> list[str]:
        """Where the model is known to depart from the proteins. See `Run.known_failures`."""
        return known_failures_of(tubes_of(self))

    def plot(self, measure: str = "period_h") -> "Chart":
        """A column of the table against the varied settings, as lines or a heat map."""
        titles = titles_of(self.experiment, self.in_monomers)
        return chart_of(self.table, self.axes, measure, titles, tubes_of(self))

    def _repr_html_(self) -> str:
        from kai.plots.saving import notebook_html

        failed = f", of which {self.failures.height:,} failed" if self.failures.height else ""
        return notebook_html(
            f"kai.Sweep: {self.table.height:,} runs{failed}; seed {self.experiment.seed}",
            self.plot("period_h" if self.table["period_h"].count() else "mean"),
            self.table.select(*self.axes, *HEADLINES, *(["error"] if failed else [])),
        )

    def save(self, path: PathLike, *, force: bool = False) -> None:
        """Write the table as .csv or .parquet."""
        save_table(path, self.table, force, {*self.axes, *VARIED, *DECLARATIONS, *MUTANTS})


def tubes_of(result: Sweep) -> list[Experiment]:
    """Enough of its points to show what they share, and what varies."""
    axes = {name: result.table[name].unique(maintain_order=True).to_list() for name in result.axes}
    return tubes_of_table(result.table, axes, result.experiment, bool(result.in_monomers))


def tubes_of_table(
    table: pl.DataFrame, axes: Mapping[str, Sequence[Any]], base: Experiment, monomers: bool
) -> list[Experiment]:
    """Where kai chose the sizes, the smallest and the largest that it took."""
    sizes = sorted(table["hexamers"].drop_nulls())
    return [
        with_size(tube, size and int(size))
        for tube in tubes_along(axes, base, monomers)
        for size in (sizes[:1] + sizes[-1:] if sizes and has_chosen_size(tube) else [None])
    ]


def chart_of(
    table: pl.DataFrame,
    axes: Sequence[str],
    measure: str,
    titles: Mapping[str, str],
    tubes: Sequence[Experiment],
) -> "Chart":
    from kai.plots.sweep import sweep_chart

    enough = largest(table["enough_hexamers"])
    if checked_measure(measure) not in table.columns:
        raise InputError(f"This sweep's table has no column {measure}. Choose another measure.")
    replicates = table["replicate"].n_unique()
    remarks = [
        "" if tubes else "The model and recipe are in the sweep's folder, which was not found.",
        f"Means of {replicates} replicates." if replicates > 1 else "",
        *noise_remarks("some points", enough and int(enough)),
    ]
    return sweep_chart(means_of(table, axes, measure), axes, measure, titles, tubes, remarks)


def titles_of(experiment: Experiment, in_monomers: Iterable[str]) -> dict[str, str]:
    """For the varied names whose meaning depends on the sweep."""
    shares = [*MUTANTS, *(kind.name for kind in experiment.kinds)]
    monomers = {name: f"Kai{name[-1].upper()} (µM of monomers)" for name in in_monomers}
    return {name: f"Share of {name}" for name in shares} | monomers


def checked_measure(measure: str) -> str:
    numeric = [name for name, kind in SUMMARY.items() if kind.is_numeric()]
    if measure not in numeric:
        raise unknown_name("measure", measure, numeric)
    return measure
