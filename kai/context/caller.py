"""What the library must know of its caller, wherever it is in its work.

This is kai's only context variable. Each thread has its own value, and `running/tasks.py` hands it
on to workers.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any

from kai.context.overwrite_guard import OverwriteGuard


@dataclass(frozen=True)
class Caller:
    """The defaults are those of a user's program."""

    #: Whether messages name flags, as `--unit`, or keywords, as `unit=`.
    uses_flags: bool = False
    #: Gets each note, which is otherwise a `KaiWarning`.
    take_note: Callable[[str], None] | None = None
    #: Gets the fraction of the work that is done.
    progress: Callable[[float], None] | None = None
    guard: OverwriteGuard | None = None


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


def overwrite_guard() -> OverwriteGuard:
    """The command's. Outside one, a blank guard: a program replaces what it asks to."""
    return caller().guard or OverwriteGuard()
