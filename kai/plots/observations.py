"""Charts of what the observers measured."""

from collections.abc import Callable
from typing import Any

import altair as alt
import numpy as np
import polars as pl

from kai.analysis.flux import flux_vectors
from kai.model.experiment import Experiment
from kai.plots import style

POOLS = {
    "on_kaic": ("on KaiC", style.RED),
    "on_atp": ("on ATP in CII", style.GREEN),
    "free": ("free phosphate", style.BLUE),
    "on_bulk_atp": ("on ATP in the bulk", style.ORANGE),
    "diluted": ("diluted away by growth", style.GREY),
}
_SHOWN_IF_USED = ("on_bulk_atp", "diluted")
_THREONINES, _SERINES = "Phosphorylated threonines", "Phosphorylated serines"
_MOST_HISTORIES = 4
_HISTORY_COLOURS = {form: style.FORM_COLOURS[form] for form in "TDS"} | {
    "ADP in CI": style.GREY,
    "KaiB": style.ORANGE,
    "KaiA on CI": style.PURPLE,
    "KaiA on CII": style.SKY,
    "inactive": style.BLACK,
}


def labels_chart(labels: pl.DataFrame) -> alt.LayerChart:
    pools = {
        name: pool
        for name, pool in POOLS.items()
        if name not in _SHOWN_IF_USED or (name in labels.columns and labels[name].sum())
    }
    lines = style.long_form(labels, {name: label for name, (label, _) in pools.items()})
    chart = style.time_lines(lines, dict(pools.values()), "Fraction of labels", top=1)
    return chart.properties(width=420, height=260, title="Labelled phosphate")


def _plane(column: str, title: str) -> dict[str, Any]:
    return {
        "shorthand": f"{column}:Q",
        "title": title,
        "scale": alt.Scale(domain=[-0.5, 6.5], nice=False),
        "axis": alt.Axis(values=list(range(7)), format="d", grid=False),
    }


def flux_chart(flux: pl.DataFrame, longest: float | None = None) -> alt.LayerChart:
    """Occupancy with arrows of net flux. An arrow of `longest` (1/h) spans most of a cell."""
    cells = flux_vectors(flux)
    thr, ser, j_thr, j_ser = (pl.col(name) for name in ("n_thr", "n_ser", "j_thr", "j_ser"))
    size = (j_thr**2 + j_ser**2).sqrt()
    longest = longest or max(cells.select(size.max()).item(), 1e-6)
    half = 0.42 / longest
    x, y = alt.X(**_plane("x", _THREONINES)), alt.Y(**_plane("y", _SERINES))
    tiles = cells.select("probability", x=thr - 0.5, x2=thr + 0.5, y=ser - 0.5, y2=ser + 0.5)
    shade = alt.Color(
        "probability:Q", title="Probability", scale=alt.Scale(scheme="yelloworangebrown")
    )
    arrows = cells.filter(size > 0.03 * longest).select(
        x=thr + half * j_thr,
        y=ser + half * j_ser,
        x2=thr - half * j_thr,
        y2=ser - half * j_ser,
        angle=pl.arctan2(j_thr, j_ser).degrees(),
        head=12 + 50 * (size / longest).clip(0, 1),
    )
    layers = [style.chart(tiles).mark_rect().encode(x, y, shade, x2="x2:Q", y2="y2:Q")]
    if arrows.height:
        shafts = style.chart(arrows).encode(x, y)
        heads = shafts.mark_point(shape="triangle", filled=True, color=style.BLACK, opacity=1)
        layers += [
            shafts.mark_rule(strokeWidth=1.3).encode(x2="x2:Q", y2="y2:Q"),
            heads.encode(alt.Angle("angle:Q", scale=None), alt.Size("head:Q", scale=None)),
        ]
    key = f"Full arrow: {longest:.2g} per hexamer and hour"
    heading = alt.Title("Net flux", subtitle=key)
    return style.offline(alt.LayerChart(layer=layers, width=250, height=250, title=heading))


def bound_time_density(bound_times: pl.DataFrame, column: str, longest: float) -> pl.DataFrame:
    """The density of the hours bound per cycle, leaving out hexamers that never bind."""
    hours = bound_times[column].to_numpy()
    counts, edges = np.histogram(hours[hours > 0], bins=40, range=(0, longest))
    density = counts / (len(hours) * (edges[1] - edges[0]))
    return pl.DataFrame({"hours": (edges[1:] + edges[:-1]) / 2, "density": density})


def bound_times_chart(bound_times: pl.DataFrame) -> alt.HConcatChart:
    """Of the cycles. Only if there are none, of the stretches without a rhythm."""
    in_cycles = bound_times.drop_nulls("cycle")
    bound_times, per = (in_cycles, "per cycle") if in_cycles.height else (bound_times, "in all")
    panels = []
    for column, domain in (("cii_h", "CII"), ("ci_h", "CI")):
        hours = bound_times[column].to_numpy()
        density = bound_time_density(bound_times, column, hours.max() or 1)
        title = alt.Title(f"KaiA on {domain}", subtitle=f"{np.mean(hours == 0):.1%} never bind")
        bars = style.chart(density).mark_area(interpolate="step", color=style.BLUE, opacity=0.8)
        x = alt.X("hours:Q", title=f"Time bound {per} (h)", axis=style.hour_ticks(0, hours.max()))
        y = alt.Y("density:Q", title="Probability density (1/h)")
        panels.append(bars.encode(x, y).properties(width=320, height=220, title=title))
    return style.offline(alt.HConcatChart(hconcat=panels))


def history_chart(history: pl.DataFrame) -> alt.VConcatChart:
    """The path of each of the first few hexamers in the first replicate."""
    paths = history.filter(pl.col("replicate") == pl.col("replicate").min()).partition_by("hexamer")
    panels = [_path(path) for path in paths[:_MOST_HISTORIES]]
    return style.offline(alt.VConcatChart(vconcat=panels))


def _path(path: pl.DataFrame) -> alt.VConcatChart:
    names = {
        "ci_adp": "ADP in CI",
        "kaib": "KaiB",
        "kaia_ci": "KaiA on CI",
        "kaia_cii": "KaiA on CII",
    }
    table = path.rename(names).with_columns(inactive=~pl.col("active"))
    panels = [
        _staircases(table, ["T", "D", "S"], "Monomers", 6),
        _staircases(table, ["ADP in CI", "KaiB", "KaiA on CI"], "Bound to CI", 6),
        _staircases(table, ["KaiA on CII"], "KaiA", 1),
        _staircases(table, ["inactive"], "Inactive", 1),
    ]
    title = f"Hexamer {path['hexamer'][0]} of replicate {path['replicate'][0]}"
    return style.stacked(panels, title, one_legend=True)


def _staircases(table: pl.DataFrame, columns: list[str], title: str, top: int) -> alt.Chart:
    lines = (
        table.select("time_h", *columns)
        .cast(pl.Float64)
        .unpivot(index="time_h", variable_name="series")
    )
    corners = (pl.col("value").diff().fill_null(1) != 0) | (pl.int_range(pl.len()) == pl.len() - 1)
    scale = alt.Scale(domain=[-0.15, top + 0.15], nice=False)
    y = alt.Y(
        "value:Q", title=title, scale=scale, axis=alt.Axis(values=list(range(top + 1)), format="d")
    )
    line = style.chart(lines.filter(corners.over("series"))).mark_line(
        interpolate="step-after", strokeWidth=1.3
    )
    x = style.time_axis(times=table["time_h"])
    drawn: alt.Chart = line.encode(x, y, style.colour_by("series", _HISTORY_COLOURS))
    return drawn.properties(width=720, height=25 + 15 * top)


OBSERVATION_CHARTS: dict[str, Callable[[pl.DataFrame], style.Chart]] = {
    "labels": labels_chart,
    "flux": flux_chart,
    "bound_times": bound_times_chart,
    "history": history_chart,
}


def observation_chart(name: str, table: pl.DataFrame, experiment: Experiment) -> style.Chart:
    """With the tube's model and recipe above it."""
    title = style.heading(f"Observer: {name.replace('_', ' ')}", [experiment])
    return style.offline(alt.VConcatChart(vconcat=[OBSERVATION_CHARTS[name](table)], title=title))
