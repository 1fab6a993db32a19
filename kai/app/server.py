"""Serving the page on this computer alone."""

import os
import socket
import tempfile
import warnings
from pathlib import Path

import uvicorn
from shiny import App, Inputs, ui

import kai
from kai.app import plate_view, tube_view
from kai.app.background import collect_note
from kai.app.local_only import local_only
from kai.app.results import CommandLine

_MOST_MESSAGE_BYTES = 100_000


def listen(port: int) -> socket.socket:
    """On any free port if it is 0."""
    try:
        return socket.create_server(("127.0.0.1", port))
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise kai.InputError(
            f"Cannot use port {port}: {cause}. Choose another, or leave the port out."
        ) from None


def serve(listener: socket.socket, command_line: CommandLine) -> None:
    """Until Ctrl-C. It takes over the process's warnings and its temporary folder."""
    warnings.simplefilter("always", kai.KaiWarning)
    warnings.showwarning = collect_note
    with tempfile.TemporaryDirectory(prefix="kai-app-", ignore_cleanup_errors=True) as uploads:
        tempfile.tempdir = uploads  # Shiny keeps what is dropped in under this folder.

        def connect(input: Inputs) -> None:
            tube_view.connect(input, command_line)
            plate_view.connect(input, command_line, Path(uploads).resolve())

        config = uvicorn.Config(
            local_only(App(_page(), connect)),
            lifespan="off",
            log_level="critical",
            proxy_headers=False,
            ws_max_size=_MOST_MESSAGE_BYTES,
            timeout_graceful_shutdown=1,
        )
        uvicorn.Server(config).run([listener])


def _page() -> ui.Tag:
    style = Path(__file__).with_name("style.css").read_text("utf-8")
    return ui.page_navbar(
        ui.nav_panel("Design a tube", tube_view.layout()),
        ui.nav_panel("Read a plate", plate_view.layout()),
        ui.nav_spacer(),
        ui.nav_control(ui.span(f"kai {kai.__version__}", class_="navbar-text")),
        title="kai",
        fillable=True,
        padding=0,
        lang="en",
        header=ui.head_content(
            ui.tags.style(ui.HTML(style)), ui.tags.link(rel="icon", href="data:,")
        ),
    )
