"""Reading a plan: a TOML file that holds a whole fit's data files and arguments."""

import os
import tomllib
from pathlib import Path
from typing import Any

from kai.context.flags import flag
from kai.errors import InputError
from kai.formats.lab.features import FACTS_NAME
from kai.formats.text import MEGABYTE, read_text
from kai.model.parameters import by_own_names


def is_plan(data: object) -> bool:
    return isinstance(data, str | os.PathLike) and Path(data).suffix.lower() == ".toml"


def read_plan(path: Path) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    """The data, and the other keywords of `fit`. Files are sought beside the plan, then here."""
    try:
        keywords = tomllib.loads(read_text(path, MEGABYTE))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None
    data = keywords.pop("data", None)
    if not isinstance(data, list) or not all(isinstance(each, dict) for each in data):
        raise InputError(
            f"{path} lists no [[data]]. For conditions and parameters, use {flag('protocol')}."
        )
    for each in (*data, keywords):
        for key in each.keys() & ({"map"} if each is keywords else {"file", "experiment", "map"}):
            if each[key] != FACTS_NAME and (beside := path.parent / str(each[key])).exists():
                each[key] = beside
    return data, keywords


def under_plan(planned: dict[str, Any], keywords: dict[str, Any]) -> dict[str, Any]:
    """Keywords override the plan's: parameters one by one, and a `volume` its `hexamers`."""
    merged = planned | keywords
    if "parameters" in planned and isinstance(keywords.get("parameters"), dict):
        merged["parameters"] = by_own_names(planned["parameters"]) | by_own_names(
            keywords["parameters"]
        )
    if "volume" in keywords and "hexamers" not in keywords:
        merged.pop("hexamers", None)
    return merged
