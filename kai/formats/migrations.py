"""The stored formats' numbers, and every step that brings an earlier one up to date.

Each reader passes what it found through the step for its kind, and then knows today's form alone.
A run's trace needs no step: it lacks the columns that its release did not have.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kai.errors import InputError
from kai.messages import note
from kai.model.experiment import Experiment
from kai.model.variants import differences, lists_them_all, nearest_model

#: Of runs, experiments, tubes, sweeps and plans; and of a fit's checkpoint.
FORMAT, CHECKPOINT_FORMAT = 4, 5
#: For each hexamer of a saved tube.
ROW_BYTES = 22


def check_format(found: object, name: object, newest: int = FORMAT) -> None:
    if not isinstance(found, int) or isinstance(found, bool) or found < 1:
        raise InputError(f"{name} has the format number {found!r}, which no release of kai uses.")
    if found > newest:
        raise InputError(
            f"{name} has format {found}, and this release reads up to {newest}. Upgrade kai."
        )


def experiment(stored: dict[str, Any]) -> dict[str, Any]:
    """Before format 3 there was no record of what the user gave."""
    return {
        "given": {"settings": [], "parameters": [], "multiples": {}, "monomers": False}
    } | stored


def toml_settings(settings: dict[str, Any], found: int, path: Path) -> dict[str, Any]:
    """Before format 3, kai wrote every parameter and these two settings, given or not."""
    if found >= 3 or not lists_them_all(settings.get("parameters", {})):
        return settings
    model, values = (described := Experiment(**settings)).model, dict(described.parameters)
    changes = differences(values, model)
    if (listed := nearest_model(values, model)) != model:
        undone = changes.keys() - differences(values, listed).keys()
        note(
            f"{path} names the model {model}, but sets {', '.join(sorted(undone))} back to the "
            f"value in {listed}. Delete those lines to get {model}."
        )
    unasked = [(it, Experiment.model_fields[it].default) for it in ("volume", "replicates")]
    return dict(item for item in settings.items() if item not in unasked) | {"parameters": changes}


def tube_facts(stored: dict[str, Any]) -> dict[str, Any]:
    """Format 1 had no kinds, and so one count of reactions."""
    return stored | {"fired": [stored["fired"]]} if stored["format"] == 1 else stored


def tube_rows(stored: NDArray[np.uint8], count: int, found: int) -> NDArray[np.uint8]:
    """Format 1 had neither a kind's number nor counts of mutants."""
    width = 13 if found == 1 else ROW_BYTES
    return np.pad(stored.reshape(count, width), [(0, 0), (0, ROW_BYTES - width)])


def sweep_manifests(as_written: bytes, as_found: bytes) -> list[bytes]:
    """Those that a run may name its sweep by. Before format 3 it took the bytes that it found."""
    return [as_written, as_found, as_written.replace(b"\n", b"\r\n")]


def sweep_columns(found: list[str]) -> list[str]:
    """Those that a sweep's table lacks if it is from before format 3."""
    return [name for name in ("amplitude", "enough_hexamers") if name not in found]


def is_earlier_checkpoint(checkpoint: Mapping[str, Any]) -> bool:
    """Before format 5 a checkpoint did not hold its problem, so its rounds cannot be trusted."""
    return bool(checkpoint) and "problem" not in checkpoint


def is_unfinished(out: Path) -> bool:
    """Whether it has a fit's best values so far. With an earlier checkpoint, they are the start."""
    return out.is_file() and out.read_bytes().startswith(b"# Unfinished")
