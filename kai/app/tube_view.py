"""The view "Design a tube": a run that follows the controls, a pinned one, and a sweep."""

import textwrap
import zlib
from dataclasses import dataclass
from functools import partial

import altair as alt
import polars as pl
from shiny import Inputs, reactive, render, ui

import kai
from kai.app import results, tube_controls
from kai.app.background import Progress, Worker
from kai.app.results import CommandLine, Result
from kai.app.tube_controls import Controls

_MOST_SWEPT = 12
_SWEEP_WORKERS = 2
#: By setting: its label, and the values to begin with.
_SWEEPS = {
    "kaia": ("KaiA (µM of monomers)", "0.6, 1.2, 1.8, 2.4, 3, 3.6"),
    "kaib_total": ("KaiB (µM of monomers)", "0.9, 1.75, 3.5, 7, 10.5, 14"),
    "kaic": ("KaiC (µM of monomers)", "1.75, 2.5, 3.5, 5, 7"),
    "atp": ("ATP (a fraction)", "0.2, 0.4, 0.6, 0.8, 1"),
    "doubling_time": ("Doubling time (h)", "8, 12, 18, 24, 48"),
}
_SHARES, _MULTIPLES = "0, 0.1, 0.2, 0.3, 0.4, 0.5", "0.5x, 0.7x, 1x, 1.4x, 2x"


@dataclass(frozen=True)
class _Simulated(Result):
    run: kai.Run
    rhythm: kai.Rhythm
    cautions: list[str]
    content: ui.TagList


@dataclass(frozen=True)
class _Swept(Result):
    controls: Controls
    content: ui.TagList


def layout() -> ui.CardItem:
    sweep_controls = ui.div(
        ui.input_select("swept", "Vary", {name: it[0] for name, it in _SWEEPS.items()}),
        ui.input_text("swept_values", "Through these values", _SWEEPS["kaia"][1]),
        ui.input_action_button("sweep", "Sweep", class_="btn-primary"),
        class_="controls sweep",
    )
    return ui.layout_sidebar(
        tube_controls.sidebar(),
        ui.div(results.progress_area("run"), ui.output_ui("run"), class_="result"),
        ui.h2("How does the period depend on a setting?"),
        sweep_controls,
        ui.output_ui("sweep_is_old"),
        ui.div(results.progress_area("sweep"), ui.output_ui("sweep_result"), class_="result"),
        fillable=False,
        border=False,
    )


def connect(input: Inputs, command_line: CommandLine) -> None:
    runs, sweeps = Worker[_Simulated](), Worker[_Swept]()
    pinned = reactive.Value[_Simulated | None](None)
    results.connect_worker(input, runs, "run", ["trace.csv", "trace.png"])
    results.connect_worker(input, sweeps, "sweep", ["sweep.csv", "sweep.png"])

    @render.ui
    @reactive.event(input.rates, ignore_none=False)
    def multiples() -> list[ui.Tag]:
        return [
            tube_controls.multiple_control(rate, tube_controls.multiple_of(input, rate))
            for rate in tube_controls.chosen_rates(input)
        ]

    @reactive.effect
    def _simulate_on_any_change() -> None:
        runs.start(partial(_simulated, tube_controls.controls_in(input), pinned(), command_line))

    @reactive.effect
    @reactive.event(input.pin)
    def _pin() -> None:
        pinned.set(runs.result())

    @reactive.effect
    @reactive.event(input.unpin)
    def _unpin() -> None:
        pinned.set(None)

    @reactive.calc
    def sweepable() -> dict[str, tuple[str, str]]:
        share = {input.mutant(): (f"Share of {input.mutant()} (a fraction)", _SHARES)}
        rates = {rate: (f"{rate} (multiples)", _MULTIPLES) for rate in tube_controls.RATES}
        return _SWEEPS | (share if input.mutant() in tube_controls.MUTANTS else {}) | rates

    @reactive.effect
    @reactive.event(sweepable)
    def _offer_sweeps() -> None:
        labels = {name: label for name, (label, _) in sweepable().items()}
        selected = input.swept() if input.swept() in labels else "kaia"
        ui.update_select("swept", choices=labels, selected=selected)

    @reactive.effect
    @reactive.event(input.swept)
    def _suggest_values() -> None:
        ui.update_text("swept_values", value=sweepable().get(input.swept(), ("", ""))[1])

    @reactive.effect
    @reactive.event(input.sweep)
    def _sweep() -> None:
        if (name := input.swept()) in sweepable():
            values, controls = input.swept_values(), tube_controls.controls_in(input)
            sweeps.start(partial(_swept, name, values, controls, command_line))

    @render.ui
    def run() -> ui.TagChild:
        return _content_of(runs)

    @render.ui
    def sweep_is_old() -> ui.TagChild:
        if (swept := sweeps.result()) and swept.controls != tube_controls.controls_in(input):
            return results.alert("This sweep is of earlier settings. Click Sweep again.", "warning")
        return None

    @render.ui
    def sweep_result() -> ui.TagChild:
        return _content_of(sweeps)


def _content_of(worker: Worker[_Simulated] | Worker[_Swept]) -> ui.TagChild:
    if (job := worker.finished()) is None:
        return None
    if job.result is None:
        return results.alert(str(job.error), "danger")
    return ui.TagList(results.cautions(job.notes), job.result.content)


def _simulated(
    controls: Controls,
    pinned: _Simulated | None,
    command_line: CommandLine,
    progress: Progress,
) -> _Simulated:
    settings = controls.checked()
    run = kai.simulate(progress=progress, **settings)
    rhythm, command = run.rhythm(), command_line("simulate", **settings | {"seed": run.seed})
    progress(1)
    chart = (
        _overlay(run, command, pinned)
        if pinned
        else run.plot(columns=["phosphorylated", "kaib_bound"])
    )
    files = {"trace.csv": run.save, "trace.png": results.figure_saver(lambda: chart)}
    noise = [
        f"Counting noise may have decided this result. To rule that out, use {enough:,} hexamers."
        for enough in [rhythm.enough_hexamers]
        if enough
    ]
    cautions = [*noise, *run.known_failures()]
    buttons = [ui.input_action_button("pin", "Pin this run", class_="btn-primary")]
    if pinned:
        buttons.append(ui.input_action_button("unpin", "Unpin"))
    content = ui.TagList(
        results.headline(rhythm),
        results.headline(pinned.rhythm, "Pinned: ") if pinned else None,
        results.cautions(cautions),
        results.cautions(f"Pinned: {it}" for it in pinned.cautions) if pinned else None,
        results.picture(chart, "The phosphorylation of KaiC against time"),
        results.footer(Result(command, files), *buttons),
        ui.tags.details(ui.tags.summary("All the measures"), ui.pre(str(rhythm))),
    )
    return _Simulated(command, files, run, rhythm, cautions, content)


def _overlay(run: kai.Run, command: str, pinned: _Simulated) -> alt.Chart:
    runs = {"this run": (run, command), "pinned": (pinned.run, pinned.command)}
    lines = pl.concat(
        each.trace.select("time_h", "phosphorylated", run=pl.lit(name))
        for name, (each, _) in runs.items()
    )
    recipes = [
        line for name, (_, it) in runs.items() for line in textwrap.wrap(f"{name}: {it}", 135)
    ]
    chart: alt.Chart = (
        alt.Chart(
            alt.InlineData(lines.write_csv(), alt.CsvDataFormat(type="csv")),
            title=alt.Title("KaiC phosphorylation", subtitle=recipes, anchor="start"),
            width=720,
            height=300,
        )
        .mark_line(strokeWidth=1.5)
        .encode(
            alt.X("time_h:Q", title="Time (h)", axis={"values": list(range(0, 481, 24))}),
            alt.Y("phosphorylated:Q", title="Fraction of monomers", scale={"domain": [0, 1]}),
            alt.Color(
                "run:N", title=None, scale={"domain": list(runs), "range": ["black", "#E69F00"]}
            ),
        )
    )
    return chart


def _swept(
    name: str, text: str, controls: Controls, command_line: CommandLine, progress: Progress
) -> _Swept:
    values = text.replace(",", " ").split()
    if len(values) > _MOST_SWEPT:
        raise kai.InputError(f"The page sweeps at most {_MOST_SWEPT} values. Leave some out.")
    settings, remarks = controls.checked(), []
    if name in tube_controls.RATES:
        values = [f"{each.lower().removesuffix('x')}x" for each in values]
        usual = getattr(kai.Experiment(model=settings["model"]).parameters, name)
        remarks.append(f"The axis shows the rate itself. The model's own value, 1x, is {usual:g}.")
    if "protocol" in settings and "every" not in settings["protocol"]:
        remarks.append("Each period is the one after the step in ATP.")
    settings.pop(name, None)
    settings["parameters"].pop(name, None)
    sweep = kai.sweep({name: values}, progress=progress, workers=_SWEEP_WORKERS, **settings)
    settings |= {"seed": sweep.experiment.seed}
    command = command_line("sweep", vary={name: ",".join(values)}, **settings)
    # A folder holds one sweep, so each command names its own.
    command += f" --out sweep-{zlib.crc32(command.encode()):08x}"
    files = {"sweep.csv": sweep.save, "sweep.png": results.figure_saver(sweep.plot)}
    content = ui.TagList(
        results.cautions(sweep.known_failures()),
        results.picture(sweep.plot(), f"The period against {name}"),
        ui.p(" ".join(remarks), class_="hint"),
        results.footer(Result(command, files)),
    )
    return _Swept(command, files, controls, content)
