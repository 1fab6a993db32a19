"""`kai score`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from kai.cli import options, output
from kai.cli.destinations import Destinations, with_destinations
from kai.model.settings import RECIPE, SAMPLING

if TYPE_CHECKING:
    from kai.comparison.score import Score


@options.on_a_tube(*SAMPLING, *{*RECIPE} - {"q10"}, "first_replicate", "engine")
@options.in_parallel
@with_destinations()
def command(
    *,
    file: options.File = None,
    facts: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Your own table of measured periods and the like, in place of the published ones.",
        ),
    ] = None,
    only: Annotated[
        list[str] | None,
        Option(
            metavar="A,B,...",
            help="Score just these experiments or facts. `calibration` takes those that a model "
            "was fitted to, and `test` the rest.",
        ),
    ] = None,
    settings: dict[str, Any],
    parallel: dict[str, Any],
    to: Destinations,
) -> None:
    """Check a model against published measurements of the proteins.

    By default it checks the recommended model, in 4 tubes for each measurement.

    \b
    Example:
      kai score --model published --plot score.png
    """
    import kai

    to.check()
    with output.progress_bar("Scoring") as progress:
        result = kai.score(
            file,
            facts=facts or "facts",
            only=only or None,
            progress=progress,
            **parallel,
            **settings,
        )
    report_score(result, to)


def report_score(result: "Score", to: Destinations) -> None:
    from kai.comparison.score_report import details, overview
    from kai.model.describe import describe_model, describe_size
    from kai.model.features import ON_A_CIRCLE

    to.write(result.save)
    to.draw(result.plot)
    if to.as_json:
        return output.show_json(
            seed=result.experiment.seed,
            error=result.error,
            table=result.table.to_dicts(),
            hexamers=max(tube.hexamers for tube in result.tubes),
            enough_hexamers=result.enough_hexamers,
            disagreements=result.disagreements(),
        )
    output.show(f"{describe_model(*result.tubes)} How many measurements it meets:\n")
    output.show_table(overview(result.table))
    if disagreements := result.disagreements():
        output.show("\nWhere two preparations of the proteins disagree with each other:")
        output.show("\n".join(f"- {each}" for each in disagreements))
    for heading, rows in details(result.table):
        output.show(f"\n{heading}")
        output.show_table(rows)
    output.show(
        "\n± is the tolerance: a simulation within it meets the measurement. In brackets: the "
        "simulation's 95% interval."
    )
    if result.table["measure"].is_in(ON_A_CIRCLE).any():
        output.show(
            "Peak times and delays come round again after a cycle, so a delay of 23 h is an "
            "advance of 1 h. Each is given in the cycle nearest to the measured one."
        )
    if result.enough_hexamers:
        output.show("? marks a verdict that counting noise may have decided.")
    output.show(f"{result} {describe_size(*result.tubes)} Seed {result.experiment.seed}.")
