"""The flags that say how simulations are laid over measurements."""

from typing import Annotated, Any

from typer import Option

from kai.cli.signatures import gathered


def matching(
    running: Annotated[
        bool | None,
        Option(
            "--running/--fresh",
            help="Give --fresh if the proteins were mixed at time 0, and --running if the clock "
            "was already going. By default kai tries both, and keeps the better.",
            show_default=False,
        ),
    ] = None,
    match: Annotated[
        str | None,
        Option(
            metavar="COLUMN",
            help="The simulated quantity that your signal reports. Default kaib_bound, as for "
            "labelled KaiB.",
        ),
    ] = None,
    transient: Annotated[
        float | None,
        Option(metavar="HOURS", help="Ignore your readings up to this hour."),
    ] = None,
) -> dict[str, Any]:
    return {name: value for name, value in locals().items() if value is not None}


with_matching = gathered("how_to_match", matching)


def given(*groups: dict[str, Any]) -> dict[str, Any]:
    """The keywords whose flags were used, so that the others leave a file's own in force."""
    unused: tuple[Any, ...] = (None, {}, [])
    return {name: value for each in groups for name, value in each.items() if value not in unused}
