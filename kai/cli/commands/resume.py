"""`kai resume`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from kai.cli import options
from kai.cli.run_report import RunReport, with_run_report
from kai.errors import InputError
from kai.messages import caller
from kai.model.settings import HELD, SETTINGS


@options.with_settings(
    "settings",
    **{name: f"{SETTINGS[name].axis} from now on." for name in HELD},
    **dict.fromkeys(("q10", "concentrations", "observe"), ""),
    parameters="Change a parameter from now on. Repeatable.",
    protocol="Further timed steps, or a .toml file of them, by the tube's own clock. Repeatable.",
    dt="Time between samples. By default as before.",
    seed="Go on with this random seed. By default the run goes on as if it had never stopped.",
)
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
    settings: dict[str, Any],
    add_kaia: Annotated[
        float,
        typer.Option(
            metavar="µM",
            help="Add KaiA, in the unit that the tube was given in, or that of --concentrations.",
            show_default=False,
        ),
    ] = 0,
    add_kaib: Annotated[bool, typer.Option("--add-kaib", help="Add KaiB.")] = False,
    add_kaib_total: Annotated[
        float, typer.Option(metavar="µM", help="Add KaiB, in µM of monomers.", show_default=False)
    ] = 0,
    dilute: Annotated[
        float,
        typer.Option(
            metavar="FACTOR",
            help="Add buffer: 2 doubles the volume, and so halves every concentration.",
            show_default=False,
        ),
    ] = 1,
    mix: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE.kai",
            help="Mix this saved tube in first. Time then counts from the mixing. Repeatable.",
        ),
    ] = None,
    report: RunReport,
) -> None:
    """Continue a saved tube, perhaps after adding something to it.

    Save the tube first, with `kai simulate --save-state tube.kai`.

    \b
    Example:
      kai resume tube.kai --hours 96 --atp 0.25
    """
    import kai
    from kai.formats.recipe import Recipe, refuse_settled
    from kai.model.experiment import layer_of
    from kai.model.layers import at_the_start, layer_from, merged, names_in
    from kai.simulation.tube import add_steps

    tube, *others = tubes = [kai.Tube.load(each) for each in (state, *(mix or ()))]
    if call := caller().command:
        call.inputs.remove(state.expanduser())  # A tube may be saved in place.
    held = {name: settings[name] for name in (*HELD, "parameters") if name in settings}
    if others:  # A mixture takes these as its own, and a single tube as a change.
        own = {name: settings.pop(name) for name in ("q10", "seed") if name in settings}
        tube = tube.mix(*others, **held, **own)
    elif "seed" in settings:
        tube = tube.copy(settings["seed"])
    report.check_run(tube.time + hours)
    added = {"add_kaia": add_kaia, "add_kaib": add_kaib, "add_kaib_total": add_kaib_total}
    now = {name: it for name, it in added.items() if it} | ({} if others else held)
    now |= {"dilute": dilute} if dilute != 1 else {}
    steps = [now | {"at": tube.time}] * bool(now) + settings.get("protocol", [])
    given = {"protocol": steps, "concentrations": settings.get("concentrations")}
    recipe = Recipe().with_settings(given, [layer_of(each.experiment) for each in tubes])
    settled = {*SETTINGS} - {"protocol"}
    refuse_settled(names_in(recipe.layers), settled, "A saved tube takes only steps from a file.")
    layers = at_the_start(recipe.layers, layer_from("call", held), tube.time)
    if layers[-1].values != recipe.layers[-1].values:
        raise InputError(f"A flag and a step at {tube.time:g} h set the same thing. Keep one.")
    stated = merged(layers)
    if stated["protocol"] or "q10" in settings:
        add_steps(tube, stated["protocol"], None, settings.get("q10"))
    observers = settings.get("observe", dict(tube.experiment.observe) | {"census": False})
    if report.needs_census:
        observers["census"] = True
    with report.simulating() as progress:
        run = tube.advance(hours, dt=settings.get("dt"), observe=observers, progress=progress)
    report.keep(tube)
    report.give(run)
