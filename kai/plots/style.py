"""What all charts share: colours that colour-blind readers can tell apart, data, and axes.

Scales, axes and legends are plain dictionaries here. altair copies a chart at every step, and its
classes for them have scores of fields.
"""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import altair as alt
import polars as pl

from kai.model.describe import describe
from kai.model.experiment import Experiment
from kai.plots.offline import offline as offline

Chart: TypeAlias = (
    alt.Chart
    | alt.LayerChart
    | alt.VConcatChart
    | alt.HConcatChart
    | alt.ConcatChart
    | alt.FacetChart
)

# Okabe and Ito's palette. T, D and S keep the paper's green, blue and red.
BLACK, ORANGE, SKY, GREEN = "#000000", "#E69F00", "#56B4E9", "#009E73"
BLUE, RED, PURPLE, GREY = "#0072B2", "#D55E00", "#CC79A7", "#777777"
PALETTE = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, BLACK, GREY)
TOTAL = "total (T+D+S)"
FORM_COLOURS = {TOTAL: BLACK, "U": ORANGE, "T": GREEN, "D": BLUE, "S": RED}
#: The legend's name for each phosphoform column.
FORM_LABELS = {"phosphorylated": TOTAL, "U": "U", "T": "T", "D": "D", "S": "S"}

#: Significant digits of the data in a chart.
DIGITS = 7
#: A line is thinned to about this many points: more than a page has pixels.
MOST_POINTS = 2400
#: Hours between ticks: parts of half a day, then whole days.
_TICK_HOURS = (
    1,
    2,
    3,
    6,
    12,
    24,
    48,
    96,
    *(24 * n * 10**k for k in range(1, 6) for n in (1, 2, 5)),
)
_MOST_TICKS = 10
_SUBTITLE_LETTERS = 100


def chart(table: pl.DataFrame) -> alt.Chart:
    """A chart that carries its data as CSV, which is compact and has no limit on rows."""
    table = table.with_columns(pl.col(pl.Float64).round_sig_figs(DIGITS))
    kinds: dict[str, Any] = {
        name: "number" if kind.is_numeric() else "string" for name, kind in table.schema.items()
    }
    layout = alt.CsvDataFormat(type="csv", parse=kinds)
    return offline(alt.Chart(alt.InlineData(values=table.write_csv(), format=layout)))


def time_axis(title: str | None = "Time (h)", times: pl.Series | None = None) -> alt.X:
    """Given the `times` that it shows, its ticks follow the day."""
    scale = {"nice": False, "zero": False}
    if times is None or not times.count():
        return alt.X("time_h:Q", title=title, scale=scale)
    hours = times.drop_nulls().to_numpy()
    return alt.X("time_h:Q", title=title, scale=scale, axis=hour_ticks(hours.min(), hours.max()))


def hour_ticks(first: float, last: float) -> dict[str, Any]:
    """Ticks that fall on multiples of 12 or 24 h, or divide them."""
    if last - first < 3:
        return {}
    fitting = (each for each in _TICK_HOURS if last - first <= _MOST_TICKS * each)
    step = next(fitting, _TICK_HOURS[-1])
    values = list(range(math.ceil(first / step) * step, math.floor(last) + 1, step))
    return {"values": values, "format": ",d", "labelOverlap": "parity", "labelSeparation": 4}


def log_ticks(low: float, high: float) -> alt.Axis:
    """Round values, as many to a decade as there is room for."""
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for digits in ((1, 2, 5), (1, 3), (1,)):
        round_values = (float(f"{digit}e{power}") for power in powers for digit in digits)
        if len(values := [each for each in round_values if low <= each <= high]) <= _MOST_TICKS:
            break
    shown = "format(datum.value, datum.value < 1e-3 || datum.value >= 1e5 ? '~e' : ',~g')"
    return alt.Axis(values=values[:: math.ceil(len(values) / _MOST_TICKS)], labelExpr=shown)


def colour_by(field: str, colours: Mapping[str, str], title: str | None = None) -> alt.Color:
    scale = {"domain": list(colours), "range": list(colours.values())}
    legend = {"symbolOpacity": 1, "symbolType": "stroke", "symbolStrokeWidth": 3, "labelLimit": 260}
    return alt.Color(f"{field}:N", title=title, scale=scale, legend=legend)


def colours_for(names: Sequence[str]) -> dict[str, str]:
    return {name: PALETTE[index % len(PALETTE)] for index, name in enumerate(names)}


def long_form(table: pl.DataFrame, labels: Mapping[str, str]) -> pl.DataFrame:
    """`time_h`, `series`, and the mean `value` over replicates with its `low` and `high` (± sd)."""
    present = {column: label for column, label in labels.items() if column in table.columns}
    stacked = table.select("time_h", *present).rename(present)
    value, spread = pl.col("value").mean(), pl.col("value").std().fill_null(0)
    return (
        stacked.unpivot(index="time_h", variable_name="series")
        .group_by("series", "time_h", maintain_order=True)
        .agg(value, low=value - spread, high=value + spread)
    )


def thinned(lines: pl.DataFrame) -> pl.DataFrame:
    """Each series' highest and lowest point in every sliver of time, so that no peak is lost."""
    if lines["time_h"].n_unique() <= MOST_POINTS + 1:
        return lines
    place = pl.int_range(pl.len())
    sliver = (place * (MOST_POINTS // 2) // pl.len()).over("series")
    extreme = (place == pl.col("value").arg_min()) | (place == pl.col("value").arg_max())
    ends = ((place == 0) | (place == pl.len() - 1)).over("series")
    marked = lines.with_columns(sliver=sliver, ends=ends)
    return marked.filter(extreme.over("series", "sliver") | pl.col("ends")).drop("sliver", "ends")


def time_lines(
    lines: pl.DataFrame,
    colours: Mapping[str, str],
    y_title: str,
    *,
    legend: str | None = None,
    top: float | None = None,
) -> alt.LayerChart:
    """Lines of a `long_form` table, with a band where replicates differ."""
    lines = thinned(lines.sort("time_h", maintain_order=True))
    banded = bool((lines["high"] > lines["low"]).any())
    scale = {"domain": [0, top]} if top else {}
    base = chart(lines if banded else lines.drop("low", "high")).encode(
        time_axis(times=lines["time_h"]), colour_by("series", colours, legend)
    )
    # Clipping doubles the time that a picture takes, so it is only for what would overflow.
    clip = bool(top) and not (lines["low"].ge(0) & lines["high"].le(top)).all()
    is_one_point = lines["time_h"].n_unique() == 1
    line = base.mark_line(strokeWidth=1.5, point=is_one_point, clip=clip, order=False)
    layers = [line.encode(alt.Y("value:Q", title=y_title, scale=scale))]
    if banded:
        band = base.mark_area(opacity=0.2, clip=clip)
        layers.insert(0, band.encode(alt.Y("low:Q", title=y_title, scale=scale), alt.Y2("high:Q")))
    return offline(alt.LayerChart(layer=layers))


def zero_line() -> alt.Chart:
    line: alt.Chart = chart(pl.DataFrame({"zero": [0]})).mark_rule(color=GREY).encode(y="zero:Q")
    return line


def with_intervals(
    table: pl.DataFrame, x: alt.X, y: str, y_title: str, colour: alt.Color | None = None
) -> alt.LayerChart:
    """Points joined by a line, with bars from `low` to `high`. A missing value leaves a gap."""
    ends = [pl.col(end).cast(pl.Float64).fill_null(pl.col(y)) for end in ("low", "high")]
    base = chart(table.with_columns(ends)).encode(x, color=colour or alt.value(BLUE))
    scale = alt.Scale(zero=False)
    return alt.LayerChart(
        layer=[
            base.mark_rule().encode(alt.Y("low:Q", title=y_title, scale=scale), alt.Y2("high:Q")),
            base.mark_line().encode(alt.Y(f"{y}:Q", title=y_title, scale=scale)),
            base.mark_circle(size=45, opacity=1).encode(alt.Y(f"{y}:Q", title=y_title)),
        ]
    )


def heading(title: str, tubes: Sequence[Experiment], *remarks: str) -> alt.Title:
    """Every figure of a simulation names its model and recipe, which are those of `tubes`."""
    lines: list[str] = []
    for sentence in [*(describe(*tubes) if tubes else ()), *filter(None, remarks)]:
        if lines and len(lines[-1]) + len(sentence) < _SUBTITLE_LETTERS:
            lines[-1] += f" {sentence}"
        else:
            lines += textwrap.wrap(sentence, _SUBTITLE_LETTERS)
    return alt.Title(title, subtitle=lines, anchor="start")


def stacked(
    panels: Sequence[Any],
    title: str,
    subtitle: Sequence[str] = (),
    one_x_axis: bool = True,
    one_legend: bool = False,
) -> alt.VConcatChart:
    """Panels one above the other."""
    shared = {"x": one_x_axis, "color": one_legend}
    scales: Any = {name: "shared" if one else "independent" for name, one in shared.items()}
    titled = heading(title, (), *subtitle)
    return offline(
        alt.VConcatChart(vconcat=list(panels), title=titled, resolve=alt.Resolve(scale=scales))
    )
