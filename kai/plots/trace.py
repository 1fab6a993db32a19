"""The chart of a run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import altair as alt
import numpy as np
import polars as pl

from kai.errors import InputError, unknown_name
from kai.model.describe import describe
from kai.model.experiment import Experiment
from kai.plots import style
from kai.plots.protocol import StepMarks, step_marks

_WIDTH, _TALL, _LOW = 720, 230, 110
#: In a longer run the cycles merge into blocks of colour, so its end is drawn on its own.
_LEGIBLE_HOURS = 1200
_DETAIL_HOURS, _DETAIL_SAMPLES = 240, 40


@dataclass(frozen=True)
class _Panel:
    """Columns that share a unit, each with its label and colour."""

    title: str
    lines: Mapping[str, tuple[str, str]]
    top: float | None = 1

    def of(self, columns: Sequence[str]) -> "_Panel":
        return replace(self, lines={it: line for it, line in self.lines.items() if it in columns})


_FORMS = _Panel(
    "Fraction of monomers",
    {name: (label, style.FORM_COLOURS[label]) for name, label in style.FORM_LABELS.items()},
)
_POCKETS = _Panel(
    "Pockets with ATP", {"ci_atp": ("CI", style.PURPLE), "cii_atp": ("CII", style.SKY)}
)
_KAIA = _Panel(
    "Fraction of KaiA",
    {
        "kaia_free": ("free", style.BLACK),
        "kaia_cii": ("on CII", style.SKY),
        "kaia_ci": ("on CI (sequestered)", style.PURPLE),
    },
)
_KAIB = _Panel("KaiB per KaiC monomer", {"kaib_bound": ("bound KaiB", style.ORANGE)})
_PANELS = (
    *(_FORMS, _POCKETS, _KAIA, _KAIB),
    _Panel(
        "Fraction of hexamers",
        {"active": ("active", style.BLACK), "kaib_ring": ("with a KaiB ring", style.ORANGE)},
    ),
    _Panel(
        "ATP used per monomer",
        {"ci_hydrolysed": ("by CI", style.PURPLE), "cii_hydrolysed": ("by CII", style.SKY)},
        top=None,
    ),
    _Panel("ATP fraction", {"atp": ("in the bulk", style.GREY)}),
)


def trace_chart(
    trace: pl.DataFrame, experiment: Experiment | None = None, columns: Sequence[str] | None = None
) -> style.Chart:
    """Phosphoforms, nucleotides and KaiA against time, or just `columns`; with the protocol."""
    panels = _usual(trace) if columns is None else _chosen(trace, columns)
    title = "KaiC phosphorylation" if panels[0].title == _FORMS.title else "The tube over time"
    marks = step_marks(trace, experiment, _WIDTH)
    lines = _subtitle(trace, experiment, marks)
    times = trace["time_h"].to_numpy()
    ending = trace.filter(pl.col("time_h") >= times.max() - _DETAIL_HOURS)
    if np.ptp(times) <= _LEGIBLE_HOURS or ending["time_h"].n_unique() < _DETAIL_SAMPLES:
        return style.stacked(_drawn(trace, panels, marks), title, lines)
    leading = panels[0].of(list(panels[0].lines)[:1])
    (overview,) = _drawn(trace, [leading], marks, 130)
    first, *rest = _drawn(ending, panels, step_marks(ending, experiment, _WIDTH))
    drawn = [
        overview.properties(title="The whole run"),
        first.properties(title=f"The last {_DETAIL_HOURS} h"),
        *rest,
    ]
    return style.stacked(drawn, title, lines, one_x_axis=False)


def kinds_chart(
    table: pl.DataFrame, experiment: Experiment, columns: Sequence[str] | None = None
) -> style.Chart:
    """The phosphorylation and the bound KaiB of each kind, or a panel for each of `columns`."""
    marks = step_marks(table, experiment, _WIDTH)
    names = table["kind"].unique(maintain_order=True).to_list()
    charts = []
    for panel in _chosen(table, ["phosphorylated", "kaib_bound"] if columns is None else columns):
        for column, (label, _) in panel.lines.items():
            parts = [
                style.long_form(table.filter(kind=name), {column: "_"}).with_columns(
                    series=pl.lit(name)
                )
                for name in names
            ]
            plain = {"phosphorylated": "Phosphorylated fraction", "kaib_bound": panel.title}
            title = plain.get(column, f"{panel.title}: {label}")
            colours = style.colours_for(names)
            charts.append(style.time_lines(pl.concat(parts), colours, title, top=panel.top))
    marked = _marked(charts, marks, _TALL, 130 if columns is None else _TALL)
    subtitle = _subtitle(table, experiment, marks)
    return style.stacked(marked, "Each kind of KaiC", subtitle, one_legend=True)


def _usual(trace: pl.DataFrame) -> list[_Panel]:
    """Without those that the trace lacks, or in which nothing is there."""
    present = [panel.of(trace.columns) for panel in (_POCKETS, _KAIA, _KAIB)]
    return [_FORMS.of(trace.columns)] + [
        panel for panel in present if any((trace[column] > 0).any() for column in panel.lines)
    ]


def _chosen(trace: pl.DataFrame, columns: Sequence[str]) -> list[_Panel]:
    wanted = [columns] if isinstance(columns, str) else list(columns)
    known = [column for panel in _PANELS for column in panel.lines if column in trace.columns]
    if not wanted:
        raise InputError(f"Name a column to draw. Choose from: {', '.join(known)}.")
    for column in wanted:
        if column not in known:
            raise unknown_name("column", column, known)
    return [chosen for panel in _PANELS if (chosen := panel.of(wanted)).lines]


def _subtitle(trace: pl.DataFrame, experiment: Experiment | None, marks: StepMarks) -> list[str]:
    lines = describe(experiment) if experiment else []
    if experiment:
        lines[-1] += f" Seed {experiment.seed}."
    if (replicates := trace["replicate"].n_unique()) > 1:
        lines.append(f"Mean of {replicates} replicates; bands are ± one standard deviation.")
    return [*lines, " ".join(marks.layers)] if marks.layers else lines


def _drawn(
    trace: pl.DataFrame, panels: Sequence[_Panel], marks: StepMarks, height: int = _TALL
) -> list[alt.LayerChart]:
    charts = []
    for panel in panels:
        lines = style.long_form(trace, {name: label for name, (label, _) in panel.lines.items()})
        colours = dict(panel.lines.values())
        charts.append(style.time_lines(lines, colours, panel.title, top=panel.top))
    return _marked(charts, marks, height, _LOW)


def _marked(
    charts: Sequence[alt.LayerChart], marks: StepMarks, first_height: int, height: int
) -> list[alt.LayerChart]:
    for nth, chart in enumerate(charts):
        # In place, as altair would copy every layer of a chart that is put inside another.
        chart.layer = [*marks.layers.values(), *chart.layer, *([] if nth else marks.labels)]
        chart.width, chart.height = _WIDTH, height if nth else first_height
    return list(charts)
