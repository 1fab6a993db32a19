"""`kai plot`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kai.cli import options
from kai.cli.destinations import Destinations
from kai.errors import InputError

if TYPE_CHECKING:
    from kai.plots.style import Chart


def command(
    result: Annotated[
        Path,
        typer.Argument(
            metavar="RESULT",
            help="A run as .parquet, .csv or .dat; or a sweep's folder or table.",
            show_default=False,
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            "--out",
            metavar="FILE",
            help="The chart's file: .png, .svg, .pdf or .html. By default RESULT.html.",
        ),
    ] = None,
    show: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="What to draw. For a run: trace (default), kinds, or what it observed, such as "
            "flux. For a sweep: a column, by default period_h.",
        ),
    ] = None,
    columns: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B,...", help="Draw only these columns of a run's trace or kinds."),
    ] = None,
) -> None:
    """Draw a run or a sweep that you saved.

    \b
    Example:
      kai plot run.parquet --out run.png
    """
    if out is None:
        beside = result.expanduser()
        beside = beside if beside.name not in ("", "..") else beside.resolve() / "sweep"
        ending = ".html" if show in (None, "trace") else f".{show}.html"
        out = beside.parent / ((beside.name if beside.is_dir() else beside.stem) + ending)
    to = Destinations(plot=out)
    to.check()
    chart = _chart(result.expanduser(), show, options.listed(columns) if columns else None)
    to.draw(lambda: chart)


def _chart(path: Path, show: str | None, columns: list[str] | None) -> "Chart":
    import kai
    from kai.sweeps.saved import chart_of_saved, is_saved_sweep

    if not is_saved_sweep(path):
        return kai.load(path).plot(show or "trace", columns=columns)
    if columns:
        raise InputError("A sweep is drawn one measure at a time. Name it with --show.")
    return chart_of_saved(path, show or "period_h")
