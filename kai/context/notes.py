"""Telling the user what kai assumed or left out, without stopping."""

import inspect
import warnings
from contextlib import AbstractContextManager

from kai.context.caller import caller, calling
from kai.errors import KaiWarning

#: Packages whose frames lie between a user's line and a note.
_NOT_THE_USERS = ("kai", "pydantic", "contextlib", "functools", "copy")


def note(message: str) -> None:
    """A `KaiWarning` that points at the user's own line. The command line prints it as a note."""
    if take_note := caller().take_note:
        take_note(message)
        return
    frame, level = inspect.currentframe(), 1
    while frame and str(frame.f_globals.get("__name__")).partition(".")[0] in _NOT_THE_USERS:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, KaiWarning, stacklevel=level)


def without_notes() -> AbstractContextManager[None]:
    """For a trial reading, whose notes would be wrong or would come twice."""
    return calling(take_note=lambda _: None)
