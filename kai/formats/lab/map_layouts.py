"""The ways in which labs write a plate's map: as a list of wells, or as grids."""

from collections.abc import Iterator, Sequence
from itertools import count, takewhile, zip_longest
from pathlib import Path
from string import ascii_uppercase

from kai.context.notes import note, without_notes
from kai.errors import InputError
from kai.formats.lab.cells import Cell, Row, at, filled, is_value, text_of, texts_of
from kai.formats.lab.column_names import is_unit, names_wells, role_of
from kai.formats.lab.sheet import Column, Sheet
from kai.formats.lab.wells import well_called

#: Rows by columns.
_PLATES = ((8, 12), (16, 24))
RECIPE = ("atp", "adp", "kaia", "kaic", "kaib", "kaib_total", "doubling_time")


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
