"""Analysing the rhythm of each well of a plate, on as many cores as that is worth."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING, TypeVar

import polars as pl

from kai.analysis.pipeline import (
    Periods,
    RhythmAnalysis,
    RhythmRequest,
    analyse,
    concluded,
    prepared,
)
from kai.analysis.replicate_wells import ends_of_start_up, to_analyse_again
from kai.analysis.result import Rhythm
from kai.analysis.user_tables import as_columns
from kai.analysis.windows import checked_transient, checked_until, request_for
from kai.parallel.tasks import checkpoint, worker_count

if TYPE_CHECKING:
    from concurrent.futures import Executor

_Given = TypeVar("_Given")
_Found = TypeVar("_Found")
#: Starting a process takes about as long as analysing half this many series.
_SERIES_PER_PROCESS = 24
#: This process prepares about this many in the time that the others take to start.
_PREPARED_WHILE_STARTING = 150
#: Of the work: the share that is done before the hours are chosen.
_PREPARING = 0.3


def read_out(part: pl.DataFrame) -> str:
    """The column whose rhythm is meant."""
    return "signal" if "signal" in part.columns and part["signal"].count() else "phosphorylated"


def analysed_wells(
    table: pl.DataFrame,
    listed: Sequence[str],
    conditions: Mapping[str, str] | None,
    transient: float | None,
    until: float | None,
    periods: Periods,
    workers: int | None,
) -> dict[str, RhythmAnalysis]:
    """By reaction. With no `transient`, a start-up cycle is looked for."""
    parts = {part["reaction"][0]: part for part in table.partition_by("reaction")}
    names = list(dict.fromkeys([*listed, *parts]))
    start = transient and checked_transient(transient, math.inf)
    last = checked_until(until, start, table["time_h"].to_numpy().min())
    found, requests = {}, {}
    for name in names:
        part = parts.get(name, table.clear())
        column = read_out(part)
        read = part.filter(pl.col(column).is_finite()) if column in part.columns else part.clear()
        kept = read if until is None else read.filter(pl.col("time_h") <= last)
        if name not in parts:
            why = "it is empty: no readings."
        elif read.is_empty():
            why = "it has no total phosphorylation."
        elif kept.is_empty():
            why = f"it has no reading up to {last:g} h."
        elif start and not (kept["time_h"] > start).any():
            why = "it ends within the transient."
        else:
            requests[name] = request_for(as_columns(kept, column), column, start, periods)
            continue
        found[name] = RhythmAnalysis(Rhythm("too short", why, transient_h=start or 0.0), ())
    of_requests = [conditions[name] for name in requests] if conditions else None
    found |= zip(requests, _analysed([*requests.values()], of_requests, workers), strict=True)
    return {name: found[name] for name in names}


def _analysed(
    requests: list[RhythmRequest], conditions: list[str] | None, workers: int | None
) -> list[RhythmAnalysis]:
    """The analysis is many small numpy calls, which only processes can share."""
    count, pool = min(worker_count(workers), len(requests) // _SERIES_PER_PROCESS), None
    with ExitStack() as stack:
        if count > 1:
            from kai.parallel.processes import Helpers

            pool = stack.enter_context(closing(Helpers(count - 1))).executor
            pool.submit(analyse, requests[0])  # So that it imports what it needs meanwhile.
        is_shared = len(requests) > _PREPARED_WHILE_STARTING
        wells = _mapped(prepared, requests, pool if is_shared else None, 0, _PREPARING)
        jobs = list(zip(wells, ends_of_start_up(wells, conditions), strict=True))
        found = _mapped(concluded, jobs, pool, _PREPARING, 1)
        again = to_analyse_again(wells, conditions, [each.rhythm for each in found])
        tried = {
            place: (wells[place], end) for place, end in again.items() if end != jobs[place][1]
        }
        anew = dict(zip(tried, _mapped(concluded, [*tried.values()], pool, 1, 1), strict=True))
    return [anew.get(place, each) for place, each in enumerate(found)]


def _mapped(
    work: Callable[[_Given], _Found],
    jobs: list[_Given],
    pool: "Executor | None",
    begins: float,
    ends: float,
) -> list[_Found]:
    """This process works from the other end than the pool, until they meet."""
    futures = [pool.submit(work, each) for each in reversed(jobs)] if pool else []
    found = []
    for job in jobs:
        future = futures.pop() if futures else None
        is_done = future and not (future.cancel() or future.exception())
        found.append(future.result() if future and is_done else work(job))
        checkpoint(begins + (ends - begins) * len(found) / len(jobs))
    return found
