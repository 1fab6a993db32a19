"""How many cores a job may use."""

import os

from kai.errors import InputError

MOST_WORKERS = 1024


def worker_count(workers: int | None) -> int:
    if workers is None:
        usable = getattr(os, "sched_getaffinity", None)
        return len(usable(0)) if usable else os.cpu_count() or 1
    if not isinstance(workers, int) or not 1 <= workers <= MOST_WORKERS:
        raise InputError(f"workers = {workers!r} is refused: give 1 to {MOST_WORKERS}.")
    return workers
