"""`kai fit`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from kai.cli import data_options, options, output
from kai.cli.destinations import Destinations
from kai.errors import InputError


@options.on_a_tube(*options.SAMPLING, "concentrations", "first_replicate", "engine")
@data_options.on_lab_data
@options.in_parallel
def command(
    *,
    data: data_options.Data,
    free: Annotated[
        list[str],
        typer.Option(
            metavar="NAME...",
            help="The parameters to fit. Give bounds as NAME=LOW:HIGH.",
            show_default=False,
        ),
    ],
    # A flag takes one value, so the names after the first arrive as arguments.
    more_free: Annotated[list[str] | None, typer.Argument(hidden=True, metavar="NAME")] = None,
    hold_out: Annotated[
        list[str] | None, typer.Option(metavar="A,B,...", help="Reactions that only test the fit.")
    ] = None,
    generations: Annotated[int, typer.Option(metavar="N", help="Rounds of the search.")] = 50,
    how_to_read: dict[str, Any],
    protocol: data_options.Protocol = None,
    reactions: data_options.Reactions = None,
    settings: dict[str, Any],
    parallel: dict[str, Any],
    out: Annotated[
        Path,
        typer.Option(
            metavar="FILE.toml", help="The fitted parameters; the best so far during the fit."
        ),
    ] = Path("fit.toml"),
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    """Fit parameters to a lab table."""
    import kai

    to = Destinations(out, plot)
    to.check(data, protocol, suffixes=[".toml"])
    bounds = _bounds(options.listed([*free, *(more_free or ())]))
    measured = data_options.read_data(data, how_to_read, settings)
    only, held = (
        data_options.chosen(reactions, measured) or None,
        data_options.chosen(hold_out, measured),
    )
    with output.progress_bar("Fitting") as progress:
        result = kai.fit(
            measured,
            protocol,
            free=bounds,
            reactions=only,
            hold_out=held,
            generations=generations,
            out=out,
            progress=progress,
            **parallel,
            **settings,
        )
    output.tell(f"Wrote {out}. Run it with: kai simulate {out}")
    fitted = parallel | settings | {"parameters": dict(result.parameters)}
    to.draw(
        lambda: kai.compare(measured, protocol, reactions=only and only + held, **fitted).plot()
    )
    if as_json:
        errors = ("error_before", "error_after", "held_out_before", "held_out_after")
        facts = {name: getattr(result, name) for name in errors}
        output.show_json(seed=result.experiment.seed, **facts, table=result.table.to_dicts())
    else:
        output.show(
            f"{result}\nErrors are root mean squares, on fresh seeds. Seed "
            f"{result.experiment.seed}."
        )


def _bounds(texts: list[str]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for text in texts:
        name, equals, limits = text.partition("=")
        if name in found:
            raise InputError(f"--free names {name} twice. Keep one.")
        found[name] = tuple(options.numbers(limits, f"--free {name}", ":", 2)) if equals else None
    return found
