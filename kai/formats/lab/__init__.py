"""Measured phosphorylation, from a table as a lab keeps it."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import polars as pl

from kai.analysis.rhythm import rhythm_of_measurements
from kai.analysis.summary import Rhythm, Series
from kai.errors import InputError, note, unknown_name
from kai.formats.atomic import PathLike
from kai.formats.lab import grouping, units
from kai.formats.lab.cells import Row, read_rows
from kai.formats.lab.column_names import role_of, words
from kai.formats.lab.layout import MEASURED, layout_of
from kai.formats.lab.sheet import Column, Sheet, sheet_in
from kai.formats.text import tidy
from kai.model.start import FORMS

CONDITIONS = ("atp", "kaia", "kaic", "kaib")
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
                found[part["reaction"][0]] = Rhythm(
                    "too short", "it ends within the transient.", transient_h=transient
                )
            else:
                found[part["reaction"][0]] = rhythm_of_measurements(part, transient, periods)
        return found


def read_measurements(
    path: PathLike,
    *,
    columns: Mapping[str, str | None] | None = None,
    unit: Literal["percent", "fraction"] | None = None,
    concentrations: Literal["monomer", "oligomer"] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Measurements:
    """Read CSV, TSV or xlsx. Whatever is inferred is reported as a `KaiWarning`.

    Args:
        columns: Column names by role, where the usual names do not settle it: `time`, `reaction`,
            `U`, `T`, `D`, `S`, `phosphorylated`, `atp`, `adp`, `kaia`, `kaic` or `kaib`. None
            for a role that no column has. `reaction` and `phosphorylated` may have several names,
            with commas between.
        unit: Of the phosphorylation columns.
        concentrations: Whether the KaiA and KaiC columns count monomers, or dimers and hexamers.
    """
    path = Path(path).expanduser()
    return measurements_in(read_rows(path, sheet, encoding), path, columns, unit, concentrations)


def measurements_in(
    rows: list[Row],
    path: Path,
    columns: Mapping[str, str | None] | None = None,
    unit: str | None = None,
    concentrations: str | None = None,
) -> Measurements:
    for kind, given, known in (
        ("unit", unit, ("percent", "fraction")),
        ("kind of concentration", concentrations, ("monomer", "oligomer")),
    ):
        if given not in (None, *known):
            raise unknown_name(kind, given, known)
    named = {role: tidy(str(name)) for role, name in (columns or {}).items()}
    names = [part.strip() for text in named.values() for part in (text, *text.split(","))]
    wanted = {name.lower() for name in names if name and not name.lstrip("#").isdigit()} - {"none"}
    table = sheet_in(rows, path, lambda name: name.lower() in wanted or bool(role_of(name)))
    layout = layout_of(table, named)
    table, roles = layout.sheet, layout.roles
    values = {"time_h": units.hours(table, roles["time"])}
    values |= _phosphorylation(table, roles, unit)
    measured = ~np.isnan([values[role] for role in MEASURED if role in values]).all(axis=0)
    units.refuse_where(table, roles["time"], measured & np.isnan(values["time_h"]), "gives no time")
    conditions = _conditions(table, roles, concentrations)
    varying = grouping.varying_conditions(roles, conditions)
    names = grouping.reaction_names(table, layout.labels, varying)
    if not layout.labels_stated:
        times = np.where(measured, values["time_h"], np.nan)
        grouping.refuse_false_repeats(table, names, times, layout.labels, layout.unused)
    for role, column in conditions.items():
        values[role] = grouping.one_per_reaction(table, roles[role], column, names)
    if not measured.all():
        note(f"{table.path}: {np.sum(~measured)} rows have no measurement, and are left out.")
    frame = pl.DataFrame({"reaction": names} | values).fill_nan(None).filter(pl.Series(measured))
    if frame.select("reaction", "time_h").is_duplicated().any():
        note(f"{table.path}: rows that share a reaction and a time are taken as repeats.")
    order = pl.col("reaction").cast(pl.Enum(list(dict.fromkeys(names))))
    frame = frame.sort(order, "time_h", maintain_order=True)
    return Measurements(frame.cast({"kaib": pl.Boolean}) if "kaib" in values else frame)


def _phosphorylation(
    table: Sheet, roles: Mapping[str, Column], unit: str | None
) -> dict[str, Series]:
    values = units.fractions(table, {role: roles[role] for role in MEASURED if role in roles}, unit)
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
    if len(forms) > 2 and _is_sum_of_forms(roles, values):
        note(f"{roles['phosphorylated'].name!r} is the sum of all four forms, and is not used.")
        del values["phosphorylated"]
    from_forms = 1 - values["U"] if "U" in values else np.full(len(total), np.nan)
    given = values.get("phosphorylated", from_forms)
    if "phosphorylated" in values:
        clash = np.abs(given - from_forms) > _SUM_TOLERANCE
        units.refuse_where(table, roles["phosphorylated"], clash, "is not T + D + S")
    values["phosphorylated"] = np.where(np.isnan(given), from_forms, given)
    return {role: values[role] for role in ("phosphorylated", *FORMS) if role in values}


def _is_sum_of_forms(roles: Mapping[str, Column], values: Mapping[str, Series]) -> bool:
    if "phosphorylated" not in roles or "total" not in words(roles["phosphorylated"].name):
        return False
    return not (np.abs(values["phosphorylated"] - 1) > _SUM_TOLERANCE).any()


def _conditions(
    table: Sheet, roles: Mapping[str, Column], concentrations: str | None
) -> dict[str, Series]:
    if "adp" in roles and "atp" not in roles:
        raise InputError(
            f"{table.path} has {roles['adp'].name!r} but no ATP. Add a column of ATP in the same "
            "unit, or give --column adp=none and --atp."
        )
    values = {}
    for role in (role for role in CONDITIONS if role in roles):
        if role == "atp":
            values[role] = units.atp_fractions(table, roles[role], roles.get("adp"))
        elif role == "kaib":
            values[role] = units.presence(table, roles[role])
        else:
            values[role] = units.oligomers(table, role, roles[role], concentrations)
    return values
