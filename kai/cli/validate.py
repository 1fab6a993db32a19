"""`kai validate`"""

from typing import Annotated, Any

import typer

from kai.cli import options, output
from kai.cli.guard import FAILURE


@options.on_a_tube("dt", "times", "volume", "first_replicate", "engine")
@options.in_parallel
def command(
    *,
    file: options.File = None,
    hexamers: Annotated[
        int, typer.Option(metavar="N", help="The size of the tube; the reference is slow.")
    ] = 24,
    settings: dict[str, Any],
    parallel: dict[str, Any],
    out: options.TableOut = None,
    as_json: options.Json = False,
) -> None:
    """Check the engine against the Python reference. Here the defaults are 48 h and 24 tubes."""
    import kai
    from kai.formats.own.tables import write_table

    output.check_outputs(out, None)
    with output.progress_bar("Cross-checking") as progress:
        result = kai.validate(file, hexamers=hexamers, progress=progress, **parallel, **settings)
    if out is not None:
        write_table(out, result.table)
        output.tell(f"Wrote {out}")
    if as_json:
        facts = ("agree", "rates_agree", "ensembles_agree", "rate_difference", "z_limit")
        output.show_json(
            seed=result.experiment.seed,
            **{name: getattr(result, name) for name in facts},
            table=result.table.to_dicts(),
        )
    else:
        output.show(result)
    if not result.agree:
        raise typer.Exit(FAILURE)
