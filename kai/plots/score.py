"""A model against measured facts: a small panel for each experiment."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import altair as alt
import polars as pl

from kai.model.describe import describe_model
from kai.model.experiment import Experiment
from kai.model.features import SHIFT_AXIS, words_for
from kai.plots import style

_WIDTH, _HEIGHT, _COLUMNS = 215, 160, 4
_MOST_PANELS, _MOST_REMARKS = 60, 3
_LETTER_PIXELS = 4.4
_SUBTITLE_LETTERS, _NO_BREAK = 48, "\N{NO-BREAK SPACE}"
_SNUG = alt.Scale(zero=False, padding=10, nice=False)


def score_chart(
    points: pl.DataFrame,
    rows: Mapping[str, pl.DataFrame],
    tubes: Sequence[Experiment],
    remarks: Sequence[str],
) -> style.Chart:
    """`rows` has the score's table, by experiment."""
    panels = []
    for own in points.partition_by("experiment"):
        name, figures = own["experiment"][0], own.drop_nulls("tolerance")
        # A yes or no is put in words, unless it is all that there is to draw.
        for nth, part in enumerate((figures if figures.height else own).partition_by("y_title")):
            measures = dict.fromkeys(words_for(each).name for each in part["measure"])
            subtitle = [f"Continued: {', '.join(measures)}."] if nth else _verdicts(own, rows[name])
            panels.append((part, name, subtitle))
    key = [
        "Points: measured, with bars for the tolerance. Filled ones are for calibration, and open "
        "ones were never fitted.",
        "Lines: the model, shaded over its 95% interval. × at the foot: it has no rhythm there.",
    ]
    if len(panels) > _MOST_PANELS:
        key.append(f"The first {_MOST_PANELS} of {len(panels)} panels.")
    return style.offline(
        alt.ConcatChart(
            concat=[_panel(*each) for each in panels[:_MOST_PANELS]],
            columns=_COLUMNS,
            spacing=24,
            title=style.heading(
                "The model against measured facts", (), describe_model(*tubes), *remarks, *key
            ),
            resolve=alt.Resolve(scale={"color": "independent", "fill": "independent"}),
        )
    )


def _verdicts(points: pl.DataFrame, rows: pl.DataFrame) -> list[str]:
    sources = "; ".join(filter(None, rows["source"].unique(maintain_order=True)))
    met = f"Met {(rows['verdict'] == 'met').sum()} of {rows.height}."
    lines = [f"{sources}. {met}" if sources else met]
    wrong = points.filter(pl.col("tolerance").is_null() & (pl.col("verdict") != "met"))
    for measure, label, measured in wrong.select("measure", "label", "measured").rows():
        said = "measured yes, model no" if measured else "measured no, model yes"
        where = f" ({label.replace(' ', _NO_BREAK)})" if label else ""
        lines.append(f"{words_for(measure).name.capitalize()}: {said}{where}.")
    wrapped = [textwrap.wrap(line, _SUBTITLE_LETTERS) for line in lines[: 1 + _MOST_REMARKS]]
    if len(lines) > len(wrapped):
        wrapped.append([f"And {len(lines) - len(wrapped)} more like these."])
    return [part for line in wrapped for part in line]


def _panel(points: pl.DataFrame, title: str, subtitle: list[str]) -> alt.LayerChart:
    names = points["series"].unique(maintain_order=True).to_list()
    usual = style.colours_for(names)
    colours = {name: style.FORM_COLOURS.get(name, usual[name]) for name in names}
    legend = alt.Legend(orient="bottom", offset=4, symbolType="stroke", symbolOpacity=1)
    colour = style.colour_by("series", colours).legend(legend if len(names) > 1 else None)
    points = points.with_columns(
        least=pl.col("measured") - pl.col("tolerance").fill_null(0),
        most=pl.col("measured") + pl.col("tolerance").fill_null(0),
        ink=pl.when(pl.col("use") == "calibration")
        .then(pl.col("series").replace_strict(colours))
        .otherwise(pl.lit("white")),
    )
    draw = _parity if points["layout"][0] == "parity" else _curves
    heading = alt.Title(
        title[:1].upper() + title[1:],
        subtitle=subtitle,
        subtitleFontSize=10,
        anchor="start",
        frame="group",
        limit=_WIDTH + 20,
    )
    return alt.LayerChart(layer=draw(points, colour), width=_WIDTH, height=_HEIGHT, title=heading)


def _measured_dots(base: alt.Chart) -> Any:
    dots = base.mark_point(size=36, opacity=1, strokeWidth=1.4)
    return dots.encode(fill=alt.Fill("ink:N", scale=None, legend=None))


def _curves(points: pl.DataFrame, colour: alt.Color) -> list[Any]:
    """Along a condition, or by name."""
    y_title, is_line = points["y_title"][0], points["layout"][0] == "line"
    is_shift = y_title == SHIFT_AXIS

    def y(field: str) -> alt.Y:
        return alt.Y(f"{field}:Q", title=y_title, scale=_SNUG)

    if not is_line:
        lines = [each.replace(", ", "\n") or " " for each in points["label"]]
        points = points.with_columns(label=pl.Series(lines))
        longest = max(len(part) for line in lines for part in line.split("\n"))
        fits = longest * _LETTER_PIXELS * len(set(lines)) <= _WIDTH
        broken = "split(datum.label, '\\n')"
        axis = alt.Axis(labelAngle=0 if fits else -45, labelExpr=broken, labelFontSize=9)
        x = alt.X("label:N", title=None, sort=list(dict.fromkeys(lines)), axis=axis)
    elif is_shift:
        x = alt.X("x:Q", title=points["x_title"][0], scale=alt.Scale(domain=[0, 24], nice=False))
        x = x.axis(values=[0, 6, 12, 18, 24])
    else:
        x = alt.X("x:Q", title=points["x_title"][0], scale=_SNUG)
    base = style.chart(points).encode(x, colour)
    ends = y("simulated_low"), alt.Y2("simulated_high:Q")
    layers = [style.zero_line()] if is_shift else []
    if is_line:
        layers += [
            base.mark_area(opacity=0.2).encode(*ends),
            base.mark_line(strokeWidth=1.6).encode(y("simulated")),
            # A value between two gaps makes no line.
            base.mark_tick(size=7, thickness=1.6, orient="horizontal").encode(y("simulated")),
        ]
    else:
        layers += [
            base.mark_rule(strokeWidth=30, opacity=0.2).encode(*ends),
            base.mark_tick(size=30, thickness=2, opacity=1).encode(y("simulated")),
        ]
    lacking = base.transform_filter(alt.datum.verdict == "no rhythm")
    return [
        *layers,
        lacking.mark_text(text="×", fontSize=15, y=_HEIGHT - 6),
        base.mark_rule(opacity=0.55).encode(y("least"), alt.Y2("most:Q")),
        _measured_dots(base).encode(y("measured")),
    ]


def _parity(points: pl.DataFrame, colour: alt.Color) -> list[Any]:
    """Where too many conditions vary for one axis. The model is then the diagonal."""
    values = points.select("measured", "simulated").unpivot()["value"].drop_nulls().to_numpy()
    ends = [float(values.min()), float(values.max())]
    scale = alt.Scale(domain=ends, padding=10, nice=False, zero=False)
    x = alt.X("simulated:Q", title="Simulated", scale=scale)
    y = alt.Y("measured:Q", title=f"{points['y_title'][0]}, measured", scale=scale)
    diagonal = style.chart(pl.DataFrame({"simulated": ends, "measured": ends}))
    return [
        diagonal.mark_line(color=style.GREY, strokeWidth=1.6).encode(x, y),
        _measured_dots(style.chart(points).encode(x, colour)).encode(y),
    ]
