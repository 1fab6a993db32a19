"""`kai plot`"""

from pathlib import Path
from typing import Annotated

import typer

from kai.cli.destinations import Destinations


def command(
    result: Annotated[
        Path,
        typer.Argument(
            metavar="RESULT", help="A run as .parquet, .csv or .dat.", show_default=False
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            "--out",
            "--plot",
            metavar="FILE",
            help="Draw it to .html, .svg, .png or .pdf. By default RESULT.html.",
        ),
    ] = None,
    show: Annotated[
        str,
        typer.Option(
            metavar="NAME", help="trace, kinds, or an observer: labels, flux, bound-times, history."
        ),
    ] = "trace",
) -> None:
    """Draw a saved run."""
    import kai

    run = kai.load(result)
    out = out or result.with_suffix(".html" if show == "trace" else f".{show}.html")
    to = Destinations(plot=out)
    to.check()
    to.draw(lambda: run.plot(show))
