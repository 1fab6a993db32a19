"""Helper processes on this computer, for work that threads cannot share or that may crash.

loky starts them without running the user's script again, as `multiprocessing` would.
"""

import os
import signal
import sys
import threading
from concurrent.futures import Executor, ThreadPoolExecutor
from multiprocessing import connection, current_process, resource_tracker


class Helpers:
    """They end when this is closed or dropped, and with this process however that ends."""

    def __init__(self, count: int) -> None:
        import loky  # type: ignore[import-untyped]

        watched, self._lifeline = connection.Pipe(duplex=False)
        if current_process().daemon:  # A worker of a pool or a cluster may have no children.
            self.executor: Executor = ThreadPoolExecutor(1)
            return
        self.executor = loky.ProcessPoolExecutor(
            count, initializer=_serve, initargs=[watched], env={"OPENBLAS_NUM_THREADS": "1"}
        )
        if sys.platform != "win32":  # They inherit this, so Ctrl-C cannot reach them as they start.
            resource_tracker.ensure_running()  # Starting that would lift the block.
            before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            try:
                self.executor.submit(int)
            finally:
                signal.pthread_sigmask(signal.SIG_SETMASK, before)

    def close(self) -> None:
        self._lifeline.close()
        self.executor.shutdown(wait=False)


def _serve(lifeline: connection.Connection) -> None:
    def end_with_parent() -> None:
        connection.wait([lifeline])
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent.
    if os.environ.get("KAI_DEBUG") != "1":
        for stream in (1, 2):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    threading.Thread(target=end_with_parent, daemon=True).start()
