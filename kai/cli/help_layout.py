"""How a command's help is laid out: its own flags first, and then the shared ones by topic."""

from typing import Any

_OWN = "Options"
#: In the order in which they are shown, with the commonest flags first.
_TOPICS = {
    "Reading your file": "--map --time --time-unit --column --sheet --block --unit --encoding",
    "What is in the tube": "--model --kaia --kaib-total --kaic --concentrations --atp --mutant "
    "--mixed --set --protocol --doubling-time --kaib --start --temperature --q10",
    "Results": "--out --plot --show --json --transient --traces --observe --save-state --force",
    "Size and length of the simulation": "--hexamers --hours --replicates --seed --dt --times "
    "--volume --first-replicate --engine",
    "Laying the simulation over the data": "--running --match",
    "Tuning the search": "--generations --refine --hold-out --weights --pull --detailed-balance",
    "Other": "--workers --scheduler --help",
}


def write_options(parameters: list[Any], context: Any, formatter: Any) -> None:
    """The arguments are Typer's, whose classes are private in its later releases."""
    rows: dict[str, list[tuple[int, tuple[str, str]]]] = {
        heading: [] for heading in ("Arguments", _OWN, *_TOPICS)
    }
    for parameter in parameters:
        if record := parameter.get_help_record(context):
            heading, place = _place_of(parameter)
            # Older releases of Typer escape the bracket of "[default: 12]" for a markup not in use.
            rows[heading].append((place, (record[0], record[1].replace("\\[", "["))))
    for heading, records in rows.items():
        if records:
            with formatter.section(heading):
                formatter.write_dl([it for _, it in sorted(records, key=lambda each: each[0])])


def _place_of(parameter: Any) -> tuple[str, int]:
    if parameter.param_type_name == "argument":
        return "Arguments", 0
    for heading, flags in _TOPICS.items():
        for place, flag in enumerate(flags.split()):
            if flag in parameter.opts and not parameter.required:
                return heading, place
    return _OWN, 0
