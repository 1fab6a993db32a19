"""Holding Ctrl-C back until it is safe.

Raised at just any moment, KeyboardInterrupt can leave an executor's lock held, or be swallowed
by a finaliser.
"""

import ctypes
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType


@contextmanager
def held_interrupts() -> Iterator[Callable[[], None]]:
    """Gives a function that acts on a Ctrl-C heard so far. A second Ctrl-C does not wait."""
    usual = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        yield lambda: None
        return
    heard = False

    def hear(number: int, frame: FrameType | None) -> None:
        nonlocal heard
        if heard:
            deliver()
        else:
            heard = True

    def deliver() -> None:
        nonlocal heard
        if heard:
            heard = False
            usual(signal.SIGINT, None)

    restore_native = _saved_native_handler()
    signal.signal(signal.SIGINT, hear)
    try:
        yield deliver
    finally:
        signal.signal(signal.SIGINT, usual)
        restore_native()
        deliver()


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
