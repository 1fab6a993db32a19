"""After Ctrl-C the process ends with 130, whatever any library makes of the interrupt."""

import _thread
import os
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import FrameType

INTERRUPTED = 130
_TIDYING_SECONDS, _RETRY_SECONDS = 5.0, 0.05

_pressed = False


def was_pressed() -> bool:
    return _pressed


@contextmanager
def ending_the_process() -> Iterator[None]:
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _hear)
        sys.unraisablehook = _retry_if_swallowed
    try:
        yield
    finally:
        if _pressed:  # An ordinary exit would wait for other threads.
            with suppress(OSError):
                sys.stdout.flush()
            os._exit(INTERRUPTED)


def _hear(number: int, frame: FrameType | None) -> None:
    global _pressed
    _pressed = True
    # `threading` takes locks that the interrupted code may hold.
    _thread.start_new_thread(_end_later, ())
    raise KeyboardInterrupt


def _end_later() -> None:
    time.sleep(_TIDYING_SECONDS)
    os._exit(INTERRUPTED)


def _retry_if_swallowed(unraisable: "sys.UnraisableHookArgs") -> None:
    """Python drops whatever a finaliser raises."""
    if unraisable.exc_type is KeyboardInterrupt:
        _thread.start_new_thread(_interrupt_later, ())
    elif not _pressed:
        sys.__unraisablehook__(unraisable)


def _interrupt_later() -> None:
    time.sleep(_RETRY_SECONDS)
    _thread.interrupt_main()
