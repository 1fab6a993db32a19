"""A saved tube: a zip archive, whose checksums catch damage.

`tube.json` and `hexamers.bin` hold the molecules in a form that every later release reads.
`sampler.bin` holds the random future, and only the release and engine that wrote it may use it.
"""

import io
import json
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field, ValidationError

from kai._engine import VERSION
from kai.errors import InputError
from kai.formats import migrations
from kai.formats.experiment_json import experiment_from_json, experiment_to_json
from kai.model.experiment import MOST_HOURS, Experiment

_KIND = "kai tube"


@dataclass(frozen=True)
class SavedTube:
    experiment: Experiment
    time: float
    #: By kind, and by the reaction's name.
    fired: Sequence[dict[str, int]]
    rows: NDArray[np.uint8]
    repeatable: bool
    sampler: bytes | None


class _Facts(BaseModel):
    version: str
    time: float = Field(ge=0, le=MOST_HOURS)
    fired: list[dict[str, Annotated[int, Field(ge=0, lt=2**52)]]]
    repeatable: bool
    experiment: dict[str, Any]


def pack(tube: SavedTube) -> bytes:
    facts = _Facts(
        version=VERSION,
        time=tube.time,
        fired=[dict(sorted(each.items())) for each in tube.fired],
        repeatable=tube.repeatable,
        experiment=experiment_to_json(tube.experiment),
    )
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        header = {"kind": _KIND, "format": migrations.FORMAT}
        archive.writestr("tube.json", json.dumps(header | facts.model_dump(), indent=1))
        archive.writestr("hexamers.bin", tube.rows.tobytes())
        if tube.sampler is not None:
            archive.writestr("sampler.bin", tube.sampler)
    return buffer.getvalue()


def is_a_tube(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return "hexamers.bin" in archive.namelist()
    except (zipfile.BadZipFile, *_BROKEN_ARCHIVE):
        return False


def _member(archive: zipfile.ZipFile, name: str, most: int) -> bytes:
    if archive.getinfo(name).file_size > most:
        raise zipfile.BadZipFile
    return archive.read(name)


def unpack(content: bytes, name: str) -> SavedTube:
    refusal = InputError(f"{name} is cut short, damaged or not a tube that kai saved.")
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            stored = json.loads(_member(archive, "tube.json", 2**28))
            if not isinstance(stored, dict) or stored.get("kind") != _KIND:
                raise refusal
            migrations.check_format(stored.get("format"), name)
            facts = _Facts.model_validate(migrations.tube_facts(stored))
            experiment = experiment_from_json(facts.experiment, name)
            count = experiment.hexamers
            rows = np.frombuffer(
                _member(archive, "hexamers.bin", count * migrations.ROW_BYTES), "u1"
            )
            rows = migrations.tube_rows(rows, count, stored["format"])
            sampler = None
            if facts.version == VERSION and "sampler.bin" in archive.namelist():
                sampler = _member(archive, "sampler.bin", 1024 * count + 2**24)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, ValidationError, *_BROKEN_ARCHIVE):
        raise refusal from None
    return SavedTube(experiment, facts.time, facts.fired, rows, facts.repeatable, sampler)


#: What else zipfile and json raise, depending on which byte is wrong.
_BROKEN_ARCHIVE = (KeyError, ValueError, EOFError, OSError, RuntimeError)
