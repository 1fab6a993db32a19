"""Charts of sweeps, phase responses and entrainment."""

from collections.abc import Mapping, Sequence
from typing import Any

import altair as alt
import polars as pl

from kai.model.parameters import DECLARATIONS, NAMES_OF_KEY
from kai.plots import style

_TITLES = {
    "atp": "ATP fraction",
    "kaia": "KaiA (µM of dimers)",
    "kaic": "KaiC (µM of hexamers)",
    "kaib_total": "KaiB (µM of monomers)",
    "temperature": "Temperature (°C)",
    "volume": "Volume (µm³)",
    "hours": "End time (h)",
    "period_h": "Period (h)",
    "period_sd": "Spread of the period (h)",
    "peak": "Peak phosphorylated fraction",
    "trough": "Trough phosphorylated fraction",
    "mean": "Mean phosphorylated fraction",
    "coherence": "Coherence",
    "atpase_ci": "CI ATPase (per monomer and day)",
    "atpase_cii": "CII ATPase (per monomer and day)",
}
_MOST_PANELS = 60
_WIDTH, _HEIGHT = 480, 280
_BAND_COLOURS = {"irregular": style.ORANGE, "too short": style.SKY, "failed": style.RED}


def _title(name: str) -> str:
    declared = DECLARATIONS.get(NAMES_OF_KEY.get(name, (name,))[0])
    return f"{name} ({declared.unit})" if declared and declared.unit else _TITLES.get(name, name)


def sweep_chart(
    table: pl.DataFrame, axes: Sequence[str], measure: str, titles: Mapping[str, str]
) -> style.Chart:
    """A line for one axis, a heat map for two, and one heat map for each point of the others."""
    # The varied names are the user's text, which a chart would read as paths and types.
    named = {f"axis{nth}": titles.get(name) or _title(name) for nth, name in enumerate(axes)}
    table, typed, axes = table.rename(dict(zip(axes, named, strict=True))), axes, list(named)
    # Many measures exist for irregular traces too; those points are marked.
    means = table.group_by(axes, maintain_order=True).agg(
        value=pl.col(measure).mean(),
        error=pl.when(pl.len() > 1)
        .then(pl.col(measure).std() / pl.col(measure).count().sqrt())
        .otherwise(
            pl.col(name).first() if (name := _error_column(measure)) in table.columns else None
        ),
        verdict=pl.col("verdict").fill_null("failed").mode().sort().first(),
    )
    if len(axes) == 1:
        return _sweep_line(means, axes[0], named[axes[0]], measure)
    groups = means.partition_by(axes[2:]) if axes[2:] else [means]
    values = means["value"].drop_nulls().to_list() or [0, 1]
    colour = alt.Color(
        "value:Q",
        title=_title(measure),
        scale=alt.Scale(scheme="viridis", domain=[min(values), max(values)]),
    )
    panels = [
        _heat_map(group, named, colour).properties(
            title=", ".join(
                f"{name} = {group[it][0]}" for name, it in zip(typed[2:], axes[2:], strict=True)
            )
        )
        for group in groups[:_MOST_PANELS]
    ]
    heading = alt.Title(_title(measure), subtitle="○ not rhythmic; blank: no value", anchor="start")
    return style.offline(alt.ConcatChart(concat=panels, columns=3, title=heading))


def _error_column(measure: str) -> str:
    return f"{measure.removesuffix('_h')}_se"


def _sweep_line(means: pl.DataFrame, axis: str, title: str, measure: str) -> alt.LayerChart:
    x = alt.X(f"{axis}:N", title=title, sort=None, axis=alt.Axis(labelAngle=-30))
    if means[axis].dtype.is_numeric():
        low, high = means[axis].to_numpy().min(), means[axis].to_numpy().max()
        wide = low > 0 and high >= 30 * low
        scale = alt.Scale(
            type="log" if wide else "linear", domain=[low, high], nice=False, padding=12
        )
        ticks = style.log_ticks(low, high) if wide else alt.Axis()
        x = alt.X(f"{axis}:Q", title=title, scale=scale, axis=ticks)
    curve = style.with_errors(
        means.cast({"error": pl.Float64}), x, "value", "error", _title(measure)
    )
    flags = pl.when(pl.col("verdict") != "rhythmic").then("verdict")
    return _framed(
        [*_bands(means, x, flags), curve], _title(measure), ["Bars are ± one standard error."]
    )


def _bands(table: pl.DataFrame, x: alt.X, flag: pl.Expr) -> list[alt.Chart]:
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
    bands = style.chart(flagged.with_columns(pl.col("flag").fill_null("")))
    return [
        bands.mark_rule(strokeWidth=min(20, _WIDTH / 2 / table.height)).encode(
            x, colour, opacity=seen
        )
    ]


def _framed(layers: Sequence[Any], title: str, remarks: list[str]) -> alt.LayerChart:
    heading = alt.Title(title, subtitle=remarks, anchor="start")
    return style.offline(alt.LayerChart(layer=layers, width=_WIDTH, height=_HEIGHT, title=heading))


def _heat_map(means: pl.DataFrame, titles: dict[str, str], colour: alt.Color) -> alt.LayerChart:
    axes = list(titles)
    rounded = "isNumber(datum.value) ? format(datum.value, '.4~g') : datum.label"
    labels = alt.Axis(labelOverlap=True, labelAngle=0, labelExpr=rounded)
    cells = style.chart(means).encode(
        alt.X(f"{axes[0]}:O", title=titles[axes[0]], axis=labels),
        alt.Y(f"{axes[1]}:O", title=titles[axes[1]], sort="descending", axis=labels),
    )
    size = min(50, (240 / max(means[axis].n_unique() for axis in axes[:2])) ** 2 / 3)
    flags = cells.transform_filter(alt.datum.verdict != "rhythmic").mark_point(
        color=style.RED, size=size
    )
    tiles = cells.transform_filter("isValid(datum.value)").mark_rect().encode(colour)
    return alt.LayerChart(layer=[tiles, flags], width=340, height=280)


def phase_response_chart(table: pl.DataFrame, period: float, pulse: str) -> style.Chart:
    x = alt.X(
        "phase_h:Q",
        title="Start of the pulse (h after the phosphorylation peak)",
        scale=alt.Scale(domain=[0, period], nice=False),
        axis=style.hour_ticks(0, period),
    )
    curve = style.with_errors(
        table, x, "shift_h", "shift_se", "Phase shift (h; advance is positive)"
    )
    zero = style.chart(pl.DataFrame({"zero": [0]})).mark_rule(color=style.GREY).encode(y="zero:Q")
    stopped = _bands(table, x, pl.when("stopped").then(pl.lit("the pulse stops the rhythm")))
    remarks = [pulse, "Bars are ± one standard error."]
    return _framed([*stopped, zero, curve], "Phase response", remarks)


def entrainment_chart(table: pl.DataFrame, period: float, remark: str) -> style.Chart:
    x = alt.X("day_h:Q", title="Day length (h)", scale=alt.Scale(zero=False, padding=12))
    y_title = "Phosphorylation peak (h after dawn)"
    dusk = style.chart(table.select("day_h", dusk="day_h")).mark_line(
        color=style.GREY, strokeDash=[5, 4]
    )
    layers = [
        *_bands(table, x, pl.when(~pl.col("locked")).then(pl.lit("the clock does not lock"))),
        dusk.encode(x, alt.Y("dusk:Q", title=y_title)),
        style.with_errors(table, x, "peak_after_dawn_h", "peak_after_dawn_se", y_title),
    ]
    remarks = [remark, "Dashed: dusk. Bars are ± one standard error."]
    return _framed(layers, f"Entrainment to {period:g} h cycles", remarks)
