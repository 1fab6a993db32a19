"""Experiments from and to files, whatever their kind."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from kai.errors import InputError, note
from kai.formats.atomic import PathLike, check_writable, write_atomically
from kai.formats.authors.par import read_par
from kai.formats.own.toml import read_toml, toml_text
from kai.formats.text import looks_like_number
from kai.model.experiment import Experiment, molecules

#: An experiment, a file that describes one, or None for the standard tube.
Source = Experiment | PathLike | None


def read_settings(path: PathLike) -> dict[str, Any]:
    """Just the settings that a file states."""
    path = Path(path).expanduser()
    if path.suffix.lower() == ".toml":
        return read_toml(path)
    if path.suffix.lower() == ".par":
        return read_par(path).settings
    if looks_like_number(str(path)):
        raise InputError(f"The number {path} belongs to no flag. (--kaib takes no concentration.)")
    raise InputError(f"{path} does not describe an experiment: give a .toml or a .par file.")


def read_experiment(path: PathLike) -> Experiment:
    """Read a TOML file, or a .par file of the authors' program."""
    settings = read_settings(path)
    if "reactions" in settings:
        raise InputError(f"{path} describes several reactions, so it is for `compare` and `fit`.")
    return Experiment(**settings)


def write_experiment(experiment: Experiment, path: PathLike) -> None:
    """Write a commented TOML file that `read_experiment` and `kai simulate` take."""
    write_atomically(check_writable(path, [".toml"]), toml_text(experiment))


def experiment_from(source: Source, settings: Mapping[str, Any]) -> Experiment:
    """The source, with `settings` overriding it."""
    if isinstance(source, str | os.PathLike):
        source = read_experiment(source)
    if not isinstance(source, Experiment | None):
        raise InputError(f"{source!r:.60} is neither an Experiment nor a file. Name each setting.")
    experiment = source.replace(**settings) if source else Experiment(**settings)
    if experiment.times and "dt" in settings:
        note("The list of times takes the place of dt.")
    if experiment.times and "hours" in settings and experiment.times[-1] < experiment.hours:
        note(f"The last sample is at {experiment.times[-1]:g} h, before the end of the run.")
    if experiment.kaia and not molecules(experiment.kaia, experiment.volume):
        note(f"{experiment.kaia:g} µM of KaiA is not one dimer in this volume, so there is none.")
    return experiment
