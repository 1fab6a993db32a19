"""`kai compare`"""

from typing import Any

from kai.cli import data_options, options, output
from kai.cli.destinations import Destinations, with_destinations


@options.on_a_tube(*options.SAMPLING, "concentrations", "first_replicate")
@data_options.on_lab_data
@options.in_parallel
@with_destinations()
def command(
    *,
    data: data_options.Data,
    how_to_read: dict[str, Any],
    protocol: data_options.Protocol = None,
    reactions: data_options.Reactions = None,
    settings: dict[str, Any],
    parallel: dict[str, Any],
    to: Destinations,
) -> None:
    """Simulate each reaction of a lab table, and give the residuals."""
    import kai

    to.check(data)
    measured = data_options.read_data(data, how_to_read, settings)
    only = data_options.chosen(reactions, measured) or None
    with output.progress_bar("Simulating") as progress:
        result = kai.compare(
            measured, protocol, reactions=only, progress=progress, **parallel, **settings
        )
    to.write(result.save)
    to.draw(result.plot)
    if to.as_json:
        output.show_json(
            seed=result.experiment.seed, error=result.error, table=result.by_reaction().to_dicts()
        )
        return
    table = result.by_reaction()
    idle = {"kaib_total": table["kaib_total"].is_null(), "temperature": table["temperature"] == 30}
    output.show_table(table.drop(name for name, is_idle in idle.items() if is_idle.all()))
    output.show(
        "kaia is in µM of dimers, and kaic of hexamers.\n"
        f"Error {result.error:.4f}: the root mean square of {result.table.height} residuals, as a "
        f"fraction of KaiC. Seed {result.experiment.seed}."
    )
