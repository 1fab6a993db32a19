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
#: In tolerances: a larger miss is drawn at the edge.
_WIDEST = 4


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
    reach = float(f"{1.1 * max(least, points.select(pl.col('residual').abs().max()).item()):.2g}")
    parts = points.partition_by("reaction")
    recipes = distinctions(tubes) if tubes else [[]] * len(parts)
    panels = [
        _overlay(part, curves.filter(reaction=part["reaction"][0]), colour, reach, recipe)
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
    points: pl.DataFrame, curves: pl.DataFrame, colour: alt.Color, reach: float, recipe: list[str]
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
            scale=alt.Scale(domain=[-reach, reach], nice=False),
            axis=alt.Axis(values=[-reach, 0, reach], format=".2~g", labelOverlap=False),
        )
    )
    return alt.VConcatChart(
        vconcat=[overlay, beneath.properties(width=_WIDTH, height=50)], spacing=4
    )


def score_chart(table: pl.DataFrame, tubes: Sequence[Experiment], summary: str) -> style.Chart:
    """Each feature's miss against its tolerance, with the figures beside it."""
    is_yes_or_no = pl.col("tolerance").is_null()

    def shown(column: str) -> pl.Expr:
        word = pl.when(pl.col(column) > 0.5).then(pl.lit("yes")).otherwise(pl.lit("no"))
        return (
            pl.when(is_yes_or_no)
            .then(word)
            .otherwise(pl.col(column).round_sig_figs(3).cast(pl.String))
        )

    off, error = -pl.col("miss"), pl.lit(0)
    if "simulated_high" in table.columns:  # A score from release 0.2.0 has no intervals.
        error = ((pl.col("simulated_high") - pl.col("simulated")) / pl.col("tolerance")).fill_null(
            0
        )
    unmeasured = pl.when(pl.col("verdict") == "met").then(0).otherwise(_WIDEST)
    rows = table.with_row_index().select(
        "index",
        "verdict",
        fitted=pl.col("use") == "calibration",
        label=pl.concat_str("fact", pl.lit(": "), "measure", pl.lit("  "), "conditions"),
        figures=pl.concat_str(shown("measured"), pl.lit(" | "), shown("simulated").fill_null("–")),
        x=off.fill_null(unmeasured).clip(-_WIDEST, _WIDEST),
        low=(off - error).clip(-_WIDEST, _WIDEST),
        high=(off + error).clip(-_WIDEST, _WIDEST),
    )
    panels = [
        _misses(part).properties(
            title="Used in calibration" if part["fitted"][0] else "Never fitted"
        )
        for part in rows.partition_by("fitted")
    ]
    remarks = [
        f"{describe_model(*tubes)} A/B/C is µM of KaiA, KaiB and KaiC, in the table's units.",
        summary,
        "Shaded: within tolerance. Bars are 95% intervals. Figures: measured | simulated.",
    ]
    heading = style.heading("The model against measured facts", (), *remarks)
    return style.offline(alt.VConcatChart(vconcat=panels, title=heading))


def _misses(rows: pl.DataFrame) -> alt.LayerChart:
    scale = alt.Scale(domain=[-_WIDEST - 0.3, _WIDEST + 0.3], nice=False)
    title = f"Simulated − measured, in tolerances (cut at {_WIDEST})"
    colour = alt.Color(
        "verdict:N",
        title=None,
        scale=alt.Scale(
            domain=["met", "missed", "no rhythm"], range=[style.BLUE, style.RED, style.BLACK]
        ),
        legend=alt.Legend(orient="bottom"),
    )
    each = style.chart(rows.drop("fitted")).encode(alt.Y("index:O", axis=None))
    band = style.chart(pl.DataFrame({"x": [-1.0], "high": [1.0]})).mark_rect(
        color=style.GREY, opacity=0.2
    )
    layers = [
        band.encode(alt.X("x:Q", title=title, scale=scale), alt.X2("high:Q")),
        each.mark_rule().encode(alt.X("low:Q", title=title, scale=scale), alt.X2("high:Q"), colour),
        each.mark_circle(size=45, opacity=1).encode(alt.X("x:Q", title=title, scale=scale), colour),
        each.mark_text(align="right", dx=-6, fontSize=10, limit=420).encode(
            x=alt.value(0), text="label:N"
        ),
        each.mark_text(align="left", dx=6, fontSize=10).encode(x=alt.value(300), text="figures:N"),
    ]
    return alt.LayerChart(layer=layers, width=300, height=13 * rows.height)
