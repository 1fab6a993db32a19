"""`kai sensitivity`"""

from typing import Annotated, Any

from typer import Option

from kai.cli import options, output
from kai.cli.destinations import Destinations, with_destinations
from kai.model.settings import SAMPLING


@options.on_a_tube(*{*SAMPLING} - {"hours"}, "first_replicate", "engine")
@options.in_parallel
@with_destinations()
def command(
    *,
    file: options.File = None,
    measure: Annotated[
        str,
        Option(
            metavar="NAME", help="What to watch: period, peak, trough, amplitude, mean, atpase, ..."
        ),
    ] = "period",
    vary: Annotated[
        list[str] | None, Option(metavar="A,B,...", help="The parameters to try. By default all.")
    ] = None,
    step: Annotated[
        float | None,
        Option(
            metavar="SIZE",
            help="How far to move each rate up and down, in its natural logarithm. By default "
            "0.15, which is about 15%, or less with many parameters.",
        ),
    ] = None,
    settings: dict[str, Any],
    parallel: dict[str, Any],
    to: Destinations,
) -> None:
    """Rank the parameters by how much they change the period.

    \b
    Example:
      kai sensitivity --model {recommended} --plot sensitivity.png
    """
    import kai
    from kai.model.known_failures import note_known_failures

    to.check()
    with output.progress_bar("Varying") as progress:
        result = kai.sensitivity(
            file,
            measure=measure,
            vary=options.listed(vary),
            step=step,
            progress=progress,
            **parallel,
            **settings,
        )
    note_known_failures([result.experiment])
    to.write(result.save)
    to.draw(result.plot)
    if to.as_json:
        facts = {
            name: getattr(result, name) for name in ("measure", "value", "rate_sum", "rate_sum_se")
        }
        return output.show_json(
            seed=result.experiment.seed,
            **facts,
            table=result.table.to_dicts(),
            hexamers=result.experiment.hexamers,
            enough_hexamers=result.enough_hexamers,
        )
    output.show_tube(result.experiment)
    table = result.table.rename({"coefficient_low": "low", "coefficient_high": "high"})
    output.show_table(table.select("parameter", "value", "coefficient", "low", "high", "per"))
    output.show(
        f"A coefficient of -0.3 means that a rate 10% higher lowers the {result.measure} by 3%. "
        f"For an energy, it is the change in ln({result.measure}) per kT.\nlow to high is its 95% "
        "interval."
    )
    output.show(f"{result} Seed {result.experiment.seed}.")
