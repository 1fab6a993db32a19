"""Turning errors into one message, and warnings into notes."""

import functools
import os
import sys
import warnings
from collections.abc import Callable
from typing import Any

import typer

from kai.cli.output import tell
from kai.errors import InputError, KaiError, KaiWarning, StalledError

MISTAKE, FAILURE, INTERRUPTED = 2, 1, 130


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        with warnings.catch_warnings():
            _show_notes()
            status = _status_of(lambda: command(**arguments))
        if status:
            raise typer.Exit(status)

    return run


def _show_notes() -> None:
    shown: set[str] = set()

    def show(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        if issubclass(category, KaiWarning) and str(message) not in shown:
            shown.add(str(message))
            tell(f"Note: {message}")

    warnings.simplefilter("always", KaiWarning)
    warnings.showwarning = show


def _tell_with_notes(message: str, stop: BaseException) -> None:
    tell(" ".join([message, *getattr(stop, "__notes__", ())]))


def _status_of(work: Callable[[], None]) -> int:
    try:
        work()
        sys.stdout.flush()
    except KaiError as error:
        _tell_with_notes(f"Error: {error}", error)
        return MISTAKE if isinstance(error, InputError | StalledError) else FAILURE
    except KeyboardInterrupt as interruption:
        _tell_with_notes("Interrupted.", interruption)
        return INTERRUPTED
    except MemoryError:
        tell("Error: out of memory. Lower the volume, the replicates or the number of samples.")
        return FAILURE
    except (typer.Exit, BrokenPipeError):
        raise
    except BaseException as error:  # A panic in Rust is no Exception.
        if os.environ.get("KAI_DEBUG") == "1":
            raise
        tell(f"Error: kai failed unexpectedly ({error!r}). Set KAI_DEBUG=1 to see where.")
        return FAILURE
    return 0
