"""The rounds of an unfinished fit on disk, so that the same call goes on where it stopped."""

import glob
import hashlib
import io
import zipfile
from pathlib import Path

import numpy as np

from kai.analysis.summary import Series
from kai.errors import note
from kai.formats.atomic import write_atomically

#: Part of the digest. Every release that can replay the same rounds must keep it.
_FORMAT_SINCE = "0.2.0"


class Checkpoint:
    """Its name holds a digest of the whole problem, so no other fit uses or replaces it."""

    def __init__(self, out: Path, problem: str) -> None:
        digest = hashlib.sha256(f"{_FORMAT_SINCE} {problem}".encode()).hexdigest()[:12]
        self.path = out.with_suffix(f".{digest}.resume")
        self._pattern = f"{glob.escape(out.stem)}.{'?' * len(digest)}.resume"

    def read(self) -> tuple[int | None, list[Series]]:
        """The seed, and the residuals of each round that is done."""
        if not self.path.exists():
            for other in self.path.parent.glob(self._pattern):
                note(f"{other} is from a fit with other data or settings, so this one starts anew.")
            return None, []
        try:
            with np.load(self.path, allow_pickle=False) as stored:
                seed, rounds = int(stored["seed"]), list(stored["residuals"])
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            note(f"{self.path} is damaged, so the fit begins again.")
            return None, []
        note(f"Going on after round {len(rounds)}, from {self.path}.")
        return seed, rounds

    def write(self, seed: int | None, rounds: list[Series]) -> None:
        buffer = io.BytesIO()
        np.savez(buffer, seed=np.array(seed), residuals=np.array(rounds))
        self.path = write_atomically(self.path, buffer.getvalue())
