"""A sweep on disk: `sweep.json` says which sweep it is, and each finished run has its own file."""

import hashlib
import json
from pathlib import Path
from typing import Any, Self

import polars as pl

from kai._engine import VERSION
from kai.errors import InputError
from kai.files.errors import cannot_use_folder, cannot_write
from kai.files.tables import parquet_bytes
from kai.files.text import MEGABYTE, read_bytes
from kai.files.writing import check_writable, replace_file, write_if_absent
from kai.formats.experiment_json import experiment_from_json, experiment_to_json
from kai.formats.migrations import FORMAT, check_format, sweep_manifests
from kai.messages import note
from kai.model.experiment import Experiment, given_of, has_size, seeded
from kai.model.settings import SIZES

_MANIFEST = "sweep.json"
#: For the keys of a plan that no user types.
_WORDS = {
    "in_monomers": "concentrations",
    "fixed_parameters": "parameters",
    "fixed_hexamers": "size",
}


def holds_a_sweep(path: Path) -> bool:
    return (path / _MANIFEST).exists()


def _manifest_bytes(stored: dict[str, Any]) -> bytes:
    return json.dumps(stored, indent=1).encode()


class SweepFolder:
    """A folder that holds a sweep."""

    def __init__(self, path: Path) -> None:
        self.path = path
        content = read_bytes(path / _MANIFEST, 256 * MEGABYTE)
        try:
            #: The manifest: the release, the grid and the rest of the plan.
            self.stored: dict[str, Any] = dict(json.loads(content))
        except (ValueError, TypeError):
            raise InputError(f"{path / _MANIFEST} is damaged. Use a new folder.") from None
        check_format(self.stored.get("format"), path)
        self.experiment = experiment_from_json(self.stored.get("experiment"), path / _MANIFEST)
        # Each run names its sweep, so that a file from any other is never taken for its own.
        # The name comes from the manifest as kai writes it, whatever git or an editor did since.
        manifests = sweep_manifests(_manifest_bytes(self.stored), content)
        self._identities = [hashlib.sha256(each).hexdigest()[:16] for each in manifests]

    @classmethod
    def for_sweep(cls, path: Path, experiment: Experiment, plan: dict[str, Any]) -> Self:
        """Opens this very sweep's folder, or starts one. With no seed, it takes the folder's."""
        try:
            path.mkdir(parents=True, exist_ok=True)
            names = [each.name for each in path.iterdir() if not each.name.startswith(".")]
            if names and not holds_a_sweep(path):
                raise InputError(f"{path} holds other files. Give the sweep a new or empty folder.")
            manifest = check_writable(path / _MANIFEST)
            if not names:
                described = experiment_to_json(seeded(experiment))
                stored = {"format": FORMAT, "version": VERSION, "experiment": described, **plan}
                # Of sweeps that start together one writes it, and the others read that one's.
                write_if_absent(manifest, _manifest_bytes(stored))
            folder = cls(path)
            folder._refuse_another(experiment, plan)
            (path / "runs").mkdir(exist_ok=True)
        except OSError as error:
            raise cannot_use_folder(path, error) from None
        return folder

    def continued(self, asked: Experiment) -> Experiment:
        """With this folder's seed if it has none; and its size, if that was a default then."""
        held = self.experiment
        if has_size(held) and not has_size(asked) and given_of(held).settings.isdisjoint(SIZES):
            asked = asked.replace(volume=held.volume)
        return asked.replace(seed=held.seed) if asked.seed is None else asked

    def _refuse_another(self, asked: Experiment, plan: dict[str, Any]) -> None:
        held, stored, asked = self.experiment, self.stored, self.continued(asked)
        differing = [name for name, value in asked if getattr(held, name) != value]
        differing += [
            key for key, value in json.loads(json.dumps(plan)).items() if stored.get(key) != value
        ]
        if differing := [_WORDS.get(it, it) for it in differing]:
            raise InputError(
                f"{self.path} holds another sweep: it differs in {', '.join(differing)}. "
                "A folder is never replaced, so give this one its own, under another name."
            )
        if stored.get("version") != VERSION:
            note(f"{self.path} was begun by kai {stored.get('version')}; its runs are kept.")

    def _file(self, run: int, suffix: str) -> Path:
        return self.path / "runs" / f"{run:07d}{suffix}"

    def keep(self, run: int, summary: dict[str, Any], trace: pl.DataFrame | None) -> None:
        marked = json.dumps({"sweep": self._identities[0]} | summary)
        try:
            # The summary comes last, so that its presence vouches for the trace.
            if trace is not None:
                replace_file(self._file(run, ".parquet"), parquet_bytes(trace))
            replace_file(self._file(run, ".json"), marked.encode())
        except OSError as error:
            raise cannot_write(self._file(run, ".json"), error) from None

    def summary(self, run: int) -> dict[str, Any] | None:
        """None if the run is missing or unreadable, and so must be done."""
        try:
            stored = dict(json.loads(self._file(run, ".json").read_bytes()))
        except (OSError, ValueError, TypeError):
            return None
        return stored if stored.pop("sweep", None) in self._identities else None

    def trace_file(self, run: int) -> Path | None:
        return path if (path := self._file(run, ".parquet")).exists() else None
