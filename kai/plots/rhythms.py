"""Each series with the wave that was fitted to it: one by one, or a plate by condition."""

import math
from collections.abc import Mapping

import altair as alt
import numpy as np
import polars as pl

from kai.analysis.pipeline import RhythmAnalysis
from kai.arrays import FloatArray
from kai.model.experiment import Experiment
from kai.plots import style

_OUTLIER = "outlier (at the edge if beyond)"
_LEFT_OUT, _JUMP = "left out", "jump of the baseline"
_COLOURS = {
    "measured": style.GREY,
    "fit": style.BLUE,
    _OUTLIER: style.RED,
    _LEFT_OUT: style.ORANGE,
    _JUMP: style.PURPLE,
}
_TITLES = {"phosphorylated": "Fraction phosphorylated", "signal": "Signal"}
#: Points in the whole chart, and the fewest to which one panel is thinned.
_MOST_POINTS, _FEWEST_IN_A_PANEL = 12_000, 120


def rhythm_chart(
    analyses: Mapping[str, RhythmAnalysis], column: str, title: str, tube: Experiment | None = None
) -> style.Chart:
    """A panel for each series, each on a scale of its own."""
    count = len(analyses)
    across = 1 if count <= 3 else 3 if count <= 12 else 4 if count <= 24 else 8
    heading = style.heading(title, [tube] if tube else [], quantity_title(column))
    return style.offline(panels(analyses, column, across, count).properties(title=heading))


def quantity_title(column: str) -> str:
    return _TITLES.get(column, column)


def panels(
    analyses: Mapping[str, RhythmAnalysis], column: str, across: int, in_all: int
) -> alt.FacetChart:
    """In rows of `across`, for a chart that has `in_all` of them."""
    count = len(analyses)
    width, height = (720, 240) if across == 1 else (max(900 // across, 170), 160 - 8 * across)
    most = min(style.MOST_POINTS, max(_MOST_POINTS // in_all, _FEWEST_IN_A_PANEL))
    labels = [_label(name, each) for name, each in analyses.items()]
    table = pl.concat(
        _points(each, most).with_columns(panel=place)
        for place, each in enumerate(analyses.values())
    )
    hours = table.select(pl.min("time_h").fill_null(0), end=pl.max("time_h").fill_null(1)).row(0)
    y_title = quantity_title(column) if across == 1 else None
    # Parts of one chart share a legend, so each needs all the colours.
    colours = {name: it for name, it in _COLOURS.items() if name in table["part"] or in_all > count}
    base = style.chart(table).encode(
        alt.X("time_h:Q", title="Time (h)", scale=alt.Scale(domain=hours, nice=False)),
        alt.Y("value:Q", title=y_title, scale=alt.Scale(zero=False)),
        style.colour_by("part", colours),
    )
    measured = (table["part"] == "measured").sum()
    dots = base.mark_circle(size=24 if measured < 80 * count else 7, opacity=0.8)
    layers = [
        dots,
        base.mark_line(strokeWidth=1.5).encode(detail="piece:N"),
        base.mark_point(shape="cross", filled=True, size=60, opacity=1),
        dots,
        base.mark_rule(strokeDash=[4, 3], strokeWidth=1.5).encode(
            y=alt.value(0), y2=alt.value(height)
        ),
    ]
    parts = [
        layer.transform_filter(alt.datum.part == part)
        for layer, part in zip(layers, _COLOURS, strict=True)
    ]
    # The names reach the chart as data, so none can be taken for an expression.
    named = alt.LookupData(
        alt.InlineData([{"panel": place, "label": each} for place, each in enumerate(labels)]),
        "panel",
        ["label"],
    )
    header = alt.Header(title=None, labelLimit=width, labelFontSize=11, labelPadding=2)
    chart: alt.FacetChart = (
        alt.layer(*parts, width=width, height=height)
        .facet(
            alt.Facet("label:N", sort=alt.EncodingSortField("panel", "min"), header=header),
            columns=across,
        )
        .transform_lookup("panel", from_=named)
        .resolve_scale(x="independent", y="independent")
    )
    return chart


def _label(name: str, analysis: RhythmAnalysis) -> str:
    if not analysis.series:
        return f"{name}: nothing to analyse"
    verdicts = (
        each.verdict
        + (f", {each.period_h:.1f} h" if each.period_h else "")
        + (f", from {each.transient_h:g} h" if each.start_up else "")
        + (f", until {each.stops_h:.0f} h" if each.stops_h else "")
        for each in analysis.rhythm.stretches or [analysis.rhythm]
    )
    return f"{name}: {'; then '.join(verdicts)}"


def _points(analysis: RhythmAnalysis, most: int) -> pl.DataFrame:
    def part(
        name: str, times: FloatArray, values: FloatArray, piece: FloatArray | float = 0
    ) -> pl.DataFrame:
        columns = {"time_h": times, "value": values, "piece": piece + np.zeros(len(times))}
        return pl.DataFrame(columns, nan_to_null=True).with_columns(part=pl.lit(name))

    # A panel needs one row to appear at all.
    parts = [part("measured", np.array([np.nan]), np.array([np.nan]))]
    step = math.ceil(sum(map(len, analysis.series)) / most)
    stretches = analysis.rhythm.stretches or [analysis.rhythm]
    for each in (series[::step] for series in analysis.series):
        is_used = np.zeros(len(each), bool)
        for stretch in stretches:
            is_used |= (each.times > (stretch.from_h or 0) - 1e-6) & (
                each.times < (stretch.to_h or 0) + 1e-6
            )
        for name, chosen in (("measured", each[is_used]), (_LEFT_OUT, each[~is_used])):
            parts.append(part(name, chosen.times, chosen.values))
    if jumps := [time for stretch in stretches for time in stretch.jumps_h]:
        parts.append(
            part(_JUMP, np.array(jumps), np.full(len(jumps), analysis.series[0].values[0]))
        )
    for out, kept in zip(analysis.outliers, analysis.series, strict=True):
        # Drawn where it lies, a wild one would flatten all the rest.
        usual = np.quantile(kept.values, [0.05, 0.95])
        limits = usual + np.ptp(usual) * np.array([-0.6, 0.6])
        parts.append(part(_OUTLIER, out.times, out.values.clip(*limits)))
    # With fewer than eight points to a cycle, a line would no longer show the wave.
    step = min(9, math.ceil(sum(len(times) for times, _ in analysis.curves) / most))
    for number, (times, values) in enumerate(analysis.curves):
        # The line breaks at every gap.
        piece = number + np.cumsum(np.isnan(values)) / (len(values) + 1)
        parts.append(part("fit", times[::step], values[::step], piece[::step]).drop_nulls())
    return pl.concat(parts)


_MARKS = {
    "rhythmic well": style.BLUE,
    "irregular well": style.ORANGE,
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
        label=pl.format(
            "{}: {} of {} wells", "condition", pl.col("rhythmic") + pl.col("irregular"), "wells"
        ),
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
