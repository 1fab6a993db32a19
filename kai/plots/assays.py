"""Charts of phase responses and entrainment, and the frame that sweeps share with them."""

from collections.abc import Sequence
from typing import Any

import altair as alt
import polars as pl

from kai.model.experiment import Experiment
from kai.plots import style

_WIDTH, _HEIGHT = 480, 280
_BAND_COLOURS = {"irregular": style.ORANGE, "too short": style.SKY, "failed": style.RED}


def bands(table: pl.DataFrame, x: alt.X, flag: pl.Expr) -> list[alt.Chart]:
    """Over the whole height at each flagged point, since a marker would be read as a value."""
    flagged = table.with_columns(flag=flag)
    names = flagged["flag"].drop_nulls().unique().sort().to_list()
    if not names:
        return []
    colours = [_BAND_COLOURS.get(name, style.GREY) for name in names]
    colour = alt.Color(
        "flag:N",
        title="Shaded",
        scale=alt.Scale(domain=names, range=colours),
        legend=alt.Legend(symbolType="stroke", symbolStrokeWidth=12, symbolOpacity=0.3),
    )
    # Every row is kept, so that an axis of names keeps its order.
    seen = alt.condition(alt.datum.flag, alt.value(0.3), alt.value(0))
    rules = style.chart(flagged.with_columns(pl.col("flag").fill_null("")))
    return [
        rules.mark_rule(strokeWidth=min(20, _WIDTH / 2 / table.height)).encode(
            x, colour, opacity=seen
        )
    ]


def framed(layers: Sequence[Any], title: alt.Title | str) -> alt.LayerChart:
    return style.offline(alt.LayerChart(layer=layers, width=_WIDTH, height=_HEIGHT, title=title))


def _bars_of(experiment: Experiment) -> str:
    return f"Bars are 95% intervals, from {experiment.replicates} tubes."


def phase_response_chart(
    table: pl.DataFrame, period: float, experiment: Experiment, remarks: Sequence[str]
) -> style.Chart:
    x = alt.X(
        "phase_h:Q",
        title="Start of the pulse (h after the phosphorylation peak)",
        scale=alt.Scale(domain=[0, period], nice=False),
        axis=style.hour_ticks(0, period),
    )
    shifts = table.rename({"shift_low": "low", "shift_high": "high"})
    curve = style.with_intervals(shifts, x, "shift_h", "Phase shift (h; advance is positive)")
    stopped = bands(table, x, pl.when("stopped").then(pl.lit("the pulse stops the rhythm")))
    title = style.heading("Phase response", [experiment], *remarks, _bars_of(experiment))
    return framed([*stopped, style.zero_line(), curve], title)


def step_response_chart(
    table: pl.DataFrame, experiment: Experiment, remarks: Sequence[str]
) -> style.Chart:
    x = alt.X(
        "ct:Q",
        title="Circadian time of the step (0 is the trough of phosphorylation)",
        scale=alt.Scale(domain=[0, 24], nice=False),
        axis=style.hour_ticks(0, 24),
    )
    delays = table.rename({"delay_low": "low", "delay_high": "high"})
    y_title = "Phase shift (circadian hours; delay is positive)"
    curve = style.with_intervals(delays, x, "delay_ct", y_title)
    stopped = bands(table, x, pl.when("stopped").then(pl.lit("the step stops the rhythm")))
    title = style.heading("Response to a step", [experiment], *remarks, _bars_of(experiment))
    return framed([*stopped, style.zero_line(), curve], title)


def entrainment_chart(
    table: pl.DataFrame, period: float, experiment: Experiment, remarks: Sequence[str]
) -> style.Chart:
    x = alt.X("day_h:Q", title="Day length (h)", scale=alt.Scale(zero=False, padding=12))
    y_title = "Phosphorylation peak (h after dawn)"
    dusk = style.chart(table.select("day_h", dusk="day_h")).mark_line(
        color=style.GREY, strokeDash=[5, 4]
    )
    peaks = table.rename({"peak_after_dawn_low": "low", "peak_after_dawn_high": "high"})
    layers = [
        *bands(table, x, pl.when(~pl.col("locked")).then(pl.lit("the clock does not lock"))),
        dusk.encode(x, alt.Y("dusk:Q", title=y_title)),
        style.with_intervals(peaks, x, "peak_after_dawn_h", y_title),
    ]
    key = f"Dashed: dusk. {_bars_of(experiment)}"
    title = style.heading(f"Entrainment to {period:g} h cycles", [experiment], *remarks, key)
    return framed(layers, title)
