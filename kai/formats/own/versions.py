"""What every versioned file shares: its format number, and an experiment as JSON."""

from typing import Any

from kai.errors import InputError
from kai.model.experiment import Experiment


def check_format(found: object, newest: int, name: object) -> None:
    if not isinstance(found, int) or isinstance(found, bool) or found < 1:
        raise InputError(f"{name} has the format number {found!r}, which no release of kai uses.")
    if found > newest:
        raise InputError(
            f"{name} has format {found}, and this release reads up to {newest}. Upgrade kai."
        )


def experiment_to_json(experiment: Experiment) -> dict[str, Any]:
    """Every setting and parameter, so that no later change of a default can alter it."""
    return experiment.model_dump(mode="json")


def experiment_from_json(stored: Any, name: object) -> Experiment:
    if not isinstance(stored, dict):
        raise InputError(f"{name} is damaged: it does not describe its experiment.")
    try:
        return Experiment(**stored)
    except InputError as error:
        raise InputError(f"{name} is damaged. {error}") from None
