"""The flags that say how simulations are laid over measurements."""

from typing import Annotated, Any

from typer import Option

from kai.cli.signatures import gathered


def matching(
    running: Annotated[
        bool | None,
        Option(
            "--running/--fresh",
            help="Whether the clock was already running, so that its phase is fitted. By default "
            "whichever comes nearer.",
            show_default=False,
        ),
    ] = None,
    match: Annotated[
        str | None,
        Option(metavar="COLUMN", help="What a signal follows in the trace. Default kaib_bound."),
    ] = None,
    transient: Annotated[
        float | None,
        Option(metavar="HOURS", help="Simulate the hours up to this, but do not compare them."),
    ] = None,
) -> dict[str, Any]:
    return {name: value for name, value in locals().items() if value is not None}


with_matching = gathered("how_to_match", matching)


def given(*groups: dict[str, Any]) -> dict[str, Any]:
    """The keywords whose flags were used, so that the others leave a file's own in force."""
    unused: tuple[Any, ...] = (None, {}, [])
    return {name: value for each in groups for name, value in each.items() if value not in unused}
