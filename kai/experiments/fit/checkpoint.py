"""The `.resume` file: the rounds of an unfinished fit, so that the same call can go on with it."""

import glob
import hashlib
import io
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from kai.analysis.summary import FloatArray
from kai.context.notes import note
from kai.experiments.fit.history import History, Round
from kai.formats.atomic import write_atomically
from kai.formats.own.versions import check_format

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
