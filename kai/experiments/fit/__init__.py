"""Fitting parameters to measurements."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from kai.analysis.summary import Series as Series
from kai.errors import InputError, note
from kai.errors import KaiError as KaiError
from kai.experiments.compare.time_courses import (
    Data,
    TimeCourse,
    known_reactions,
    measurements_from,
    time_courses_of,
)
from kai.experiments.fit.intervals import interval_table
from kai.experiments.fit.residuals import ERRORS, Simulator
from kai.experiments.fit.residuals import SEARCH as SEARCH
from kai.experiments.fit.residuals import SLOPES as SLOPES
from kai.experiments.fit.residuals import mean_square as mean_square
from kai.experiments.fit.search import search
from kai.experiments.fit.space import Free, Space
from kai.formats.atomic import PathLike, check_writable, write_atomically
from kai.formats.experiments import Source
from kai.formats.own.toml import toml_text
from kai.model.experiment import Experiment
from kai.model.parameters import Parameters
from kai.running.streams import child_seed as child_seed
from kai.running.tasks import Progress, listening, stage
from kai.running.tasks import map_tasks as map_tasks

#: Simulations averaged for each error that is reported.
_ERROR_REPEATS = 8
#: Allows for the noise in two errors that are really the same.
_NO_WORSE = 1.05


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
    space, simulator = Space(free, base.parameters), Simulator(workers, executor)
    space.refuse_if_set_apart([*fitted, *held], base.parameters)
    both = [each for each in (fitted, held) if each]
    kept = False
    try:
        with listening(progress):
            with stage(0, 0.02):
                before = [
                    simulator.averaged(each, [{}], ERRORS, _ERROR_REPEATS)[0] for each in both
                ]
            with stage(0.02, 0.85):
                for done, best in enumerate(search(base, fitted, space, generations, simulator), 1):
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
                    simulator.averaged(each, [values], ERRORS, _ERROR_REPEATS)[0] for each in both
                ]
            with stage(0.87, 1):
                table = interval_table(fitted, space, best, after[0][0], simulator)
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
) -> tuple[Experiment, list[TimeCourse], list[TimeCourse]]:
    data = measurements_from(data)
    held = known_reactions(hold_out, data)
    wanted = data.reactions if only is None else known_reactions(only, data)
    base, every = time_courses_of(data, source, settings, [*wanted, *held])
    fitted = [each for each in every if each.name not in held]
    if not fitted:
        raise InputError("Every reaction is held out, so none is left to fit.")
    return base, fitted, [each for each in every if each.name in held]
