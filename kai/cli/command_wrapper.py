"""What surrounds every command: errors become one message, warnings notes, and files are safe."""

import functools
import inspect
import os
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from kai.cli.output import flush, tell
from kai.cli.signatures import with_parameters
from kai.errors import FAILURE, MISTAKE, InputError, KaiError, KaiWarning, StalledError
from kai.messages import calling
from kai.overwrite_guard import OverwriteGuard
from kai.parallel import ctrl_c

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
            help="Allow an output to overwrite a file that kai would protect, such as one of its "
            "inputs.",
        ),
    ],
)
_MOST_NAMED = 5


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """A command that writes files also gets --force."""

    @functools.wraps(command)
    def run(force: bool = False, **arguments: Any) -> None:
        guard = OverwriteGuard(force)
        guard.protect(*_inputs(arguments))
        with warnings.catch_warnings(), calling(uses_flags=True, guard=guard):
            _show_notes()
            try:
                status = _status_of(lambda: command(**arguments))
            finally:
                _tell_replaced(guard.replaced)
        if status or guard.status:
            raise typer.Exit(status or guard.status)

    own = inspect.signature(command).parameters
    return with_parameters(run, [*own.values(), *([_FORCE] if own.keys() & _OUTPUTS else [])])


def _inputs(arguments: Mapping[str, Any]) -> list[Path]:
    given = [value for name, value in arguments.items() if name not in _OUTPUTS]
    items = [item for each in given for item in (each if isinstance(each, list) else [each])]
    return [item for item in items if isinstance(item, Path)]


def _tell_replaced(paths: list[Path]) -> None:
    if paths:
        more = f" and {len(paths) - _MOST_NAMED} more" if len(paths) > _MOST_NAMED else ""
        tell(f"Note: replaced the earlier {', '.join(map(str, paths[:_MOST_NAMED]))}{more}.")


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


def _status_of(work: Callable[[], None]) -> int:
    try:
        work()
        flush()
    except (typer.Exit, BrokenPipeError):
        raise
    except BaseException as stop:  # A panic in Rust is no Exception.
        message, status = _explained(stop)
        tell(" ".join([message, *getattr(stop, "__notes__", ())]))
        return status
    return 0


def _explained(stop: BaseException) -> tuple[str, int]:
    # A library may have turned the interrupt into an error of its own.
    if isinstance(stop, KeyboardInterrupt) or ctrl_c.was_pressed():
        return "Interrupted.", ctrl_c.INTERRUPTED
    if isinstance(stop, KaiError):
        return f"Error: {stop}", MISTAKE if isinstance(stop, InputError | StalledError) else FAILURE
    if isinstance(stop, MemoryError):
        remedy = "Lower the volume, the replicates or the number of samples."
        return f"Error: out of memory. {remedy}", FAILURE
    if _is_debugging():
        raise stop
    return f"Error: kai failed unexpectedly ({stop!r}). Set KAI_DEBUG=1 to see where.", FAILURE
