"""A plate by condition: the periods side by side, and each condition's wells in a row."""

from collections.abc import Mapping

import altair as alt
import polars as pl

from kai.analysis.pipeline import RhythmAnalysis
from kai.plots import style
from kai.plots.rhythm import panels, quantity_title

_MARKS = {
    "rhythmic well": style.BLUE,
    "irregular well (not in the mean)": style.ORANGE,
    "mean and its 95% interval": style.BLACK,
}
_MOST_ACROSS = 6


def plate_chart(
    analyses: Mapping[str, RhythmAnalysis],
    conditions: Mapping[str, str],
    summary: pl.DataFrame,
    column: str,
    title: str,
) -> style.Chart:
    """`analyses` and `conditions` are by well, and `summary` has a row for each condition."""
    widest = min(max(summary["wells"]), _MOST_ACROSS)
    side_by_side = _MOST_ACROSS // widest if summary.height > _MOST_ACROSS else 1
    across = max(widest * side_by_side, 3)
    rows = [
        panels(
            {well: each for well, each in analyses.items() if conditions[well] == name},
            column,
            across,
            len(analyses),
        ).properties(title=alt.Title(name, anchor="start", limit=170 * widest + 100))
        for name in summary["condition"]
    ]
    wells = alt.ConcatChart(
        concat=rows, columns=side_by_side, resolve=alt.Resolve(scale={"color": "shared"})
    )
    parts = (
        [_periods(analyses, conditions, summary)]
        if any(it.rhythm.period_h for it in analyses.values())
        else []
    )
    heading = style.heading(title, [], f"{quantity_title(column)} of each well, by condition.")
    apart = alt.Resolve(scale={"color": "independent"})
    return style.offline(alt.VConcatChart(vconcat=[*parts, wells], title=heading, resolve=apart))


def _periods(
    analyses: Mapping[str, RhythmAnalysis], conditions: Mapping[str, str], summary: pl.DataFrame
) -> alt.LayerChart:
    rhythmic, irregular, mean = _MARKS
    places = {name: place for place, name in enumerate(summary["condition"])}
    wells = pl.DataFrame(
        [
            (
                places[conditions[well]],
                each.rhythm.period_h,
                rhythmic if each.rhythm.rhythmic else irregular,
            )
            for well, each in analyses.items()
            if each.rhythm.period_h
        ],
        ["place", "period_h", "mark"],
        orient="row",
    )
    means = summary.with_row_index("place").select(
        *("place", "period_h", "period_low", "period_high"),
        label=pl.format("{}: {} of {} rhythmic", "condition", "rhythmic", "wells"),
        mark=pl.lit(mean),
    )
    y = alt.Y("place:O", axis=None, scale=alt.Scale(domain=list(places.values())))
    x = alt.X(
        "period_h:Q",
        title="Period (h)",
        scale=alt.Scale(zero=False, padding=10),
        axis=alt.Axis(labelFlush=False, tickCount=8),
    )
    shown = {name: it for name, it in _MARKS.items() if name == mean or name in wells["mark"]}
    colour = style.colour_by("mark", shown)
    known = style.chart(means.drop("label").drop_nulls()).encode(y, colour)
    layers = [
        style.chart(wells).mark_circle(size=45, opacity=0.7, yOffset=-5).encode(x, y, colour),
        known.mark_rule(strokeWidth=1.5, yOffset=5).encode(
            alt.X("period_low:Q"), alt.X2("period_high:Q")
        ),
        known.mark_point(shape="diamond", filled=True, opacity=1, size=60, yOffset=5).encode(x),
        style.chart(means.select("place", "label"))
        .mark_text(align="right", dx=-8, limit=300)
        .encode(y, x=alt.value(0), text="label:N"),
    ]
    return alt.LayerChart(layer=layers, width=600, height=28 * summary.height)
