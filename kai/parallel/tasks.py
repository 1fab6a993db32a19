"""Running many tasks on local threads or any executor, with progress and prompt cancellation."""

import os
import threading
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from itertools import islice
from queue import Empty, SimpleQueue
from typing import TypeVar

from kai.errors import InputError, KaiError
from kai.messages import caller, calling, note
from kai.parallel.remote import received, send

MOST_WORKERS = 1024


def worker_count(workers: int | None) -> int:
    if workers is None:
        usable = getattr(os, "sched_getaffinity", None)
        return len(usable(0)) if usable else os.cpu_count() or 1
    if not isinstance(workers, int) or not 1 <= workers <= MOST_WORKERS:
        raise InputError(f"workers = {workers!r} is refused: give 1 to {MOST_WORKERS}.")
    return workers


Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

#: Called now and then with the fraction of the work that is done.
Progress = Callable[[float], None]

#: Tasks handed to another executor at a time, so that memory does not grow with their number.
_IN_FLIGHT_ELSEWHERE = 1024
_POLL_SECONDS = 0.05


class _Abandoned(BaseException):
    """Ends a thread's task once nobody waits for it. No handler of errors may catch it."""


@dataclass
class _Watch:
    """What a task on another thread shares with the thread that waits for it."""

    abandoned: threading.Event
    notes: SimpleQueue[str]
    uses_flags: bool
    fraction: float = 0.0

    def hear(self, fraction: float) -> None:
        self.fraction = fraction
        if self.abandoned.is_set():
            raise _Abandoned

    def run(self, function: Callable[[Item], Outcome], item: Item) -> Outcome:
        with calling(progress=self.hear, take_note=self.notes.put, uses_flags=self.uses_flags):
            return function(item)


def checkpoint(fraction: float) -> None:
    """Long work calls this often: it reports progress, and ends work that was abandoned."""
    if listener := caller().progress:
        listener(fraction)


@contextmanager
def listening(progress: Progress | None) -> Iterator[None]:
    """Send this thread's checkpoints to `progress`, or to the present listener if it is None."""
    if not (progress is None or callable(progress)):
        raise InputError("progress should be a function of the fraction done, such as print.")
    with calling(progress=progress or caller().progress):
        yield


@contextmanager
def stage(first: float, last: float) -> Iterator[None]:
    """Count the work inside as this part of the whole."""
    outer = caller().progress
    with listening(outer and (lambda fraction: outer(first + fraction * (last - first)))):
        yield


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
    if (context := getattr(executor, "_mp_context", None)) and context.get_start_method() == "fork":
        raise InputError(
            "This executor forks its processes, in which polars can hang. Use threads, or spawn "
            'them, as in ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")).'
        )
    pool = executor or ThreadPoolExecutor(threads, thread_name_prefix="kai")
    shares_memory = isinstance(pool, ThreadPoolExecutor)
    window = _IN_FLIGHT_ELSEWHERE if executor else 2 * threads
    abandoned, waiting, done = threading.Event(), iter(items), 0
    running: dict[Future[Outcome], tuple[Item, _Watch]] = {}
    notes: SimpleQueue[str] = SimpleQueue()
    ended: SimpleQueue[Future[Outcome]] = SimpleQueue()
    try:
        while True:
            for item in islice(waiting, window - len(running)):
                watch = _Watch(abandoned, notes, caller().uses_flags)
                if shares_memory:
                    future = pool.submit(watch.run, function, item)
                else:
                    future = send(pool, function, item)
                running[future] = item, watch
                future.add_done_callback(ended.put)
            if not running:
                return
            for future in _arrivals(ended):
                _give(notes)
                if future.cancelled() or isinstance(future.exception(), BrokenExecutor):
                    raise BrokenExecutor
                done += 1
                item, _ = running.pop(future)
                yield item, future if shares_memory else received(future)
            _give(notes)
            checkpoint((done + sum(watch.fraction for _, watch in running.values())) / count)
    except BrokenExecutor:
        raise KaiError("The executor stopped before the work was complete.") from None
    finally:
        abandoned.set()
        for future in running:
            future.cancel()
        if executor is None:
            pool.shutdown(wait=False)


def _arrivals(queue: SimpleQueue[Item]) -> list[Item]:
    """All that it holds, after a short wait for the first."""
    with suppress(Empty):
        first = queue.get(timeout=_POLL_SECONDS)
        return [first, *(queue.get() for _ in range(queue.qsize()))]
    return []


def _give(notes: SimpleQueue[str]) -> None:
    while not notes.empty():
        note(notes.get())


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
                checkpoint(1)
        return outcomes
    numbered = [(index, function, item) for index, item in enumerate(items)]
    with closing(finished(_call, numbered, len(items), workers, executor)) as tasks:
        by_index = {task[0]: future.result() for task, future in tasks}
    return [by_index[index] for index in range(len(items))]


def _call(task: tuple[int, Callable[[Item], Outcome], Item]) -> Outcome:
    return task[1](task[2])
