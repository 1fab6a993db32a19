"""Charts of sweeps, phase responses, entrainment and comparisons with data."""

from collections.abc import Sequence

import altair as alt
import polars as pl

from kai.model.parameters import DECLARATIONS, NAMES_OF_KEY
from kai.plots import style

_TITLES = {
    "atp": "ATP fraction",
    "kaia": "KaiA (µM of dimers)",
    "kaic": "KaiC (µM of hexamers)",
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


def _title(name: str) -> str:
    declared = DECLARATIONS.get(NAMES_OF_KEY.get(name, (name,))[0])
    return f"{name} ({declared.unit})" if declared and declared.unit else _TITLES.get(name, name)


def sweep_chart(table: pl.DataFrame, axes: Sequence[str], measure: str) -> style.Chart:
    """A line for one axis, a heat map for two, and one heat map for each point of the others."""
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
        return _sweep_line(means, axes[0], measure)
    groups = means.partition_by(axes[2:]) if axes[2:] else [means]
    values = means["value"].drop_nulls().to_list() or [0, 1]
    colour = alt.Color(
        "value:Q",
        title=_title(measure),
        scale=alt.Scale(scheme="viridis", domain=[min(values), max(values)]),
    )
    panels = [
        _heat_map(group, axes, colour).properties(
            title=", ".join(f"{axis} = {group[axis][0]}" for axis in axes[2:])
        )
        for group in groups[:_MOST_PANELS]
    ]
    heading = alt.Title(_title(measure), subtitle="○ not rhythmic; blank: no value", anchor="start")
    return alt.ConcatChart(concat=panels, columns=3, title=heading)


def _error_column(measure: str) -> str:
    return f"{measure.removesuffix('_h')}_se"


def _sweep_line(means: pl.DataFrame, axis: str, measure: str) -> alt.LayerChart:
    x = alt.X(f"{axis}:N", title=_title(axis), sort=None, axis=alt.Axis(labelAngle=-30))
    if means[axis].dtype.is_numeric():
        low, high = means[axis].to_numpy().min(), means[axis].to_numpy().max()
        wide = low > 0 and high >= 30 * low
        scale = alt.Scale(
            type="log" if wide else "linear", domain=[low, high], nice=False, padding=12
        )
        x = alt.X(f"{axis}:Q", title=_title(axis), scale=scale)
    layers: list[alt.Chart | alt.LayerChart] = [
        style.with_errors(means.cast({"error": pl.Float64}), x, "value", "error", _title(measure))
    ]
    if (flagged := means.filter(pl.col("verdict") != "rhythmic")).height:
        marks = style.chart(flagged).mark_point(color=style.RED, size=60, opacity=1)
        layers.append(
            marks.encode(x, alt.Shape("verdict:N", title="Not rhythmic"), y=alt.value(10))
        )
    heading = alt.Title(_title(measure), subtitle="Bars are ± one standard error.", anchor="start")
    return alt.LayerChart(layer=layers, width=460, height=280, title=heading)


def _heat_map(means: pl.DataFrame, axes: Sequence[str], colour: alt.Color) -> alt.LayerChart:
    rounded = "isNumber(datum.value) ? format(datum.value, '.4~g') : datum.label"
    labels = alt.Axis(labelOverlap=True, labelAngle=0, labelExpr=rounded)
    cells = style.chart(means).encode(
        alt.X(f"{axes[0]}:O", title=_title(axes[0]), axis=labels),
        alt.Y(f"{axes[1]}:O", title=_title(axes[1]), sort="descending", axis=labels),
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
    )
    curve = style.with_errors(
        table, x, "shift_h", "shift_se", "Phase shift (h; advance is positive)"
    )
    layers = [
        style.chart(pl.DataFrame({"zero": [0]})).mark_rule(color=style.GREY).encode(y="zero:Q"),
        curve,
    ]
    remarks = [pulse, "Bars are ± one standard error."]
    if (stopped := table.filter("stopped")).height:
        layers.append(
            style.chart(stopped)
            .mark_text(text="×", size=20, color=style.RED)
            .encode(x, y=alt.value(12))
        )
        remarks.append("×: the pulse stops the rhythm.")
    heading = alt.Title("Phase response", subtitle=remarks, anchor="start")
    return alt.LayerChart(layer=layers, width=480, height=280, title=heading)


def entrainment_chart(table: pl.DataFrame, period: float, remark: str) -> style.Chart:
    x = alt.X("day_h:Q", title="Day length (h)", scale=alt.Scale(zero=False, padding=12))
    y_title = "Phosphorylation peak (h after dawn)"
    dusk = style.chart(table.select("day_h", dusk="day_h")).mark_line(
        color=style.GREY, strokeDash=[5, 4]
    )
    layers = [
        dusk.encode(x, alt.Y("dusk:Q", title=y_title)),
        style.with_errors(table, x, "peak_after_dawn_h", "peak_after_dawn_se", y_title),
    ]
    remarks = [remark, "Dashed: dusk. Bars are ± one standard error."]
    if (free := table.filter(~pl.col("locked"))).height:
        layers.append(
            style.chart(free)
            .mark_text(text="×", size=20, color=style.RED)
            .encode(x, y=alt.value(12))
        )
        remarks.append("×: the clock does not lock.")
    heading = alt.Title(f"Entrainment to {period:g} h cycles", subtitle=remarks, anchor="start")
    return alt.LayerChart(layer=layers, width=480, height=280, title=heading)


def comparison_chart(residuals: pl.DataFrame, curves: pl.DataFrame, error: float) -> style.Chart:
    """For each reaction, the measurements over the simulation, and the residuals beneath."""
    labels = {
        name: label for name, label in style.FORM_LABELS.items() if name in residuals["quantity"]
    }
    colour = style.colour_by(
        "series", {label: style.FORM_COLOURS[label] for label in labels.values()}
    )
    points = residuals.with_columns(series=pl.col("quantity").replace(labels))
    reach = max(0.05, points.select(pl.col("residual").abs().max()).item())
    fraction = alt.Scale(domain=[0, 1])
    panels = []
    parts = points.partition_by("reaction")
    for part in parts[:_MOST_PANELS]:
        name = part["reaction"][0]
        lines = style.thinned(style.long_form(curves.filter(reaction=name), labels))
        x = alt.X(
            "time_h:Q",
            title="Time (h)",
            scale=alt.Scale(domain=lines["time_h"].sort().gather([0, -1]).to_list(), nice=False),
        )
        dots = style.chart(part.drop("reaction")).mark_circle(size=22, opacity=1).encode(x, colour)
        simulated = (
            style.chart(lines.drop("low", "high"))
            .mark_line(strokeWidth=1.3)
            .encode(x.title(None), colour)
        )
        overlay = alt.LayerChart(
            layer=[
                simulated.encode(alt.Y("value:Q", title="Fraction", scale=fraction)),
                dots.encode(x.title(None), alt.Y("measured:Q", title="Fraction", scale=fraction)),
            ],
            width=210,
            height=140,
            title=alt.Title(name, limit=210),
        )
        beneath = dots.encode(
            alt.Y("residual:Q", title="Residual", scale=alt.Scale(domain=[-reach, reach]))
        )
        panels.append(
            alt.VConcatChart(vconcat=[overlay, beneath.properties(width=210, height=45)], spacing=4)
        )
    remarks = [
        "Points: measured. Lines: simulated. Residual: measured − simulated, root mean "
        f"square {error:.3f}."
    ]
    if len(parts) > _MOST_PANELS:
        remarks.append(f"The first {_MOST_PANELS} of {len(parts)} reactions.")
    heading = alt.Title("Measured and simulated phosphorylation", subtitle=remarks, anchor="start")
    return alt.ConcatChart(concat=panels, columns=4, title=heading)
