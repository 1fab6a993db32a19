"""A table of features: each row has conditions, a measure, a value and a tolerance."""

import csv
import io
import re
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

from kai.errors import InputError, note, unknown_name
from kai.formats.lab.cells import MOST_BYTES, read_rows
from kai.formats.text import (
    Row,
    decimal_mark,
    decode,
    looks_like_number,
    parse_number,
    read_bytes,
    tidy,
)
from kai.model.experiment import Experiment
from kai.model.feature import Feature
from kai.model.parameters import DECLARATIONS, NAMES_OF_KEY, names_for

#: The measured facts that come with kai, and the name that stands for them.
FACTS, FACTS_NAME = Path(__file__).with_name("facts.csv"), "facts"
_TEXT = {"fact": "fact", "name": "fact", "measure": "measure", "use": "use", "source": "source"}
_NUMBERS = {"from": "first", "until": "last"} | {
    name: name for name in ("value", "tolerance", "weight", "phase", "at", "pooled")
}
_SETTINGS = (
    *("atp", "kaia", "kaic", "kaib", "kaib_total", "start", "mutant", "mixed"),
    *("temperature", "q10", "protocol"),
)
_REMARKS = ("note", "remark", "comment", "unit")
_WORDS = dict.fromkeys(("yes", "true"), 1) | dict.fromkeys(("no", "false"), 0)


def _plain(heading: str) -> str:
    """Without a unit that kai would assume anyway."""
    bare = re.sub(r"[(\[](h|[uµμ]m|°c)[)\]]", "", heading.lower())
    return "_".join(bare.replace("-", " ").split())


def header_in(rows: list[Row]) -> int | None:
    """The place of the row that heads a table of features, if these rows are one."""
    heads = (
        nth
        for nth, (_, cells) in enumerate(rows[:30])
        if {"measure", "value"} <= {*map(_plain, cells)}
    )
    return next(heads, None)


def rows_in(path: Path, sheet: str | None = None, encoding: str | None = None) -> list[Row]:
    """A table of features is mostly words, so its delimiter is known by its header instead."""
    content = read_bytes(path, MOST_BYTES)
    if sheet is None and not content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        text = decode(content, path, encoding)
        for delimiter in ("\t", ";", ",") if re.search(r"(?i)\bmeasure\b", text[:5000]) else ():
            reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
            with suppress(csv.Error):
                rows = [(reader.line_num, [*map(tidy, cells)]) for cells in reader]
                if header_in(rows := [row for row in rows if any(row[1])]) is not None:
                    return rows
    return read_rows(path, sheet, encoding)


def features_in(rows: list[Row], path: Path | str, concentrations: str | None) -> list[Feature]:
    if (top := header_in(rows)) is None:
        raise InputError(f"{path} is no table of features: it needs the columns measure and value.")
    header = rows[top][1]
    names = [_plain(heading) for heading in header]
    if twice := next((name for name in names if name and names.count(name) > 1), None):
        raise InputError(f"{path} has two columns {twice!r}. Keep one.")
    if concentrations is None and {"kaia", "kaic"} & set(names) and path != FACTS:
        note(f"{path}: kaia and kaic are read as µM of monomers. Override with --concentrations.")
    body = [
        (number, cells)
        for number, cells in rows[top + 1 :]
        if cells != header and not cells[0].startswith("#")
    ]
    marks = {decimal_mark(cell) for _, cells in body for cell in cells}
    features = []
    for number, cells in body:
        try:
            if any(cells[len(names) :]):
                raise InputError("it has more cells than the header. Put quotes round a protocol.")
            filled = {name: cell for name, cell in zip(names, cells, strict=False) if name and cell}
            features.append(_feature({"fact": f"row {number}"} | filled, marks, concentrations))
        except ValueError as error:
            raise InputError(f"{path}, row {number}: {str(error).removesuffix('.')}.") from None
    if not features:
        raise InputError(f"{path} has a header and no features.")
    return features


def _feature(cells: dict[str, str], marks: set[str | None], concentrations: str | None) -> Feature:
    fields: dict[str, Any] = {}
    settings: dict[str, Any] = {"concentrations": concentrations or "monomer", "parameters": {}}
    for name, cell in cells.items():
        value: Any = _WORDS.get(cell.lower(), cell)
        if looks_like_number(cell) or (name in _NUMBERS and isinstance(value, str)):
            value = parse_number(cell, marks)
        if name in _TEXT:
            fields[_TEXT[name]] = cell.lower() if name == "use" else cell
        elif name in _NUMBERS:
            fields[_NUMBERS[name]] = value
        elif name in _SETTINGS:
            settings[name] = _steps(cell) if name == "protocol" else value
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
        known = [*_TEXT, *_NUMBERS, *_SETTINGS, "note"]
        hint = f"The columns are {', '.join(known)}, and any parameter."
        raise unknown_name("column", name, [*known, *DECLARATIONS, *NAMES_OF_KEY], hint) from None
    return name


def _steps(text: str) -> list[dict[str, Any]]:
    try:
        return [
            tomllib.loads(f"step = {{{step}}}")["step"] for step in text.split(";") if step.strip()
        ]
    except tomllib.TOMLDecodeError:
        raise InputError(
            f"the protocol {text!r:.80} is not steps such as `at=12, until=24, every=24, "
            "atp=0.2`, with semicolons between them"
        ) from None
