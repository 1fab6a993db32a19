"""`kai sensitivity`"""

from typing import Annotated, Any

from typer import Option

from kai.cli import options, output
from kai.cli.destinations import Destinations, with_destinations


@options.on_a_tube("dt", "times", "first_replicate", "engine")
@options.in_parallel
@with_destinations()
def command(
    *,
    file: options.File = None,
    measure: Annotated[
        str, Option(metavar="NAME", help="period, peak, trough, amplitude, mean, atpase, ...")
    ] = "period",
    vary: Annotated[
        list[str] | None, Option(metavar="A,B,...", help="These parameters. By default all.")
    ] = None,
    step: Annotated[float, Option(metavar="SIZE", help="Either way, in log rate.")] = 0.15,
    settings: dict[str, Any],
    parallel: dict[str, Any],
    to: Destinations,
) -> None:
    """Rank the parameters by how much they move the period. 4 replicates by default."""
    import kai
    from kai.model.known_failures import note_known_failures

    to.check(file)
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
            enough_hexamers=result.enough_hexamers,
        )
    output.show_tube(result.experiment)
    table = result.table.rename({"coefficient_low": "low", "coefficient_high": "high"})
    output.show_table(table.select("parameter", "value", "coefficient", "low", "high", "per"))
    output.show(
        f"A coefficient is the change in ln({result.measure}) per e-fold change, or per kT.\n"
        "low to high is its 95% interval."
    )
    output.show(f"{result} Seed {result.experiment.seed}.")
