"""`kai resume`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from kai.cli import options
from kai.cli.run_report import RunReport, with_run_report
from kai.messages import caller


@with_run_report
def command(
    *,
    state: Annotated[
        Path,
        typer.Argument(
            metavar="FILE.kai", help="A tube that --save-state wrote.", show_default=False
        ),
    ],
    hours: Annotated[
        float,
        typer.Option(
            "--hours", metavar="HOURS", help="How much longer to run.", show_default=False
        ),
    ],
    dt: Annotated[
        float | None,
        typer.Option(metavar="HOURS", help="Time between samples. By default as before."),
    ] = None,
    atp: Annotated[
        float | None, typer.Option(metavar="FRACTION", help="The ATP fraction from now on.")
    ] = None,
    add_kaia: Annotated[
        float,
        typer.Option(
            metavar="µM",
            help="Add KaiA, in µM of dimers unless --concentrations says monomer.",
            show_default=False,
        ),
    ] = 0,
    add_kaib: Annotated[bool, typer.Option("--add-kaib", help="Add KaiB.")] = False,
    add_kaib_total: Annotated[
        float, typer.Option(metavar="µM", help="Add KaiB, in µM of monomers.", show_default=False)
    ] = 0,
    concentrations: options.Concentrations = None,
    dilute: Annotated[
        float,
        typer.Option(
            metavar="FACTOR",
            help="Add buffer: 2 doubles the volume, and so halves every concentration.",
            show_default=False,
        ),
    ] = 1,
    temperature: options.Temperature = None,
    q10: options.Q10 = None,
    doubling_time: options.DoublingTime = None,
    mix: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE.kai",
            help="Mix this saved tube in first. Time then counts from the mixing. Repeatable.",
        ),
    ] = None,
    parameters: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="NAME=VALUE", help="Change a parameter from now on. Repeatable."
        ),
    ] = None,
    seed: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Go on with this random seed. By default the run goes on exactly as if it had "
            "never stopped.",
        ),
    ] = None,
    observe: options.Observe = None,
    report: RunReport,
) -> None:
    """Continue a saved tube, perhaps after adding something to it.

    Save the tube first, with `kai simulate --save-state tube.kai`.

    \b
    Example:
      kai resume tube.kai --hours 96 --atp 0.25
    """
    import kai

    tube = kai.Tube.load(state)
    # A mixture takes these as its own, and a single tube as a change.
    culture: dict[str, Any] = {
        "temperature": temperature,
        "q10": q10,
        "doubling_time": doubling_time,
    }
    if mix:
        given = {name: value for name, value in culture.items() if value is not None}
        tube, culture = tube.mix(*map(kai.Tube.load, mix), seed=seed, **given), {}
    elif seed is not None:
        tube = tube.copy(seed)
    if call := caller().command:
        call.inputs.remove(state.expanduser())  # A tube may be saved in place.
    report.check_run(tube.time + hours)
    amounts = add_kaia or add_kaib or add_kaib_total or dilute != 1
    if amounts or parameters or any(each is not None for each in (atp, *culture.values())):
        tube.change(
            atp=atp,
            add_kaia=add_kaia,
            add_kaib=add_kaib,
            add_kaib_total=add_kaib_total,
            concentrations=concentrations,
            dilute=dilute,
            parameters=options.pairs(parameters, "--set", "ci_hydrolysis=0.9"),
            **culture,
        )
    as_before = dict(tube.experiment.observe) | {"census": False}
    observers: dict[str, Any] = options.observers(observe).get("observe", as_before)
    if report.needs_census:
        observers["census"] = True
    with report.simulating() as progress:
        run = tube.advance(hours, dt=dt, observe=observers, progress=progress)
    report.keep(tube)
    report.give(run)
