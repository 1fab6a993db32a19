"""A table of features: each row has conditions, a measure, a value and a tolerance."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from kai.errors import InputError, unknown_name
from kai.files.text import decimal_mark, looks_like_number, parse_number
from kai.lab.blocks import has_times
from kai.lab.cells import Cell, Row, filled, text_of, texts_of
from kai.lab.rows import read_rows
from kai.messages import flag, read_as
from kai.model.experiment import Experiment
from kai.model.features import Feature
from kai.model.parameters import DECLARATIONS, NAMES_OF_KEY, names_for
from kai.model.protocol import steps_in
from kai.model.settings import RECIPE, SETTINGS
from kai.model.units import unit_named

#: The measured facts that come with kai, and the name that stands for them.
FACTS, FACTS_NAME = Path(__file__).with_name("facts.csv"), "facts"
_TEXT = {"name": "fact"} | {
    name: name for name in ("fact", "measure", "use", "source", "experiment", "preparation")
}
_NUMBERS = {"from": "first", "until": "last"} | {
    name: name for name in ("value", "tolerance", "weight", "phase", "at", "pooled", "ct")
}
_SETTINGS = [name for name in RECIPE if SETTINGS[name].flag]
_REMARKS = ("note", "remark", "comment", "unit")
_WORDS = dict.fromkeys(("yes", "true"), 1) | dict.fromkeys(("no", "false"), 0)


def _plain(heading: str) -> str:
    """Without a unit that kai would assume anyway."""
    bare = re.sub(r"[(\[](h|[uµμ]m|°c)[)\]]", "", heading.lower())
    return "_".join(bare.replace("-", " ").split())


def _is_header(cells: Sequence[Cell]) -> bool:
    return {"measure", "value"} <= {_plain(cell) for cell in cells[:200] if isinstance(cell, str)}


def header_in(rows: list[Row]) -> int | None:
    """The place of the row that heads a table of features, if these rows are one."""
    return next((nth for nth, (_, cells) in enumerate(rows[:30]) if _is_header(cells)), None)


def rows_in(path: Path, sheet: str | None = None, encoding: str | None = None) -> list[Row]:
    """Of a table of features, or else of time courses."""

    def suits(rows: list[Row]) -> bool:
        return header_in(rows) is not None or has_times(rows)

    return read_rows(path, sheet, encoding, suits, _is_header)


def features_in(rows: list[Row], path: Path | str, concentrations: str | None) -> list[Feature]:
    if (top := header_in(rows)) is None:
        raise InputError(f"{path} is no table of features: it needs the columns measure and value.")
    header = texts_of(rows[top][1])
    names = [_plain(heading) for heading in header]
    if twice := next((name for name in names if name and names.count(name) > 1), None):
        raise InputError(f"{path} has two columns {twice!r}. Keep one.")
    if concentrations is None and {"kaia", "kaic"} & set(names) and path != FACTS:
        read_as(
            f"{path}: kaia and kaic are read as µM of monomers. Override with "
            f"{flag('concentrations')}."
        )
    body = [
        (number, cells)
        for number, cells in rows[top + 1 :]
        if cells != header and not text_of(cells[0]).startswith("#")
    ]
    marks = {decimal_mark(it) for _, cells in body for it in cells if isinstance(it, str)}
    features = []
    for number, cells in body:
        try:
            if filled(cells[len(names) :]):
                raise InputError("it has more cells than the header. Put quotes round a protocol.")
            given = {name: it for name, it in zip(names, cells, strict=False) if name and it != ""}
            features.append(_feature({"fact": f"row {number}"} | given, marks, concentrations))
        except ValueError as error:
            stop = "" if str(error).endswith((".", ".)")) else "."
            raise InputError(f"{path}, row {number}: {error}{stop}") from None
    if not features:
        raise InputError(f"{path} has a header and no features.")
    return features


def _feature(cells: dict[str, Cell], marks: set[str | None], concentrations: str | None) -> Feature:
    fields: dict[str, Any] = {}
    settings: dict[str, Any] = {
        "concentrations": unit_named(concentrations) or "monomer",
        "parameters": {},
    }
    for name, stored in cells.items():
        cell = text_of(stored)
        if name == "days":
            fields[name] = _lengths(cell, marks)
            continue
        value: Any = _WORDS.get(cell.lower(), cell)
        if isinstance(stored, float | int):
            value = float(stored)
        elif looks_like_number(cell) or (name in _NUMBERS and isinstance(value, str)):
            value = parse_number(cell, marks)
        if name in _TEXT:
            fields[_TEXT[name]] = cell.lower() if name == "use" else cell
        elif name in _NUMBERS:
            fields[_NUMBERS[name]] = value
        elif name in _SETTINGS:
            settings[name] = steps_in(cell) if name == "protocol" else value
        elif name.removesuffix("s") not in _REMARKS:
            settings["parameters"][_parameter(name)] = value
    if "at" in fields:
        fields["first"] = fields["last"] = fields.pop("at")
    Experiment(**settings | {"q10": settings.get("q10", "all=1")})
    return Feature(**fields, settings=settings)


def _parameter(name: str) -> str:
    try:
        names_for(name)
    except InputError:
        known = [*_TEXT, *_NUMBERS, *_SETTINGS, "days", "note"]
        hint = f"The columns are {', '.join(known)}, and any parameter."
        raise unknown_name("column", name, [*known, *DECLARATIONS, *NAMES_OF_KEY], hint) from None
    return name


def _lengths(text: str, marks: set[str | None]) -> list[float]:
    """Where spaces part them, a comma within one may be its decimal mark."""
    parts = re.split(r"[,;]?\s+" if " " in text else "[,;]", text)
    return [parse_number(part, marks) for part in parts]
