"""Calling the library on another thread, so that the page goes on answering."""

import asyncio
import contextvars
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from shiny import reactive
from shiny.session import require_active_session

import kai

Result = TypeVar("Result")
Progress = Callable[[float], None]

MOST_SECONDS = 180
_PROGRESS_SECONDS = 0.2
#: Shared by all open tabs, so that many of them cannot take every core.
_THREADS = ThreadPoolExecutor(3, thread_name_prefix="page")
_this_thread = threading.local()


def collect_note(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    """In place of `warnings.showwarning`. `catch_warnings` would mix up the threads' notes."""
    if issubclass(category, kai.KaiWarning) and hasattr(_this_thread, "notes"):
        _this_thread.notes.append(str(message))


@dataclass
class Job(Generic[Result]):
    """One call of the library. It ends with a result or an error, and with the notes given."""

    work: Callable[[Progress], Result]
    result: Result | None = None
    error: str | None = None
    notes: list[str] = field(default_factory=list)
    fraction: float = 0.0
    is_stopped: bool = False

    def run(self) -> None:
        _this_thread.notes, deadline = self.notes, time.monotonic() + MOST_SECONDS

        def progress(fraction: float) -> None:
            self.fraction = fraction
            if self.is_stopped:
                raise kai.KaiError("Stopped. Change a setting to go on.")
            if time.monotonic() > deadline:
                raise kai.KaiError(
                    f"Stopped after {MOST_SECONDS} s, the page's limit. Ask for less, or use the "
                    "`kai` command, which has no such limit."
                )

        try:
            progress(0)
            self.result = self.work(progress)
        except kai.KaiError as error:
            self.error = str(error)
        except BaseException as error:  # A panic in Rust is no Exception.
            self.error = f"kai failed unexpectedly ({error!r})."


class Worker(Generic[Result]):
    """Runs one job at a time for one part of the page. A new job stops the one before it."""

    def __init__(self) -> None:
        #: The last job that ran to its end.
        self.finished = reactive.Value[Job[Result] | None](None)
        #: How much of the present job is done, or None if there is none.
        self.fraction = reactive.Value[float | None](None)
        self._job: Job[Result] | None = None
        self._followers: set[asyncio.Task[None]] = set()  # asyncio itself does not keep them.
        require_active_session(None).on_ended(self._abandon)

    def start(self, work: Callable[[Progress], Result]) -> None:
        self.stop()
        self._job = Job(work)
        self._followers.add(follower := asyncio.create_task(self._follow(self._job)))
        follower.add_done_callback(self._followers.discard)

    def stop(self) -> None:
        if self._job:
            self._job.is_stopped = True

    def result(self) -> Result | None:
        job = self.finished()
        return job.result if job else None

    def _abandon(self) -> None:
        self.stop()
        self._job = None

    async def _follow(self, job: Job[Result]) -> None:
        # In the command's context, the library's messages name flags, as the page's commands do.
        running = asyncio.wrap_future(_THREADS.submit(contextvars.copy_context().run, job.run))
        is_done = False
        while not is_done:
            await asyncio.wait([running], timeout=_PROGRESS_SECONDS)
            async with reactive.lock():
                if job is not self._job:
                    return
                if is_done := running.done():
                    self.finished.set(job)
                self.fraction.set(None if is_done else job.fraction)
                await reactive.flush()
