"""Charts with a row for each parameter."""

from collections.abc import Sequence

import altair as alt
import polars as pl

from kai.model.experiment import Experiment
from kai.model.parameters import DECLARATIONS, names_for
from kai.plots import style

_BARS = "Bars are 95% intervals."


def _ranked(
    table: pl.DataFrame, x_title: str, colours: dict[str, str], heading: alt.Title
) -> style.Chart:
    """From `parameter`, `x`, `low`, `high` and `series`, in the table's order."""
    y = alt.Y(
        "parameter:N", title=None, sort=table["parameter"].to_list(), axis=alt.Axis(labelLimit=260)
    )
    rows = style.chart(table).encode(y, style.colour_by("series", colours))
    zero = style.chart(pl.DataFrame({"x": [0.0]})).mark_rule(color=style.GREY)
    layers = [
        zero.encode(alt.X("x:Q", title=x_title)),
        rows.mark_rule(strokeWidth=1.5).encode(alt.X("low:Q", title=x_title), alt.X2("high:Q")),
        rows.mark_circle(size=50, opacity=1).encode(alt.X("x:Q", title=x_title)),
    ]
    height = max(40, 15 * table.height)
    return style.offline(alt.LayerChart(layer=layers, width=400, height=height, title=heading))


def sensitivity_chart(
    table: pl.DataFrame, measure: str, experiment: Experiment, remarks: Sequence[str]
) -> style.Chart:
    rows = table.drop_nulls("coefficient").select(
        "parameter",
        x="coefficient",
        low="coefficient_low",
        high="coefficient_high",
        series="per " + pl.col("per"),
    )
    heading = style.heading(f"Sensitivity of the {measure}", [experiment], *remarks, _BARS)
    colours = style.colours_for(rows["series"].unique().sort(descending=True).to_list())
    return _ranked(rows, f"Change in ln({measure})", colours, heading)


def moves_chart(table: pl.DataFrame, tubes: Sequence[Experiment]) -> style.Chart:
    units = [DECLARATIONS[names_for(name.split("+")[0])[0]].unit for name in table["parameter"]]
    is_linear = pl.Series([unit in ("kT", "ADP") for unit in units])

    def moved(column: str) -> pl.Expr:
        value, initial = pl.col(column), pl.col("initial")
        return pl.when(is_linear).then(value - initial).otherwise((value / initial).log())

    colours = {"determined": style.BLUE, "not determined": style.ORANGE}
    rows = table.select(
        "parameter",
        x=moved("fitted"),
        low=moved("low"),
        high=moved("high"),
        series=pl.when("determined").then(pl.lit("determined")).otherwise(pl.lit("not determined")),
    ).filter(pl.col("x").is_finite())
    heading = style.heading("What the fit moved", tubes, _BARS)
    return _ranked(
        rows.sort(pl.col("x").abs(), descending=True),
        "ln(fitted / initial), or the change in kT",
        colours,
        heading,
    )


def profiles_chart(
    each: pl.DataFrame,
    profiles: pl.DataFrame,
    reference: str,
    tubes: Sequence[Experiment],
    verdict: str,
) -> style.Chart:
    """The misfit along each parameter, by rank. `reference` says whose value is 1."""
    labels = {
        name: name + " (plausible)" * plausible
        for name, plausible in each.select("name", "plausible").rows()
    }
    named = pl.col("name").replace(labels)
    low, high = profiles["ratio"].sort().gather([0, -1])
    ratios = alt.Scale(type="log", domain=[min(low, 0.9), max(high, 1.1)], nice=False)
    x = alt.X(
        "ratio:Q",
        title=f"Ratio to {reference} value",
        scale=ratios,
        axis=style.log_ticks(min(low, 0.9), max(high, 1.1)),
    )
    y = alt.Y("chi_square:Q", title="Misfit (chi-square)", scale=alt.Scale(type="log"))
    colour = style.colour_by("name", style.colours_for(list(labels.values())))
    # A log scale has no room for a perfect fit.
    misfit = pl.col("chi_square").clip(0.1)
    best = style.chart(each.select("ratio", "low", "high", "plausible", misfit, named)).encode(
        y, colour
    )
    plausible = best.transform_filter(alt.datum.plausible == "true")
    layers = [
        style.chart(pl.DataFrame({"ratio": [1.0]})).mark_rule(color=style.GREY).encode(x),
        style.chart(profiles.with_columns(misfit, named))
        .mark_line(strokeWidth=1.5)
        .encode(x, y, colour),
        plausible.mark_rule(strokeWidth=3, clip=True).encode(
            alt.X("low:Q", scale=ratios), alt.X2("high:Q")
        ),
        best.mark_circle(size=60, opacity=1).encode(x),
    ]
    remarks = verdict, "Dots: each one's best value. Bars: 95% intervals of the plausible ones."
    heading = style.heading("Which parameter changed?", tubes, *remarks)
    return style.offline(alt.LayerChart(layer=layers, width=560, height=320, title=heading))
