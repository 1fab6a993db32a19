"""A task sent to another process, which first checks that it can do it."""

import pickle
import traceback
from collections.abc import Callable
from concurrent.futures import Executor, Future
from dataclasses import dataclass
from typing import Any

from kai._engine import VERSION
from kai.errors import KaiError
from kai.messages import caller, calling, note

#: The notes, the result, and the error in its place.
_Report = tuple[list[str], Any, Exception | None]


def send(executor: Executor, function: Callable[[Any], Any], item: Any) -> Future[Any]:
    # Any Python can call pickle.loads, so a worker with another kai, or none, still answers.
    return executor.submit(pickle.loads, pickle.dumps(_RemoteTask(pickle.dumps((function, item)))))


def received(future: Future[Any]) -> Future[Any]:
    """The task's own outcome. Raises if the worker is unfit for any task."""
    failure = future.exception()
    if isinstance(failure, KaiError):
        raise failure
    if isinstance(failure, ImportError | AttributeError):
        raise _other_release(f"another release of kai, or none ({failure})", VERSION)
    if failure:
        return future
    notes, result, error = future.result()
    for message in notes:
        note(message)
    outcome: Future[Any] = Future()
    if error:
        outcome.set_exception(error)
    else:
        outcome.set_result(result)
    return outcome


def _other_release(found: str, wanted: str) -> KaiError:
    return KaiError(
        f"A worker has {found}, so its results could differ. Install kai {wanted} on every "
        "worker, and restart them."
    )


@dataclass(frozen=True)
class _RemoteTask:
    #: Pickled apart, since opening it is safe only after the checks.
    task: bytes

    def __reduce__(self) -> tuple[Any, ...]:
        return _carry_out, (VERSION, caller().uses_flags, self.task)


def _carry_out(version: str, flags: bool, task: bytes) -> _Report:
    if version != VERSION:
        raise _other_release(f"kai {VERSION}", version)
    function, item = pickle.loads(task)
    notes: list[str] = []
    with calling(uses_flags=flags, take_note=notes.append):
        try:
            return notes, function(item), None
        except KaiError as error:
            return notes, None, error
        except Exception as error:
            error.add_note(f"On the worker:\n{traceback.format_exc()}")
            return notes, None, error
