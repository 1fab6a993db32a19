"""Experiments from and to files, whatever their kind.

Most runs have no file, so the readers and writers are imported only when they are needed.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from kai.errors import InputError
from kai.files.writing import PathLike, output_path, write_file
from kai.messages import flag
from kai.model.experiment import Experiment
from kai.model.units import unit_named


def read_settings(path: PathLike, given: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """Just the settings that a file states. Those `given` may fill a .par file's placeholders."""
    from kai.files.text import looks_like_number
    from kai.formats.par import read_par
    from kai.formats.toml import read_toml

    path = Path(path).expanduser()
    if path.suffix.lower() == ".toml":
        return read_toml(path)
    if path.suffix.lower() == ".par":
        return read_par(path, given).settings
    if looks_like_number(str(path)):
        raise InputError(
            f"The number {path} belongs to no flag. (For µM of KaiB, give {flag('kaib_total')}.)"
        )
    raise InputError(f"{path} does not describe an experiment: give a .toml or a .par file.")


def read_experiment(path: PathLike) -> Experiment:
    """Read a TOML file, or a .par file of the authors' program."""
    if "reactions" in (settings := read_settings(path)):
        raise InputError(f"{path} describes several reactions, so it is for `compare` and `fit`.")
    return Experiment(**settings)


def write_experiment(
    experiment: Experiment,
    path: PathLike,
    *,
    concentrations: str | None = None,
    force: bool = False,
) -> None:
    """Write a commented TOML file that `read_experiment` and `kai simulate` take.

    Args:
        concentrations: "monomer" or "oligomer". By default, as KaiA and KaiC were given.
    """
    from kai.formats.toml import toml_text

    monomers = None if concentrations is None else unit_named(concentrations) == "monomer"
    text = toml_text(experiment, "An experiment for `kai simulate`.", monomers=monomers)
    write_file(output_path(path, [".toml"]), text, None, force)
