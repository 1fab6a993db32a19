"""An experiment as JSON, as a run, a tube and a sweep store it."""

from typing import Any

from pydantic import BaseModel, ValidationError

from kai.errors import InputError
from kai.formats import migrations
from kai.model.experiment import Experiment, given_of, with_given
from kai.model.variants import checked_changes, multiple_text, values_of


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
        parameters=sorted(experiment.parameters.model_fields_set),
        multiples=dict(given.multiples),
        monomers=given.monomers,
    )
    return experiment.model_dump(mode="json") | {"given": record.model_dump()}


def experiment_from_json(stored: Any, name: object) -> Experiment:
    if not (isinstance(stored, dict) and isinstance(stored.get("parameters"), dict)):
        raise InputError(f"{name} is damaged: it does not describe its experiment.")
    settings = migrations.experiment(stored)
    try:
        record = _StoredGiven.model_validate(settings.pop("given"))
        checked_changes({it: multiple_text(factor) for it, factor in record.multiples.items()})
        usual = values_of(settings.get("model"))
        settings["parameters"] = {
            key: value
            for key, value in settings["parameters"].items()
            if key in record.parameters or value != usual.get(key)
        }
        experiment = Experiment(**settings)
    except InputError as error:
        raise InputError(f"{name} is damaged. {error}") from None
    except ValidationError:
        raise InputError(
            f"{name} is damaged: its record of what was given is unreadable."
        ) from None
    return with_given(
        experiment,
        settings=frozenset(it for it in record.settings if settings.get(it, it) is not None),
        multiples=record.multiples,
        monomers=record.monomers,
    )
