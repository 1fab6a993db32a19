"""Each point of a sweep, summed up over its replicates."""

from collections.abc import Sequence

import polars as pl

from kai.analysis.confidence_intervals import with_interval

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
        *map(_mean, measures),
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
