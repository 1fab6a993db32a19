"""`kai phase-response`"""

from typing import Annotated, Any

from typer import Option

from kai.cli import options, output
from kai.cli.destinations import Destinations, with_destinations


@options.on_a_tube(*options.SAMPLING, "first_replicate", "engine")
@options.in_parallel
@with_destinations()
def command(
    *,
    file: options.File = None,
    pulse_atp: Annotated[
        float, Option(metavar="FRACTION", help="The ATP fraction during the pulse.")
    ] = 0.25,
    pulse_hours: Annotated[float, Option(metavar="HOURS", help="The length of the pulse.")] = 6.0,
    phases: Annotated[int, Option(metavar="N", help="How many phases of the cycle to try.")] = 12,
    settings: dict[str, Any],
    parallel: dict[str, Any],
    to: Destinations,
) -> None:
    """Measure how a pulse of low ATP shifts the clock, at each phase. 8 replicates by default."""
    import kai

    to.check()
    with output.progress_bar("Pulsing") as progress:
        result = kai.phase_response(
            file,
            pulse_atp=pulse_atp,
            pulse_hours=pulse_hours,
            phases=phases,
            progress=progress,
            **parallel,
            **settings,
        )
    to.write(result.save)
    to.draw(result.plot)
    if to.as_json:
        output.show_json(
            seed=result.experiment.seed,
            period_h=result.period_h,
            table=result.table.to_dicts(),
            enough_hexamers=result.enough_hexamers,
        )
        return
    output.show_tube(result.experiment)
    output.show_table(result.table.drop("shift_se"))
    output.show(
        "Phase 0 is the peak of phosphorylation, and a positive shift is an advance.\n"
        f"shift_low to shift_high is a 95% interval, from {result.experiment.replicates} tubes.\n"
        f"Period {result.period_h:.2f} h; seed {result.experiment.seed}."
    )
