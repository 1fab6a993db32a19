"""The chart of a sweep: lines, or heat maps."""

from collections.abc import Mapping, Sequence
from typing import Any

import altair as alt
import numpy as np
import polars as pl

from kai.model.experiment import Experiment
from kai.model.parameters import DECLARATIONS, NAMES_OF_KEY
from kai.model.settings import SETTINGS, VARIED
from kai.plots import style
from kai.plots.assays import bands, framed

_TITLES = {
    **{name: SETTINGS[name].axis for name in VARIED},
    "period_h": "Period (h)",
    "period_sd": "Spread of the period (h)",
    "peak": "Peak phosphorylated fraction",
    "trough": "Trough phosphorylated fraction",
    "mean": "Mean phosphorylated fraction",
    "amplitude": "Amplitude: (peak − trough) / 2",
    "coherence": "Coherence",
    "atpase_ci": "CI ATPase (per monomer and day)",
    "atpase_cii": "CII ATPase (per monomer and day)",
}
_MOST_PANELS, _MOST_LINES = 60, 5
#: In pixels: a cell with room for its number, and the sides of a map.
_CELL, _SMALLEST_MAP, _LARGEST_MAP = (38, 24), (340, 260), (920, 720)
_MARKS = {
    "irregular": "triangle-up",
    "no rhythm": "M-1,-1L1,1M-1,1L1,-1",
    "replicates disagree": "circle",
    "too short": "square",
    "failed": "diamond",
}
#: Tukey's fences: a value this many interquartile ranges beyond a quartile is an outlier.
_FENCE = 1.5


def _title(name: str) -> str:
    declared = DECLARATIONS.get(NAMES_OF_KEY.get(name, (name,))[0])
    return f"{name} ({declared.unit})" if declared and declared.unit else _TITLES.get(name, name)


def sweep_chart(
    means: pl.DataFrame,
    axes: Sequence[str],
    measure: str,
    titles: Mapping[str, str],
    tubes: Sequence[Experiment],
    remarks: Sequence[str] = (),
) -> style.Chart:
    """A line along the first axis, for each value of the second; a heat map if those are many.

    Each point of any further axes gets a panel. `means` has the axes, then for each point its
    `value`, `low`, `high` and `verdict`.
    """
    # The varied names are the user's text, which a chart would read as paths and types.
    named = {f"axis{nth}": titles.get(name) or _title(name) for nth, name in enumerate(axes)}
    means = means.rename(dict(zip(means.columns, named, strict=False)))
    for axis, name in zip(named, axes, strict=True):
        if means[axis].has_nulls():
            means = means.with_columns(pl.Series(axis, _labels(means[axis], name)))
    further = list(named)[2:]
    groups = (means.partition_by(further) if further else [means])[:_MOST_PANELS]
    y_title, shapes = _title(measure), _shapes(means)
    if len(axes) == 1 or means["axis1"].n_unique() <= _MOST_LINES:
        panels = [_lines(group, named, y_title, shapes) for group in groups]
        key = "Bars are 95% intervals." if means["low"].count() else ""
    else:
        colour, key = _colours(means, y_title)
        panels = [_heat_map(group, named, colour, shapes) for group in groups]
    title = style.heading(y_title, tubes, *remarks, key)
    if not further:
        return style.offline(panels[0].properties(title=title))
    for panel, group in zip(panels, groups, strict=True):
        points = zip(axes[2:], group.select(further).row(0), strict=True)
        panel.title = ", ".join(f"{name} = {value}" for name, value in points)
    return style.offline(alt.ConcatChart(concat=panels, columns=2, title=title))


def _lines(
    means: pl.DataFrame, titles: Mapping[str, str], y_title: str, shapes: alt.Shape
) -> alt.LayerChart:
    x = _along(means["axis0"], titles["axis0"])
    if "axis1" not in titles:
        flags = pl.when(pl.col("verdict") != "rhythmic").then("verdict")
        return framed(
            [*bands(means, x, flags), style.with_intervals(means, x, "value", y_title)], ""
        )
    means = means.with_columns(series=pl.Series(_labels(means["axis1"])))
    colours = style.colours_for(means["series"].unique(maintain_order=True).to_list())
    colour = style.colour_by("series", colours, titles["axis1"])
    layers: list[Any] = [style.with_intervals(means, x, "value", y_title, colour)]
    flagged = means.filter(pl.col("verdict") != "rhythmic")
    if flagged.height:
        # In a row for each line above the plot, since a mark within it would be read as a value.
        rows = flagged.with_columns(
            row=pl.col("series").replace_strict(list(colours), range(len(colours)))
        )
        marks = style.chart(rows).mark_point(
            size=45, opacity=1, y=0, yOffset=alt.expr("-9 - 11 * datum.row")
        )
        layers.append(marks.encode(x, colour, shapes))
    return framed(layers, "")


def _labels(values: pl.Series, name: str = "") -> list[str]:
    """Short, unless that would make two alike."""
    shown = [SETTINGS[name].left_out if each is None else each for each in values]
    short = [f"{each:.4g}" if isinstance(each, float) else str(each) for each in shown]
    return short if len(set(short)) == values.n_unique() else [str(each) for each in shown]


def _along(values: pl.Series, title: str) -> alt.X:
    if not values.dtype.is_numeric():
        return alt.X("axis0:N", title=title, sort=None, axis=alt.Axis(labelAngle=-30))
    low, high = values.to_numpy().min(), values.to_numpy().max()
    wide = low > 0 and high >= 30 * low
    scale = alt.Scale(type="log" if wide else "linear", domain=[low, high], nice=False, padding=12)
    ticks = style.log_ticks(low, high) if wide else alt.Axis()
    return alt.X("axis0:Q", title=title, scale=scale, axis=ticks)


def _order(values: pl.Series) -> list[Any]:
    """Numbers ascend, and names stay as they were given."""
    distinct = values.unique(maintain_order=True)
    if values.dtype.is_float():
        distinct = distinct.round_sig_figs(style.DIGITS)
    return (distinct.sort() if values.dtype.is_numeric() else distinct.cast(pl.String)).to_list()


def _shapes(means: pl.DataFrame) -> alt.Shape:
    marks = {name: shape for name, shape in _MARKS.items() if name in means["verdict"]}
    scale = alt.Scale(domain=list(marks), range=list(marks.values()))
    legend = alt.Legend(symbolStrokeColor=style.BLACK, symbolFillColor="white")
    return alt.Shape("verdict:N", title="Not rhythmic", scale=scale, legend=legend)


def _colours(means: pl.DataFrame, title: str) -> tuple[alt.Color, str]:
    """A scale that one wild cell cannot stretch, and the words that explain the map."""
    values = means["value"].drop_nulls().to_numpy().astype(float)
    low, high, key = 0.0, 1.0, "A grey cell has no value."
    if len(values):
        lower, upper = np.quantile(values, [0.25, 0.75])
        margin = _FENCE * (upper - lower) or np.inf
        usual = values[(values >= lower - margin) & (values <= upper + margin)]
        low, high = float(usual.min()), float(usual.max())
        if len(usual) < len(values):
            key += f" Colours end at {low:.3g} and {high:.3g}; cells beyond take the end's colour."
    scale = alt.Scale(scheme="viridis", domain=[low, high], clamp=True)
    return alt.Color("value:Q", title=title, scale=scale), key


def _heat_map(
    means: pl.DataFrame, titles: Mapping[str, str], colour: alt.Color, shapes: alt.Shape
) -> alt.LayerChart:
    counts = np.array([means[axis].n_unique() for axis in ("axis0", "axis1")])
    width, height = np.clip(counts * _CELL, _SMALLEST_MAP, _LARGEST_MAP).tolist()
    cell_width, cell_height = ((width, height) / counts).tolist()
    rounded = "isNumber(datum.value) ? format(datum.value, '.4~g') : datum.label"
    labels = alt.Axis(labelOverlap=True, labelAngle=0, labelExpr=rounded)
    low, high = colour["scale"]["domain"]
    numbers = pl.Series(["" if it is None else f"{it:.3g}" for it in means["value"]])
    cells = style.chart(means.with_columns(number=numbers)).encode(
        alt.X("axis0:O", title=titles["axis0"], sort=_order(means["axis0"]), axis=labels),
        alt.Y("axis1:O", title=titles["axis1"], sort=_order(means["axis1"])[::-1], axis=labels),
    )
    is_dark = f"isValid(datum.value) && datum.value < {(low + high) / 2}"  # As viridis is.
    ink = alt.condition(is_dark, alt.value("white"), alt.value("black"))
    valued = cells.transform_filter("isValid(datum.value)")
    layers = [cells.mark_rect(color="#eeeeee", stroke="white"), valued.mark_rect().encode(colour)]
    corner = {}
    if cell_width >= _CELL[0] and cell_height >= _CELL[1]:
        layers.append(valued.mark_text(fontSize=10, dy=2).encode(color=ink, text="number:N"))
        corner = {"xOffset": cell_width / 2 - 6, "yOffset": 6 - cell_height / 2}
    flagged = means.filter(pl.col("verdict") != "rhythmic")
    if flagged.height:
        marks = cells.transform_filter(alt.datum.verdict != "rhythmic").mark_point(
            size=min(36, min(cell_width, cell_height) ** 2 / 3),
            strokeWidth=1.3,
            opacity=1,
            **corner,
        )
        layers.append(marks.encode(shapes, color=ink))
    return alt.LayerChart(layer=layers, width=width, height=height)
