"""`kai.fit`, the public function.

1. `data` reads the files, and `objective` makes one vector of residuals of them.
2. `search` proposes candidate values from a `response_surface`, and simulates them in rounds.
3. `conclude` makes the `result`, with its `uncertainty` and `caveats`.
"""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Unpack

import numpy as np
import polars as pl

from kai.analysis.counting_noise import largest, note_noise
from kai.arrays import FloatArray
from kai.assays.setup import refuse_idle_competition
from kai.comparison.data import Data
from kai.comparison.result import missing_rhythms
from kai.errors import InputError
from kai.files.stamps import write_stamped
from kai.files.writing import PathLike, check_writable
from kai.fitting.caveats import Caveats
from kai.fitting.checkpoint import Checkpoint
from kai.fitting.data import Part, control_in, data_files_of, parts_of
from kai.fitting.objective import Dataset, Objective
from kai.fitting.parameter_space import Free, ParameterSpace, with_bounds
from kai.fitting.plan import FitSettings, Method, is_plan, method_of, read_plan
from kai.fitting.ranking import MOST_SENSITIVE, ranking, sensitive_rates
from kai.fitting.response_surface import History
from kai.fitting.result import UNFINISHED, Fit, fitted_toml
from kai.fitting.rms_errors import RmsError, comparison_behind, errors_at, overall
from kai.fitting.search import Problem, SearchRun, round_size
from kai.fitting.uncertainty import Estimate, estimate_of, interval_table, with_pooled_noise
from kai.formats.recipe import Source
from kai.messages import flag, note, one_line_on_reading
from kai.model.balance import note_imbalance
from kai.model.effect import refuse_overruled
from kai.model.experiment import Experiment, seeded, with_size
from kai.model.size import sizes_for
from kai.parallel.tasks import Progress, listening, stage
from kai.simulation.variation import Variation

_Interval = tuple[FloatArray, FloatArray]


@dataclass(frozen=True)
class FitInputs:
    """What a fit was given: its problem, its tube, the data held out, and how many files."""

    problem: Problem
    base: Experiment
    held: Sequence[Dataset]
    files: int

    @property
    def tubes(self) -> list[Experiment]:
        size = self.problem.method.sizes[-1]
        tubes = (it for each in self.problem.objective.datasets for it in each.tubes.items())
        return [with_size(tube, size) for name, tube in tubes if name not in self.problem.control]


def conclude(inputs: FitInputs, searches: Sequence[SearchRun], is_each: bool) -> Fit:
    if not (searches := [each for each in searches if len(each.history.usable().points)]):
        raise InputError(
            "The tube stalled in a fast cycle of reactions at every value that was tried. Narrow "
            "the bounds."
        )
    estimates = [estimate_of(each) for each in searches]
    if is_each and (
        complete := [each for each in estimates if each.search_run.history.is_complete]
    ):
        if lost := [
            it.search_run.space.name for it in estimates if not it.search_run.history.is_complete
        ]:
            note(f"No value of {', '.join(lost)} that was tried gave a rhythm.")
        estimates = sorted(with_pooled_noise(complete), key=lambda each: each.cost)
    best, problem = estimates[0], inputs.problem
    space, reference = best.search_run.space, best.search_run.reference()
    datasets, count = [*problem.objective.datasets, *inputs.held], len(problem.objective.datasets)
    with stage(0, 0.5):
        before = errors_at(
            problem, inputs.base, datasets, space.values(reference) if problem.control else {}
        )
    with stage(0.5, 1):
        after = errors_at(problem, inputs.base, datasets, values := space.values(best.best))
    first, last = (
        overall(datasets[:count], each[:count], inputs.files) for each in (before, after)
    )
    held_first, held_last = (
        overall(inputs.held, each[count:], inputs.files) if inputs.held else None
        for each in (before, after)
    )
    caveats = Caveats(
        best, len(estimates) if is_each else 0, last / first if first else 1, after[:count]
    )
    failure = caveats.failure()
    intervals = [None if failure else _interval(each) for each in estimates]
    comparison = comparison_behind(inputs.base, datasets, after) if inputs.files == 1 else None
    remarks = [failure] if failure else caveats.cautions(intervals[0])
    remarks += missing_rhythms(comparison.conditions) if comparison else []
    each = profiles = None
    if is_each:
        bounds = [it and (float(it[0][0]), float(it[1][0])) for it in intervals]
        each, profiles = ranking(estimates, bounds, not failure)
    held_alone = intervals[0] and _with_others_held(best, intervals[0])
    control = reference if problem.control else None
    # A ranking that shows no change leaves the values as they were.
    values = space.values(reference) if is_each and failure else values
    return Fit(
        interval_table(space, best.best, intervals[0], control),
        inputs.base.replace(parameters=values),
        first,
        last,
        held_first,
        held_last,
        _error_table(datasets, count, before, after),
        space.follower,
        interval_table(space, best.best, held_alone, control),
        tuple(map(Variation(values).applied_to, inputs.tubes)),
        largest(it.enough_hexamers for it in after[:count]),
        each,
        profiles,
        comparison,
        _starts(after),
        tuple(remarks),
    )


def _interval(estimate: Estimate) -> _Interval:
    """Within the bounds. With a control it also allows for that fit's error."""
    low, high = estimate.interval()
    search_run, weighting = estimate.search_run, estimate.weighting
    is_in_weights = weighting.controls and len(weighting.controls) == len(weighting.active_groups)
    if search_run.problem.control and not is_in_weights:
        own = estimate_of(search_run, of_control=True).half_widths()
        low, high = (
            estimate.best - np.hypot(estimate.best - low, own),
            estimate.best + np.hypot(high - estimate.best, own),
        )
    return np.maximum(low, search_run.space.lower), np.minimum(high, search_run.space.upper)


def _with_others_held(estimate: Estimate, interval: _Interval) -> _Interval:
    if len(best := estimate.best) == 1 or estimate.search_run.problem.control:
        return interval
    half = np.concatenate([estimate.half_widths(slice(nth, nth + 1)) for nth in range(len(best))])
    return np.maximum(best - half, interval[0]), np.minimum(best + half, interval[1])


def _starts(errors: Sequence[RmsError]) -> dict[str, str]:
    """By reaction: the start of most of its last simulations."""
    running: dict[str, list[bool]] = {}
    for overlay in (each for error in errors for each in error.overlays):
        running.setdefault(overlay.reaction, []).extend(
            it.phase is not None for it in overlay.matches
        )
    return {name: "running" if 2 * sum(it) > len(it) else "fresh" for name, it in running.items()}


def _error_table(
    datasets: Sequence[Dataset], fitted: int, before: list[RmsError], after: list[RmsError]
) -> pl.DataFrame:
    return pl.DataFrame(
        {
            "data": [each.name for each in datasets],
            "held_out": [nth >= fitted for nth in range(len(datasets))],
            "before": [each.size for each in before],
            "after": [each.size for each in after],
            "unit": [each.unit for each in after],
            "flat": pl.Series([each.flat for each in after], dtype=pl.Float64),
        }
    )


def fit(
    data: Data,
    experiment: Source = None,
    /,
    *,
    free: Free | None = None,
    reactions: Sequence[str] | None = None,
    hold_out: Sequence[str] | None = None,
    generations: int | None = None,
    each: bool | None = None,
    control: str | Sequence[str] | None = None,
    out: PathLike | None = None,
    force: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **settings: Unpack[FitSettings],
) -> Fit:
    """Move the `free` parameters until the simulations best match the measurements.

    Args:
        data: What `compare` takes; a list of such, each alone or as the `file` of a mapping with
            its own `weight`, `tolerance` and keywords; or a TOML file with `[[data]]` and any of
            these arguments.
        free: Parameter names, or bounds by name. By default a rate may move a hundredfold either
            way, and an energy by 4.6 kT. Names joined by `+` move together.
        hold_out: Reactions or facts that only test the fit.
        generations: Rounds of the search. By default 50; for a signal, 3 with one parameter and
            2 more for each further one.
        each: Fit the parameters one at a time, and rank them. With no `free`, those are the five
            rates that the period is most sensitive to.
        control: A condition of the map, or reactions. These are fitted on their own, and the result
            for the others is a ratio to that.
        out: A TOML file that holds the best so far after every round, and the result at the end.
            With it, the same call goes on from where an interrupted one stopped.
        settings: Also `pull`, towards the initial values; `detailed_balance`; `hexamers`, which
            may be two sizes to grow between; and `refine`, a number of further rounds, or a list of
            stages with their `generations`, `hexamers`, `weights` and `larger`.

    The other arguments are those of `compare`.

    Examples:
        >>> gel = "examples/phosphorylation.csv"
        >>> result = kai.fit(gel, free=["transfer_ds"], reactions=["no KaiA"], generations=5)
        >>> run = kai.simulate(result.experiment, hours=24)
    """
    given = {"free": free, "reactions": reactions, "hold_out": hold_out, "generations": generations}
    given |= {"each": each, "control": control}
    keywords = {**settings, **{name: it for name, it in given.items() if it is not None}}
    planned = read_plan(Path(data).expanduser()) if is_plan(data) else {}
    path = None if out is None else check_writable(out, [".toml"])
    method = method_of(planned, keywords)
    files = planned.get("data", data)
    with one_line_on_reading():
        base, data_files = data_files_of(files, experiment, keywords, planned)
        saved = None
        if path:
            asked = method.model_dump(exclude_unset=True)
            saved = Checkpoint(
                path, {"method": asked, "data": [it.fingerprint() for it in data_files]}
            )
            if saved.model not in (None, base.model):
                keywords["model"] = saved.model
                base, data_files = data_files_of(files, experiment, keywords, planned)
            base = base if saved.seed is None else base.replace(seed=saved.seed)
        base = seeded(base)
        if with_bounds(method.free) or not method.each:  # A wrong name is refused before any work.
            ParameterSpace(method.free, base.parameters, balanced=False)
        in_control = control_in(data_files, method.control)
        fitted, held_out = parts_of(data_files, base, method, in_control)
    chosen = _size_for(fitted, method, bool(in_control))
    with listening(progress):
        with stage(0, 0.02):
            datasets, held = (
                [each.dataset(chosen, method.sizes[-1]) for each in parts]
                for parts in (fitted, held_out)
            )
        problem = Problem(Objective(datasets), method, base.seed, in_control, workers, executor)
        inputs = FitInputs(problem, base, held, len(data_files))
        with stage(0.02, 0.1):
            spaces = _spaces(inputs, method.each)
        has_signal = any(each.has_signal for each in fitted)
        problem = replace(problem, method=method.with_usual_rounds(len(spaces[0].axes), has_signal))
        inputs = replace(inputs, problem=problem)
        size = len(problem.objective.groups)
        searches = [
            SearchRun(problem, it, saved.history_for(it, size) if saved else History(it.start), nth)
            for nth, it in enumerate(spaces)
        ]
        with stage(0.1, 0.92):
            path = _search(inputs, searches, path, saved, force)
        with stage(0.92, 1):
            result = conclude(inputs, searches, method.each)
    _note_caveats(result)
    if path and saved:
        result.save(path, force=force)
        saved.remove()
    return result


def _spaces(inputs: FitInputs, each: bool) -> list[ParameterSpace]:
    """One for each search."""
    method, objective = inputs.problem.method, inputs.problem.objective
    frees: list[Free] = [method.free]
    if each:
        tube = objective.well_groups[0][1].tube if objective.well_groups else inputs.tubes[0]
        named = with_bounds(method.free) or with_bounds(sensitive_rates(inputs.problem, tube))
        frees = [{name: bounds} for name, bounds in named]
    spaces = [
        ParameterSpace(free, inputs.base.parameters, method.detailed_balance) for free in frees
    ]
    for space in spaces:
        refuse_idle_competition(space.moved, inputs.tubes)
        refuse_overruled(space.moved, inputs.tubes)
        for dataset in (*objective.datasets, *inputs.held):
            space.refuse_if_set_apart(dataset.tubes)
    return spaces


def _size_for(parts: Sequence[Part], method: Method, has_control: bool) -> int | None:
    """That of the tubes that have none: as large as the whole search can afford."""
    free = len(with_bounds(method.free)) or MOST_SENSITIVE
    searches, parameters = (free, 1) if method.each else (1, free)
    method = method.with_usual_rounds(parameters, any(each.has_signal for each in parts))
    rounds = len(method.sizes) + has_control * method.generations // 2
    candidates = searches * rounds * round_size(parameters)
    return sizes_for(candidates * sum(each.hours for each in parts)).first


def _search(
    inputs: FitInputs,
    searches: list[SearchRun],
    path: Path | None,
    saved: Checkpoint | None,
    force: bool,
) -> Path | None:
    """Returns the file with the best so far, which has another name if `path` cannot be written."""
    values: dict[str, float] = {}
    try:
        for nth, each in enumerate(searches):
            with stage(nth / len(searches), (nth + 1) / len(searches)):
                for _ in each.rounds():
                    best = each.space.values(each.search().best())
                    if path and saved:
                        saved.write(
                            inputs.base.seed, {it.space.name: it.history for it in searches}
                        )
                        done = f"round {len(each.history.rounds)} of {len(inputs.problem.settings)}"
                        remark = f"Unfinished: the best of `kai fit` after {done}."
                        tubes = [*map(Variation(best).applied_to, inputs.tubes)]
                        text = fitted_toml(inputs.base.replace(parameters=best), tubes, remark)
                        path = write_stamped(path, text, UNFINISHED, force)
                    values = best
    except KeyboardInterrupt as interruption:
        if values:
            shown = ", ".join(f"{name} = {value:.4g}" for name, value in values.items())
            kept = f" It is in {path}, and the same command goes on from there." if path else ""
            interruption.add_note(f"The best so far: {shown}.{kept}")
        raise
    return path


def _note_caveats(result: Fit) -> None:
    for remark in result.remarks:
        note(remark)
    loose = result.table.drop_nulls("low").filter(determined=False)["parameter"].to_list()
    if loose and result.each is None:
        note(
            f"The data do not determine {', '.join(loose)}: each interval is wide, or reaches a "
            "bound. Do not quote those values. Free fewer parameters, or add data."
        )
    note_noise("the fitted values", result.enough_hexamers)
    note_imbalance(result.experiment, f" A fit keeps it with {flag('detailed_balance', True)}.")
