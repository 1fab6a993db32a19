"""Running a sweep, and keeping each finished run in memory or in its folder."""

from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, Unpack

import polars as pl

from kai.analysis.counting_noise import largest, note_noise
from kai.analysis.windows import checked_transient, rhythm_of_run
from kai.errors import InputError, KaiError
from kai.files.writing import PathLike
from kai.formats.recipe import Recipe, Source
from kai.formats.sweep_folder import SweepFolder
from kai.messages import note
from kai.model.balance import note_imbalance
from kai.model.effect import check_effect, check_in_force
from kai.model.experiment import Experiment, check_trace_size, seeded
from kai.model.keywords import Settings
from kai.model.observers import Observers
from kai.model.parameters import by_own_names
from kai.parallel.tasks import Progress, finished, listening, stage, worker_count
from kai.simulation.replicate import one_replicate, run_large_enough
from kai.simulation.streams import child_seed
from kai.simulation.traces import summary_columns
from kai.sweeps.grid import Grid, as_settings, first_point, tubes_along, varied_amounts, with_lists
from kai.sweeps.result import AMPLITUDE, SUMMARY, Sweep

_ROWS_AT_A_TIME = 500
_MISSING = "This run is not in the folder. Run the sweep again."


@dataclass(frozen=True)
class _Task:
    number: int
    point: dict[str, Any]
    replicate: int
    seed: int


_Outcome = tuple[dict[str, Any], pl.DataFrame | None]


def _run(
    base: Experiment, monomers: bool, transient: float | None, traces: bool, task: _Task
) -> _Outcome:
    experiment = base.replace(
        **as_settings(task.point, base, monomers), seed=task.seed, replicates=1
    )
    experiment, (replicate,) = run_large_enough(one_replicate(experiment, task.replicate))
    found = rhythm_of_run(summary_columns([replicate.trace]), experiment, transient)
    measures = found.to_dict()
    summary = {name: measures.get(name) for name in SUMMARY} | {
        "final": float(replicate.trace["phosphorylated"][-1]),
        "hexamers": experiment.hexamers,
        "events": replicate.events,
    }
    if not traces:
        return summary, None
    varied = [pl.Series(name, [value] * len(replicate.trace)) for name, value in task.point.items()]
    # The trace's own `atp` follows the protocol, so the varied one gives way.
    return summary, pl.DataFrame(varied).hstack(
        replicate.trace.table().rename({"atp": "atp_now"} if "atp" in task.point else {})
    )


def sweep(
    grid: Mapping[str, Iterable[Any]],
    experiment: Source = None,
    /,
    *,
    folder: PathLike | None = None,
    traces: bool = False,
    transient: float | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **settings: Unpack[Settings],
) -> Sweep:
    """Run every combination of the values in `grid`, `replicates` times each.

    Args:
        grid: Values by the name of a condition or a parameter, as in `{"atp": [0.5, 1]}`.
        folder: Keeps each run as it finishes. The same call then does only what is missing.
        traces: Whether to keep the traces as well as their summaries.
        transient: Hours up to this are left out of each rhythm. By default 48.

    The other arguments are those of `simulate`.

    Examples:
        >>> result = kai.sweep({"kaia": [1.2, 2.4]}, model="calibrated-2", concentrations="monomer")
        >>> result.table["kaia"].to_list()
        [1.2, 2.4]
    """
    grid = with_lists(grid)
    first = first_point(grid)
    first["parameters"] |= by_own_names(settings.get("parameters") or {})
    recipe = Recipe().with_source(
        experiment, {**first, **settings, "parameters": first["parameters"]}
    )
    recipe = recipe.with_settings(settings, varied=varied_amounts(grid))
    base = recipe.only_tube()
    points = Grid(grid, base, recipe.overrides[-1].unit)
    points.check_beside(base, recipe.given)
    tubes = tubes_along(points.axes, base, bool(points.in_monomers))
    check_effect(tubes, {*recipe.given, *points.axes})
    check_in_force(base, {*recipe.given, *(points.axes if "protocol" in recipe.given else ())})
    note_imbalance(base)
    checked_transient(transient, min(points.axes.get("hours", [base.hours])))
    worker_count(workers)
    if base.observe != Observers():
        raise InputError("A sweep keeps no observations. Drop `observe`.")
    if traces and folder is None:
        check_trace_size(base, base.replicates)
    plan = {"grid": list(points.axes.items()), "traces": traces, "transient": transient}
    plan["fixed_parameters"] = points.fixed_parameters(base) or None
    plan["in_monomers"] = points.in_monomers or None
    plan["fixed_hexamers"] = points.fixed_hexamers(base)
    disk = (
        SweepFolder.for_sweep(Path(folder).expanduser(), base, plan) if folder is not None else None
    )
    base = disk.continued(base) if disk else seeded(base)
    store = _Store(disk, traces)
    total = points.size * base.replicates
    missing = [number for number in range(total) if store.summary(number) is None]
    tasks = (_task(points, base, number) for number in missing)
    work = partial(_run, base, bool(points.in_monomers), transient, traces)
    with (
        listening(progress),
        stage(1 - len(missing) / total, 1),
        closing(finished(work, tasks, len(missing), workers, executor)) as done,
    ):
        for task, future in done:
            if error := future.exception():
                store.errors[task.number] = (
                    str(error) if isinstance(error, KaiError) else repr(error)
                )
            else:
                store.keep(task.number, *future.result())
    if store.errors:
        note(
            f"{len(store.errors)} of {total} runs failed. The first: "
            f"{store.errors[min(store.errors)]}"
        )
    table = pl.concat(_tables(points, base, store), rechunk=False)
    sizes = table["enough_hexamers"].drop_nulls()
    note_noise(f"the verdict or period of {len(sizes)} of these {total} runs", largest(sizes))
    return Sweep(table, tuple(points.axes), base, store.all_traces(total), points.in_monomers)


def read_grid(disk: SweepFolder) -> Grid:
    unit = "monomer" if disk.stored.get("in_monomers") else "oligomer"
    try:
        return Grid(with_lists(dict(disk.stored["grid"])), disk.experiment, unit)
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"{disk.path} is damaged: it does not say what the sweep varies."
        ) from None


def read_sweep(path: Path) -> Sweep:
    """As far as its folder has got, without the traces."""
    disk = SweepFolder(path)
    points, base = read_grid(disk), disk.experiment
    table = pl.concat(_tables(points, base, _Store(disk, traces=False)))
    if missing := table["error"].count():
        note(f"{missing} of the {table.height} runs in {path} failed, or are still to do.")
    return Sweep(table, tuple(points.axes), base, None, points.in_monomers)


def _task(points: Grid, base: Experiment, number: int) -> _Task:
    point, replicate = divmod(number, base.replicates)
    return _Task(
        number, points.point(point), base.first_replicate + replicate, child_seed(base.seed, point)
    )


def _tables(points: Grid, base: Experiment, store: "_Store") -> Iterator[pl.DataFrame]:
    """A few hundred rows at a time: as Python objects, all of them would outweigh the table."""
    varied = {name: pl.Series(values).dtype for name, values in points.axes.items()}
    schema = pl.Schema({**varied, "replicate": pl.Int64(), "seed": pl.Int64(), **SUMMARY})
    tasks = (_task(points, base, number) for number in range(points.size * base.replicates))
    while some := list(islice(tasks, _ROWS_AT_A_TIME)):
        yield pl.DataFrame(
            [
                task.point
                | {"replicate": task.replicate, "seed": task.seed}
                | (store.summary(task.number) or {"error": store.errors.get(task.number, _MISSING)})
                for task in some
            ],
            schema,
        ).with_columns(AMPLITUDE)


class _Store:
    """Finished runs: on disk if there is a folder, otherwise in memory."""

    def __init__(self, disk: SweepFolder | None, traces: bool) -> None:
        self._disk, self._traces = disk, traces
        self._memory: dict[int, _Outcome] = {}
        #: Failures are not kept, so that the next call tries them again.
        self.errors: dict[int, str] = {}

    def keep(self, number: int, summary: dict[str, Any], trace: pl.DataFrame | None) -> None:
        if self._disk:
            self._disk.keep(number, summary, trace)
        else:
            self._memory[number] = summary, trace

    def summary(self, number: int) -> dict[str, Any] | None:
        if self._disk is None:
            return self._memory[number][0] if number in self._memory else None
        if self._traces and self._disk.trace_file(number) is None:
            return None
        return self._disk.summary(number)

    def all_traces(self, total: int) -> pl.LazyFrame | None:
        if self._disk and self._traces:
            files = [path for number in range(total) if (path := self._disk.trace_file(number))]
            if not files:
                return None
            # Runs that an earlier release made lack the newer columns.
            newest = max(files, key=lambda it: it.stat().st_mtime_ns)
            schema = pl.scan_parquet(newest, glob=False).collect_schema()
            return pl.scan_parquet(files, glob=False, schema=schema, missing_columns="insert")
        kept = [trace for _, (_, trace) in sorted(self._memory.items()) if trace is not None]
        return pl.concat(kept).lazy() if kept else None
