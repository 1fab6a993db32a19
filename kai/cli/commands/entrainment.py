"""`kai entrainment`"""

from typing import Annotated, Any

from typer import Option

from kai.cli import options, output
from kai.cli.destinations import Destinations, with_destinations
from kai.model.settings import SAMPLING


@options.on_a_tube(*SAMPLING, "protocol", "first_replicate", "engine")
@options.in_parallel
@with_destinations()
def command(
    *,
    file: options.File = None,
    period: Annotated[
        float, Option(metavar="HOURS", help="The length of one day and night together.")
    ] = 24.0,
    days: Annotated[
        str | None,
        Option(
            metavar="H1,H2,...",
            help="The lengths of day to try, in hours. By default seven, from 1/4 to 3/4 of the "
            "period.",
        ),
    ] = None,
    night_atp: Annotated[
        float, Option(metavar="FRACTION", help="The ATP fraction at night; --atp is the day's.")
    ] = 0.25,
    cycles: Annotated[
        int,
        Option(
            metavar="N", help="How many days and nights to run. Only the later half are measured."
        ),
    ] = 30,
    settings: dict[str, Any],
    parallel: dict[str, Any],
    to: Destinations,
) -> None:
    """Test whether the clock locks to daily cycles of high and low ATP.

    It reports when the peak comes under each length of day, from 4 replicates unless you say
    otherwise.

    \b
    Example:
      kai entrainment --model {recommended} --plot entrainment.png
    """
    import kai
    from kai.model.known_failures import note_known_failures

    to.check()
    lengths = None if days is None else options.numbers(days, "--days")
    with output.progress_bar("Entraining") as progress:
        result = kai.entrainment(
            file,
            period=period,
            days=lengths,
            night_atp=night_atp,
            cycles=cycles,
            progress=progress,
            **parallel,
            **settings,
        )
    nights = {"until": period, "every": period, "atp": night_atp}
    note_known_failures(
        result.experiment.replace(protocol=nights | {"at": day}, hours=3 * period)
        for day in result.table["day_h"]
    )
    to.write(result.save)
    to.draw(result.plot)
    if to.as_json:
        output.show_json(
            seed=result.experiment.seed,
            slope=result.slope,
            slope_se=result.slope_se,
            table=result.table.to_dicts(),
            slope_low=result.slope_low,
            slope_high=result.slope_high,
            hexamers=result.experiment.hexamers,
            enough_hexamers=result.enough_hexamers,
        )
        return
    output.show_tube(result.experiment)
    peak = ("peak_after_dawn_h", "peak_after_dawn_low", "peak_after_dawn_high")
    table = result.table.select("day_h", "locked", *peak, "agreement", "peaks_per_cycle")
    output.show_table(table.rename({peak[1]: "low", peak[2]: "high"}))
    output.show(
        f"Nights are at {night_atp * 100:.4g}% ATP. low to high is the peak's 95% interval, from "
        f"{result.experiment.replicates} tubes."
    )
    output.show(f"{result}\nSeed {result.experiment.seed}.")
