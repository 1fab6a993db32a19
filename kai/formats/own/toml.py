"""Reading an experiment from a TOML file. `toml_writer` writes them."""

import re
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from kai.context.notes import note
from kai.errors import InputError, unknown_name
from kai.formats.own.versions import check_format
from kai.formats.text import MEGABYTE, parse_number, read_text
from kai.model.experiment import SETTINGS, Experiment
from kai.model.kinds import Kind
from kai.model.observers import Observers
from kai.model.parameters import DECLARATIONS, NAMES_OF_KEY
from kai.model.protocol import Step
from kai.model.variants import differences, nearest_model

FORMAT = 4
#: The authors' keys that mean just what one of kai's settings means.
SETTING_OF_KEY = {
    "ATPfrac": "atp",
    "KaiA0": "kaia",
    "KaiC0": "kaic",
    "tend": "hours",
    "tequ": "record_from",
    "t_sample_incr": "dt",
    "rnd_seed": "seed",
}
_DECIMAL_COMMA = re.compile(r"^(\s*\w+\s*=\s*)([+-]?\d+,\d+(?:[eE][+-]?\d+)?)(\s*(?:#.*)?)$")
_LISTS: dict[str, type[Step | Kind]] = {"protocol": Step, "kinds": Kind}
_PARAMETERS = {name.lower() for name in (*DECLARATIONS, *NAMES_OF_KEY)}


def read_toml(path: Path) -> dict[str, Any]:
    """The settings that the file states, with those of single reactions under `reactions`."""
    lines = read_text(path, MEGABYTE).replace("\xa0", " ").split("\n")
    lines = [_with_decimal_point(line, number, path) for number, line in enumerate(lines, 1)]
    try:
        document = tomllib.loads("\n".join(lines))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        shown = f" The line is: {lines[int(place[1]) - 1].strip():.80}" if place else ""
        if "Invalid value" in str(error):
            shown += '\nValues are written as 0.5, true, false or "text".'
        raise InputError(f"{path} is not valid TOML: {error}.{shown}") from None
    try:
        entries = _by_plain_name(document)
        _, version = entries.pop("format", ("", FORMAT))
        check_format(version, FORMAT, "It")
        _, reactions = entries.pop("reactions", ("", None))
        settings = _settings(dict(entries.values()), SETTINGS)
        Experiment(**settings)  # A mistake is refused here, where the file can be named.
        if version < 3 and len(settings.get("parameters", ())) > len(DECLARATIONS) / 2:
            _migrate_template(settings, path)
        if reactions is not None:
            unit = {key: settings[key] for key in settings.keys() & {"concentrations"}}
            settings["reactions"] = {
                name: unit | _settings(own, SETTINGS) for name, own in _table(reactions).items()
            }
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return settings


def _migrate_template(settings: dict[str, Any], path: Path) -> None:
    """Before format 3, kai wrote every parameter and these two settings, given or not."""
    for name in ("volume", "replicates"):
        if settings.get(name) == Experiment.model_fields[name].default:
            del settings[name]
    described = Experiment(**settings)
    values = dict(described.parameters)
    if (listed := nearest_model(values, described.model)) != described.model:
        undone = differences(values, described.model).keys() - differences(values, listed).keys()
        note(
            f"{path} names the model {described.model}, but sets {', '.join(sorted(undone))} "
            f"back to the value in {listed}. Delete those lines to get {described.model}."
        )


def _with_decimal_point(line: str, number: int, path: Path) -> str:
    if not (found := _DECIMAL_COMMA.match(line)):
        return line
    try:
        value = parse_number(found[2], set())
    except ValueError as error:
        raise InputError(f"{path}, line {number}: {error}.") from None
    note(f"{path}, line {number}: {found[2]} is read as {value:g}.")
    return f"{found[1]}{value!r}{found[3]}"


def _table(given: Any) -> dict[str, Any]:
    if not isinstance(given, dict):
        raise InputError(f"{given!r:.60} should be a table of names and values.")
    return given


def _plain(key: str) -> str:
    aliases = {alias.lower(): name for alias, name in SETTING_OF_KEY.items()}
    plain = key.strip().lower().replace("-", "_")
    return aliases.get(plain, plain)


def _by_plain_name(table: Any) -> dict[str, tuple[str, Any]]:
    """Each key as typed, with its value."""
    entries: dict[str, tuple[str, Any]] = {}
    for key, value in _table(table).items():
        if _plain(key) in entries:
            raise InputError(f"{_plain(key)} is set twice, the second time as {key}. Keep one.")
        entries[_plain(key)] = key, value
    return entries


def _settings(table: Any, known: Collection[str]) -> dict[str, Any]:
    """A parameter may stand among the settings, as well as under `parameters`."""
    entries = _by_plain_name(table)
    parameters = dict(_table(entries.pop("parameters", ("", {}))[1]))
    for key in parameters:
        if _plain(key) in known:
            raise InputError(f"{key} is not a parameter. Move it above the [parameters] line.")
    settings: dict[str, Any] = {}
    for name, (key, value) in entries.items():
        if name in _PARAMETERS:
            if key in parameters:
                raise InputError(f"{key} is set twice. Keep one.")
            parameters[key] = value
        elif name not in known:
            hint = f"The settings here are {', '.join(known)}; `kai params` lists the parameters."
            raise unknown_name("key", key, [*known, *DECLARATIONS, *NAMES_OF_KEY], hint)
        elif name in _LISTS:
            tables = value if isinstance(value, list) else [value]
            settings[name] = [_settings(each, _LISTS[name].model_fields) for each in tables]
        elif name == "observe" and isinstance(value, dict):
            settings[name] = _settings(value, Observers.model_fields)
        elif name in ("model", "engine") and isinstance(value, str):
            settings[name] = value.strip().lower()
        else:
            settings[name] = value
    return settings | ({"parameters": parameters} if parameters else {})
