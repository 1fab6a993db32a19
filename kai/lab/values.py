"""What a lab table's columns say: the measurements, and the conditions of each reaction."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from kai.arrays import FloatArray
from kai.errors import InputError
from kai.lab import units
from kai.lab.cells import has_failed, is_missing
from kai.lab.column_roles import Readout
from kai.lab.names import names_a_unit_of_signal, words
from kai.lab.sheet import Column, Sheet
from kai.messages import column_flag, flag, note
from kai.model.start import FORMS

#: Gel fractions that miss their sum by more than this were misread or mistyped.
_SUM_TOLERANCE = 0.1


def measured_in(
    sheet: Sheet, readouts: Sequence[Readout], unit: str | None
) -> list[dict[str, FloatArray]]:
    """For each read-out, its fractions and its signal by role."""
    gels = {
        str(column.place): column
        for each in readouts
        for role, column in each.roles.items()
        if role != "signal" and column.filled
    }
    if unit and not gels:
        raise InputError(f"{flag('unit')} is for phosphorylation. A signal keeps its own units.")
    if not unit:
        _refuse_other_units(sheet, list(gels.values()), several=len(readouts) > 1)
    fractions = units.fractions(sheet, gels, unit) if gels else {}
    nothing = np.full(len(sheet.row_numbers), np.nan)
    found, failed = [], {}
    for each in readouts:
        values = {
            r: fractions.get(str(c.place), nothing) for r, c in each.roles.items() if r != "signal"
        }
        values = _completed(sheet, each.roles, values) if values else {}
        for role, column in each.roles.items():
            failure = _is_no_signal if role == "signal" else has_failed
            if cells := list(filter(failure, column.worded)):
                failed[column.name], words_for_it = cells, set(cells)
                kept = ["" if cell in words_for_it else cell for cell in column.cells]
                column = replace(column, cells=kept)
            if role == "signal":
                values[role] = sheet.numbers(column)
        found.append(values)
    if failed:
        said = ", ".join(dict.fromkeys(repr(cell) for each in failed.values() for cell in each))
        where = ", ".join(f"{len(cells)} in {name!r}" for name, cells in failed.items())
        note(f"{sheet.path}: cells that say {said:.100} are missing values: {where:.300}.")
    return found


def _is_no_signal(cell: str) -> bool:
    """Instruments have many words for a failed reading, and mark one off the scale with > or <."""
    return has_failed(cell) or not (is_missing(cell) or re.match(r"[^<>#]*\d", cell))


def _refuse_other_units(sheet: Sheet, columns: list[Column], several: bool) -> None:
    for column in columns:
        if names_a_unit_of_signal(column.name) and not column.has_percent_signs:
            place = f"#{column.place + 1}"
            raise InputError(
                f"{sheet.path}: {column.name!r} is not in a unit of phosphorylation. Read it with "
                f"{column_flag('signal', place)}; or, if it is the share of KaiC after all, "
                f"add {flag('unit', 'percent')} or {flag('unit', 'fraction')}."
            )
    if several and not all(each.has_percent_signs for each in columns):
        tops = [np.nanmax(sheet.numbers(each)) for each in columns]
        if min(tops) <= 1 < max(tops) / 2:
            raise InputError(
                f"{sheet.path}: {columns[np.argmin(tops)].name!r} could hold fractions, and the "
                f"other totals percentages. Read it on its own, or give {flag('unit')}."
            )


def _completed(
    sheet: Sheet, roles: Mapping[str, Column], values: dict[str, FloatArray]
) -> dict[str, FloatArray]:
    """In each row, three forms give the fourth, and U gives the total."""
    nothing = np.full(len(sheet.row_numbers), np.nan)
    forms = [form for form in FORMS if form in values]
    table = np.array([values.get(form, nothing) for form in FORMS])
    total, given = np.nansum(table, axis=0), np.sum(~np.isnan(table), axis=0)
    if (wrong := np.where(given == 4, np.abs(total - 1), total - 1) > _SUM_TOLERANCE).any():
        index = int(np.argmax(wrong))
        cause = f"{' + '.join(forms)} come to {total[index]:.0%} of KaiC"
        raise sheet.refusal(roles[forms[0]], index, cause)
    if len(forms) > 2:
        values |= zip(
            FORMS, np.where(np.isnan(table) & (given == 3), 1 - total, table), strict=True
        )
        if _is_sum_of_forms(roles, values):
            note(f"{roles['phosphorylated'].name!r} is the sum of all four forms, and is not used.")
            del values["phosphorylated"]
    from_forms = 1 - values.get("U", nothing)
    stated = values.get("phosphorylated", from_forms)
    if "phosphorylated" in values:
        clash = np.abs(stated - from_forms) > _SUM_TOLERANCE
        units.refuse_where(sheet, roles["phosphorylated"], clash, "is not T + D + S")
    values["phosphorylated"] = np.where(np.isnan(stated), from_forms, stated)
    return {role: values[role] for role in ("phosphorylated", *FORMS) if role in values}


def _is_sum_of_forms(roles: Mapping[str, Column], values: Mapping[str, FloatArray]) -> bool:
    if "phosphorylated" not in roles or "total" not in words(roles["phosphorylated"].name):
        return False
    return not (np.abs(values["phosphorylated"] - 1) > _SUM_TOLERANCE).any()


def conditions_in(
    sheet: Sheet, roles: Mapping[str, Column], concentrations: str | None
) -> dict[str, FloatArray]:
    if "adp" in roles and "atp" not in roles:
        raise InputError(
            f"{sheet.path} has {roles['adp'].name!r} but no ATP. Add a column of ATP in the same "
            f"unit, or give {column_flag('adp', None)} and {flag('atp')}."
        )
    values = {}
    if "atp" in roles:
        values["atp"] = units.atp_fractions(sheet, roles["atp"], roles.get("adp"))
    for role in (role for role in ("kaia", "kaic") if role in roles):
        values[role] = units.oligomers(sheet, role, roles[role], concentrations)
    if "kaib" in roles:
        values["kaib"] = units.presence(sheet, roles["kaib"])
    if "kaib_total" in roles:
        values["kaib_total"] = units.kaib_monomers(sheet, roles["kaib_total"])
    if "doubling_time" in roles:
        values["doubling_time"] = units.doubling_times(sheet, roles["doubling_time"])
    return values
