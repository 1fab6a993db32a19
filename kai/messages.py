"""Speaking to whoever called kai, a command or a program: notes, failures and settings' names.

The `Caller` is kai's only context variable. `parallel/tasks.py` hands it on to workers.
"""

import inspect
import os
import re
import shlex
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from kai.errors import KaiError, KaiWarning


@dataclass
class Invocation:
    """One call of a command."""

    #: Prints a line to standard error.
    tell: Callable[[str], None]
    inputs: list[Path]
    force: bool
    #: The files that it has yet to report, each with whether it replaced an earlier one.
    written: dict[Path, bool] = field(default_factory=dict)
    has_failed: bool = False

    def reads(self, path: Path) -> bool:
        return any(each.exists() and each.samefile(path) for each in self.inputs)


@dataclass(frozen=True)
class Caller:
    """The defaults are those of a user's program."""

    #: Whether messages name flags, as `--unit`, or keywords, as `unit=`.
    uses_flags: bool = False
    #: Gets each note, which is otherwise a `KaiWarning`.
    take_note: Callable[[str], None] | None = None
    #: Gets the fraction of the work that is done.
    progress: Callable[[float], None] | None = None
    command: Invocation | None = None
    #: Gathers what `read_as` says.
    readings: list[str] | None = None


_A_PROGRAM = Caller()
_caller = ContextVar("caller", default=_A_PROGRAM)


def caller() -> Caller:
    return _caller.get()


@contextmanager
def calling(**changes: Any) -> Iterator[None]:
    """Within it, the `Caller` has these changes."""
    token = _caller.set(replace(caller(), **changes))
    try:
        yield
    finally:
        _caller.reset(token)


_FLAGS_NAMED_OTHERWISE = {"columns": "--column", "parameters": "--set"}
_NEEDS_NO_QUOTES = re.compile(r"[\w+=:./-][\w+=:./#-]*")
#: A POSIX shell acts on these even between double quotes.
_SPECIAL_IN_QUOTES = re.compile(r'["$`\\!]')


def flag(keyword: str, value: object = None) -> str:
    """`--time-unit min` under a command, and `time_unit='min'` in Python."""
    if caller().uses_flags:
        return " ".join(map(quoted, flag_words(keyword, value)))
    return f"{keyword}={'' if value is None else repr(value)}"


def column_flag(role: str, column: str | None = "NAME") -> str:
    """For choosing the column of a lab table that has this role. None says that no column has."""
    return flag("columns", {role: column})


def flag_words(keyword: str, value: object) -> list[str]:
    """The arguments of a command that stand for a keyword. With None or True, the flag alone."""
    name = _FLAGS_NAMED_OTHERWISE.get(keyword, f"--{keyword.replace('_', '-')}")
    if isinstance(value, Mapping):
        pairs = (f"{key}={'none' if each is None else each}" for key, each in value.items())
        return [word for pair in pairs for word in (name, pair)]
    if isinstance(value, list):
        return [name, *map(str, value)]
    return [name] if value is None or value is True else [name, str(value)]


def quoted(word: object) -> str:
    """In double quotes where it needs any, since cmd.exe passes single ones on to kai."""
    text = str(word)
    if _NEEDS_NO_QUOTES.fullmatch(text):
        return text
    if sys.platform != "win32" and _SPECIAL_IN_QUOTES.search(text):
        return shlex.quote(text)
    return '"' + text.replace('"', '""') + '"'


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
    return calling(take_note=lambda _: None, readings=None)


def read_as(sentence: str, is_first: bool = False) -> None:
    """How sound input was understood. It is a part of one note, and no warning of its own."""
    if (readings := caller().readings) is None:
        note(sentence)
    else:
        readings.insert(0 if is_first else len(readings), sentence)


def tell_readings() -> None:
    """All that `read_as` has gathered so far."""
    if readings := caller().readings:
        line = " ".join(dict.fromkeys(readings))
        readings.clear()
        note(line)


@contextmanager
def one_line_on_reading() -> Iterator[None]:
    if caller().readings is not None:
        yield
        return
    with calling(readings=[]):
        try:
            yield
        finally:
            tell_readings()


def fail(message: str) -> None:
    """Raises in a program. A command still gives its other results, and then exits with 1."""
    if (command := caller().command) is None:
        raise KaiError(message) from None
    command.tell(f"Error: {message}")
    command.has_failed = True


def protect_input(name: object) -> None:
    """If a flag or a plan names a file by this, the command never writes over that."""
    path = os.path.expanduser(str(name))  # noqa: PTH111 (pathlib raises for what is no file's name)
    if (command := caller().command) and os.path.isfile(path):  # noqa: PTH113
        command.inputs.append(Path(path))
