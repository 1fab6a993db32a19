"""What an xlsx sheet holds beside its values: formulas, number formats and its size.

calamine gives the values alone, and makes room for every cell up to the furthest.
"""

import posixpath
import re
from dataclasses import dataclass, field
from string import ascii_uppercase
from xml.etree.ElementTree import Element, fromstring
from zipfile import ZipFile

import polars as pl

from kai.lab.names import HOURS_PER

#: A row and a column, from 0.
Place = tuple[int, int]
#: Stands for the format of a percentage, whose cell holds the fraction.
PERCENTAGE = "×100%"
#: A row's opening tag; or a cell's, with its formula and its value or the start of its text.
_ROW_OR_CELL = (
    r"<(?:\w+:)?(?:row\b[^>]*>|c\b[^>]*>"
    r"(?:\s*<(?:\w+:)?f\b[^>]*>(?:[^<]*</(?:\w+:)?f>)?)?(?:\s*<(?:\w+:)?(?:v|is)\b[^>]*>[^<]*)?)"
)
_BUILT_IN = {"9": "0%", "10": "0.00%"}
#: Text in quotes, an escaped letter, and a letter that is only padding.
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|[_*].')
_UNIT = re.compile(rf"%|(?i:{'|'.join(HOURS_PER)})|[nuµμm]M")


@dataclass
class Details:
    #: To the furthest cell that holds something.
    height: int = 0
    width: int = 0
    #: Those that number formats show.
    units: dict[Place, str] = field(default_factory=dict)
    #: The formulas that no spreadsheet has calculated.
    uncalculated: list[Place] = field(default_factory=list)


def details_of(archive: ZipFile, sheet: str) -> Details:
    parts = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
    if "xl/workbook.xml" not in parts:
        return Details()

    def tree(name: str) -> Element:
        return fromstring(archive.read(parts[name]) if name in parts else b"<absent/>")

    book, units = tree("xl/workbook.xml"), _units_by_style(tree("xl/styles.xml"))
    part = _part_of(sheet, book, tree("xl/_rels/workbook.xml.rels"))
    cells = _filled_cells(archive.read(parts[part]).decode(errors="replace"))
    if cells.is_empty():
        return Details()
    xml, value = pl.col("xml"), pl.col("xml").str.extract(r"[<:]v\b[^>]*>([^<]+)")
    unit = _attribute("s", "[0-9]+").fill_null("0").replace_strict(units, default="")
    formulas = cells.filter(xml.str.contains(r"[<:]f[\s>/]")).with_columns(value=value)
    # A script that cannot calculate stores 0, and asks the spreadsheet to do it on opening.
    is_left = any(it.get("fullCalcOnLoad") in ("1", "true") for it in book.findall("{*}calcPr"))
    if not (is_left and formulas["value"].eq_missing("0").all()):
        # A formula whose result is empty text has the type of text.
        formulas = formulas.filter(value.is_null(), _attribute("t", "s|str").is_null())
    shown = cells.select("row", "column", unit=unit).filter(pl.col("unit") != "") if units else None
    last_row, last_column = cells.select("row", "column").max().row(0)
    return Details(
        last_row + 1,
        last_column + 1,
        {} if shown is None else {(row, column): it for row, column, it in shown.rows()},
        formulas.select("row", "column").rows(),
    )


def _attribute(name: str, pattern: str) -> pl.Expr:
    return pl.col("xml").str.extract(rf"^[^>]*\s{name}=['\"]({pattern})['\"]")


def _part_of(sheet: str, book: Element, relations: Element) -> str:
    entry = next(each for each in book.findall("{*}sheets/{*}sheet") if each.get("name") == sheet)
    key = next(value for name, value in entry.items() if name.endswith("}id"))
    target = next(each.attrib["Target"] for each in relations if each.get("Id") == key)
    return posixpath.normpath(posixpath.join("/xl", target)).lstrip("/").lower()


def _filled_cells(sheet: str) -> pl.DataFrame:
    """The `row`, `column` and `xml` of each. An XML parser takes seconds over a large plate."""
    tags = pl.DataFrame({"xml": pl.Series([sheet]).str.extract_all(_ROW_OR_CELL)[0]})
    if tags.is_empty():
        return tags
    is_row = pl.col("xml").str.contains(r"^<(\w+:)?row")
    address = _attribute("r", "[A-Z]*[0-9]+")
    tags = tags.with_columns(is_row=is_row, line=is_row.cum_sum(), address=address).with_columns(
        letters=pl.col("address").str.strip_chars_end("0123456789"),
        number=pl.col("address").str.strip_chars_start(ascii_uppercase).cast(pl.Int64),
    )
    columns = {each: _column_of(each) for each in tags["letters"].drop_nulls().unique()}
    # A row or a cell with no address is placed by counting.
    counted = pl.int_range(pl.len()).over("line") - 1
    placed = tags.with_columns(
        row=pl.coalesce("number", pl.col("number").first().over("line"), "line") - 1,
        column=pl.coalesce(
            pl.col("letters").replace_strict(columns, default=None, return_dtype=pl.Int64), counted
        ),
    )
    return placed.filter(~pl.col("is_row"), pl.col("xml").str.contains(r">\s*<"))


def _column_of(letters: str) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1


def address_of(place: Place) -> str:
    letters, column = "", place[1] + 1
    while column:
        column, last = divmod(column - 1, 26)
        letters = chr(ord("A") + last) + letters
    return f"{letters}{place[0] + 1}"


def _units_by_style(styles: Element) -> dict[str, str]:
    own = styles.findall("{*}numFmts/{*}numFmt")
    codes = _BUILT_IN | {each.get("numFmtId", ""): each.get("formatCode", "") for each in own}
    return {
        str(number): unit
        for number, style in enumerate(styles.findall("{*}cellXfs/{*}xf"))
        if (unit := _unit_in(codes.get(style.get("numFmtId", ""), "").split(";")[0]))
    }


def _unit_in(code: str) -> str:
    if "%" in _LITERAL.sub("", code):
        return PERCENTAGE
    unit = "".join(map("".join, _LITERAL.findall(code))).strip(" .()")
    return unit if _UNIT.fullmatch(unit) else ""
