"""Deciding whether the rounds in a checkpoint can be trusted, so that a fit may go on from them."""

from pathlib import Path

import numpy as np

from kai.analysis.summary import FloatArray
from kai.context.notes import note
from kai.errors import InputError
from kai.experiments.compare.tubes import Variation
from kai.experiments.fit.checkpoint import Stored
from kai.experiments.fit.history import History
from kai.experiments.fit.parameter_space import ParameterSpace
from kai.experiments.fit.residuals import ERRORS
from kai.experiments.fit.rounds import Problem
from kai.formats.experiments import read_experiment

#: Without the points of the earlier rounds, the intervals need this many new ones.
_FEWEST_ROUNDS = 4
#: Recomputed residuals may lie this many times as far out as the stored ones usually do.
_FURTHEST = 3.0


def history_for(
    problem: Problem, space: ParameterSpace, stored: Stored, out: Path | None, path: Path | None
) -> History:
    """What is stored of this search, if that can be trusted; or else an empty one."""
    if history := stored.histories.get(space.name):
        points, residuals = history.rounds[0]
        if (points.shape[1:], residuals.shape[1:]) == (
            space.start.shape,
            problem.objective.groups.shape,
        ):
            which = f" of {space.name}" * (len(stored.histories) > 1)
            note(f"Going on after round {len(history)}{which}, from {path}.")
            return history
        note(f"{path} does not suit these data, so the fit begins again.")
    if stored.without_points and out:
        done = len(stored.without_points)
        if (best := _confirmed(problem, space, stored.without_points, out)) is not None:
            note(
                f"Going on after round {done}, from the values in {out}: simulated again, they "
                f"agree with {path}."
            )
            return History(best, earlier=min(done, max(len(problem.settings) - _FEWEST_ROUNDS, 0)))
        note(
            f"{path} is from an earlier release, and simulating the values in {out} again does not "
            "confirm it. So the fit begins again."
        )
    return History(space.start)


def _confirmed(
    problem: Problem, space: ParameterSpace, rounds: list[FloatArray], out: Path
) -> FloatArray | None:
    """The best so far, if its residuals are like those of the last round, which lay about it."""
    try:
        best = np.clip(space.point_of(read_experiment(out).parameters), space.lower, space.upper)
    except (InputError, ValueError):
        return None
    size = problem.method.sizes[: len(rounds)][-1]
    residuals, last = problem.objective(Variation(space.values(best), (ERRORS,), size)), rounds[-1]
    if last.shape[1:] != residuals.shape or len(last := last[np.isfinite(last).all(axis=1)]) < 2:
        return None
    middle = np.median(last, axis=0)
    usual = np.median(np.linalg.norm(last - middle, axis=1))
    return best if np.linalg.norm(residuals - middle) <= _FURTHEST * usual else None
