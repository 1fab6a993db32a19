"""Charts of measurements beside simulations."""

from collections.abc import Sequence

import altair as alt
import polars as pl

from kai.model.describe import describe_model, distinctions
from kai.model.experiment import Experiment
from kai.plots import style

_MOST_PANELS, _WIDTH = 60, 210
_SERIES = style.FORM_LABELS | {"signal": "simulated signal"}
_COLOURS = style.FORM_COLOURS | {_SERIES["signal"]: style.BLUE}


def comparison_chart(
    residuals: pl.DataFrame,
    curves: pl.DataFrame,
    errors: Sequence[str],
    tubes: Sequence[Experiment],
    model: Experiment,
) -> style.Chart:
    """For each reaction, the measurements over the simulation, and the residuals beneath.

    `errors` are in the words of the text. `tubes` has each reaction's, or none if only their
    `model` is known.
    """
    labels = {name: label for name, label in _SERIES.items() if name in residuals["quantity"]}
    colour = style.colour_by("series", {label: _COLOURS[label] for label in labels.values()})
    points = residuals.with_columns(series=pl.col("quantity").replace(labels))
    # A signal has units of its own, so the least reach of a fraction means nothing for it.
    least = 1e-12 if "signal" in labels else 0.05
    half_range = float(
        f"{1.1 * max(least, points.select(pl.col('residual').abs().max()).item()):.2g}"
    )
    parts = points.partition_by("reaction")
    recipes = distinctions(tubes) if tubes else [[]] * len(parts)
    panels = [
        _overlay(part, curves.filter(reaction=part["reaction"][0]), colour, half_range, recipe)
        for part, recipe in zip(parts[:_MOST_PANELS], recipes, strict=False)
    ]
    remarks = [
        "" if tubes else describe_model(model),
        "Points: measured. Lines: simulated"
        + ", on the fitted baseline" * ("signal" in labels)
        + ".",
        "Residual: measured − simulated.",
        *errors,
    ]
    if len(parts) > _MOST_PANELS:
        remarks.append(f"The first {_MOST_PANELS} of {len(parts)} reactions.")
    heading = style.heading("Measured and simulated", tubes, *remarks)
    one_legend = alt.Resolve(scale={"color": "shared"})
    return style.offline(
        alt.ConcatChart(concat=panels, columns=4, title=heading, resolve=one_legend)
    )


def _overlay(
    points: pl.DataFrame,
    curves: pl.DataFrame,
    colour: alt.Color,
    half_range: float,
    recipe: list[str],
) -> alt.VConcatChart:
    labels = {name: label for name, label in _SERIES.items() if name in points["quantity"]}
    lines = style.thinned(style.long_form(curves, labels))
    first, last = lines["time_h"].sort().gather([0, -1]).to_list()
    x = alt.X(
        "time_h:Q",
        title="Time (h)",
        scale=alt.Scale(domain=[first, last], nice=False),
        axis=style.hour_ticks(first, last),
    )
    title, scale = (
        ("Signal", alt.Scale(zero=False))
        if "signal" in labels
        else ("Fraction", alt.Scale(domain=[0, 1]))
    )
    measured = style.chart(points.select("time_h", "series", "measured", "residual"))
    size = 22 if points.height < 80 else 7
    dots = measured.mark_circle(size=size, opacity=1).encode(x, colour)
    if list(labels) == ["signal"]:
        dots = measured.mark_circle(size=size, opacity=0.6, color=style.GREY).encode(x)
    line = style.chart(lines.drop("low", "high")).mark_line(strokeWidth=1.3)
    overlay = alt.LayerChart(
        layer=[
            dots.encode(x.title(None), alt.Y("measured:Q", title=title, scale=scale)),
            line.encode(x.title(None), colour, alt.Y("value:Q", title=title, scale=scale)),
        ],
        width=_WIDTH,
        height=140,
        title=alt.Title(points["reaction"][0], subtitle=recipe, subtitleFontSize=9, limit=_WIDTH),
    )
    beneath = dots.encode(
        alt.Y(
            "residual:Q",
            title="Residual",
            scale=alt.Scale(domain=[-half_range, half_range], nice=False),
            axis=alt.Axis(values=[-half_range, 0, half_range], format=".2~g", labelOverlap=False),
        )
    )
    return alt.VConcatChart(
        vconcat=[overlay, beneath.properties(width=_WIDTH, height=50)], spacing=4
    )
