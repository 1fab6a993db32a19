"""The `.resume` file: the rounds of an unfinished fit, so that the same call can go on with it."""

import glob
import io
import json
import secrets
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic_core import to_jsonable_python

from kai.files.errors import cannot_write
from kai.files.writing import replace_file
from kai.fitting.parameter_space import ParameterSpace
from kai.fitting.response_surface import History, Round
from kai.formats.experiments import read_experiment
from kai.formats.migrations import (
    CHECKPOINT_FORMAT,
    check_format,
    is_earlier_checkpoint,
    is_unfinished,
)
from kai.messages import note
from kai.model.parameters import Parameters

_DAMAGE = (OSError, ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile)


class Checkpoint:
    """Each holds its `problem` as JSON, so that no other fit uses or replaces it."""

    def __init__(self, out: Path, problem: Mapping[str, Any]) -> None:
        plain = to_jsonable_python(problem, exclude_none=True, serialize_unknown=True)
        self._problem = json.dumps(plain)
        self._path = out.with_suffix(f".{secrets.token_hex(6)}.resume")
        self.seed: int | None = None
        #: By the names of a search's parameters.
        self._histories: dict[str, History] = {}
        self._start: Parameters | None = None
        beside = sorted(out.parent.glob(f"{glob.escape(out.stem)}.{'?' * 12}.resume"))
        self._take_own(out, {path: _arrays_in(path) for path in beside})
        #: That of the fit that it goes on with, which may have begun under another default.
        self.model: str | None = None
        if (self._histories or self._start) and is_unfinished(out):
            self.model = read_experiment(out).model

    def _take_own(self, out: Path, found: Mapping[Path, dict[str, NDArray[Any]]]) -> None:
        for path, arrays in found.items():
            with suppress(*_DAMAGE):
                if json.loads(str(arrays["problem"])) == json.loads(self._problem):
                    self._histories, self.seed = _histories_in(arrays), int(arrays["seed"])
                    self._path = path
                    return
        for path, arrays in found.items():
            is_earlier = is_earlier_checkpoint(arrays)
            if is_earlier and is_unfinished(out):
                self._start = read_experiment(out).parameters
                note(
                    f"{path} is from an earlier release, so the rounds begin again, from the best "
                    f"values so far in {out}. You may delete it."
                )
            else:
                cause = "from a fit with other data or settings" if arrays else "damaged"
                if is_earlier:
                    cause = "from an earlier release, and may be deleted"
                note(f"{path} is {cause}, so this fit starts anew.")

    def history_for(self, space: ParameterSpace, residuals: int) -> History:
        """What is stored of this search; or else an empty one."""
        history = self._histories.get(space.name)
        if history and history.rounds[0].residuals.shape[1] == residuals:
            which = f" of {space.name}" * (len(self._histories) > 1)
            note(f"Going on after round {len(history.rounds)}{which}, from {self._path}.")
            return history
        return History(space.start if self._start is None else space.point_of(self._start))

    def write(self, seed: int | None, histories: Mapping[str, History]) -> None:
        begun = {name: each.rounds for name, each in histories.items() if each.rounds}
        arrays: dict[str, Any] = {"format": CHECKPOINT_FORMAT, "problem": self._problem}
        arrays |= {"seed": seed, "searches": [*begun]}
        for nth, rounds in enumerate(begun.values()):
            for name, parts in zip(Round._fields, zip(*rounds, strict=True), strict=True):
                arrays[f"{name}_{nth}"] = np.concatenate(parts)
            arrays[f"round_sizes_{nth}"] = [len(each.points) for each in rounds]
        np.savez(buffer := io.BytesIO(), **arrays)
        try:
            replace_file(self._path, buffer.getvalue())
        except OSError as error:
            raise cannot_write(self._path, error) from None

    def remove(self) -> None:
        with suppress(OSError):  # It is gone, or a backup has it open.
            self._path.unlink()


def _arrays_in(path: Path) -> dict[str, NDArray[Any]]:
    """Empty if it is damaged."""
    try:
        with np.load(path, allow_pickle=False) as file:
            arrays = dict(file)
        found = int(arrays.get("format", 2))
    except _DAMAGE:
        return {}
    check_format(found, path, CHECKPOINT_FORMAT)
    return arrays


def _histories_in(arrays: Mapping[str, NDArray[Any]]) -> dict[str, History]:
    histories = {}
    for nth, name in enumerate(arrays["searches"].tolist()):
        ends = np.cumsum(arrays[f"round_sizes_{nth}"], dtype=int)[:-1]
        points, residuals = (np.split(arrays[f"{it}_{nth}"], ends) for it in Round._fields)
        histories[name] = History(points[0][0], list(map(Round, points, residuals)))
    return histories
