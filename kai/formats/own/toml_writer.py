"""Writing an experiment as a TOML file that is safe to edit.

Only what the user set is in force. Every other parameter is a comment, so that naming another
model gives that model.
"""

from typing import Any

import tomlkit

from kai.formats.own.toml import FORMAT
from kai.model.experiment import Experiment, given_of, parameters_as_set, stated_settings
from kai.model.parameters import DECLARATIONS
from kai.model.start import FORMS
from kai.model.units import in_monomers

#: A template always states these.
_USUAL = ("atp", "kaia", "kaic", "kaib", "start", "hours", "dt")
#: It shows these as comments, unless they are set.
_EXAMPLES = {
    "hexamers": 720,
    "replicates": 4,
    "kaib_total": 3.5,
    "mutant": {"AE": 0.25},
    "mixed": True,
    "temperature": 25,
    "q10": {"all": 2},
    "doubling_time": 12,
}
_TABLES = ("observe", "protocol", "kinds", "parameters")
_MEANINGS = {"model": "the named model; `kai params` lists them"} | {
    name: str(field.description)
    for name, field in Experiment.model_fields.items()
    if name not in ("model", *_TABLES)
}
_MEANINGS["hexamers"] = "the tube's size, in place of volume; larger has less noise"
_OF_MONOMERS = {"kaia": "µM of KaiA monomers", "kaic": "µM of KaiC monomers"}
_COMMENT_COLUMN = 37


def toml_text(
    experiment: Experiment, remarks: str, *, monomers: bool | None = None, template: bool = True
) -> str:
    """With units and meanings. Unless it is a `template`, it has only the settings that were given.

    KaiA and KaiC are written as they were given, unless `monomers` says otherwise.
    """
    monomers = given_of(experiment).monomers if monomers is None else monomers
    wanted = {"model", *stated_settings(experiment), *(_USUAL if template else ())}
    values = _as_typed(experiment, monomers)
    lines = [f"# {_on_one_line(line)}" for line in remarks.splitlines()]
    lines.append(_line("format", FORMAT, "the version of this file's layout"))
    if monomers:
        lines.append(_line("concentrations", "monomer", "what kaia, kaic and add_kaia count"))
    for name, meaning in (_MEANINGS | (_OF_MONOMERS if monomers else {})).items():
        if name in wanted and values[name] is not None:
            lines.append(_line(name, values[name], meaning))
        elif template and name in _EXAMPLES and not (name == "hexamers" and "volume" in wanted):
            lines.append(_line(name, _EXAMPLES[name], meaning, in_force=False))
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
