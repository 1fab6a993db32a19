"""The `kai` command. Heavy libraries are imported inside the commands, so that help is quick."""

import io
import sys
from typing import Annotated

import typer

from kai.cli import (
    compare,
    entrainment,
    fit,
    params,
    phase_response,
    plot,
    reproduce,
    resume,
    rhythm,
    score,
    sensitivity,
    simulate,
    sweep,
    validate,
)
from kai.cli.guard import guarded

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

for module in (
    *(simulate, resume, params, plot, rhythm, sweep, phase_response, entrainment),
    *(compare, fit, score, sensitivity, validate, reproduce),
):
    app.command(module.__name__.rpartition(".")[2].replace("_", "-"))(guarded(module.command))


def _show_version(wanted: bool) -> None:
    if wanted:
        from kai._engine import VERSION

        print(f"kai {VERSION}")
        raise typer.Exit


@app.callback()
def overview(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Simulate the KaiABC circadian clock. Start with: kai simulate --atp 0.5"""


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # Not every console has µ and ±.
    app(prog_name="kai")
