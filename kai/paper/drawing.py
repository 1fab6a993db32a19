"""The few kinds of panel that the paper's figures are made of."""

from collections.abc import Mapping, Sequence
from typing import Any

import altair as alt
import polars as pl

from kai.paper.runner import Figure
from kai.plots import style

WIDTH, HEIGHT = 300, 190
#: A chart, and the data that it shows.
Panel = tuple[Any, pl.DataFrame]


def lines(
    title: str,
    table: pl.DataFrame,
    colours: Mapping[str, str],
    y_title: str,
    top: float | None = 1,
    legend: str | None = None,
) -> Panel:
    """Of a `style.long_form` table."""
    chart = style.time_lines(table, colours, y_title, top=top, legend=legend)
    return chart.properties(title=title, width=WIDTH, height=HEIGHT), table


def columns(
    title: str,
    trace: pl.DataFrame,
    shown: Mapping[str, tuple[str, str]],
    y_title: str,
    top: float | None = 1,
) -> Panel:
    """Some columns of a trace, each with its label and colour."""
    table = style.long_form(trace, {name: label for name, (label, _) in shown.items()})
    return lines(title, table, dict(shown.values()), y_title, top)


def phosphoforms(title: str, trace: pl.DataFrame) -> Panel:
    table = style.long_form(trace, style.FORM_LABELS)
    return lines(title, table, style.FORM_COLOURS, "Fraction of monomers")


def across_atp(title: str, traces: Mapping[float, pl.DataFrame]) -> Panel:
    labels = [f"{atp:.0%}" for atp in traces]
    table = pl.concat(
        style.long_form(trace, {"phosphorylated": label})
        for label, trace in zip(labels, traces.values(), strict=True)
    )
    # Shades of one hue, so that none is taken for a phosphoform.
    colours = dict(zip(labels, ("#2d004b", "#6a51a3", "#a58fd0", "#e377c2"), strict=True))
    return lines(title, table, colours, "Phosphorylated fraction", legend="ATP")


def points(
    title: str,
    table: pl.DataFrame,
    x: alt.X,
    y: alt.Y,
    colours: Mapping[str, str],
    marks: bool = True,
) -> Panel:
    """Lines through the `x` and `y` of each `series`, with bars of `error` if there is one."""
    colour = style.colour_by("series", colours)
    layers = [style.chart(table).mark_line(point=marks).encode(x, y, colour)]
    if "error" in table.columns:
        value = pl.col("y")
        bars = table.with_columns(y=value - pl.col("error"), y2=value + pl.col("error"))
        layers.append(style.chart(bars).mark_rule().encode(x, y, colour, y2="y2:Q"))
    return alt.LayerChart(layer=layers, title=title, width=WIDTH, height=HEIGHT), table


def figure(
    name: str, caption: str, panels: Sequence[Panel], main: bool = False, across: int = 2
) -> Figure:
    """The panels in a grid, and their data in one table."""
    titles = [each.title if isinstance(each.title, str) else each.title.text for each, _ in panels]
    data = pl.concat(
        [
            table.select(pl.lit(title).alias("panel"), pl.all())
            for title, (_, table) in zip(titles, panels, strict=True)
        ],
        how="diagonal_relaxed",
    )
    return Figure(name, caption, _grid(panels, across), data, main)


def _grid(panels: Sequence[Panel], across: int) -> style.Chart:
    """Panels with the same series share a legend: all of them, or those of a row."""

    def joined(parts: Sequence[Any], shown: Sequence[Panel], columns: int) -> alt.ConcatChart:
        series = [set(table["series"]) if "series" in table else None for _, table in shown]
        alike = series[0] is not None and all(each == series[0] for each in series)
        resolve = alt.Resolve(scale={"color": "shared" if alike else "independent"})
        return alt.ConcatChart(concat=parts, columns=columns, resolve=resolve)

    rows = [panels[first : first + across] for first in range(0, len(panels), across)]
    return joined([joined([each for each, _ in row], row, across) for row in rows], panels, 1)
