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
