"""Running many tasks on local threads or any executor, with progress and prompt cancellation."""

import os
import threading
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from contextlib import closing, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from itertools import islice
from typing import TypeVar

from kai.errors import InputError, KaiError

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

#: Called now and then with the fraction of the work that is done.
Progress = Callable[[float], None]

MOST_WORKERS = 1024
#: Tasks handed to another executor at a time, so that memory does not grow with their number.
_IN_FLIGHT_ELSEWHERE = 1024
_POLL_SECONDS = 0.05

_listener: ContextVar[Progress | None] = ContextVar("listener", default=None)


class _Abandoned(BaseException):
    """Ends a thread's task once nobody waits for it. No handler of errors may catch it."""


@dataclass
class _Watch:
    abandoned: threading.Event
    fraction: float = 0.0

    def hear(self, fraction: float) -> None:
        self.fraction = fraction
        if self.abandoned.is_set():
            raise _Abandoned

    def run(self, function: Callable[[Item], Outcome], item: Item) -> Outcome:
        with listening(self.hear):
            return function(item)


def checkpoint(fraction: float) -> None:
    """Long work calls this often: it reports progress, and ends work that was abandoned."""
    if listener := _listener.get():
        listener(fraction)


@contextmanager
def listening(progress: Progress | None) -> Iterator[None]:
    """Send this thread's checkpoints to `progress`, or to the present listener if it is None."""
    if not (progress is None or callable(progress)):
        raise InputError("progress should be a function of the fraction done, such as print.")
    token = _listener.set(progress or _listener.get())
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def stage(first: float, last: float) -> Iterator[None]:
    """Count the work inside as this part of the whole."""
    outer = _listener.get()
    with listening(outer and (lambda fraction: outer(first + fraction * (last - first)))):
        yield


def worker_count(workers: int | None) -> int:
    if workers is None:
        usable = getattr(os, "sched_getaffinity", None)
        return len(usable(0)) if usable else os.cpu_count() or 1
    if not isinstance(workers, int) or not 1 <= workers <= MOST_WORKERS:
        raise InputError(f"workers = {workers!r} is refused: give 1 to {MOST_WORKERS}.")
    return workers


def finished(
    function: Callable[[Item], Outcome],
    items: Iterable[Item],
    count: int,
    workers: int | None,
    executor: Executor | None,
) -> Generator[tuple[Item, Future[Outcome]], None, None]:
    """Each of the `count` items with its future, as they finish. Closing it abandons the rest."""
    threads = worker_count(workers)
    if not isinstance(executor, Executor | None):
        raise InputError("executor should be a concurrent.futures.Executor.")
    pool = executor or ThreadPoolExecutor(threads, thread_name_prefix="kai")
    shares_memory = isinstance(pool, ThreadPoolExecutor)
    window = _IN_FLIGHT_ELSEWHERE if executor else 2 * threads
    abandoned, waiting, done = threading.Event(), iter(items), 0
    running: dict[Future[Outcome], tuple[Item, _Watch]] = {}
    try:
        while True:
            for item in islice(waiting, window - len(running)):
                watch = _Watch(abandoned)
                if shares_memory:
                    running[pool.submit(watch.run, function, item)] = item, watch
                else:
                    running[pool.submit(function, item)] = item, watch
            if not running:
                return
            for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                if future.cancelled() or isinstance(future.exception(), BrokenExecutor):
                    raise KaiError("The executor stopped before the work was complete.")
                done += 1
                yield running.pop(future)[0], future
            checkpoint((done + sum(watch.fraction for _, watch in running.values())) / count)
    finally:
        abandoned.set()
        for future in running:
            future.cancel()
        if executor is None:
            pool.shutdown(wait=False)


def map_tasks(
    function: Callable[[Item], Outcome],
    items: Sequence[Item],
    workers: int | None,
    executor: Executor | None,
) -> list[Outcome]:
    """`function` of each item, in order. The first failure abandons the rest."""
    if executor is None and 1 in (worker_count(workers), len(items)):
        outcomes = []
        for index, item in enumerate(items):
            with stage(index / len(items), (index + 1) / len(items)):
                outcomes.append(function(item))
        return outcomes
    numbered = [(index, function, item) for index, item in enumerate(items)]
    with closing(finished(_call, numbered, len(items), workers, executor)) as tasks:
        by_index = {task[0]: future.result() for task, future in tasks}
    return [by_index[index] for index in range(len(items))]


def _call(task: tuple[int, Callable[[Item], Outcome], Item]) -> Outcome:
    return task[1](task[2])
