"""How many cores a job may use."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from kai.errors import InputError

MOST_WORKERS = 1024

_cores: ContextVar[int | None] = ContextVar("cores", default=None)


def worker_count(workers: int | None) -> int:
    if workers is None:
        usable = getattr(os, "sched_getaffinity", None)
        return len(usable(0)) if usable else os.cpu_count() or 1
    if not isinstance(workers, int) or not 1 <= workers <= MOST_WORKERS:
        raise InputError(f"workers = {workers!r} is refused: give 1 to {MOST_WORKERS}.")
    return workers


def cores_for_a_tube() -> int:
    """How many the present task may give one tube: all, unless it shares them with other tasks."""
    return _cores.get() or worker_count(None)


@contextmanager
def using_cores(most: int | None) -> Iterator[None]:
    """Inside, a tube runs on at most this many."""
    limits = [each for each in (_cores.get(), most if most is None else worker_count(most)) if each]
    token = _cores.set(min(limits, default=None))
    try:
        yield
    finally:
        _cores.reset(token)
