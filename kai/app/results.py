"""What both views show of a result: notes, a figure, downloads and the command that repeats it.

Shiny escapes every string that is put in a tag, so a user's names stay text.
"""

import asyncio
import base64
import re
import tempfile
from collections.abc import AsyncIterator, Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from shiny import Inputs, reactive, render, ui
from shiny.session import require_active_session

import kai
from kai.app.background import Worker

#: Spells a call as a `kai` command, from the command's name, any file, and keywords.
CommandLine = Callable[..., str]
Save = Callable[[Path], object]
#: For a number that starts empty, which Shiny allows though its type hints do not.
EMPTY: Any = None
#: The browser's font may be wider than the one that the chart was laid out with.
_PADDING = {"left": 5, "top": 5, "bottom": 5, "right": 30}


@dataclass(frozen=True)
class Result:
    command: str
    #: By file name: how to write each download.
    files: dict[str, Save]


def figure_saver(chart: Callable[[], Any]) -> Save:
    return lambda path: kai.save_chart(chart(), path)


def _content_of(name: str, save: Save) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        save(path := Path(folder, name))
        return path.read_bytes()


def picture(chart: Any, description: str) -> ui.Tag:
    """As an image, in which a browser runs nothing. A chart that fails costs only the chart."""
    padded = chart.properties(padding=_PADDING)
    try:
        svg = _content_of("chart.svg", partial(kai.save_chart, padded))
    except kai.KaiError as error:
        return alert(f"The chart cannot be drawn. {error}", "danger")
    return ui.img(
        src=f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}", alt=description
    )


def alert(text: str, kind: str) -> ui.Tag:
    return ui.div(text, class_=f"alert alert-{kind}", role="alert")


def cautions(texts: Iterable[str]) -> ui.TagList:
    return ui.TagList([alert(text, "warning") for text in dict.fromkeys(texts)])


def headline(rhythm: kai.Rhythm, label: str = "") -> ui.Tag:
    """The verdict, and the period with its interval, for each steady stretch."""
    lines = []
    for each in rhythm.stretches or [rhythm]:
        hours = f"From {each.from_h:g} to {each.to_h:g} h: " if rhythm.stretches else ""
        verdict, details = each.verdict.capitalize(), f"{each.reason[0].upper()}{each.reason[1:]}"
        if each.period_h is not None:
            verdict += f", period {each.period_h:.2f} h"
            interval = f"95% interval {each.period_low:.2f} to {each.period_high:.2f} h."
            details = f"{interval} {details}"
        lines.append(ui.p(ui.strong(label, hours, verdict), ". ", ui.span(details)))
    return ui.div(*lines, class_="headline")


def footer(result: Result, *others: ui.TagChild) -> ui.TagList:
    buttons = [ui.download_button(_button_id(name), name, icon="↓ ") for name in result.files]
    return ui.TagList(
        ui.div(*others, *buttons, class_="buttons"),
        command_box(result.command, "The same result from a terminal:"),
    )


def command_box(command: str, label: str) -> ui.TagList:
    # Each word is a span, so that no line breaks at the hyphen of a flag.
    words = [ui.span(word) for word in re.findall(r"\S+\s*", command)]
    return ui.TagList(ui.p(label, class_="hint"), ui.pre(*words, class_="command"))


def progress_area(name: str) -> ui.Tag:
    """A bar and a button that stops the work. They appear only while it is going on."""
    stop = ui.input_action_link(f"{name}_stop", "Stop")
    return ui.div(ui.output_ui(f"{name}_progress"), stop, class_="working")


def connect_worker(input: Inputs, worker: Worker[Any], name: str, files: Iterable[str]) -> None:
    """To its `progress_area`, and to the buttons of the `files` that its `Result` may offer."""
    output = require_active_session(None).output

    @output(id=f"{name}_progress", suspend_when_hidden=False)
    @render.ui
    def _bar() -> ui.Tag | None:
        fraction = worker.fraction()
        return None if fraction is None else ui.tags.progress(value=f"{fraction:.2f}")

    reactive.effect(reactive.event(input[f"{name}_stop"])(worker.stop))

    async def download(file: str) -> AsyncIterator[bytes]:
        if result := worker.result():
            yield await asyncio.to_thread(_content_of, file, result.files[file])

    for file in files:

        @output(id=_button_id(file))
        @render.download_button(filename=file)
        def _file(file: str = file) -> AsyncIterator[bytes]:
            return download(file)


def _button_id(file: str) -> str:
    return file.replace(".", "_")
