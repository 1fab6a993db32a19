"""An experiment as a TOML file that is safe to edit.

In one that kai writes, only what the user set is in force. Every other parameter is a comment, so
that naming another model gives that model.
"""

import re
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

import tomlkit

from kai.errors import InputError, unknown_name
from kai.files.text import MEGABYTE, parse_number, read_text
from kai.formats.migrations import FORMAT, check_format, toml_settings
from kai.model.experiment import Experiment, given_of, parameters_as_set, stated_settings
from kai.model.kinds import Kind
from kai.model.observers import Observers
from kai.model.parameters import DECLARATIONS, NAMES_OF_KEY
from kai.model.protocol import Step
from kai.model.settings import SETTINGS
from kai.model.start import FORMS
from kai.model.units import in_monomers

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
        check_format(version, "It")
        _, reactions = entries.pop("reactions", ("", None))
        settings = _settings(dict(entries.values()), SETTINGS)
        Experiment(**settings)  # A mistake is refused here, where the file can be named.
        settings = toml_settings(settings, version, path)
        if reactions is not None:
            unit = {key: settings[key] for key in settings.keys() & {"concentrations"}}
            settings["reactions"] = {
                name: unit | _settings(own, SETTINGS) for name, own in _table(reactions).items()
            }
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return settings


def _with_decimal_point(line: str, number: int, path: Path) -> str:
    if not (found := _DECIMAL_COMMA.match(line)):
        return line
    try:
        value = parse_number(found[2], set())
    except ValueError as error:
        raise InputError(f"{path}, line {number}: {error}.") from None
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


#: A template always states these.
_USUAL = ("atp", "kaia", "kaic", "kaib", "start", "hours", "dt")
_TABLES = ("observe", "protocol", "kinds", "parameters")
_OF_MONOMERS = {"kaia": "µM of KaiA monomers", "kaic": "µM of KaiC monomers"}
_COMMENT_COLUMN = 37


def toml_text(
    experiment: Experiment, remarks: str, *, monomers: bool | None = None, template: bool = True
) -> str:
    """With units and meanings. Unless it is a `template`, it has only the settings that were given.

    KaiA and KaiC are written as they were given, unless `monomers` says otherwise.
    """
    monomers = given_of(experiment).monomers if monomers is None else monomers
    wanted = {
        "model",
        "concentrations",
        *stated_settings(experiment),
        *(_USUAL if template else ()),
    }
    values = _as_typed(experiment, monomers)
    lines = [f"# {_on_one_line(line)}" for line in remarks.splitlines()]
    lines.append(_line("format", FORMAT, "the version of this file's layout"))
    values["concentrations"] = "monomer" if monomers else None
    for name in (name for name in SETTINGS if name not in _TABLES):
        each = SETTINGS[name]
        meaning = _OF_MONOMERS.get(name, each.meaning) if monomers else each.meaning
        if name in wanted and values[name] is not None:
            lines.append(_line(name, values[name], meaning))
        elif template and each.example and not (name == "hexamers" and "volume" in wanted):
            lines.append(_line(name, each.example, meaning, in_force=False))
    tables = {name: values[name] for name in ("observe", "protocol", "kinds") if values[name]}
    parts = "\n".join(lines), tomlkit.dumps(tables).strip(), _parameters(experiment)
    return "\n\n".join(filter(None, parts)) + "\n"


def _as_typed(experiment: Experiment, monomers: bool) -> dict[str, Any]:
    values = experiment.model_dump(mode="json") | {"hexamers": experiment.hexamers}
    if not isinstance(experiment.start, str):
        values["start"] = dict(zip(FORMS, experiment.start, strict=True))
    values["observe"] = experiment.observe.model_dump(mode="json", exclude_defaults=True)
    for name in ("protocol", "kinds"):
        parts = getattr(experiment, name)
        values[name] = [each.model_dump(mode="json", exclude_defaults=True) for each in parts]
    if not monomers:
        return values
    return in_monomers(values) | {"protocol": [in_monomers(step) for step in values["protocol"]]}


def _parameters(experiment: Experiment) -> str:
    changed = parameters_as_set(experiment)
    lines = [
        "[parameters]",
        '# To change one, remove its # and give a number, or a multiple such as "1.5x".',
        f"# Lines with a # have no effect. They show the values in {experiment.model}.",
    ]
    for name, value in experiment.parameters:
        declared = DECLARATIONS[name]
        meaning = declared.meaning + (declared.unit and f" [{declared.unit}]")
        lines.append(_line(name, changed.get(name, value), meaning, in_force=name in changed))
    return "\n".join(lines)


def _line(name: str, value: Any, meaning: str, in_force: bool = True) -> str:
    item = tomlkit.inline_table() if isinstance(value, dict) else tomlkit.item(value)
    if isinstance(item, dict):
        item.update(value)
    entry = f"{'' if in_force else '# '}{name} = {item.as_string()}  "
    return f"{entry:<{_COMMENT_COLUMN}}# {meaning}"


def _on_one_line(text: str) -> str:
    return "".join(each if each.isprintable() else " " for each in text)
