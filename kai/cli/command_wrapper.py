"""What surrounds every command: errors become one message, warnings notes, and files are safe."""

import functools
import inspect
import os
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from kai.cli.output import flush, tell, tell_written
from kai.cli.signatures import with_parameters
from kai.errors import FAILURE, INTERRUPTED, MISTAKE, InputError, KaiError, KaiWarning, StalledError
from kai.messages import Invocation, calling

#: The arguments that name what a command writes. Every other path is an input.
_OUTPUTS = {"out", "plot", "save_state", "page"}
_FORCE = inspect.Parameter(
    "force",
    inspect.Parameter.KEYWORD_ONLY,
    default=False,
    annotation=Annotated[
        bool,
        typer.Option(
            "--force",
            help="Replace whatever file has an output's name, even an input. By default only kai's "
            "own earlier result is replaced, and any other file is kept, as NAME.1.csv.",
        ),
    ],
)


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """A command that writes files also gets --force."""

    @functools.wraps(command)
    def run(force: bool = False, **arguments: Any) -> None:
        call = Invocation(tell, _inputs(arguments), force)
        with warnings.catch_warnings(), calling(uses_flags=True, command=call):
            _show_notes()
            try:
                command(**arguments)
                tell_written()
                flush()
            except (typer.Exit, BrokenPipeError):
                raise
            except BaseException as stop:  # A panic in Rust is no Exception.
                tell_written()
                message, status = _explained(stop)
                tell(" ".join([message, *getattr(stop, "__notes__", ())]))
                raise typer.Exit(status) from None
        if call.has_failed:
            raise typer.Exit(FAILURE)

    own = inspect.signature(command).parameters
    return with_parameters(run, [*own.values(), *([_FORCE] if own.keys() & _OUTPUTS else [])])


def _inputs(arguments: Mapping[str, Any]) -> list[Path]:
    given = [value for name, value in arguments.items() if name not in _OUTPUTS]
    items = [item for each in given for item in (each if isinstance(each, list) else [each])]
    return [item.expanduser() for item in items if isinstance(item, Path)]


def _show_notes() -> None:
    """Other libraries' warnings mean nothing to a user, so they show only with KAI_DEBUG=1."""
    shown: set[str] = set()

    def show(
        message: Warning | str,
        category: type[Warning],
        filename: str,
        lineno: int,
        *_: Any,
        **__: Any,
    ) -> None:
        if not issubclass(category, KaiWarning):
            if _is_debugging():
                tell(warnings.formatwarning(message, category, filename, lineno).rstrip())
        elif str(message) not in shown:
            shown.add(str(message))
            tell(f"Note: {message}")

    warnings.simplefilter("always", KaiWarning)
    warnings.showwarning = show


def _is_debugging() -> bool:
    return os.environ.get("KAI_DEBUG") == "1"


def _explained(stop: BaseException) -> tuple[str, int]:
    if isinstance(stop, KeyboardInterrupt):
        return "Interrupted.", INTERRUPTED
    if isinstance(stop, KaiError):
        return f"Error: {stop}", MISTAKE if isinstance(stop, InputError | StalledError) else FAILURE
    if isinstance(stop, MemoryError):
        remedy = "Lower the volume, the replicates or the number of samples."
        return f"Error: out of memory. {remedy}", FAILURE
    if _is_debugging():
        raise stop
    return f"Error: kai failed unexpectedly ({stop!r}). Set KAI_DEBUG=1 to see where.", FAILURE
