"""The `.resume` file: the rounds of an unfinished fit, so that the same call can go on with it."""

import glob
import hashlib
import io
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from kai.arrays import FloatArray
from kai.errors import InputError
from kai.files.writing import write_atomically
from kai.fitting.objective import ERRORS
from kai.fitting.parameter_space import ParameterSpace
from kai.fitting.response_surface import History, Round
from kai.fitting.search import Problem
from kai.formats.experiments import read_experiment
from kai.formats.migrations import check_format
from kai.messages import note
from kai.simulation.variation import Variation

FORMAT = 3
#: Part of the digest. It stays, so that the files of that release are still found.
_DIGEST_SINCE = "0.2.0"


@dataclass
class Stored:
    seed: int | None = None
    #: By the names of a search's parameters.
    histories: dict[str, History] = field(default_factory=dict)
    #: Format 2 has only each round's residuals, and not the points that gave them.
    without_points: list[FloatArray] = field(default_factory=list)


class Checkpoint:
    """Its name holds a digest of the whole problem, so no other fit uses or replaces it."""

    def __init__(self, out: Path, problem: str) -> None:
        digest = hashlib.sha256(f"{_DIGEST_SINCE} {problem}".encode()).hexdigest()[:12]
        self.path = out.with_suffix(f".{digest}.resume")
        self._pattern = f"{glob.escape(out.stem)}.{'?' * len(digest)}.resume"

    def read(self) -> Stored:
        if not self.path.exists():
            for other in self.path.parent.glob(self._pattern):
                note(f"{other} is from a fit with other data or settings, so this one starts anew.")
            return Stored()
        try:
            with np.load(self.path, allow_pickle=False) as file:
                arrays = dict(file)
            found = int(arrays.get("format", 2))
            stored = _stored(arrays, found) if found <= FORMAT else Stored()
        except (OSError, ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile):
            note(f"{self.path} is damaged, so the fit begins again.")
            return Stored()
        check_format(found, FORMAT, self.path)
        return stored

    def write(self, seed: int | None, histories: Mapping[str, History]) -> None:
        begun = {name: each for name, each in histories.items() if each.rounds}
        arrays = {
            "format": np.array(FORMAT),
            "seed": np.array(seed),
            "searches": np.array([*begun]),
        }
        for nth, history in enumerate(begun.values()):
            points, residuals = (np.concatenate(each) for each in zip(*history.rounds, strict=True))
            arrays |= {
                f"points_{nth}": points,
                f"residuals_{nth}": residuals,
                f"round_sizes_{nth}": np.array([len(each.points) for each in history.rounds]),
                f"earlier_rounds_{nth}": np.array(history.earlier),
            }
        buffer = io.BytesIO()
        np.savez(buffer, **arrays)  # type: ignore[arg-type]
        self.path = write_atomically(self.path, buffer.getvalue())


def _stored(arrays: Mapping[str, FloatArray], version: int) -> Stored:
    stored = Stored(int(arrays["seed"]))
    if version == 2:
        stored.without_points = list(arrays["residuals"])
        return stored
    for nth, name in enumerate(arrays["searches"].tolist()):
        ends = np.cumsum(arrays[f"round_sizes_{nth}"], dtype=int)[:-1]
        points, residuals = (np.split(arrays[f"{it}_{nth}"], ends) for it in Round._fields)
        rounds = [Round(*each) for each in zip(points, residuals, strict=True)]
        stored.histories[name] = History(points[0][0], rounds, int(arrays[f"earlier_rounds_{nth}"]))
    return stored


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
