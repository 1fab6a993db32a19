"""What a comparison is given: time courses or features, and the recipe that goes with them."""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, TypedDict

from kai.analysis.user_tables import as_polars
from kai.errors import InputError
from kai.formats.recipe import Recipe, refuse_settled
from kai.lab.features import FACTS, FACTS_NAME, features_in, header_in, rows_in
from kai.lab.measurements import (
    Measurements,
    as_if_read_with,
    is_in_own_layout,
    lab_table_in,
    table_in_memory,
)
from kai.lab.rows import rows_of_table
from kai.messages import flag
from kai.model.experiment import seeded
from kai.model.features import Feature
from kai.model.keywords import Settings
from kai.model.layers import Layer, amounts_in
from kai.model.settings import RECOMMENDED_MODEL, SAMPLING
from kai.model.units import MONOMERS_IN, unit_named

#: `Measurements`, a file, a polars or pandas table, or "facts" for those that come with kai.
Data = Any
Read = Measurements | list[Feature]


class Reading(TypedDict, total=False):
    """The keywords of `read_measurements`. `concentrations` is one, and a setting too."""

    columns: Mapping[str, str | None] | None
    unit: Literal["percent", "fraction"] | None
    sheet: str | None
    encoding: str | None
    time: str | None
    block: str | int | None
    time_unit: Literal["s", "min", "h", "d"] | None
    map: Any
    guess_signals: bool


class DataSettings(Settings, Reading, total=False):
    """The settings of a tube, and how to read the data."""


READING = tuple(Reading.__annotations__)
#: The keywords that say how simulations are laid over time courses.
MATCHING = ("running", "match", "transient", "until")
_OF_TIME_COURSES = [name for name in (*READING, *MATCHING) if name not in ("sheet", "encoding")]


def taken(keywords: dict[str, Any], names: Collection[str]) -> dict[str, Any]:
    """Removes these from the keywords, and returns those that say something."""
    found = {name: keywords.pop(name) for name in names if name in keywords}
    return {name: value for name, value in found.items() if not _is_unset(value)}


def _is_unset(value: Any) -> bool:
    return value is None or (isinstance(value, str | Mapping) and not value)


def read_data(data: Data, reading: Mapping[str, Any], settings: Mapping[str, Any]) -> Read:
    """The unit in `settings` also holds for columns that state none."""
    unit, beside = unit_named(settings.get("concentrations")), settings.keys() & MONOMERS_IN
    if beside and (table := as_polars(data)) is not None and is_in_own_layout(table):
        return _read(data, dict(reading), None)
    return _read(data, dict(reading), unit)


def _read(data: Data, how: dict[str, Any], unit: str | None) -> Read:
    if isinstance(data, Measurements):
        if how:
            raise InputError(
                f"These measurements are read already. Give {next(iter(how))} to "
                "`read_measurements` instead."
            )
        return as_if_read_with(unit, data)
    if isinstance(data, str | os.PathLike):
        if str(data) == FACTS_NAME and not Path(data).exists():
            return features_in(rows_in(FACTS), FACTS, None)
        path = Path(data).expanduser()
        rows = rows_in(path, how.pop("sheet", None), how.pop("encoding", None))
        if header_in(rows) is None:
            return lab_table_in(rows, path, concentrations=unit, **how)
        return features_in(rows, path, unit)
    if (table := as_polars(data)) is None:
        raise InputError("The data should be a file, a table, or what `read_measurements` returns.")
    if header_in(rows_of_table(table.head(0))) is None:
        return table_in_memory(table, concentrations=unit, **how)
    return features_in(rows_of_table(table), "The table", unit)


def refuse_unused(keywords: Collection[str], reads: Sequence[Read]) -> None:
    """Of the keywords for reading and matching, those that none of these data take."""
    tables = [each.table for each in reads if isinstance(each, Measurements)]
    if not tables:
        why = "The rows of a table of features say what was measured, and when."
        refuse_settled(keywords, _OF_TIME_COURSES, why)
    if "match" in keywords and not any("signal" in each.columns for each in tables):
        raise InputError(
            f"{flag('match')} is for a signal, and these data have none. Leave it out."
        )


def unit_layers(read: Read) -> list[Layer]:
    """A layer for each unit in which the data give an amount."""
    if isinstance(read, Measurements):
        units = {unit or "monomer" for unit in read.concentrations.values()}
    else:
        units = {it.settings["concentrations"] for it in read if amounts_in(it.settings)}
    return [Layer("table", unit=unit) for unit in units]


def for_data(recipe: Recipe) -> Recipe:
    """Without the sampling of its sources, and with the recommended model unless it names one."""
    refuse_settled(recipe.given, SAMPLING, "The simulation is sampled at the times of your data.")
    return recipe.without(SAMPLING).by_default(RECOMMENDED_MODEL)


def recipe_for(read: Read, recipe: Recipe, settings: Mapping[str, Any]) -> Recipe:
    """With a call's settings, and one seed for all its tubes."""
    recipe = for_data(recipe.with_settings(settings, unit_layers(read)))
    return with_seed(recipe, seeded(recipe.tube()).seed)


def with_seed(recipe: Recipe, seed: int | None) -> Recipe:
    return replace(recipe, overrides=(*recipe.overrides, Layer("call", {"seed": seed})))
