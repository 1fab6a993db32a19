"""Finding the table among a file's rows, and reading its columns as numbers or text."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from kai.errors import InputError, note
from kai.formats.lab.cells import Row
from kai.formats.text import decimal_mark, looks_like_value, parse_number

_MISSING = {
    "",
    "na",
    "n/a",
    "n.a.",
    "#n/a",
    "nan",
    "nd",
    "n.d.",
    "null",
    "none",
    "-",
    "–",
    "—",
    "--",
}
_UNIT = re.compile(
    r"[(\[]?(h|hrs?|hours?|min|minutes?|s|sec|d|days?|%|percent|fraction|[µμunm]m|-)?[)\]]?"
)


@dataclass(frozen=True)
class Column:
    name: str
    #: From 0.
    place: int
    cells: list[str]

    @property
    def has_percent_signs(self) -> bool:
        return any(cell.endswith("%") for cell in self.cells)

    @property
    def filled(self) -> int:
        return sum(cell.lower() not in _MISSING for cell in self.cells)


@dataclass(frozen=True)
class Sheet:
    path: Path
    #: Those with any cell in them.
    columns: list[Column]
    row_numbers: list[int]
    #: The decimal marks that the file's numbers prove it to use.
    marks: set[str | None]
    #: The numbers of the rows with only text, which are left out.
    remark_rows: list[int]

    def refusal(self, column: Column, index: int, cause: object) -> InputError:
        where = f"row {self.row_numbers[index]}, column {column.name or column.place + 1!r}"
        return InputError(f"{self.path}, {where}: {cause}.")

    def numbers(self, column: Column, complete: bool = False) -> list[float | None]:
        """None for an empty cell, unless the column must be `complete`."""
        own = {decimal_mark(_bare(cell)) for cell in column.cells} - {None}
        values: list[float | None] = []
        for index, cell in enumerate(column.cells):
            if cell.lower() in _MISSING and not complete:
                values.append(None)
                continue
            try:
                values.append(parse_number(_bare(cell), own or self.marks))
            except ValueError as error:
                raise self.refusal(column, index, error) from None
        return values


def _bare(cell: str) -> str:
    return cell.removesuffix("%").strip().removeprefix("'")


def _numeric(cells: list[str]) -> int:
    return sum(map(looks_like_value, cells))


def sheet_in(rows: list[Row], path: Path, is_known: Callable[[str], bool]) -> Sheet:
    """The table under the row with the most names that `is_known`."""
    first_data = next((place for place, (_, cells) in enumerate(rows) if _numeric(cells) > 1), None)
    if first_data is None:
        raise InputError(f"{path} has no row with two numbers, such as a time and a value.")
    # A preamble may hold numbers too, so the search for known names goes on past them.
    scores = [sum(map(is_known, cells)) for _, cells in rows[: first_data + 30]]
    top = max(range(len(scores)), key=lambda place: (scores[place], -place))
    if not scores[top]:
        top = first_data - 1
    if top < 0:
        raise InputError(f"{path} has no header. Add a first row that names the columns.")
    (_, header), body = rows[top], rows[top + 1 :]
    header = [header[0].lstrip("# "), *header[1:]]
    if body and all(_UNIT.fullmatch(cell.lower()) for cell in body[0][1]):
        units = body.pop(0)[1] + [""] * len(header)
        header = [
            f"{name} ({unit.strip('()[]')})" if unit else name
            for name, unit in zip(header, units, strict=False)
        ]
    body, remarks = _data_rows(body, header, path)
    width = max(len(header), *(len(cells) for _, cells in body))
    padded = [
        cells + [""] * (width - len(cells)) for cells in (header, *(cells for _, cells in body))
    ]
    columns = [
        Column(name, place, cells) for place, (name, *cells) in enumerate(zip(*padded, strict=True))
    ]
    marks = {decimal_mark(_bare(cell)) for _, cells in body for cell in cells}
    return Sheet(
        path,
        [each for each in columns if each.filled],
        [number for number, _ in body],
        marks,
        remarks,
    )


def _data_rows(body: list[Row], header: list[str], path: Path) -> tuple[list[Row], list[int]]:
    """Without remarks and repeats of the header; and the row numbers of the remarks."""
    kept, remarks = [], []
    names = [name.lower() for name in header if name]
    for number, cells in body:
        filled = [cell for cell in cells if cell]
        if [cell.lower() for cell in filled] == names:
            continue
        if not _numeric(cells) and (len(filled) == 1 or filled[0].startswith("#")):
            remarks.append(number)
        else:
            kept.append((number, cells))
    if not kept:
        raise InputError(f"{path} has a header and no data.")
    last_named = max((place for place, name in enumerate(header) if name), default=0)
    for number, cells in kept:
        # A number beyond the last name means that the row has slipped.
        if _numeric(cells[last_named + 1 : last_named + 2]) and len(cells) > len(header):
            raise InputError(
                f"{path}, row {number}, column {last_named + 2}: the row has more values than the "
                "header has names. Name every column, an index too. If commas are decimal marks, "
                "separate the columns by semicolons."
            )
    if remarks:
        note(f"{path}: rows with only text are left out: {', '.join(map(str, remarks[:10]))}.")
    return kept, remarks
