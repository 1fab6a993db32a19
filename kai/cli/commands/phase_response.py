"""`kai phase-response`"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from kai.cli import options, output
from kai.cli.destinations import Destinations, with_destinations
from kai.errors import InputError
from kai.model.settings import SAMPLING

if TYPE_CHECKING:
    from kai.assays.phase_response import PhaseResponse
    from kai.assays.step_response import StepResponse


@options.on_a_tube(*SAMPLING, "protocol", "first_replicate", "engine")
@options.in_parallel
@with_destinations()
def command(
    *,
    file: options.File = None,
    pulse_atp: Annotated[
        float | None,
        Option(metavar="FRACTION", help="The ATP fraction during the pulse. Default 0.25."),
    ] = None,
    pulse_hours: Annotated[
        float | None, Option(metavar="HOURS", help="The length of the pulse. Default 6.")
    ] = None,
    step_atp: Annotated[
        float | None,
        Option(
            metavar="FRACTION",
            help="In place of a pulse, a lasting step from --atp to this.",
        ),
    ] = None,
    phases: Annotated[int, Option(metavar="N", help="How many phases of the cycle to try.")] = 12,
    settings: dict[str, Any],
    parallel: dict[str, Any],
    to: Destinations,
) -> None:
    """Measure how a pulse or a step of ATP shifts the clock, at each phase.

    It runs 8 replicates unless you say otherwise.

    \b
    Example:
      kai phase-response --pulse-atp 0.25 --pulse-hours 6 --plot shifts.png
    """
    import kai

    to.check()
    flags = {"pulse_atp": pulse_atp, "pulse_hours": pulse_hours}
    pulse: dict[str, Any] = {name: value for name, value in flags.items() if value is not None}
    if pulse and step_atp is not None:
        raise InputError("A step lasts, so --step-atp takes no --pulse-atp or --pulse-hours.")
    with output.progress_bar("Pulsing" if step_atp is None else "Stepping") as progress:
        shared: dict[str, Any] = {"phases": phases, "progress": progress} | parallel | settings
        result = (
            kai.phase_response(file, **pulse, **shared)
            if step_atp is None
            else kai.step_response(file, step_atp=step_atp, **shared)
        )
    to.write(result.save)
    to.draw(result.plot)
    if isinstance(result, kai.PhaseResponse):
        _report_pulse(result, to.as_json)
    else:
        _report_step(result, to.as_json)


def _report_pulse(result: "PhaseResponse", as_json: bool) -> None:
    tube = result.experiment
    pulse = {"at": 0, "until": result.pulse_hours, "atp": result.pulse_atp}
    key = (
        "Phase 0 is the peak of phosphorylation, and a positive shift is an advance.\n"
        f"shift_low to shift_high is a 95% interval, from {tube.replicates} tubes.\n"
        f"Period {result.period_h:.2f} h; seed {tube.seed}."
    )
    periods = {"period_h": result.period_h}
    _report(result, pulse if result.pulse_hours else (), periods, "shift_se", key, as_json)


def _report_step(result: "StepResponse", as_json: bool) -> None:
    tube = result.experiment
    key = (
        "ct is the circadian time of the step: 0 is the trough of phosphorylation, and a cycle has "
        "24.\ndelay_ct is in the same units, and is negative for an advance.\n"
        f"delay_low to delay_high is a 95% interval, from {tube.replicates} tubes.\n"
        f"{result} Seed {tube.seed}."
    )
    periods = {"period_before_h": result.period_before_h, "period_after_h": result.period_after_h}
    _report(result, {"at": 0, "atp": result.step_atp}, periods, "delay_se", key, as_json)


def _report(
    result: "PhaseResponse | StepResponse",
    protocol: Any,
    periods: Mapping[str, float | None],
    error_column: str,
    key: str,
    as_json: bool,
) -> None:
    from kai.model.known_failures import note_known_failures

    tube = result.experiment
    note_known_failures([tube.replace(protocol=protocol)])
    if as_json:
        return output.show_json(
            seed=tube.seed,
            **periods,
            table=result.table.to_dicts(),
            hexamers=tube.hexamers,
            enough_hexamers=result.enough_hexamers,
        )
    output.show_tube(tube)
    output.show_table(result.table.drop(error_column))
    output.show(key)
