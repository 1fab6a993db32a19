"""What every versioned file shares: its format number, and an experiment as JSON."""

from typing import Any

from pydantic import BaseModel, ValidationError

from kai.errors import InputError
from kai.model.experiment import Experiment, given_of, with_given
from kai.model.given import Given
from kai.model.parameters import DECLARATIONS, stated
from kai.model.variants import checked_changes, multiple_text


def check_format(found: object, newest: int, name: object) -> None:
    if not isinstance(found, int) or isinstance(found, bool) or found < 1:
        raise InputError(f"{name} has the format number {found!r}, which no release of kai uses.")
    if found > newest:
        raise InputError(
            f"{name} has format {found}, and this release reads up to {newest}. Upgrade kai."
        )


class _StoredGiven(BaseModel):
    settings: list[str]
    parameters: list[str]
    multiples: dict[str, float]
    monomers: bool


def experiment_to_json(experiment: Experiment) -> dict[str, Any]:
    """Every setting and parameter, so that no later change of a default can alter it.

    `given` adds which of them the user set, and in what unit.
    """
    given = given_of(experiment)
    record = _StoredGiven(
        settings=sorted(given.settings),
        parameters=list(stated(experiment.parameters)),
        multiples=dict(given.multiples),
        monomers=given.monomers,
    )
    return experiment.model_dump(mode="json") | {"given": record.model_dump()}


def experiment_from_json(stored: Any, name: object) -> Experiment:
    if not isinstance(stored, dict):
        raise InputError(f"{name} is damaged: it does not describe its experiment.")
    try:
        experiment = Experiment(**{key: it for key, it in stored.items() if key != "given"})
        if "given" not in stored:  # Before format 3, only a value's difference from its default.
            return with_given(experiment, Given())
        record = _StoredGiven.model_validate(stored["given"])
        checked_changes({it: multiple_text(factor) for it, factor in record.multiples.items()})
    except InputError as error:
        raise InputError(f"{name} is damaged. {error}") from None
    except ValidationError:
        raise InputError(
            f"{name} is damaged: its record of what was given is unreadable."
        ) from None
    experiment.parameters.model_fields_set.update(DECLARATIONS.keys() & record.parameters)
    given = Given(frozenset(record.settings), record.multiples, record.monomers)
    return with_given(experiment, given)
