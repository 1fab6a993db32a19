"""A forked process inherits polars' thread pool without its threads, and waits on it for ever."""

import functools
import os
import re
import sys
from contextlib import suppress
from pathlib import Path

from kai.errors import KaiError

#: Linux's PF_FORKNOEXEC, among the flags in /proc/self/stat.
_FORKED_WITHOUT_EXEC = 0x40


def refuse_broken_fork() -> None:
    """Call before polars does any work. A fork made before polars' first use is sound."""
    # Other systems spawn their processes by default.
    if sys.platform == "linux" and "polars" in sys.modules and _lost_its_threads(os.getpid()):
        raise KaiError(
            "This process was forked from one that had used polars, and would hang. Start workers "
            'with spawn, as in ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn"))'
            ' or multiprocessing.get_context("spawn").Pool(), or use threads.'
        )


@functools.cache
def _lost_its_threads(process: int) -> bool:
    own = Path("/proc/self")
    try:
        flags = int((own / "stat").read_bytes().rpartition(b")")[2].split()[6])
    except OSError:
        return False
    if not flags & _FORKED_WITHOUT_EXEC:
        return False
    # This starts the pool, unless polars believes that it is running.
    before = set((own / "task").iterdir())
    sys.modules["polars"].thread_pool_size()
    if set((own / "task").iterdir()) - before:
        return False
    for thread in before:
        with suppress(OSError):
            if re.match(rb"polars-\d", (thread / "comm").read_bytes()):
                return False
    return True
