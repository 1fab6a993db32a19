"""Fitting parameters to measurements."""

import math
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from kai.analysis.counting_noise import largest, note_noise
from kai.analysis.summary import Series
from kai.errors import note
from kai.experiments.compare.data import READING, Data, described_by
from kai.experiments.compare.tubes import Variation
from kai.experiments.fit import Fit, write_parameters
from kai.experiments.fit.checkpoint import Checkpoint
from kai.experiments.fit.intervals import interval_tables, two_slopes
from kai.experiments.fit.linear import History
from kai.experiments.fit.method import GENERATIONS, Method
from kai.experiments.fit.plan import is_plan, read_plan, under_plan
from kai.experiments.fit.refine import refine
from kai.experiments.fit.residuals import (
    ERRORS,
    SEARCH,
    Courses,
    Evidence,
    Objective,
    enough_for,
    misses_of,
)
from kai.experiments.fit.search import search
from kai.experiments.fit.sources import evidence_of, parts_of
from kai.experiments.fit.space import Free, Space
from kai.formats.atomic import PathLike, check_writable, following_renames
from kai.formats.experiments import Source
from kai.formats.own import ledger
from kai.model.balance import note_imbalance
from kai.model.experiment import Experiment
from kai.model.given import DefaultNames, DefaultNumber
from kai.running.tasks import Progress, checkpoint, listening, map_tasks, stage

#: Simulations averaged for each error that is reported.
_ERROR_REPEATS = 8
#: Allows for the noise in two errors that are really the same.
_NO_WORSE = 1.05
_OF_DATA = (*READING, "running", "match")
_NO_NAMES, _USUAL_GENERATIONS = DefaultNames(), DefaultNumber(GENERATIONS)


@following_renames()
def fit(
    data: Data,
    experiment: Source = None,
    /,
    *,
    free: Free = _NO_NAMES,
    reactions: Sequence[str] | None = None,
    hold_out: Sequence[str] = _NO_NAMES,
    generations: int = _USUAL_GENERATIONS,
    out: PathLike | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Fit:
    """Move the `free` parameters until the simulations best match the measurements.

    Args:
        data: What `compare` takes; a list of such, each alone or as the `file` of a mapping with
            its own `weight`, `tolerance` and keywords; or a TOML file with `[[data]]` and any of
            these arguments.
        free: Parameter names, or bounds by name. By default a rate may move a hundredfold either
            way, and an energy by 4.6 kT. Names joined by `+` move together.
        hold_out: Reactions or facts that only test the fit.
        generations: Rounds of the search.
        out: A TOML file that holds the best so far after every round, and the result at the end.
            With it, the same call goes on from where an interrupted one stopped.
        settings: Also `pull`, towards the initial values; `detailed_balance`; `hexamers`, which
            may be two sizes to grow between; and `refine`, a number of further rounds, or a list of
            stages with their `generations`, `hexamers`, `weights` and `larger`.

    The other arguments are those of `compare`.
    """
    path = None if out is None else check_writable(out, [".toml"])
    given = {"free": free, "reactions": reactions, "hold_out": hold_out, "generations": generations}
    keywords = settings | {
        name: value
        for name, value in given.items()
        if not isinstance(value, DefaultNames | DefaultNumber | None)
    }
    if is_plan(data):
        data, planned = read_plan(Path(data).expanduser())
        in_plan = planned.pop("experiment", None)
        experiment, keywords = (
            in_plan if experiment is None else experiment,
            under_plan(planned, keywords),
        )
    method = Method(
        **{"free": ()} | {it: keywords.pop(it) for it in Method.model_fields if it in keywords}
    )
    parts = parts_of(data, experiment, keywords)
    shared = {name: it for name, it in keywords.items() if name not in _OF_DATA}
    base, history = described_by(experiment, shared).base, History()
    saved = path and Checkpoint(path, repr((method, [part.fingerprint() for part in parts])))
    seed, rounds = saved.read() if saved else (None, [])
    base = base if seed is None else base.replace(seed=seed)
    space = Space(method.free, base.parameters, method.detailed_balance)
    fitted, held = evidence_of(parts, base, method.reactions, method.hold_out)
    for each in (*fitted, *held):
        space.refuse_if_set_apart(each.tubes)
    objective, sizes, replayed = Objective(fitted), method.sizes, len(rounds)
    stages = [(each.generations, objective.scales(each.weights)) for each in method.refine]
    larger: list[dict[str, float]] = [{}] * method.generations
    for part in method.refine:
        larger += [objective.by_label(part.larger)] * part.generations
    count = len(sizes)
    tubes = [
        Variation(hexamers=sizes[-1]).sized(it) for each in fitted for it in each.tubes.values()
    ]

    def evaluate(points: Series) -> Series:
        if (generation := len(history.points)) == len(rounds):
            # One round's candidates have streams of their own, so that their noise averages out.
            tasks = [
                Variation(
                    space.values(it),
                    (SEARCH, generation, nth),
                    sizes[generation],
                    larger[generation],
                )
                for nth, it in enumerate(points)
            ]
            with stage(generation / count, (generation + 1) / count):
                rounds.append(np.array(map_tasks(objective, tasks, workers, executor)))
        history.add(points, rounds[generation])
        return rounds[generation]

    def estimates() -> Iterator[Series]:
        for found in search(space, method.pull, method.generations, base.seed, history, evaluate):
            yield found
        yield from refine(space, method.pull, found, stages, base.seed, history, evaluate)

    def errors_at(values: Mapping[str, float]) -> list[float]:
        tasks = [
            (each, Variation(values, (ERRORS, nth), sizes[-1]))
            for each in (*fitted, *held)
            for nth in range(_ERROR_REPEATS)
        ]
        misses = map_tasks(misses_of, tasks, workers, executor)
        means = (
            np.mean(misses[first:][:_ERROR_REPEATS], axis=0)
            for first in range(0, len(tasks), _ERROR_REPEATS)
        )
        return [float(np.sqrt(np.mean(each**2))) for each in means]

    values: dict[str, float] = {}
    try:
        with listening(progress):
            with stage(0, 0.02):
                before = errors_at({})
            with stage(0.02, 0.97):
                for done, best in enumerate(estimates(), 1):
                    if path and saved and done > replayed:
                        remark = f"Unfinished: the best of `kai fit` after round {done} of {count}."
                        write_parameters(
                            path, base.replace(parameters=space.values(best)), tubes, remark
                        )
                        saved.write(base.seed, rounds)
                    values = space.values(best)
                    checkpoint(done / count)
            with stage(0.97, 1):
                after = errors_at(values)
                at_best = objective(Variation(values, (ERRORS,), sizes[-1]))
                last_tubes = [(each, Variation(values, (ERRORS,), sizes[-1])) for each in fitted]
                enough = largest(map_tasks(enough_for, last_tubes, workers, executor))
    except KeyboardInterrupt as interruption:
        if values:
            shown = ", ".join(f"{name} = {value:.4g}" for name, value in values.items())
            written = path and ledger.current().destination(path)
            kept = f" It is in {written}, and the same command goes on from there." if path else ""
            interruption.add_note(f"The best so far: {shown}.{kept}")
        raise
    first, last = _overall(fitted, before, after, len(parts))
    on_held = (before[len(fitted) :], after[len(fitted) :])
    held_first, held_last = _overall(held, *on_held, len(parts)) if held else (None, None)
    slopes = two_slopes(history, method.generations, best)
    table, alone = interval_tables(objective, space, best, slopes, at_best)
    result = Fit(
        table,
        base.replace(parameters=values),
        first,
        last,
        held_first,
        held_last,
        _error_table(fitted, held, before, after),
        space.follower,
        alone,
        tuple(_as_fitted(each, values) for each in tubes),
        enough,
    )
    note_noise("the fitted values", enough)
    if result.error_after > _NO_WORSE * result.error_before:
        note("The fit is worse than the initial values. Widen the bounds, or raise generations.")
    note_imbalance(result.experiment, " A fit keeps it with --detailed-balance.")
    if path and saved:
        result.save(path)
        saved.path.unlink(missing_ok=True)
    return result


def _as_fitted(tube: Experiment, values: Mapping[str, float]) -> Experiment:
    return tube.model_copy(update={"parameters": tube.parameters.model_copy(update=values)})


def _overall(
    evidence: Sequence[Evidence], before: list[float], after: list[float], files: int
) -> tuple[float, float]:
    if files == 1:
        return before[0], after[0]
    weights, tolerances = np.array([(each.weight, each.tolerance) for each in evidence]).T
    first, last = (
        math.sqrt(np.average((errors[: len(evidence)] / tolerances) ** 2, weights=weights))
        for errors in (before, after)
    )
    return first, last


def _error_table(
    fitted: list[Evidence], held: list[Evidence], before: list[float], after: list[float]
) -> pl.DataFrame:
    return pl.DataFrame(
        {
            "data": [each.name for each in (*fitted, *held)],
            "held_out": [False] * len(fitted) + [True] * len(held),
            "before": before,
            "after": after,
            "unit": [
                "of KaiC" if isinstance(it, Courses) else "tolerances" for it in (*fitted, *held)
            ],
        }
    )
