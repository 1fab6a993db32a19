"""The flags that say how to read a lab table."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from kai.cli.options import pairs
from kai.cli.signatures import gathered

Data = Annotated[
    Path,
    typer.Argument(
        metavar="DATA", help="Measurements as CSV, TSV or a workbook.", show_default=False
    ),
]
Protocol = Annotated[
    Path | None,
    Option(
        metavar="FILE",
        help="A .toml file of conditions, parameters and steps, for all reactions or under "
        "[reactions.NAME].",
    ),
]
Reactions = Annotated[
    list[str] | None,
    Option(metavar="A,B,...", help="Use only these reactions, or conditions of a map."),
]


def reading(
    time: Annotated[str | None, Option(metavar="COLUMN", help="The column of times.")] = None,
    column: Annotated[
        list[str] | None,
        Option(
            metavar="ROLE=COLUMN",
            help="The column of reaction, U, T, D, S, phosphorylated, signal (any other read-out), "
            "atp, adp, kaia, kaic, kaib, kaib_total or doubling_time; or none. reaction, "
            "phosphorylated and signal take several, as A1,B1 or A1:A12, and the last two all. "
            "Repeatable.",
        ),
    ] = None,
    unit: Annotated[
        str | None,
        Option(metavar="percent|fraction", help="Of phosphorylation. By default inferred."),
    ] = None,
    concentrations: Annotated[
        str | None,
        Option(
            metavar="monomer|oligomer",
            help="What the KaiA and KaiC columns, --kaia and --kaic count. By default columns "
            "count monomers, and flags dimers and hexamers.",
        ),
    ] = None,
    sheet: Annotated[str | None, Option(metavar="NAME", help="The sheet of a workbook.")] = None,
    encoding: Annotated[
        str | None,
        Option(metavar="NAME", help="Of a text file that is not Unicode, such as cp1251."),
    ] = None,
    block: Annotated[
        str | None,
        Option(metavar="TITLE|N", help="One of several tables that lie one above another."),
    ] = None,
    time_unit: Annotated[
        str | None,
        Option(metavar="s|min|h|d", help="Of the times. By default as they are headed, or hours."),
    ] = None,
    map: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="A plate's map: a table of well, condition and any of KaiA, KaiB, KaiC and ATP; "
            "or a grid of names. Only its wells are read.",
        ),
    ] = None,
) -> dict[str, Any]:
    """The arguments of `kai.read_measurements`."""
    return {
        "columns": pairs(column, "--column", "D=pSpT"),
        "unit": unit,
        "concentrations": concentrations,
        "sheet": sheet,
        "encoding": encoding,
        "time": time,
        "block": block,
        "time_unit": time_unit,
        "map": map,
    }


on_lab_data = gathered("how_to_read", reading)
