"""Finding the conditions that all the fitted reactions share, to write them to the fit's file."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from kai.model.experiment import (
    Experiment,
    given_of,
    parameters_as_set,
    stated_settings,
    with_given,
)

_RECIPE = (
    *("atp", "kaia", "kaic", "kaib", "kaib_total", "mutant", "mixed", "kinds"),
    *("temperature", "q10", "doubling_time", "protocol"),
)


def shared_recipe(base: Experiment, tubes: Sequence[Experiment]) -> tuple[Experiment, list[str]]:
    """The model of `base` with the settings that all `tubes` share; and the names of the others."""
    tubes = tubes or [base]
    stated = {name for tube in tubes for name in stated_settings(tube)}
    differing = [
        name
        for name in _RECIPE
        if any(getattr(it, name) != getattr(tubes[0], name) for it in tubes)
    ]
    settings: dict[str, Any] = {
        name: getattr(tubes[0], name) for name in stated.intersection(_RECIPE).difference(differing)
    }
    if "mutant" in differing or "kinds" in differing:
        settings.pop("mixed", None)
    if "q10" in differing:  # A temperature means nothing without them.
        settings.pop("temperature", None)
        settings.pop("protocol", None)
    # A start that the data supplied belongs to one reaction, and is no part of the recipe.
    if "start" in stated_settings(base):
        settings["start"] = base.start
    # Small tubes only make a search quick. A large one is there because the answer needs it.
    if (size := min(tube.hexamers for tube in tubes)) > Experiment().hexamers:
        settings["hexamers"] = size
    recipe = Experiment(**settings, model=base.model, parameters=parameters_as_set(base))
    monomers = given_of(base).monomers
    return with_given(recipe, replace(given_of(recipe), monomers=monomers)), differing
