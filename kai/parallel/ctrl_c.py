"""Ctrl-C: holding it back while that is safer, and making sure that it ends a command.

Raised at just any moment, KeyboardInterrupt can leave an executor's lock held, or be swallowed by a
finaliser or a library. One handler deals with both. A command has it from start to end; in a user's
program it is installed only inside `held`.
"""

import _thread
import ctypes
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from types import FrameType

INTERRUPTED = 130
_TIDYING_SECONDS, _RETRY_SECONDS = 5.0, 0.05


@dataclass
class _Handler:
    #: The handler that this one replaced. Python's own raises KeyboardInterrupt.
    previous: Callable[[int, FrameType | None], object]
    ends_the_process: bool = False
    #: How many `held` blocks are open, and whether a press waits for them.
    holds: int = 0
    is_waiting: bool = False
    has_acted: bool = False

    def __call__(self, number: int, frame: FrameType | None) -> None:
        is_second_press, self.is_waiting = self.is_waiting, True
        if is_second_press or not self.holds:
            self.act_if_pressed()

    def act_if_pressed(self) -> None:
        if not self.is_waiting:
            return
        self.is_waiting, self.has_acted = False, True
        if self.ends_the_process:
            # `threading` takes locks that the interrupted code may hold.
            _thread.start_new_thread(_end_later, ())
        self.previous(signal.SIGINT, None)


@contextmanager
def held() -> Iterator[Callable[[], None]]:
    """Ctrl-C waits until the function that this gives is called. A second press does not wait."""
    present = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(present):
        yield lambda: None
        return
    handler = present if isinstance(present, _Handler) else _Handler(present)
    restore_native = _saved_native_handler()
    handler.holds += 1
    signal.signal(signal.SIGINT, handler)
    try:
        yield handler.act_if_pressed
    finally:
        signal.signal(signal.SIGINT, present)
        restore_native()
        handler.holds -= 1
        handler.act_if_pressed()


@contextmanager
def ending_the_process() -> Iterator[None]:
    """For a command: after Ctrl-C it exits with 130, whatever a library makes of that."""
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _Handler(signal.default_int_handler, ends_the_process=True))
        sys.unraisablehook = _retry_if_swallowed
    try:
        yield
    finally:
        if was_pressed():
            with suppress(OSError):
                sys.stdout.flush()
            os._exit(INTERRUPTED)  # An ordinary exit would wait for other threads.


def was_pressed() -> bool:
    """During this command."""
    handler = signal.getsignal(signal.SIGINT)
    return isinstance(handler, _Handler) and handler.has_acted


def _end_later() -> None:
    time.sleep(_TIDYING_SECONDS)
    os._exit(INTERRUPTED)


def _retry_if_swallowed(unraisable: "sys.UnraisableHookArgs") -> None:
    """Python drops whatever a finaliser raises."""
    if unraisable.exc_type is KeyboardInterrupt:
        _thread.start_new_thread(_interrupt_later, ())
    elif not was_pressed():
        sys.__unraisablehook__(unraisable)


def _interrupt_later() -> None:
    time.sleep(_RETRY_SECONDS)
    _thread.interrupt_main()


def _saved_native_handler() -> Callable[[], object]:
    """Gives a function that puts back the handler that the operating system now calls.

    polars installs its own there, to stop a long query. Python does not know of it, so
    `signal.signal` would remove it for good.
    """
    if sys.platform == "win32":
        get_handler = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int)(
            ("PyOS_getsig", ctypes.pythonapi)
        )
        handler = ctypes.c_void_p(get_handler(signal.SIGINT))
        return lambda: ctypes.pythonapi.PyOS_setsig(signal.SIGINT, handler)
    # `sigaction` keeps the handler's flags too. The size is ample for any system's structure.
    sigaction, action = ctypes.CDLL(None).sigaction, ctypes.create_string_buffer(512)
    sigaction(signal.SIGINT, None, action)
    return lambda: sigaction(signal.SIGINT, action, None)
