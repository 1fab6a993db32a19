"""Which column of a lab table is which."""

import re
import unicodedata
from collections.abc import Mapping

from kai.errors import InputError, unknown_name
from kai.formats.sheet import Column, Sheet

#: Each role's usual names, in lower case and without units, spaces or punctuation.
_NAMES = {
    "reaction": "reaction rxn rxnset reactionid rxnid reactionname sample samplename condition "
    "tube experiment series name replicate",
    "U": "u pu unphosphorylated unphos np",
    "T": "t pt spt thr pthr t432 pt432",
    "D": "d pd st pspt ptps double doubly doublyphosphorylated",
    "S": "s ps pst ser pser s431 ps431",
    "phosphorylated": "phosphorylated phosphorylation phos pnet net total ptotal totalp p pkaic "
    "totalphosphorylation totalphosphorylated phosfrac netphosphorylation",
    "atp": "atp atpfrac",
    "kaia": "kaia kaia0",
    "kaic": "kaic kaic0",
    "kaib": "kaib kaib0",
}
ROLES = ("time", *_NAMES)
_ROLE_OF = {name: role for role, names in _NAMES.items() for name in names.split()}
_UNIT_WORDS = {
    *("percent", "pct", "fraction", "of", "in", "um", "nm", "mm", "conc", "concentration"),
    *("monomer", "monomers", "dimer", "dimers", "hexamer", "hexamers"),
}
HOURS_PER = {
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 1.0),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 1 / 60),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1 / 3600),
    **dict.fromkeys(("d", "day", "days"), 24.0),
}


def words(name: str) -> list[str]:
    plain = unicodedata.normalize("NFKC", name).lower().replace("μ", "u").replace("%", " percent ")
    return re.findall(r"[a-z0-9]+", plain)


def role_of(name: str) -> str | None:
    parts = words(name)
    if not parts or len(parts) > 5:
        return None
    in_time_units = len(parts) == 2 and parts[0] == "t" and parts[1] in HOURS_PER
    only_a_unit = len(parts) == 1 and len(parts[0]) > 1 and parts[0] in HOURS_PER
    if (
        {"time", "timepoint", "realtime", "zeit"} & set(parts)
        or in_time_units
        or only_a_unit
        or parts == ["h"]
    ):
        return "time"
    core = [word for word in parts if word not in _UNIT_WORDS]
    # "T-KaiC" is T and "KaiC phosphorylation" the total, but "KaiC" alone is a concentration.
    without_kaic = [word for word in core if word != "kaic"]
    if without_kaic == ["total"] and len(core) > 1:
        return "phosphorylated" if "percent" in parts else "kaic"
    return _ROLE_OF.get("".join(without_kaic or core))


def assign_roles(sheet: Sheet, named: Mapping[str, str]) -> dict[str, Column]:
    """Each role's column: the one that the user `named`, or else the only one that fits."""
    roles: dict[str, Column] = {}
    by_lower_case = {role.lower(): role for role in ROLES} | {"total": "phosphorylated"}
    for role, name in named.items():
        if role.lower() not in by_lower_case:
            raise unknown_name("kind of column", role, ROLES)
        roles[by_lower_case[role.lower()]] = _column_called(sheet, name)
    taken = {column.place for column in roles.values()}
    candidates: dict[str, list[Column]] = {}
    for column in sheet.columns:
        if column.place not in taken and (found := _role_in(sheet, column)) and found not in roles:
            candidates.setdefault(found, []).append(column)
    for role, columns in candidates.items():
        if role == "time":
            # A time noted on a few rows only is a remark, not the time of each sample.
            most = max(column.filled for column in columns)
            columns = [column for column in columns if column.filled >= most / 2]
        if any(column.cells != columns[0].cells for column in columns):
            flag = "--time NAME" if role == "time" else f"--column {role}=NAME"
            listed = " and ".join(
                f"{column.name!r} (column {column.place + 1})" for column in columns
            )
            raise InputError(
                f"{sheet.path}: {listed} could each be the {role}. Which is it? Say so with {flag}."
            )
        roles[role] = columns[0]
    return roles


def _role_in(sheet: Sheet, column: Column) -> str | None:
    """A lone t is the time if nothing else is; with several, it is the first."""
    role = role_of(column.name)
    if words(column.name) != ["t"] or any(role_of(each.name) == "time" for each in sheet.columns):
        return role
    threonines = [each for each in sheet.columns if role_of(each.name) == "T"]
    alone = not any(role_of(each.name) in ("D", "S") for each in sheet.columns)
    return "time" if column is threonines[0] and (alone or len(threonines) > 1) else role


def _column_called(sheet: Sheet, name: str) -> Column:
    """By its name, exactly or else loosely, or by its number from 1."""
    for matches in (
        [column for column in sheet.columns if column.name == name],
        [column for column in sheet.columns if words(name) and words(column.name) == words(name)],
        [column for column in sheet.columns if str(column.place + 1) == name],
    ):
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise InputError(f"{sheet.path} has several columns {name!r}. Give its number instead.")
    raise unknown_name("column", name, [column.name for column in sheet.columns if column.name])
