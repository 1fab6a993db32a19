"""The `kai` command. Heavy libraries are imported inside the commands, so that help is quick."""

import importlib
import io
import os
import sys
from collections.abc import Sequence
from typing import Annotated, Any, cast

import typer
from typer.core import TyperCommand

from kai.cli import output
from kai.cli.command_wrapper import guarded
from kai.errors import FAILURE, KaiError
from kai.messages import flag_words
from kai.model.settings import RECOMMENDED_MODEL, Part, settings_of


def _flags(*parts: Part) -> str:
    return " ".join(flag_words(name, None)[0] for name in settings_of(*parts))


_OWN = "Options"
#: In the order in which they are shown, with the commonest flags first.
_TOPICS = {
    "Reading your file": "--map --time --time-unit --column --sheet --block --unit --encoding",
    "What is in the tube": _flags("contents", "surroundings", "model"),
    "Results": "--out --plot --show --json --transient --until --traces --observe --save-state "
    "--force",
    "Size and length of the simulation": _flags("size", "sampling", "ensemble"),
    "Laying the simulation over the data": "--running --match",
    "Tuning the search": "--generations --refine --hold-out --weights --pull --detailed-balance",
    "Other": "--workers --scheduler --help",
}


def write_options(parameters: list[Any], context: Any, formatter: Any) -> None:
    """The arguments are Typer's, whose classes are private in its later releases."""
    rows: dict[str, list[tuple[int, tuple[str, str]]]] = {
        heading: [] for heading in ("Arguments", _OWN, *_TOPICS)
    }
    for parameter in parameters:
        if record := parameter.get_help_record(context):
            heading, place = _place_of(parameter)
            # Older releases of Typer escape the bracket of "[default: 12]" for a markup not in use.
            rows[heading].append((place, (record[0], record[1].replace("\\[", "["))))
    for heading, records in rows.items():
        if records:
            with formatter.section(heading):
                formatter.write_dl([it for _, it in sorted(records, key=lambda each: each[0])])


def _place_of(parameter: Any) -> tuple[str, int]:
    if parameter.param_type_name == "argument":
        return "Arguments", 0
    for heading, flags in _TOPICS.items():
        for place, flag in enumerate(flags.split()):
            if flag in parameter.opts and not parameter.required:
                return heading, place
    return _OWN, 0


#: In the order of the help. Each has a module of its name.
COMMANDS = (
    *("app", "simulate", "sweep", "rhythm", "compare", "fit", "examples", "params", "plot"),
    *("resume", "phase-response", "entrainment", "score", "sensitivity", "export", "validate"),
    "reproduce",
)


class _Command(TyperCommand):
    """Groups its flags in the help, and names the commands that have a flag which it lacks."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        write_options(self.get_params(ctx), ctx, formatter)

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        args_given = list(args)  # Parsing uses them up.
        try:
            return super().parse_args(ctx, args)
        except Exception as error:  # The class of a usage error is private to typer.
            if advice := _advice_on(str(error), args_given):
                ctx.fail(f"{cast(Any, error).format_message().rstrip('.')}. {advice}")
            flag = getattr(error, "option_name", None)
            owners = [
                name
                for name, command in typer.main.get_group(app_with(COMMANDS)).commands.items()
                if any(flag in (*each.opts, *each.secondary_opts) for each in command.params)
            ]
            if not owners or self.name in owners:
                raise
            others = ", ".join(f"`kai {name}`" for name in owners)
            ctx.fail(f"`kai {self.name}` has no {flag}. It is a flag of {others}.")
            raise


def _advice_on(complaint: str, args: list[str]) -> str:
    """For the mistakes that are natural at the bench. Empty for any other."""
    if any(f"a valid {kind}" in complaint for kind in ("number", "float", "integer")):
        return "Write a number with no unit, % sign or comma, as in --atp 0.5 or --hexamers 10000."
    if "unexpected extra argument" not in complaint:
        return ""
    if "--kaib" in args:
        return "--kaib takes no value. For µM of KaiB, give --kaib-total."
    return (
        "Put a value that has spaces in double quotes, and give a second file with its flag, "
        "such as --map."
    )


def app_with(commands: Sequence[str]) -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback(help=_help_of(overview))(overview)
    for name in commands:
        module = importlib.import_module(f"kai.cli.commands.{name.replace('-', '_')}")
        # Left alone, the list of commands would cut each summary off at the end of its line.
        summary = (help := _help_of(module.command)).split("\n")[0]
        app.command(name, cls=_Command, help=help, short_help=summary)(guarded(module.command))
    return app


def _help_of(command: object) -> str:
    return (command.__doc__ or "").replace("{recommended}", RECOMMENDED_MODEL)


def _show_version(wanted: bool) -> None:
    if wanted:
        from kai._engine import VERSION

        print(f"kai {VERSION}", flush=True)
        raise typer.Exit


def overview(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Simulate the KaiABC circadian clock, and analyse your own measurements of it.

    \b
    To begin, try one of these. `kai COMMAND --help` explains each command.
      kai app
      kai simulate --model {recommended}
    """


def main() -> None:
    # Python makes None of a closed stream. Writing to the first of these fails, as it should.
    sys.stdout = sys.stdout or os.fdopen(os.open(os.devnull, os.O_RDONLY), "w")
    sys.stderr = sys.stderr or os.fdopen(os.open(os.devnull, os.O_WRONLY), "w")
    # A letter that the encoding lacks is shown by its code, so that two names stay different.
    cast(io.TextIOWrapper, sys.stdout).reconfigure(errors="backslashreplace")
    try:
        with output.printing():  # Help is printed outside the guard.
            named = [name for name in sys.argv[1:2] if name in COMMANDS]
            # On Windows typer would expand patterns, and take run[1].csv for run1.csv.
            app_with(named or COMMANDS)(prog_name="kai", windows_expand_args=False)
    except KaiError as error:
        output.tell(f"Error: {error}")
        sys.exit(FAILURE)
