"""Experiments from and to files, whatever their kind.

Most runs have no file, so the readers and writers are imported only when they are needed.
"""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from kai.errors import InputError
from kai.files.writing import PathLike, output_path, write_file
from kai.messages import flag, note
from kai.model.balance import note_imbalance
from kai.model.experiment import Experiment, given_of, kinds_of
from kai.model.kinds import hexamers_of
from kai.model.units import counts_monomers, molecules
from kai.model.variants import multiples_in, values_of

#: An experiment, a file that describes one, or None for the standard tube.
Source = Experiment | PathLike | None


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
    return Experiment(**_of_one_tube(path))


def _of_one_tube(path: PathLike, given: Mapping[str, Any] | None = None) -> dict[str, Any]:
    settings = read_settings(path, given)
    if "reactions" in settings:
        raise InputError(f"{path} describes several reactions, so it is for `compare` and `fit`.")
    return settings


def with_unit(
    source: Source, settings: Mapping[str, Any], varied: Mapping[str, Any] | None = None
) -> tuple[Experiment | None, dict[str, Any]]:
    """The source's experiment, and settings that by default count KaiA and KaiC as it does."""
    if isinstance(source, str | os.PathLike):
        stated = _of_one_tube(source, varied or settings)
        return Experiment(**stated), inheriting_unit(stated, settings)
    if not isinstance(source, Experiment | None):
        raise InputError(f"{source!r:.60} is neither an Experiment nor a file. Name each setting.")
    return source, dict(settings)


def inheriting_unit(stated: Mapping[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """Settings that name no unit take that of the file."""
    unit = settings.get("concentrations") or stated.get("concentrations")
    return {**settings, "concentrations": unit}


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

    monomers = None if concentrations is None else counts_monomers(concentrations)
    text = toml_text(experiment, "An experiment for `kai simulate`.", monomers=monomers)
    write_file(output_path(path, [".toml"]), text, None, force)


def experiment_from(
    source: Source, settings: Mapping[str, Any], *, varies_mutant: bool = False
) -> Experiment:
    """The source, with `settings` overriding it."""
    source, settings = with_unit(source, settings)
    experiment = source.replace(**settings) if source else Experiment(**settings)
    if not varies_mutant:
        check_mixed([experiment], settings)
    if experiment.times and "dt" in settings:
        note("The list of times takes the place of dt.")
    if experiment.times and "hours" in settings and experiment.times[-1] < experiment.hours:
        note(f"The last sample is at {experiment.times[-1]:g} h, before the end of the run.")
    _note_what_does_nothing(experiment)
    note_imbalance(experiment)
    return experiment


def check_mixed(tubes: Sequence[Experiment], settings: Mapping[str, Any]) -> None:
    """`mixed` needs a mutant. A stored experiment that lacks one still runs, with a note."""
    if any(tube.mixed for tube in tubes) and not any(tube.mutant for tube in tubes):
        message = (
            "mixed puts mutant and wild-type monomers in the same hexamers, but there is no "
            f"mutant. Name one with its share, as in {flag('mutant', {'AE': 0.25})}, or leave "
            "mixed out."
        )
        if settings.get("mixed"):
            raise InputError(message)
        note(message)


def _note_what_does_nothing(experiment: Experiment) -> None:
    changes = [it.parameters for it in experiment.kinds] + [
        it.parameters for it in experiment.protocol
    ]
    for factors in (given_of(experiment).multiples, *map(multiples_in, changes)):
        for name in factors:
            if not values_of(experiment.model)[name]:
                note(f"{name} is 0 in the model {experiment.model}, and so is any multiple of it.")
    for amount, what in (
        (experiment.kaia, "KaiA is not one dimer"),
        (experiment.kaib_total, "KaiB is not one monomer"),
    ):
        if amount and not molecules(amount, experiment.volume):
            note(f"{amount:g} µM of {what} in this volume, so there is none.")
    kinds = kinds_of(experiment)
    for kind, count in zip(kinds, hexamers_of(kinds, experiment.hexamers), strict=True):
        if kind.share and not count:
            note(f"The share of {kind.name!r} is not one hexamer in this volume, so there is none.")
    added = any(step.add_kaib or step.add_kaib_total for step in experiment.protocol)
    if experiment.kaib_total and not (experiment.kaib or added):
        note("kaib is false, so no KaiB binds, whatever kaib_total is.")
