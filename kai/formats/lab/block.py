"""One table among a file's rows."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from kai.formats.lab.cells import (
    Cell,
    Row,
    at,
    filled,
    is_value,
    text_of,
)
from kai.formats.lab.column_names import role_of, words


@dataclass(frozen=True)
class Block:
    """One table, with its times running down."""

    #: The number of the header's row.
    top: int
    header: list[str]
    body: list[Row]
    #: The places of the columns of times, if any is known yet.
    times: list[int]
    #: The rows over the header, the nearest first.
    above: list[list[str]] = field(default_factory=list)
    title: str = ""
    #: If the times ran across: the file's row for each column, and the label over each time.
    file_rows: list[int] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)
    #: The file's rows with values that follow the table, and are no part of it.
    passed_over: list[int] = field(default_factory=list)

    @property
    def names(self) -> list[str]:
        return [cell.lower() for cell in self.header if cell]

    def has_time(self, cells: Sequence[Cell]) -> bool:
        """Or a mistyped one, which must be refused and not passed over."""
        return not is_setting(cells) and any(
            is_value(cell) or text_of(cell)[:1].isdigit()
            for cell in (at(cells, it) for it in self.times)
        )

    @property
    def timed(self) -> list[Row]:
        return [row for row in self.body if self.has_time(row[1])]


def is_setting(cells: Sequence[Cell]) -> bool:
    """As in "End time:, 9:00"."""
    return isinstance(cells[0], str) and cells[0].endswith(":")


def labels_in(cells: Sequence[Cell]) -> Iterator[tuple[int, str]]:
    for place, cell in enumerate(cells):
        if isinstance(cell, str) and cell and not (cell[0].isdigit() and cell[-1].isdigit()):
            yield place, cell


def is_time_label(text: str) -> bool:
    """H is a plate's row, and "Time: 9:00" a setting."""
    if text == "H" or role_of(text) != "time":
        return False
    return not (is_value(text) or re.search(r"[a-z]: ?\d", text, re.IGNORECASE))


def title_of(rows: list[Row], top: int) -> str:
    # A row that counts the cycles may lie between a title and the times.
    top -= top > 1 and words(text_of(rows[top - 1][1][0]))[:1] == ["cycle"]
    above = filled(rows[top - 1][1]) if top else []
    return text_of(above[0]) if len(above) == 1 else ""
