"""The `kai` command. Heavy libraries are imported inside the commands, so that help is quick."""

import io
import os
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from kai.cli import (
    compare,
    ctrl_c,
    entrainment,
    export,
    fit,
    output,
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
from kai.errors import FAILURE, KaiError


class _Command(TyperCommand):
    """Names the commands that have a flag which this one lacks."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, args)
        except Exception as error:  # The class of a usage error is private to typer.
            flag = getattr(error, "option_name", None)
            owners = [
                name
                for name, command in ctx.parent.command.commands.items()
                if any(flag in (*each.opts, *each.secondary_opts) for each in command.params)
            ]
            if not owners or self.name in owners:
                raise
            others = ", ".join(f"`kai {name}`" for name in owners)
            ctx.fail(f"`kai {self.name}` has no {flag}. It is a flag of {others}.")
            raise


app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

for module in (
    *(simulate, resume, params, plot, rhythm, sweep, phase_response, entrainment),
    *(compare, fit, score, sensitivity, export, validate, reproduce),
):
    name = module.__name__.rpartition(".")[2].replace("_", "-")
    app.command(name, cls=_Command)(guarded(module.command))


def _show_version(wanted: bool) -> None:
    if wanted:
        from kai._engine import VERSION

        print(f"kai {VERSION}", flush=True)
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
    # Of a closed stream Python makes None. Writing to the first of these fails, as it should.
    sys.stdout = sys.stdout or os.fdopen(os.open(os.devnull, os.O_RDONLY), "w")
    sys.stderr = sys.stderr or os.fdopen(os.open(os.devnull, os.O_WRONLY), "w")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # Not every console has µ and ±.
    try:
        with ctrl_c.ending_the_process(), output.printing():  # Help is printed outside the guard.
            app(prog_name="kai")
    except KaiError as error:
        output.tell(f"Error: {error}")
        sys.exit(FAILURE)
