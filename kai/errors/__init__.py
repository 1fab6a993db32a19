"""The errors and warnings that kai raises on purpose."""

import difflib
import inspect
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from kai.errors.keywords import worded

#: The command's exit status after a mistake in the input, and after any other failure.
MISTAKE, FAILURE = 2, 1
#: Packages whose frames lie between a user's line and a note.
_NOT_THE_USERS = ("kai", "pydantic", "contextlib", "functools", "copy")

_messenger: ContextVar[Callable[[str], None] | None] = ContextVar("messenger", default=None)


class KaiError(Exception):
    """A failure whose message is written for the user."""

    def __str__(self) -> str:
        return worded(super().__str__())


class InputError(KaiError, ValueError):
    """A value or file that kai cannot use. The message names the cause and the remedy."""


class StalledError(KaiError, RuntimeError):
    """The parameters trap the tube in a cycle so fast that the run would never end."""


class KaiWarning(UserWarning):
    """Something that kai assumed, inferred or left out, and that the user should know."""


def note(message: str) -> None:
    """Tell the user something without stopping. The command line prints it as a note."""
    if messenger := _messenger.get():
        messenger(message)
        return
    frame, level = inspect.currentframe(), 1
    while frame and str(frame.f_globals.get("__name__")).partition(".")[0] in _NOT_THE_USERS:
        frame, level = frame.f_back, level + 1
    warnings.warn(worded(message), KaiWarning, stacklevel=level)


@contextmanager
def passing_notes_to(messenger: Callable[[str], None]) -> Iterator[None]:
    """For a worker, whose stack has no line of the user's: whoever waits for it gives its notes."""
    token = _messenger.set(messenger)
    try:
        yield
    finally:
        _messenger.reset(token)


def unknown_name(kind: str, name: object, known: Iterable[str], hint: str = "") -> InputError:
    """The error for a misspelt name, with the nearest right one."""
    by_lower = {option.lower(): option for option in known}
    typed = str(name).lower()
    close = [option for option in by_lower if typed in option.split("_")] or sorted(
        difflib.get_close_matches(typed, by_lower), key=lambda each: len(each) != len(typed)
    )
    guess = f" Did you mean {by_lower[close[0]]!r}?" if close else ""
    hint = hint or f"Choose from: {', '.join(by_lower.values())}."
    return InputError(f"Unknown {kind} {name!r}.{guess} {hint}")
