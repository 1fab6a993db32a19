"""A plate's map, as a list of wells or as grids: each well's condition, and perhaps its recipe."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import count, takewhile, zip_longest
from pathlib import Path
from string import ascii_uppercase
from typing import Any

import polars as pl

from kai.analysis.user_tables import as_polars
from kai.errors import InputError
from kai.lab.cells import Cell, Row, at, filled, is_value, text_of, texts_of
from kai.lab.column_roles import columns_named
from kai.lab.grouping import spelt_alike
from kai.lab.long_form import LongForm
from kai.lab.names import is_unit, names_wells, role_of, well_called, wells_between, words
from kai.lab.rows import read_rows, rows_of_table
from kai.lab.sheet import Column, Sheet
from kai.lab.units import units_of
from kai.lab.values import conditions_in
from kai.messages import column_flag, flag, note, read_as, without_notes
from kai.model.settings import IN_LAB_TABLES

#: Rows by columns.
_PLATES = ((8, 12), (16, 24))
RECIPE = (*IN_LAB_TABLES, "adp")


def _is_list_header(cells: Sequence[Cell]) -> bool:
    names = [cell for cell in cells[:60] if isinstance(cell, str) and cell]
    roles = {role_of(name) for name in names}
    has_wells = any(map(names_wells, names)) or {"row", "column"} <= {n.lower() for n in names}
    return (
        has_wells and len(names) > 1 and bool(roles & {"reaction", *RECIPE}) and "time" not in roles
    )


def heads_a_map(cells: Sequence[Cell]) -> bool:
    is_grid = len(cells) in {width + more for _, width in _PLATES for more in (0, 1)}
    return is_grid or _is_list_header(cells) or len(_numbered(cells)) > 2


def map_sheet(rows: list[Row], path: Path | str) -> Sheet | None:
    """With a row for each well, and the wells in its first column. None if these are no map."""
    return _listed(rows, path) or _from_grids(rows, path)


def holds_a_map(rows: list[Row]) -> bool:
    with without_notes():
        return map_sheet(rows, "The map") is not None


def _listed(rows: list[Row], path: Path | str) -> Sheet | None:
    top = next((nth for nth, (_, cells) in enumerate(rows[:30]) if _is_list_header(cells)), None)
    if top is None:
        return None
    header = texts_of(rows[top][1])
    body = [(number, cells) for number, cells in rows[top + 1 :] if cells != rows[top][1]]
    if body and all(map(is_unit, units := texts_of(body[0][1]))):
        header = [f"{name} {unit}" for name, unit in zip_longest(header, units, fillvalue="")]
        del body[0]
    body = [
        (number, cells)
        for number, cells in body
        if not text_of(cells[0]).startswith("#")
        if filled(cells[1:]) or well_called(text_of(cells[0]))
    ]
    for number, cells in body:
        if filled(cells[len(header) :]):
            raise InputError(
                f"{path}, row {number}: it has more cells than the header. Put quotes round a "
                "name, a list or a number that has a comma."
            )
    columns = [
        Column(name.strip(), place, [at(cells, place) for _, cells in body])
        for place, name in enumerate(header)
    ]
    if (wells := next((each for each in columns if names_wells(each.name)), None)) is None:
        row, column = (
            next(it for it in columns if it.name.lower() == name) for name in ("row", "column")
        )
        wells = Column(
            "well", row.place, [*map("".join, zip(row.texts, column.texts, strict=True))]
        )
    others = [it for it in columns if it is not wells and it.name.lower() not in ("row", "column")]
    return Sheet(path, [wells, *others], [number for number, _ in body])


def _numbered(cells: Sequence[Cell]) -> dict[int, int]:
    """The place of each of a plate's columns, if these cells count them."""
    first = next((place for place, cell in enumerate(cells) if is_value(cell)), len(cells))
    texts = [text.removesuffix(".0") for text in texts_of(takewhile(is_value, cells[first:]))]
    numbers = [int(text) for text in texts if text.isdecimal() and len(text) < 3]
    is_count = (
        len(texts) > 1 and numbers and numbers == [*range(numbers[0], numbers[0] + len(texts))]
    )
    return dict(zip(numbers, count(first))) if is_count and first else {}


def _grids(rows: list[Row]) -> Iterator[tuple[str, dict[str, tuple[int, Cell]]]]:
    """The title of each; and by well, its row in the file and its cell."""
    for top, (_, header) in enumerate(rows):
        if not (places := _numbered(header)):
            continue
        letters, found = min(places.values()) - 1, dict[str, tuple[int, Cell]]()
        if text_of(header[letters]) in [*ascii_uppercase]:
            continue  # It is a row of a grid of numbers.
        seen = set()
        for number, cells in rows[top + 1 :]:
            letter = text_of(at(cells, letters)).upper()
            if letter and (letter not in [*ascii_uppercase] or letter in seen):
                break
            seen.add(letter)
            for column, place in places.items() if letter else ():
                found[f"{letter}{column}"] = number, at(cells, place)
        above = filled(rows[top - 1][1]) if top else []
        titles = texts_of(filled(header[: letters + 1]) + (above if len(set(above)) == 1 else []))
        if found:
            yield next(filter(role_of, titles), titles[0] if titles else ""), found


def _bare_grid(rows: list[Row]) -> dict[str, tuple[int, Cell]]:
    """With no letters and numbers round it, only its shape can say where A1 lies."""
    places = [place for _, cells in rows for place, cell in enumerate(cells) if cell != ""]
    top, left = rows[0][0], min(places)
    height, width = rows[-1][0] - top + 1, max(places) - left + 1
    if (height, width) not in _PLATES:
        top, left, width = 1, 0, len(rows[0][1])
        if not any(width == across and rows[-1][0] <= down for down, across in _PLATES):
            return {}
    return {
        f"{ascii_uppercase[number - top]}{column + 1}": (number, at(cells, left + column))
        for number, cells in rows
        for column in range(width)
    }


def _from_grids(rows: list[Row], path: Path | str) -> Sheet | None:
    """Each grid becomes a column, so one titled KaiA gives that amount."""
    grids = list(_grids(rows)) or ([("condition", _bare_grid(rows))] if rows else [])
    if not grids or not (wells := grids[0][1]):
        return None
    titles = [title for title, _ in grids]
    roles = [role_of(title) for title in titles]
    if "reaction" not in roles and (plain := [n for n, it in enumerate(roles) if it not in RECIPE]):
        titles[plain[0]] = "condition"
    last = max(row for _, grid in grids for row, _ in grid.values())
    if rows[-1][0] > last:
        note(f"{path}: the rows after {last} are no part of a grid, and are left out.")
    columns = [
        Column(title, place, [grid.get(well, (0, ""))[1] for well in wells])
        for place, (title, (_, grid)) in enumerate(zip(titles, grids, strict=True), 1)
    ]
    return Sheet(path, [Column("well", 0, [*wells]), *columns], [row for row, _ in wells.values()])


_NO_CONDITION = ("", "-", "–", "—")
_OF_REPLICATES = {"replicate", "rep"}


def read_map(
    source: Any, concentrations: str | None, named: Mapping[str, str]
) -> tuple[pl.DataFrame, dict[str, str | None]]:
    """`well`, `condition` and any recipe, from a file, a table or a dict; and the recipe's units.

    `named` are the user's columns by role, of which the map takes those of the `RECIPE`.
    """
    path: Path | str = "The map"
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        rows = read_rows(path, None, None, holds_a_map, heads_a_map, merged_names=True)
    elif isinstance(source, Mapping):
        names = ["" if each is None else str(each) for each in source.values()]
        rows = rows_of_table(pl.DataFrame({"well": [*map(str, source)], "condition": names}))
    elif (table := as_polars(source)) is not None:
        rows = rows_of_table(table)
    else:
        raise InputError("A map is a file, a table, or a dict of conditions by well.")
    sheet = map_sheet(rows, path)
    if sheet is None:
        raise InputError(
            f"{path} is no map of a plate. Give a table with the columns 'well' and 'condition', "
            "or a grid of names with its columns numbered and its rows lettered."
        )
    roles = _recipe_columns(sheet, named)
    return _table_of(sheet, concentrations, roles), units_of(roles, concentrations)


def _table_of(sheet: Sheet, concentrations: str | None, roles: dict[str, Column]) -> pl.DataFrame:
    wells, *others = sheet.columns
    conditions, naming = _conditions(sheet, others, roles)
    if unused := [it for it in others if it.filled and it not in (*naming, *roles.values())]:
        read_as(f"{sheet.path}: not used: {', '.join(repr(each.name) for each in unused):.300}.")
    recipes = pl.DataFrame(conditions_in(sheet, roles, concentrations), nan_to_null=True)
    rows_by_well: dict[str, int] = {}
    listed = {}
    for index, (text, condition) in enumerate(zip(wells.texts, conditions, strict=True)):
        if condition and not text:
            raise sheet.refusal(wells, index, f"{condition!r} has no well")
        for well in _wells_in(text) if condition else ():
            first = rows_by_well.setdefault(_key(well), index)
            if first != index:
                cause = f"the well {well} is in row {sheet.row_numbers[first]} too. Keep one"
                raise sheet.refusal(wells, index, cause)
            listed[well] = index
    if not listed:
        raise InputError(f"{sheet.path} gives no well a condition.")
    indices = list(listed.values())
    table = pl.DataFrame({"well": list(listed), "condition": [conditions[it] for it in indices]})
    return _completed(table.hstack(recipes[indices]), sheet.path) if roles else table


def _recipe_columns(sheet: Sheet, named: Mapping[str, str]) -> dict[str, Column]:
    stated = {role: columns_named(sheet, role, named[role]) for role in RECIPE if role in named}
    roles = {role: columns[0] for role, columns in stated.items() if columns}
    for each in (it for it in sheet.columns if it.filled and it not in roles.values()):
        role = role_of(each.name) or ""
        if role in RECIPE and role not in stated:
            role = "kaib_total" if role == "kaib" and _gives_amounts(sheet, each) else role
            if roles.setdefault(role, each) is not each:
                raise InputError(
                    f"{sheet.path}: {roles[role].name!r} and {each.name!r} could each be the "
                    f"{role}. Which is it? Say so with {column_flag(role)}."
                )
    return roles


def _gives_amounts(sheet: Sheet, kaib: Column) -> bool:
    """A map's KaiB is counted, unless it only says whether there is any."""
    numbers = {text for text in kaib.texts if text[:1].isdigit()}
    if numbers - {"0", "1"} or (numbers and {"um", "nm"} & set(words(kaib.name))):
        return True
    if "1" in numbers:
        note(
            f"{sheet.path}: a KaiB of 1 is read as 'yes'. If it is an amount, head it 'KaiB (µM)'."
        )
    return False


def _conditions(
    sheet: Sheet, columns: list[Column], recipe: Mapping[str, Column]
) -> tuple[list[str], list[Column]]:
    """Each row's, empty if it has none; and the columns that name them."""
    naming = [each for each in columns if words(each.name) == ["condition"]][:1] or [
        each
        for each in columns
        if role_of(each.name) == "reaction" and not _OF_REPLICATES & set(words(each.name))
    ]
    parts = [["" if cell in _NO_CONDITION else cell for cell in each.texts] for each in naming]
    if not naming:
        read_as(f"{sheet.path} has no column 'condition', so each recipe is one.")
        parts = [
            [cell and f"{each.name} {cell}" for cell in each.texts] for each in recipe.values()
        ]
    elif words(naming[0].name) != ["condition"]:
        read_as(f"{sheet.path}: condition = {' and '.join(repr(each.name) for each in naming)}.")
    if not parts:
        raise InputError(f"{sheet.path} has no column 'condition'. Add one that names each well's.")
    names = [" ".join(", ".join(filter(None, row)).split()) for row in zip(*parts, strict=True)]
    alike = spelt_alike(names)
    if alike != names:
        note(f"{sheet.path}: conditions that differ only in letter case are taken as one.")
    for other in columns:
        labels = {
            (name, label) for name, label in zip(alike, other.texts, strict=True) if name and label
        }
        is_strain = words(other.name) in (["strain"], ["genotype"], ["mutant"], ["treatment"])
        if is_strain and other not in naming and len(labels) > len({name for name, _ in labels}):
            note(
                f"{sheet.path}: wells that differ in {other.name!r} are averaged as one condition."
            )
    return alike, naming


def _wells_in(text: str) -> list[str]:
    """One, a list such as "A1, B1", or a rectangle such as A1:B3. Any other text is one name."""
    found: list[str] = []
    for item in re.split(
        r" ?[,;] ?| (?=[A-Pa-p]\d)", re.sub(r" ?(:|\.\.|[-–]) ?(?=\D)", ":", text)
    ):
        ends = [well_called(each) for each in item.split(":")]
        if not all(ends) or len(ends) > 2:
            return [text]
        found += wells_between(*map(str, ends)) if len(ends) == 2 else [item]
    return found or [text]


def _key(name: str) -> str:
    """The same for A1, a1 and A01."""
    return well_called(name) or name.casefold()


def _completed(table: pl.DataFrame, path: Path | str) -> pl.DataFrame:
    """A condition's recipe need be written only once."""
    recipe = pl.exclude("well", "condition")
    counts = table.group_by("condition", maintain_order=True).agg(recipe.drop_nulls().n_unique())
    if uneven := counts.filter(pl.any_horizontal(recipe > 1))["condition"].to_list():
        note(f"{path}: the wells of {', '.join(map(repr, uneven)):.300} differ in their recipe.")
    only = pl.when(recipe.drop_nulls().n_unique() == 1).then(recipe.drop_nulls().first())
    shared = table.select(only.over("condition"))
    return table.with_columns(table[each.name].fill_null(each) for each in shared)


def mapped(data: LongForm, plate: pl.DataFrame, path: Path | str) -> pl.DataFrame:
    """The wells of the map alone, in its order, under its names and with its recipes."""
    by_key: dict[str, list[str]] = {}
    for name, well in data.wells.items():
        for key in {name.casefold(), well} - {None}:
            by_key.setdefault(str(key), []).append(name)
    found = {
        well: by_key.get(well.casefold()) or by_key.get(_key(well), []) for well in plate["well"]
    }
    if lacking := [well for well, names in found.items() if not names]:
        raise InputError(
            f"The map names wells that {path} lacks: {_some(lacking)}. The file has "
            f"{_some(list(data.wells))}. Leave the others out of the map, or their cells empty."
        )
    if shared := next((names for names in found.values() if len(names) > 1), None):
        raise InputError(
            f"{path} has several series of one well: {_some(shared)}. Choose one kind with "
            f"{column_flag('signal')} or {flag('block')}, or give their whole names in the map."
        )
    names = [each[0] for each in found.values()]
    if skipped := [name for name in data.wells if name not in set(names)]:
        note(
            f"{path}: these wells have no condition in the map, and are skipped: {_some(skipped)}."
        )
    replaced = [name for name in data.table.columns if name in plate.columns]
    if replaced:
        note(f"The map's {' and '.join(replaced)} override those in {path}.")
    return (
        plate.with_columns(reaction=pl.Series(names))
        .join(data.table.drop(replaced), on="reaction", maintain_order="left_right")
        .with_columns(reaction="well")
    )


def _some(names: Sequence[str], most: int = 12) -> str:
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)
