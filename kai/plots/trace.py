"""The chart of a run."""

from functools import partial
from itertools import pairwise

import altair as alt
import numpy as np
import polars as pl

from kai.model.describe import describe
from kai.model.experiment import Experiment, timeline_of
from kai.model.protocol import spans
from kai.plots import style

_Span = tuple[float, float]

_WIDTH = 720
_NUCLEOTIDES = {"ci_atp": "CI", "cii_atp": "CII"}
_KAIA = {"kaia_free": "free", "kaia_cii": "on CII", "kaia_ci": "on CI (sequestered)"}
_KAIB_TITLE = "KaiB per KaiC monomer"
_MOST_MARKS = 1000
#: In a longer run the cycles merge into blocks of colour, so its end is drawn on its own.
_LEGIBLE_HOURS = 1200
_DETAIL_HOURS, _DETAIL_SAMPLES = 240, 40


def trace_chart(trace: pl.DataFrame, experiment: Experiment | None = None) -> style.Chart:
    """Phosphoforms, nucleotides and KaiA against time, with the protocol's steps shaded."""
    marks = _protocol_marks(trace, experiment)
    lines = _subtitle(trace, experiment, marks)
    times = trace["time_h"].to_numpy()
    ending = trace.filter(pl.col("time_h") >= times.max() - _DETAIL_HOURS)
    if np.ptp(times) <= _LEGIBLE_HOURS or ending["time_h"].n_unique() < _DETAIL_SAMPLES:
        return style.stacked(_panels(trace, marks), "KaiC phosphorylation", lines)
    total = {"phosphorylated": style.TOTAL}
    overview = _panel(trace, marks, total, [style.BLACK], "Fraction of monomers", 130)
    first, *rest = _panels(ending, _protocol_marks(ending, experiment))
    panels = [
        overview.properties(title="The whole run"),
        first.properties(title=f"The last {_DETAIL_HOURS} h"),
        *rest,
    ]
    return style.stacked(panels, "KaiC phosphorylation", lines, one_x_axis=False)


def kinds_chart(table: pl.DataFrame, experiment: Experiment) -> style.Chart:
    """The phosphorylation and the bound KaiB of each kind."""
    marks, names = _protocol_marks(table, experiment), table["kind"].unique(maintain_order=True)
    panels = []
    for column, title, height in (
        ("phosphorylated", "Phosphorylated fraction", 230),
        ("kaib_bound", _KAIB_TITLE, 130),
    ):
        parts = [
            style.long_form(table.filter(kind=name), {column: "_"}).with_columns(
                series=pl.lit(name)
            )
            for name in names
        ]
        lines = style.time_lines(pl.concat(parts), style.colours_for(names.to_list()), title, top=1)
        panels.append(alt.LayerChart(layer=[*marks.values(), lines], width=_WIDTH, height=height))
    chart = style.stacked(panels, "Each kind of KaiC", _subtitle(table, experiment, marks))
    chart.resolve = alt.Resolve(scale={"x": "shared"})
    return chart


def _subtitle(
    trace: pl.DataFrame, experiment: Experiment | None, marks: dict[str, alt.Chart]
) -> list[str]:
    lines = describe(experiment) if experiment else []
    if experiment:
        lines[-1] += f" Seed {experiment.seed}."
    if (replicates := trace["replicate"].n_unique()) > 1:
        lines.append(f"Mean of {replicates} replicates; bands are ± one standard deviation.")
    return [*lines, " ".join(marks)] if marks else lines


def _panels(trace: pl.DataFrame, marks: dict[str, alt.Chart]) -> list[alt.LayerChart]:
    panel = partial(_panel, trace, marks)
    panels = [panel(style.FORM_LABELS, [*style.FORM_COLOURS.values()], "Fraction of monomers", 230)]
    if "ci_atp" in trace.columns:
        panels.append(panel(_NUCLEOTIDES, [style.PURPLE, style.SKY], "Pockets with ATP", 110))
    if "kaia_free" in trace.columns and trace.select(pl.sum_horizontal(*_KAIA).max()).item() > 0:
        panels.append(panel(_KAIA, [style.BLACK, style.SKY, style.PURPLE], "Fraction of KaiA", 110))
    if "kaib_bound" in trace.columns and (trace["kaib_bound"] > 0).any():
        panels.append(panel({"kaib_bound": "bound KaiB"}, [style.ORANGE], _KAIB_TITLE, 110))
    return panels


def _panel(
    trace: pl.DataFrame,
    marks: dict[str, alt.Chart],
    labels: dict[str, str],
    colours: list[str],
    title: str,
    height: int,
) -> alt.LayerChart:
    named = dict(zip(labels.values(), colours, strict=True))
    lines = style.time_lines(style.long_form(trace, labels), named, title, top=1)
    return alt.LayerChart(layer=[*marks.values(), lines], width=_WIDTH, height=height)


def _protocol_marks(trace: pl.DataFrame, experiment: Experiment | None) -> dict[str, alt.Chart]:
    """By the words that explain each."""
    first, last = trace["time_h"].to_numpy().min(), trace["time_h"].to_numpy().max()
    steps = experiment.protocol if experiment else ()
    occurring = [span for step in steps for span in spans(step, last)]
    lasting = [begins for begins, ends in occurring if ends == np.inf and begins > first]
    pulses = _within([span for span in occurring if span[1] < np.inf], first, last)
    marks = {}
    if 0 < len(shaded := pulses or _lowered_atp(trace, experiment, first, last)) <= _MOST_MARKS:
        table = pl.DataFrame(shaded, {"time_h": pl.Float64, "until": pl.Float64}, orient="row")
        shade = style.chart(table).mark_rect(color=style.GREY, opacity=0.2)
        meaning = "Shaded: a pulse." if pulses else "Shaded: lowered ATP."
        marks[meaning] = shade.encode(style.time_axis(), alt.X2("until:Q"))
    if 0 < len(lasting) <= _MOST_MARKS:
        rule = style.chart(pl.DataFrame({"time_h": lasting})).mark_rule(strokeDash=[5, 4])
        marks["Dashed: a lasting change."] = rule.encode(style.time_axis())
    return marks


def _within(stretches: list[_Span], first: float, last: float) -> list[_Span]:
    return sorted({(max(a, first), min(b, last)) for a, b in stretches if b > first and a < last})


def _lowered_atp(
    trace: pl.DataFrame, experiment: Experiment | None, first: float, last: float
) -> list[_Span]:
    if experiment:
        changes = timeline_of(experiment, last)
        levels = [(time, conditions.atp) for time, conditions in changes]
    elif "atp" in trace.columns:
        levels = (
            trace.select("time_h", "atp")
            .unique("time_h", maintain_order=True)
            .filter(pl.col("atp").diff().fill_null(1) != 0)
            .rows()
        )
    else:
        return []
    shown = {
        (a, b): atp for (a, atp), (b, _) in pairwise([*levels, (last, 0)]) if b > max(a, first)
    }
    highest = max(shown.values(), default=0)
    return _within([span for span, atp in shown.items() if atp < highest], first, last)
