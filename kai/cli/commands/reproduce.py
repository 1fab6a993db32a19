"""`kai reproduce`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from kai.cli import options, output


@options.with_settings("settings", seed="")
@options.in_parallel
def command(
    *,
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="NAME", help="Experiments to run. By default all.", show_default=False
        ),
    ] = None,
    list_them: Annotated[
        bool, typer.Option("--list", help="Name the experiments, and stop.")
    ] = False,
    out: Annotated[
        Path,
        typer.Option(
            metavar="FOLDER", help="Where to write the figures, their data and report.html."
        ),
    ] = Path("paper"),
    settings: dict[str, Any],
    page: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.md", help="Also write the comparison and the main figures as Markdown."
        ),
    ] = None,
    parallel: dict[str, Any],
    as_json: options.Json = False,
) -> None:
    """Repeat the paper's simulations, and check its claims.

    \b
    Example:
      kai reproduce --out paper
    """
    import kai
    from kai.paper.catalogue import EXPERIMENTS

    if list_them and as_json:
        output.show_json(experiments={name: module.TITLE for name, module in EXPERIMENTS.items()})
        return
    if list_them:
        for name, module in EXPERIMENTS.items():
            output.show(f"{name:<20}{module.TITLE}")
        return
    with output.progress_bar("Reproducing") as progress:
        claims = kai.reproduce(out, names, **settings, page=page, progress=progress, **parallel)
    reports = [it for it in output.tell_written() if it.suffix == ".html"]
    output.tell(f"The report is {reports[0]}." if reports else "There is no report.")
    if as_json:
        output.show_json(seed=claims["seed"][0], table=claims.to_dicts())
        return
    differing = claims.filter(claims["verdict"] != "agrees")
    output.show(
        f"{claims.height - differing.height} of {claims.height} claims agree. Seed "
        f"{claims['seed'][0]}."
    )
    if differing.height:
        output.show_table(differing.select("verdict", "claim", "paper", "simulated"), keys=2)
