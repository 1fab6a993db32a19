"""`kai validate`"""

from typing import Any

import typer

from kai.cli import options, output
from kai.cli.destinations import Destinations, with_destinations
from kai.errors import FAILURE
from kai.model.settings import SAMPLING


@options.on_a_tube(*{*SAMPLING} - {"hours"}, "first_replicate", "engine")
@options.in_parallel
@with_destinations("plot")
def command(
    *,
    file: options.File = None,
    settings: dict[str, Any],
    parallel: dict[str, Any],
    to: Destinations,
) -> None:
    """Check the fast engine against a slow, independent one, for your parameters.

    It runs 24 replicates of 24 hexamers unless you say otherwise. The reference is slow.

    \b
    Example:
      kai validate --model {recommended}
    """
    import kai
    from kai.files.tables import save_table

    to.check()
    with output.progress_bar("Cross-checking") as progress:
        result = kai.validate(file, progress=progress, **parallel, **settings)
    to.write(lambda path: save_table(path, result.table))
    if to.as_json:
        facts = ("agree", "rates_agree", "ensembles_agree", "rate_difference", "z_limit")
        output.show_json(
            seed=result.experiment.seed,
            **{name: getattr(result, name) for name in facts},
            table=result.table.to_dicts(),
        )
    else:
        output.show_tube(result.experiment)
        output.show(result)
    if not result.agree:
        raise typer.Exit(FAILURE)
