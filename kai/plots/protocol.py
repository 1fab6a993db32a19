"""A protocol on a chart: pulses shaded, lasting changes dashed, and each named above."""

from dataclasses import dataclass
from itertools import pairwise

import altair as alt
import numpy as np
import polars as pl

from kai.model.experiment import Experiment, timeline_of
from kai.model.protocol import Step, held_by, spans
from kai.model.settings import HELD, held_in_words
from kai.plots import style

#: When it begins, when it ends, and what it is.
_Span = tuple[float, float, str]

_MOST_MARKS = 1000
_MOST_CHANGES_NAMED = 3
_LABEL_ROWS = 3
_ROW_PIXELS, _LETTER_PIXELS = 12, 5.6


@dataclass(frozen=True)
class StepMarks:
    #: For every panel, by the words that explain each.
    layers: dict[str, alt.Chart]
    #: For the top panel.
    labels: list[alt.Chart]


def step_marks(trace: pl.DataFrame, experiment: Experiment | None, width: int) -> StepMarks:
    first, last = trace["time_h"].to_numpy().min(), trace["time_h"].to_numpy().max()
    steps = [(step, _label(step)) for step in experiment.protocol] if experiment else []
    occurring = [(*span, label) for step, label in steps for span in spans(step, last)]
    lasting = [span for span in occurring if span[1] == np.inf and span[0] > first]
    pulses = _within([span for span in occurring if span[1] < np.inf], first, last)
    layers, named = {}, []
    if 0 < len(shaded := pulses or _lowered_atp(trace, experiment, first, last)) <= _MOST_MARKS:
        table = pl.DataFrame(
            sorted({span[:2] for span in shaded}),
            {"time_h": pl.Float64, "until": pl.Float64},
            orient="row",
        )
        shade = style.chart(table).mark_rect(color=style.GREY, opacity=0.2)
        meaning = "Shaded: a pulse." if pulses else "Shaded: lowered ATP."
        layers[meaning] = shade.encode(style.time_axis(), alt.X2("until:Q"))
        named += shaded
    if 0 < len(lasting) <= _MOST_MARKS:
        times = pl.DataFrame({"time_h": [span[0] for span in lasting]})
        rule = style.chart(times).mark_rule(strokeDash=[5, 4])
        layers["Dashed: a lasting change."] = rule.encode(style.time_axis())
        named += lasting
    return StepMarks(layers, _labels(named, (last - first) / width) if named else [])


def _label(step: Step) -> str:
    said = [
        *(held_in_words(name, getattr(step, name)) for name in HELD if name in held_by(step)),
        step.dilute > 1 and f"diluted {step.dilute:g}×",
        step.add_kaia and f"+ {step.add_kaia:.4g} µM KaiA dimers",
        step.add_kaib and not step.add_kaib_total and "+ KaiB",
        step.add_kaib_total and f"+ {step.add_kaib_total:.4g} µM KaiB",
    ]
    changed = [
        f"{name} = {value if isinstance(value, str) else format(value, '.4g')}"
        for name, value in step.parameters.items()
    ]
    if len(changed) > _MOST_CHANGES_NAMED:
        changed = [f"{len(changed)} parameters set"]
    return ", ".join([*(each for each in said if isinstance(each, str)), *changed])


def _labels(marked: list[_Span], hours_per_pixel: float) -> list[alt.Chart]:
    """Each in the lowest row with room. A repeat is named again only if its row has room."""
    free_from, row_of, placed = [-np.inf] * _LABEL_ROWS, dict[str, int](), []
    for begins, label in sorted({(span[0], span[2]) for span in marked}):
        length = (len(label) + 1) * _LETTER_PIXELS * hours_per_pixel
        rows = [row_of[label]] if label in row_of else range(_LABEL_ROWS)
        if (row := next((each for each in rows if free_from[each] <= begins), None)) is not None:
            row_of[label], free_from[row] = row, begins + length
            placed.append((float(begins), label, -4 - row * _ROW_PIXELS))
    table = pl.DataFrame(placed, ["time_h", "label", "above"], orient="row")
    text = style.chart(table).mark_text(
        align="left", baseline="bottom", fontSize=10, y=0, dy=alt.expr("datum.above")
    )
    return [text.encode(style.time_axis(), text="label:N")]


def _within(stretches: list[_Span], first: float, last: float) -> list[_Span]:
    return [
        (max(a, first), min(b, last), what) for a, b, what in stretches if b > first and a < last
    ]


def _lowered_atp(
    trace: pl.DataFrame, experiment: Experiment | None, first: float, last: float
) -> list[_Span]:
    if experiment:
        levels = [(time, conditions.atp) for time, conditions in timeline_of(experiment, last)]
    elif "atp" in trace.columns:
        levels = (
            trace.select("time_h", "atp")
            .unique("time_h", maintain_order=True)
            .filter(pl.col("atp").diff().fill_null(1) != 0)
            .rows()
        )
    else:
        return []
    changes = [*levels[:1], *(now for before, now in pairwise(levels) if now[1] != before[1])]
    shown = {
        (a, b): atp for (a, atp), (b, _) in pairwise([*changes, (last, 0)]) if b > max(a, first)
    }
    highest = max(shown.values(), default=0)
    lowered = [(*span, held_in_words("atp", atp)) for span, atp in shown.items() if atp < highest]
    return _within(lowered, first, last)
