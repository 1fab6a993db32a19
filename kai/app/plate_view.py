"""The view "Read a plate": a file, how it was read, and the rhythm of each well."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from shiny import Inputs, reactive, render, ui

import kai
from kai.app import EXAMPLE_MAP, EXAMPLE_PLATE, plate_grid, results
from kai.app.background import Progress, Worker
from kai.app.results import CommandLine, Result

_TEXT_CONTROLS = {"sheet": "Sheet", "block": "Block: a title or number", "time": "Column of times"}
_HOURS = ("transient", "until")
_TIME_UNITS = {"": "As headed", "s": "seconds", "min": "minutes", "h": "hours", "d": "days"}
_ANALYSIS_WORKERS = 2
_FOR_A_FILE = "Run it in the folder that holds your file."
_FOR_THE_EXAMPLE = "First run `kai examples`, which writes the files that this command needs."


class _File(NamedTuple):
    #: As the user knows it, and where its copy lies.
    name: str
    path: Path


_EXAMPLE = [_File(f"examples/{each.name}", each) for each in (EXAMPLE_PLATE, EXAMPLE_MAP)]


@dataclass(frozen=True)
class _Request:
    """The files, and what the controls say about reading them."""

    data: _File
    plate_map: _File | None
    how: dict[str, Any]
    #: The transient, and the last hour that counts.
    hours: dict[str, Any]

    @property
    def files(self) -> list[_File]:
        return [each for each in (self.data, self.plate_map) if each]

    @property
    def title(self) -> str:
        name = "An example, simulated" if self.data in _EXAMPLE else self.data.name
        return f"{name}, with the map {self.plate_map.name}" if self.plate_map else name

    def command(self, command_line: CommandLine) -> str:
        keywords = {"map": self.plate_map and self.plate_map.name, **self.how}
        return command_line("rhythm", self.data.name, **keywords, **self.hours)


@dataclass(frozen=True)
class _Analysed(Result):
    name: str
    rhythms: kai.Rhythms


def layout() -> ui.CardItem:
    texts = [
        ui.input_text(name, label, placeholder="Found by kai", update_on="blur")
        for name, label in _TEXT_CONTROLS.items()
    ]
    sidebar = ui.sidebar(
        ui.output_ui("data_box"),
        ui.output_ui("map_box"),
        ui.p("CSV, TSV or a workbook. A map has the columns well and condition.", class_="hint"),
        ui.div(
            ui.input_action_button("example", "Show an example"),
            ui.input_action_button("forget_map", "Use no map"),
            class_="buttons",
        ),
        ui.h2("If kai read it wrongly"),
        *texts,
        ui.input_select("time_unit", "Unit of the times", _TIME_UNITS),
        ui.input_numeric("transient", "Leave out the hours up to", results.EMPTY, min=0),
        ui.p("If this is empty, kai finds a start-up cycle and leaves it out.", class_="hint"),
        ui.input_numeric("until", "Leave out the hours after", results.EMPTY, min=0),
        width=340,
        gap=6,
    )
    main = ui.div(results.progress_area("plate"), ui.output_ui("plate"), class_="result")
    return ui.layout_sidebar(sidebar, main, fillable=False, border=False)


def connect(input: Inputs, command_line: CommandLine, uploads: Path) -> None:
    plates, wells = Worker[_Analysed](), Worker[ui.TagList]()
    data, plate_map = reactive.Value[_File | None](None), reactive.Value[_File | None](None)
    results.connect_worker(input, plates, "plate", ["wells.csv", "conditions.csv", "plate.png"])

    # A box is drawn afresh when its file goes out of use, so that it no longer names that file.
    @render.ui
    @reactive.event(input.example, ignore_none=False)
    def data_box() -> ui.Tag:
        return ui.input_file("data", "The instrument's file", placeholder="or drop it here")

    @render.ui
    @reactive.event(input.example, input.forget_map, ignore_none=False)
    def map_box() -> ui.Tag:
        return ui.input_file("map", "A map of the plate (optional)", placeholder="or drop it here")

    @reactive.effect
    @reactive.event(input.data)
    def _take_data() -> None:
        _clear_how_to_read()
        if plate_map() in _EXAMPLE:
            plate_map.set(None)
        data.set(_dropped(input.data()))

    @reactive.effect
    @reactive.event(input.map)
    def _take_map() -> None:
        plate_map.set(_dropped(input.map()))

    @reactive.effect
    @reactive.event(input.forget_map)
    def _forget_map() -> None:
        plate_map.set(None)

    @reactive.effect
    @reactive.event(input.example)
    def _take_example() -> None:
        _clear_how_to_read()
        data.set(_EXAMPLE[0])
        plate_map.set(_EXAMPLE[1])

    @reactive.calc
    def request() -> _Request | None:
        how = {name: input[name]().strip() or None for name in (*_TEXT_CONTROLS, "time_unit")}
        hours = {name: input[name]() for name in _HOURS}
        return _Request(file, plate_map(), how, hours) if (file := data()) else None

    @reactive.effect
    def _analyse_on_any_change() -> None:
        if asked := request():
            plates.start(partial(_analysed, asked, command_line, uploads))

    @reactive.effect
    def _draw_the_chosen_well() -> None:
        if (analysed := plates.result()) and (name := input.well()) in analysed.rhythms:
            wells.start(lambda _: _well(analysed, name))

    @render.ui
    def plate() -> ui.TagChild:
        if (job := plates.finished()) is None:
            return ui.p(
                "Drop in a plate reader's file or a table of gels, or click Show an example."
            )
        with reactive.isolate():
            asked, chosen = request(), input.well() if input.well.is_set() else None
        assert asked
        files = asked.files
        notes = [ui.tags.li(_by_own_names(it, files)) for it in dict.fromkeys(job.notes)]
        how_read = ui.tags.details(
            ui.tags.summary("How it was read"), ui.tags.ul(*notes), open=True
        )
        if job.result is None:
            error = results.alert(_by_own_names(str(job.error), files), "danger")
            as_typed = results.command_box(asked.command(command_line), "To add a flag, copy this:")
            return ui.TagList(error, how_read if notes else None, as_typed)
        rhythms = job.result.rhythms
        return ui.TagList(
            ui.h2(asked.title),
            how_read,
            plate_grid.grid(rhythms, chosen),
            ui.output_ui("chosen_well"),
            plate_grid.conditions_table(rhythms.by_condition()) if rhythms.conditions else None,
            results.footer(job.result),
            ui.p(_FOR_THE_EXAMPLE if _EXAMPLE[0] in files else _FOR_A_FILE, class_="hint"),
        )

    @render.ui
    def chosen_well() -> ui.TagChild:
        if (job := wells.finished()) is None:
            return None
        return job.result or results.alert(str(job.error), "danger")


def _clear_how_to_read() -> None:
    """What suited one file would silently misread the next."""
    for name in (*_TEXT_CONTROLS, *_HOURS):
        ui.update_text(name, value="")  # `update_numeric` cannot empty a box.
    ui.update_select("time_unit", selected="")


def _dropped(files: list[dict[str, Any]]) -> _File:
    return _File(str(files[0]["name"]), Path(files[0]["datapath"]).resolve())


def _by_own_names(message: str, files: list[_File]) -> str:
    for each in files:
        message = message.replace(str(each.path), each.name)
    return message


def _analysed(
    asked: _Request, command_line: CommandLine, uploads: Path, progress: Progress
) -> _Analysed:
    data, plate_map = asked.data, asked.plate_map
    for file in asked.files:
        # The browser says where an upload lies, and could name any file on this computer.
        if file not in _EXAMPLE and not file.path.is_relative_to(uploads):
            raise kai.InputError("That upload was lost. Drop the file in again.")
    _refuse_a_run(data, command_line)
    read = kai.read_measurements(
        data.path, map=plate_map and plate_map.path, guess_signals=True, **asked.how
    )
    rhythms = read.rhythm(**asked.hours, workers=_ANALYSIS_WORKERS, progress=progress)
    files: dict[str, results.Save] = {"wells.csv": rhythms.save}
    if rhythms.conditions:
        files["conditions.csv"] = partial(rhythms.save, by_condition=True)
    files["plate.png"] = results.figure_saver(partial(rhythms.plot, title=data.name))
    return _Analysed(asked.command(command_line), files, data.name, rhythms)


def _refuse_a_run(data: _File, command_line: CommandLine) -> None:
    """`kai rhythm` treats a run in another way than a plate, so their numbers would differ."""
    with data.path.open("rb") as file:
        has_a_runs_columns = b"ci_hydrolysed" in file.read(1000)
    if has_a_runs_columns or data.name.lower().endswith((".parquet", ".dat")):
        raise kai.InputError(
            f"{data.name} looks like a simulated run, and not a plate. For its rhythm, run: "
            + command_line("rhythm", data.name)
        )


def _well(analysed: _Analysed, name: str) -> ui.TagList:
    rhythms = analysed.rhythms
    label = f"{name} ({rhythms.conditions[name]}): " if rhythms.conditions else f"{name}: "
    return ui.TagList(
        results.headline(rhythms[name], label),
        results.picture(rhythms.plot(name, title=analysed.name), f"The readings and fit of {name}"),
        ui.tags.details(ui.tags.summary("All the measures"), ui.pre(str(rhythms[name]))),
    )
