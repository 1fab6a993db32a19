"""Charts of measurements beside simulations."""

import altair as alt
import polars as pl

from kai.plots import style

_MOST_PANELS = 60


def comparison_chart(residuals: pl.DataFrame, curves: pl.DataFrame, error: float) -> style.Chart:
    """For each reaction, the measurements over the simulation, and the residuals beneath."""
    labels = {
        name: label for name, label in style.FORM_LABELS.items() if name in residuals["quantity"]
    }
    colour = style.colour_by(
        "series", {label: style.FORM_COLOURS[label] for label in labels.values()}
    )
    points = residuals.with_columns(series=pl.col("quantity").replace(labels))
    reach = max(0.05, points.select(pl.col("residual").abs().max()).item())
    fraction = alt.Scale(domain=[0, 1])
    panels = []
    parts = points.partition_by("reaction")
    for part in parts[:_MOST_PANELS]:
        name = part["reaction"][0]
        lines = style.thinned(style.long_form(curves.filter(reaction=name), labels))
        x = alt.X(
            "time_h:Q",
            title="Time (h)",
            scale=alt.Scale(domain=lines["time_h"].sort().gather([0, -1]).to_list(), nice=False),
        )
        dots = style.chart(part.drop("reaction")).mark_circle(size=22, opacity=1).encode(x, colour)
        simulated = (
            style.chart(lines.drop("low", "high"))
            .mark_line(strokeWidth=1.3)
            .encode(x.title(None), colour)
        )
        overlay = alt.LayerChart(
            layer=[
                simulated.encode(alt.Y("value:Q", title="Fraction", scale=fraction)),
                dots.encode(x.title(None), alt.Y("measured:Q", title="Fraction", scale=fraction)),
            ],
            width=210,
            height=140,
            title=alt.Title(name, limit=210),
        )
        beneath = dots.encode(
            alt.Y("residual:Q", title="Residual", scale=alt.Scale(domain=[-reach, reach]))
        )
        panels.append(
            alt.VConcatChart(vconcat=[overlay, beneath.properties(width=210, height=45)], spacing=4)
        )
    remarks = [
        "Points: measured. Lines: simulated. Residual: measured − simulated, root mean "
        f"square {error:.3f}."
    ]
    if len(parts) > _MOST_PANELS:
        remarks.append(f"The first {_MOST_PANELS} of {len(parts)} reactions.")
    heading = alt.Title("Measured and simulated phosphorylation", subtitle=remarks, anchor="start")
    return alt.ConcatChart(concat=panels, columns=4, title=heading)
