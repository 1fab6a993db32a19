"""The flags that say how to read a lab table, and how to lay simulations over it."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from kai.cli.options import pairs
from kai.cli.signatures import gathered
from kai.model.settings import IN_LAB_TABLES

Data = Annotated[
    Path,
    typer.Argument(
        metavar="DATA", help="Your measurements, as CSV, TSV or a workbook.", show_default=False
    ),
]
Reactions = Annotated[
    list[str] | None,
    Option(metavar="A,B,...", help="Use only these reactions, or conditions of a map."),
]


def reading(
    time: Annotated[
        str | None,
        Option(
            metavar="COLUMN", help="The heading of the column of times, if kai does not find it."
        ),
    ] = None,
    column: Annotated[
        list[str] | None,
        Option(
            metavar="ROLE=COLUMN",
            help="Say what a column holds, as in D=pSpT or signal=A1:A12. The roles are reaction, "
            f"U, T, D, S, phosphorylated, signal (any other read-out), adp, "
            f"{', '.join(IN_LAB_TABLES)}. signal=all takes every column of numbers, and atp=none "
            "ignores a column that only looks like ATP. Repeatable.",
        ),
    ] = None,
    unit: Annotated[
        str | None,
        Option(
            metavar="percent|fraction",
            help="Whether phosphorylation runs to 100 or to 1. By default judged from the values.",
        ),
    ] = None,
    sheet: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="Which sheet of a workbook to read. By default the first with times.",
        ),
    ] = None,
    encoding: Annotated[
        str | None,
        Option(
            metavar="NAME", help="Give this if names come out garbled, as in cp1251 for Cyrillic."
        ),
    ] = None,
    block: Annotated[
        str | None,
        Option(
            metavar="TITLE|N",
            help="Which table to read, if the sheet has several. By default the first.",
        ),
    ] = None,
    time_unit: Annotated[
        str | None,
        Option(
            metavar="s|min|h|d",
            help="The unit of the times. By default as their heading says, or else hours.",
        ),
    ] = None,
    map: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="A file that says what is in each well: a table with the columns well, condition "
            "and any of KaiA, KaiB, KaiC and ATP; or a grid of names. Other wells are skipped.",
        ),
    ] = None,
) -> dict[str, Any]:
    """The arguments of `kai.read_measurements`."""
    return {
        "columns": pairs(column, "--column", "D=pSpT"),
        "unit": unit,
        "sheet": sheet,
        "encoding": encoding,
        "time": time,
        "block": block,
        "time_unit": time_unit,
        "map": map,
    }


on_lab_data = gathered("how_to_read", reading)


Until = Annotated[
    float | None,
    Option(metavar="HOURS", help="Ignore your readings after this hour, as after a treatment."),
]


def matching(
    running: Annotated[
        bool | None,
        Option(
            "--running/--fresh",
            help="Give --fresh if the proteins were mixed at time 0, and --running if the clock "
            "was already going. By default kai tries both, and keeps the better.",
            show_default=False,
        ),
    ] = None,
    match: Annotated[
        str | None,
        Option(
            metavar="COLUMN",
            help="The simulated quantity that your signal reports. Default kaib_bound, as for "
            "labelled KaiB.",
        ),
    ] = None,
    transient: Annotated[
        float | None,
        Option(metavar="HOURS", help="Ignore your readings up to this hour."),
    ] = None,
    until: Until = None,
) -> dict[str, Any]:
    return {name: value for name, value in locals().items() if value is not None}


with_matching = gathered("how_to_match", matching)


def given(*groups: dict[str, Any]) -> dict[str, Any]:
    """The keywords whose flags were used, so that the others leave a file's own in force."""
    unused: tuple[Any, ...] = (None, {}, [])
    return {name: value for each in groups for name, value in each.items() if value not in unused}
