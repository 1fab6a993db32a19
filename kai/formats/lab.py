"""Measured phosphorylation, from a table as a lab keeps it."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import polars as pl

from kai.analysis.rhythm import rhythm
from kai.analysis.summary import Rhythm, Series
from kai.errors import InputError, note, unknown_name
from kai.formats import lab_units
from kai.formats.atomic import PathLike
from kai.formats.lab_columns import assign_roles, role_of
from kai.formats.sheet import Column, Sheet, read_sheet
from kai.formats.text import tidy
from kai.model.start import FORMS

CONDITIONS = ("atp", "kaia", "kaic", "kaib")
_MEASURED = (*FORMS, "phosphorylated")
#: Gel fractions that miss their sum by more than this were misread or mistyped.
_SUM_TOLERANCE = 0.1


@dataclass(frozen=True, eq=False)
class Measurements:
    """`table` has `reaction`, `time_h` and the fractions `phosphorylated`, and `U`, `T`, `D` and
    `S` if measured. Where the file gave them it has `atp`, `kaia` (µM of dimers), `kaic` (µM of
    hexamers) and `kaib`."""

    table: pl.DataFrame

    @property
    def reactions(self) -> list[str]:
        return self.table["reaction"].unique(maintain_order=True).to_list()

    def rhythm(
        self, *, transient: float = 0.0, periods: tuple[float, float] | None = None
    ) -> dict[str, Rhythm]:
        """The rhythm of each reaction's total phosphorylation. See `kai.rhythm`."""
        found = {}
        for part in self.table.drop_nulls("phosphorylated").partition_by("reaction"):
            if transient > 0 and not (part["time_h"] > transient).any():
                found[part["reaction"][0]] = Rhythm("too short", "it ends within the transient.")
            else:
                found[part["reaction"][0]] = rhythm(part, transient=transient, periods=periods)
        return found


def read_measurements(
    path: PathLike,
    *,
    columns: Mapping[str, str] | None = None,
    unit: Literal["percent", "fraction"] | None = None,
    concentrations: Literal["monomer", "oligomer"] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Measurements:
    """Read CSV, TSV or xlsx. Whatever is inferred is reported as a `KaiWarning`.

    Args:
        columns: Column names by role, where the usual names do not settle it: `time`, `reaction`,
            `U`, `T`, `D`, `S`, `phosphorylated`, `atp`, `kaia`, `kaic` or `kaib`.
        unit: Of the phosphorylation columns.
        concentrations: Whether the KaiA and KaiC columns count monomers, or dimers and hexamers.
    """
    for kind, given, known in (
        ("unit", unit, ("percent", "fraction")),
        ("kind of concentration", concentrations, ("monomer", "oligomer")),
    ):
        if given not in (None, *known):
            raise unknown_name(kind, given, known)
    named = {role: tidy(str(name)) for role, name in (columns or {}).items()}
    wanted = {name.lower() for name in named.values() if not name.isdigit()}
    table = read_sheet(
        Path(path).expanduser(),
        lambda name: name.lower() in wanted or bool(role_of(name)),
        sheet,
        encoding,
    )
    roles = assign_roles(table, named)
    _check_roles(table, roles)
    values = {"time_h": lab_units.hours(table, roles["time"])}
    values |= _phosphorylation(table, roles, unit)
    measured = ~np.isnan([values[role] for role in _MEASURED if role in values]).all(axis=0)
    lab_units.refuse_where(
        table, roles["time"], measured & np.isnan(values["time_h"]), "gives no time"
    )
    conditions = _conditions(table, roles, concentrations)
    names = _reaction_names(table, roles, conditions)
    for role, column in conditions.items():
        values[role] = _one_per_reaction(table, roles[role], column, names)
    if not measured.all():
        note(f"{table.path}: {np.sum(~measured)} rows have no measurement, and are left out.")
    frame = pl.DataFrame({"reaction": names} | values).fill_nan(None).filter(pl.Series(measured))
    if frame.select("reaction", "time_h").is_duplicated().any():
        note(f"{table.path}: rows that share a reaction and a time are taken as repeats.")
    order = pl.col("reaction").cast(pl.Enum(list(dict.fromkeys(names))))
    frame = frame.sort(order, "time_h", maintain_order=True)
    return Measurements(frame.cast({"kaib": pl.Boolean}) if "kaib" in values else frame)


def _check_roles(table: Sheet, roles: Mapping[str, Column]) -> None:
    names = ", ".join(repr(column.name) for column in table.columns[:30] if column.name)
    if "time" not in roles:
        raise InputError(f"{table.path}: none of {names} is known as a time. Name it with --time.")
    if not roles.keys() & set(_MEASURED):
        raise InputError(
            f"{table.path}: none of {names} is known as phosphorylation. Name it, as in "
            "--column phosphorylated=NAME or --column D=NAME."
        )
    used = {column.place for column in roles.values()}
    taken = ", ".join(f"{role} = {column.name!r}" for role, column in roles.items())
    rest = ", ".join(
        repr(each.name) for each in table.columns if each.name and each.place not in used
    )
    note(f"{table.path}: {taken}." + (f" Not used: {rest:.300}." if rest else ""))


def _phosphorylation(
    table: Sheet, roles: Mapping[str, Column], unit: str | None
) -> dict[str, Series]:
    values = lab_units.fractions(
        table, {role: roles[role] for role in _MEASURED if role in roles}, unit
    )
    forms = [form for form in FORMS if form in values]
    total = sum((values[form] for form in forms), np.zeros(len(table.row_numbers)))
    wrong = (np.abs(total - 1) if len(forms) == 4 else total - 1) > _SUM_TOLERANCE
    if wrong.any():
        index = int(np.argmax(wrong))
        raise table.refusal(
            roles[forms[0]], index, f"{' + '.join(forms)} come to {total[index]:.0%} of KaiC"
        )
    if len(forms) == 3:
        values[next(form for form in FORMS if form not in forms)] = 1 - total
    from_forms = 1 - values["U"] if "U" in values else np.full(len(total), np.nan)
    given = values.get("phosphorylated", from_forms)
    if "phosphorylated" in roles:
        clash = np.abs(given - from_forms) > _SUM_TOLERANCE
        lab_units.refuse_where(table, roles["phosphorylated"], clash, "is not T + D + S")
    values["phosphorylated"] = np.where(np.isnan(given), from_forms, given)
    return {role: values[role] for role in ("phosphorylated", *FORMS) if role in values}


def _conditions(
    table: Sheet, roles: Mapping[str, Column], concentrations: str | None
) -> dict[str, Series]:
    values = {}
    for role in (role for role in CONDITIONS if role in roles):
        if role == "atp":
            values[role] = lab_units.atp_fractions(table, roles[role])
        elif role == "kaib":
            values[role] = lab_units.presence(table, roles[role])
        else:
            values[role] = lab_units.oligomers(table, role, roles[role], concentrations)
    return values


def _filled_down(cells: list[str]) -> list[str]:
    """As under a merged cell, or a label written once for a block of rows."""
    return (
        pl.Series([cell or None for cell in cells], dtype=pl.String)
        .forward_fill()
        .fill_null("")
        .to_list()
    )


def _reaction_names(
    table: Sheet, roles: Mapping[str, Column], conditions: Mapping[str, Series]
) -> list[str]:
    if "reaction" not in roles:
        varying = [
            roles[role] for role, each in conditions.items() if len(set(each[~np.isnan(each)])) > 1
        ]
        if not varying:
            return ["data"] * len(table.row_numbers)
        note(f"{table.path} names no reactions, so each set of conditions is one.")
        labels = [
            [f"{column.name} {cell}" for cell in _filled_down(column.cells)] for column in varying
        ]
        return [", ".join(parts) for parts in zip(*labels, strict=True)]
    column = roles["reaction"]
    if not column.cells[0]:
        raise table.refusal(column, 0, "the first row names no reaction")
    if not all(column.cells):
        note(f"{table.path}: an empty {column.name!r} is taken as the one above it.")
    spelt: dict[str, str] = {}
    names = [spelt.setdefault(cell.casefold(), cell) for cell in _filled_down(column.cells)]
    if names != _filled_down(column.cells):
        note(f"{table.path}: reaction names that differ only in letter case are taken as one.")
    return names


def _one_per_reaction(table: Sheet, column: Column, values: Series, names: list[str]) -> Series:
    """A condition holds for its whole reaction, so it need be written only once."""
    first: dict[str, float] = {}
    for index, (name, value) in enumerate(zip(names, values, strict=True)):
        if not np.isnan(value) and first.setdefault(name, value) != value:
            cause = (
                f"it changes within the reaction {name!r}. Give timed changes in a protocol file"
            )
            raise table.refusal(column, index, cause)
    return np.array([first.get(name, np.nan) for name in names])
