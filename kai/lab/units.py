"""Bringing a lab table's columns to fractions and µM of oligomers, and saying how."""

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import timedelta

import numpy as np
from numpy.typing import NDArray

from kai.arrays import FloatArray
from kai.errors import InputError
from kai.lab.cells import text_of
from kai.lab.names import HOURS_PER, RELATIVE, words
from kai.lab.sheet import Column, Sheet
from kai.messages import column_flag, flag, note, read_as
from kai.model.growth import NO_GROWTH, WORDS_FOR_NO_GROWTH
from kai.model.units import MONOMERS_IN

_MICROMOLAR_PER = {"nm": 1e-3, "um": 1.0, "mm": 1e3}
#: Background subtraction can leave a fraction a little outside 0 to 1.
_LOWEST, _HIGHEST = -0.15, 1.15


def refuse_where(sheet: Sheet, column: Column, wrong: NDArray[np.bool_], cause: str) -> None:
    if wrong.any():
        index = int(np.argmax(wrong))
        raise sheet.refusal(column, index, f"{column.texts[index]!r} {cause}")


def converted(
    sheet: Sheet, column: Column, factors: Mapping[str, float], header_unit: str | None
) -> tuple[FloatArray, bool]:
    """The values times their units' factors, and whether the cells or the header gave a unit."""
    with_unit = re.compile(rf"(.*\d) ?({'|'.join(factors)})")
    cells = [text_of(cell) if isinstance(cell, timedelta) else cell for cell in column.cells]
    split = [
        with_unit.fullmatch(re.sub("[µμ]", "u", cell.lower())) if isinstance(cell, str) else None
        for cell in cells
    ]
    bare = [found[1] if found else cell for found, cell in zip(split, cells, strict=True)]
    values = sheet.numbers(replace(column, cells=bare))
    own = np.array([factors[found[2]] if found else np.nan for found in split])
    if header_unit is None and any(split):
        without = np.isnan(own) & (np.nan_to_num(values) != 0)
        refuse_where(sheet, column, without, "has no unit, and others in its column have one")
    scale = np.where(np.isnan(own), factors[header_unit] if header_unit else 1, own)
    return values * scale, bool(header_unit or any(split))


def _micromolar(sheet: Sheet, column: Column) -> tuple[FloatArray, bool]:
    unit = next((word for word in words(column.name) if word in _MICROMOLAR_PER), None)
    values, has_unit = converted(sheet, column, _MICROMOLAR_PER, unit)
    refuse_where(sheet, column, values < 0, "is negative")
    return values, has_unit


def _stated_unit(column: Column) -> str | None:
    parts = set(words(column.name))
    if column.has_percent_signs or parts & {"percent", "pct"}:
        return "percent"
    return "fraction" if parts & {"fraction", "frac"} else None


def fractions(
    sheet: Sheet, columns: Mapping[str, Column], unit: str | None
) -> dict[str, FloatArray]:
    """The phosphorylation columns. Those that state no unit share the one that the values show."""
    values = {role: sheet.numbers(column) for role, column in columns.items()}
    units = {role: _stated_unit(column) for role, column in columns.items()}
    if unstated := [role for role in columns if units[role] is None]:
        shared = unit or _inferred_unit(
            sheet, {columns[role].name: values[role] for role in unstated}
        )
        units |= dict.fromkeys(unstated, shared)
    for role, column in columns.items():
        if unit and not column.has_percent_signs:
            units[role] = unit
        elif (
            units[role] == "percent"
            and not column.has_percent_signs
            and all(np.nanmax(each) <= _HIGHEST for each in values.values())
        ):
            raise InputError(
                f"{sheet.path}: {column.name!r} is headed as percent, but no value is above 1. "
                f"Say which it is with {flag('unit', 'percent')} or {flag('unit', 'fraction')}."
            )
    for role, column in columns.items():
        _refuse_mixed_signs(sheet, column, values[role])
        values[role] = values[role] / (100 if units[role] == "percent" else 1)
        outside = (values[role] < _LOWEST) | (values[role] > _HIGHEST)
        as_signal = f"{column_flag('signal')}, or {column_flag('signal', 'all')} for every column"
        cause = (
            f"is out of range for a {units[role]}. If these are band intensities, divide each by "
            f"its lane's total. For another read-out, give {as_signal}"
        )
        refuse_where(sheet, column, outside, cause)
    return values


def _refuse_mixed_signs(sheet: Sheet, column: Column, values: FloatArray) -> None:
    if column.has_percent_signs:
        bare = np.array([not cell.endswith("%") for cell in column.texts])
        if np.nanmax(values[bare], initial=0) <= 1:
            refuse_where(sheet, column, bare & (values > 0), "could be a fraction or a percentage")


def _inferred_unit(sheet: Sheet, values: Mapping[str, FloatArray]) -> str:
    largest = np.nanmax(np.nan_to_num(list(values.values())), axis=0)
    # One stray value must not turn a table of fractions into one of percentages.
    unit = (
        "percent"
        if np.mean(largest[largest > 0] > _HIGHEST if largest.any() else 0) > 0.25
        else "fraction"
    )
    read_as(f"Phosphorylation is read as {unit} (override with {flag('unit')}).")
    return unit


def atp_fractions(sheet: Sheet, column: Column, adp: Column | None) -> FloatArray:
    if adp is not None:
        return _share_of_atp(sheet, column, adp)
    if set(words(column.name)) & _MICROMOLAR_PER.keys():
        raise InputError(
            f"{sheet.path}: {column.name!r} is a concentration, and the model needs "
            "ATP/(ATP+ADP). Add a column of ADP, or ignore this one with "
            f"{column_flag('atp', None)}. A simulation then takes its fraction from {flag('atp')}."
        )
    values, unit = sheet.numbers(column), _stated_unit(column)
    if unit is None or (not column.has_percent_signs and np.nanmax(values) <= 1):
        unit = "percent" if np.nanmax(values) > 1 else "fraction"
        read_as(f"{column.name!r} is the {unit} of nucleotide that is ATP.")
    if unit == "percent":
        refuse_where(
            sheet, column, (values > 0) & (values < 1), "could be a fraction or a percentage"
        )
        values = values / 100
    refuse_where(sheet, column, (values < 0) | (values > 1), f"is out of range for a {unit}")
    return values


def _share_of_atp(sheet: Sheet, atp: Column, adp: Column) -> FloatArray:
    amounts, molar = zip(*(_micromolar(sheet, column) for column in (atp, adp)), strict=True)
    if molar[0] != molar[1]:
        raise InputError(f"{sheet.path}: give {atp.name!r} and {adp.name!r} the same kind of unit.")
    refuse_where(sheet, atp, amounts[0] + amounts[1] == 0, "leaves no nucleotide at all")
    refuse_where(sheet, atp, (amounts[0] >= 0) & np.isnan(amounts[1]), "has no ADP beside it")
    read_as(f"The ATP fraction is {atp.name!r} over the sum of it and {adp.name!r}.")
    return np.asarray(amounts[0] / (amounts[0] + amounts[1]))


def oligomers(sheet: Sheet, role: str, column: Column, concentrations: str | None) -> FloatArray:
    """µM of KaiA dimers or KaiC hexamers."""
    if set(words(column.name)) & RELATIVE:
        raise InputError(
            f"{sheet.path}: {column.name!r} is a relative amount, and the model needs µM. Convert "
            f"it, or give {column_flag(role, None)} and {flag(role)}."
        )
    values, has_unit = _micromolar(sheet, column)
    if (unit := units_of({role: column}, concentrations)[role]) is None:
        read_as(
            f"Proteins are read as {'' if has_unit else 'µM of '}monomers (for dimers and "
            f"hexamers, give {flag('concentrations', 'oligomer')})."
        )
    elif unit == "oligomer" and not units_of({role: column}, None)[role]:
        read_as(f"{column.name!r} is read as {'dimers' if role == 'kaia' else 'hexamers'}.")
    return values if unit == "oligomer" else values / MONOMERS_IN[role]


def units_of(roles: Mapping[str, Column], concentrations: str | None) -> dict[str, str | None]:
    """Of the columns of KaiA and KaiC: the unit that the heading names, or else the user's."""
    units = {}
    for role in MONOMERS_IN.keys() & roles.keys():
        stated = re.search("monomer|dimer|hexamer", roles[role].name.lower())
        units[role] = (
            concentrations if not stated else "monomer" if stated[0] == "monomer" else "oligomer"
        )
    return units


def presence(sheet: Sheet, column: Column) -> FloatArray:
    """1 where KaiB is present, by a word or by any concentration above zero."""
    amounts, has_unit = _micromolar(
        sheet, _with_words_as_numbers(column, ("yes", "y", "true", "+"))
    )
    if has_unit or ((amounts > 0) & (amounts != 1)).any():
        note(
            f"{column.name!r} is read only as whether there is KaiB. To count its concentration, "
            f"give {column_flag('kaib_total', column.name)}."
        )
    return np.sign(amounts)


def kaib_monomers(sheet: Sheet, column: Column) -> FloatArray:
    if set(words(column.name)) & {*RELATIVE, "dimer", "dimers", "tetramer", "tetramers"}:
        raise InputError(f"{sheet.path}: {column.name!r} should be in µM of monomers. Convert it.")
    amounts, has_unit = _micromolar(sheet, _with_words_as_numbers(column, ()))
    if not has_unit:
        read_as(f"{column.name!r} is µM of monomers.")
    return amounts


def doubling_times(sheet: Sheet, column: Column) -> FloatArray:
    """In hours, and infinite for no growth."""
    is_still = np.array([text.lower() in WORDS_FOR_NO_GROWTH for text in column.texts])
    timed = ["" if still else cell for still, cell in zip(is_still, column.cells, strict=True)]
    unit = next((word for word in words(column.name) if word in HOURS_PER), None)
    hours, has_unit = converted(sheet, replace(column, cells=timed), HOURS_PER, unit)
    refuse_where(sheet, column, hours <= 0, "is not above zero. For no growth, write inf")
    if not has_unit:
        read_as(f"{column.name!r} is read as hours.")
    return np.where(is_still, NO_GROWTH, hours)


def _with_words_as_numbers(column: Column, yes: tuple[str, ...]) -> Column:
    said = dict.fromkeys(yes, "1") | dict.fromkeys(("no", "n", "false", "-", "none"), "0")
    return replace(column, cells=[said.get(text_of(cell).lower(), cell) for cell in column.cells])
