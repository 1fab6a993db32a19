"""Fitting parameters to measurements with CMA-ES, which copes with a noisy objective."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from kai.analysis.intervals import half_widths
from kai.analysis.summary import Series
from kai.errors import InputError, KaiError, note
from kai.experiments.fit_space import Free, Space
from kai.experiments.reactions import (
    Data,
    Reaction,
    known_reactions,
    measurements_from,
    reactions_of,
)
from kai.formats.atomic import PathLike, check_writable, write_atomically
from kai.formats.experiments import Source
from kai.formats.own.toml import toml_text
from kai.model.experiment import Experiment
from kai.model.parameters import Parameters
from kai.running.streams import child_seed
from kai.running.tasks import Progress, listening, map_tasks, stage

#: In coordinates (log rate, or kT): the first spread of the search, and the step of the slopes.
_FIRST_SPREAD, _SLOPE_STEP = 0.5, 0.25
#: Simulations averaged for each error that is reported, and for each side of a slope.
_ERROR_REPEATS, _SLOPE_REPEATS = 8, 4
#: A parameter is determined if its interval is within this factor, or its logarithm in kT.
DETERMINED_WITHIN = 3.0
#: Allows for the noise in two errors that are really the same.
_NO_WORSE = 1.05
_SEARCH, _ERRORS, _SLOPES = range(3)


@dataclass(frozen=True, eq=False)
class Fit:
    """`table` has each free parameter's `initial` and `fitted` value, its 95% interval from `low`
    to `high`, and whether the data leave it `determined`.

    Errors are root mean squares of residuals, on seeds that the search never saw.
    """

    table: pl.DataFrame
    #: What all reactions share, with the fitted parameters.
    experiment: Experiment
    error_before: float
    error_after: float
    held_out_before: float | None
    held_out_after: float | None

    @property
    def parameters(self) -> Parameters:
        return self.experiment.parameters

    def __str__(self) -> str:
        lines = [
            f"{name}: {initial:.4g} -> {fitted:.4g} (95% interval {low:.3g} to {high:.3g})"
            + ("" if determined else ", not determined by these data")
            for name, initial, fitted, low, high, determined in self.table.iter_rows()
        ]
        lines.append(
            f"Error on the fitted reactions: {self.error_before:.4f} -> {self.error_after:.4f}"
        )
        if self.held_out_before is not None:
            lines.append(
                f"Error on the held-out reactions: {self.held_out_before:.4f} -> "
                f"{self.held_out_after:.4f}"
            )
        return "\n".join(lines)

    def save(self, path: PathLike) -> None:
        """Write the parameters as a TOML file that `kai simulate` runs."""
        _write(check_writable(path, [".toml"]), self.experiment, f"Fitted by `kai fit`.\n{self}")


def _write(path: Path, experiment: Experiment, remarks: str) -> None:
    write_atomically(path, toml_text(experiment, remarks, tube=False))


_Trial = tuple[Mapping[str, float], tuple[int, ...]]


def _residuals(reactions: Sequence[Reaction], trial: _Trial) -> Series:
    """Of all reactions under some values, on the random streams that a path names."""
    values, path = trial
    parts = []
    for reaction in reactions:
        seed = child_seed(reaction.experiment.seed, *path)
        trace = reaction.simulated(reaction.experiment.replace(parameters=values, seed=seed))
        parts.append(reaction.residuals(trace))
    return np.concatenate(parts)


def _mean_square(reactions: Sequence[Reaction], trial: _Trial) -> float:
    try:
        with stage(0, 0):
            return float(np.mean(_residuals(reactions, trial) ** 2))
    except KaiError:
        return 4.0  # Rates that overflow or stall: worse than any residual of a fraction.


@dataclass(frozen=True)
class _Simulator:
    workers: int | None
    executor: Executor | None

    def averaged(
        self,
        reactions: Sequence[Reaction],
        values: Sequence[Mapping[str, float]],
        purpose: int,
        repeats: int,
    ) -> Series:
        """Residuals by set of values, then by repeat."""
        trials = [
            (each, (purpose, index, n)) for index, each in enumerate(values) for n in range(repeats)
        ]
        found = map_tasks(partial(_residuals, reactions), trials, self.workers, self.executor)
        return np.reshape(found, (len(values), repeats, -1))


def fit(
    data: Data,
    experiment: Source = None,
    /,
    *,
    free: Free,
    reactions: Sequence[str] | None = None,
    hold_out: Sequence[str] = (),
    generations: int = 50,
    out: PathLike | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Fit:
    """Move the `free` parameters until the simulated reactions best match the measured ones.

    Args:
        free: Parameter names, or bounds by name. By default a rate may move a hundredfold either
            way, and an energy by 4.6 kT.
        hold_out: Reactions that only test the fit.
        generations: Rounds of the search.
        out: A TOML file that holds the best so far after every round, and the result at the end.

    The other arguments are those of `compare`.
    """
    path = None if out is None else check_writable(out, [".toml"])
    if not isinstance(generations, int) or generations < 1:
        raise InputError(f"generations = {generations!r} is refused: give 1 or more.")
    base, fitted, held = _split(data, experiment, settings, reactions, hold_out)
    space, simulator = Space(free, base.parameters), _Simulator(workers, executor)
    space.refuse_if_set_apart([*fitted, *held], base.parameters)
    both = [each for each in (fitted, held) if each]
    kept = False
    try:
        with listening(progress):
            with stage(0, 0.02):
                before = [
                    simulator.averaged(each, [{}], _ERRORS, _ERROR_REPEATS)[0] for each in both
                ]
            with stage(0.02, 0.85):
                for done, best in enumerate(
                    _search(base, fitted, space, generations, simulator), 1
                ):
                    values = space.values(best)
                    if path:
                        remark = (
                            f"Unfinished: the best of `kai fit` after round {done} of "
                            f"{generations}."
                        )
                        _write(path, base.replace(parameters=values), remark)
                    kept = True
            with stage(0.85, 0.87):
                after = [
                    simulator.averaged(each, [values], _ERRORS, _ERROR_REPEATS)[0] for each in both
                ]
            with stage(0.87, 1):
                table = _intervals(fitted, space, best, after[0][0], simulator)
    except KeyboardInterrupt as interruption:
        if kept:
            shown = ", ".join(f"{name} = {value:.4g}" for name, value in values.items())
            interruption.add_note(
                f"The best so far: {shown}." + (f" It is in {path}." if path else "")
            )
        raise
    errors = [
        [float(np.sqrt(np.mean(each.mean(axis=0) ** 2))) for each in pair]
        for pair in zip(before, after, strict=True)
    ]
    held_out = errors[1] if held else [None, None]
    result = Fit(
        table, base.replace(parameters=values), errors[0][0], errors[0][1], held_out[0], held_out[1]
    )
    if result.error_after > _NO_WORSE * result.error_before:
        note("The fit is worse than the initial values. Widen the bounds, or raise generations.")
    if path:
        result.save(path)
    return result


def _split(
    data: Data,
    source: Source,
    settings: Mapping[str, Any],
    only: Sequence[str] | None,
    hold_out: Sequence[str],
) -> tuple[Experiment, list[Reaction], list[Reaction]]:
    data = measurements_from(data)
    held = known_reactions(hold_out, data)
    wanted = data.reactions if only is None else known_reactions(only, data)
    base, every = reactions_of(data, source, settings, [*wanted, *held])
    fitted = [each for each in every if each.name not in held]
    if not fitted:
        raise InputError("Every reaction is held out, so none is left to fit.")
    return base, fitted, [each for each in every if each.name in held]


def _search(
    base: Experiment,
    reactions: list[Reaction],
    space: Space,
    generations: int,
    simulator: _Simulator,
) -> Iterator[Series]:
    """The best estimate after each round."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Could not import matplotlib")
        import cma

    # The library cannot search one dimension, so a lone parameter gets an idle companion.
    count = len(space.axes)
    lower, upper, start = (
        np.resize(each, max(count, 2)) for each in (space.lower, space.upper, space.start)
    )
    spreads = np.minimum(_FIRST_SPREAD, (upper - lower) / 4)
    generator = np.random.default_rng(base.seed)
    strategy = cma.CMAEvolutionStrategy(
        start,
        1.0,
        {
            "bounds": [lower, upper],
            "CMA_stds": spreads,
            "popsize": 8 + count,
            "randn": lambda *shape: generator.standard_normal(shape),
            "seed": math.nan,
            "verbose": -9,
        },
    )
    centres = []
    for generation in range(generations):
        points = strategy.ask()
        trials = [(space.values(point[:count]), (_SEARCH, generation)) for point in points]
        with stage(generation / generations, (generation + 1) / generations):
            scores = map_tasks(
                partial(_mean_square, reactions), trials, simulator.workers, simulator.executor
            )
        strategy.tell(points, scores)
        # The luckiest sample is only lucky. The centre of the search is the estimate, and its
        # mean over the last rounds sheds more of the noise.
        centres.append(np.array(strategy.result.xfavorite[:count]))
        yield np.mean(centres[-1 - generation // 5 :], axis=0)


def _intervals(
    reactions: list[Reaction], space: Space, best: Series, residuals: Series, simulator: _Simulator
) -> pl.DataFrame:
    steps = np.eye(len(best)) * _SLOPE_STEP
    sides = np.clip(
        [best + sign * step for step in steps for sign in (1, -1)], space.lower, space.upper
    )
    found = simulator.averaged(
        reactions, [space.values(each) for each in sides], _SLOPES, 2 * _SLOPE_REPEATS
    )
    spans = np.diag(sides[::2] - sides[1::2])
    first, second = (
        (half[::2] - half[1::2]).mean(axis=1).T / spans for half in np.split(found, 2, axis=1)
    )
    groups = np.repeat(range(len(reactions)), [each.measured.height for each in reactions])
    # The four forms of a sample add up to one, so one of them tells nothing new.
    independent = sum((each.measured["quantity"] != "U").sum() for each in reactions)
    half = half_widths(
        (first, second), residuals, groups, int(independent), space.upper - space.lower
    )
    rows = []
    for axis, centre, reach in zip(space.axes, best, half, strict=True):
        low, high = axis.value(centre - reach), axis.value(centre + reach)
        inside = axis.bounds[0] < low and high < axis.bounds[1]
        determined = bool(inside and reach < math.log(DETERMINED_WITHIN))
        rows.append((axis.name, axis.initial, axis.value(centre), low, high, determined))
    if loose := [name for name, *_, determined in rows if not determined]:
        note(
            f"The data do not determine {', '.join(loose)}: wide intervals, or ones that "
            "reach a bound."
        )
    schema = (
        {"parameter": str}
        | dict.fromkeys(("initial", "fitted", "low", "high"), float)
        | {"determined": bool}
    )
    return pl.DataFrame(rows, schema, orient="row")
