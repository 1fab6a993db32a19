"""An experiment as a TOML file."""

import re
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from kai.errors import InputError, note, unknown_name
from kai.formats.own.versions import check_format
from kai.formats.text import MEGABYTE, parse_number, read_text
from kai.model.experiment import SETTINGS, Experiment
from kai.model.kinds import Kind
from kai.model.observers import Observers
from kai.model.parameters import DECLARATIONS, NAMES_OF_KEY
from kai.model.protocol import Step
from kai.model.start import FORMS
from kai.model.variants import changes_of

FORMAT = 2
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
#: A template shows these as remarks, and leaves the others out.
_EXAMPLES = {
    "kaib_total": "3.5",
    "mutant": "{ AE = 0.25 }",
    "mixed": "true",
    "temperature": "25",
    "q10": "{ all = 2 }",
}
_RARELY_WANTED = ("record_from", "first_replicate", "engine", "times", "seed", *_EXAMPLES)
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
        check_format(entries.pop("format", ("", FORMAT))[1], FORMAT, "It")
        _, reactions = entries.pop("reactions", ("", None))
        settings = _settings(dict(entries.values()), SETTINGS)
        _note_undone_model(Experiment(**settings), path)
        if reactions is not None:
            unit = {key: settings[key] for key in settings.keys() & {"concentrations"}}
            settings["reactions"] = {
                name: unit | _settings(own, SETTINGS) for name, own in _table(reactions).items()
            }
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return settings


def _note_undone_model(experiment: Experiment, path: Path) -> None:
    """The likely slip: naming a model in a file that lists every published value."""
    changed = experiment.parameters.changes()
    if undone := [name for name in changes_of(experiment.model) if name not in changed]:
        note(
            f"{path} names the model {experiment.model}, but sets {', '.join(undone)} back to "
            "the published value. Delete those lines to get that model."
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


def toml_text(experiment: Experiment, remarks: str = "", *, tube: bool = True) -> str:
    """Every parameter, with units and meanings; and with `tube`, the settings too."""
    import tomlkit

    def add(table: Any, name: str, value: Any, remark: str | None) -> None:
        item = tomlkit.inline_table() if isinstance(value, dict) else tomlkit.item(value)
        if isinstance(item, dict):
            item.update(value)
        item.comment(remark or "")
        item.trivia.comment_ws = " " * max(2, 34 - len(name) - len(item.as_string()))
        table.add(name, item)

    document = tomlkit.document()
    for line in (remarks or "An experiment for `kai simulate`.").splitlines():
        document.add(tomlkit.comment("".join(c if c.isprintable() else " " for c in line)))
    add(document, "format", FORMAT, "the version of this file's layout")
    values = experiment.model_dump(mode="json")
    if not isinstance(experiment.start, str):
        values["start"] = dict(zip(FORMS, experiment.start, strict=True))
    for name, field in Experiment.model_fields.items():
        if name in ("parameters", "observe", *_LISTS) or not (tube or name == "model"):
            continue
        if name not in _RARELY_WANTED or values[name] != field.default:
            add(document, name, values[name], field.description)
        elif name in _EXAMPLES:
            document.add(
                tomlkit.comment(f"{f'{name} = {_EXAMPLES[name]}':<35}# {field.description}")
            )
    if tube and (observe := experiment.observe.model_dump(mode="json", exclude_defaults=True)):
        document["observe"] = observe
    for name in _LISTS:
        if tube and (listed := getattr(experiment, name)):
            document[name] = [
                each.model_dump(mode="json", exclude_defaults=True) for each in listed
            ]
    parameters = tomlkit.table()
    parameters.add(
        tomlkit.comment("These override the model above. Delete any that you do not set.")
    )
    for name, value in experiment.parameters:
        declared = DECLARATIONS[name]
        add(parameters, name, value, declared.meaning + (declared.unit and f" [{declared.unit}]"))
    document["parameters"] = parameters
    return tomlkit.dumps(document)
