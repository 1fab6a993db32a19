"""Holding Ctrl-C back until it is safe.

Raised at just any moment, KeyboardInterrupt can leave an executor's lock held, or be swallowed
by a finaliser.
"""

import signal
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

    signal.signal(signal.SIGINT, hear)
    try:
        yield deliver
    finally:
        signal.signal(signal.SIGINT, usual)
        deliver()
