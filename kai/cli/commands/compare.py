"""`kai compare`"""

from typing import Any

from kai.cli import options, output
from kai.cli.commands.score import report_score
from kai.cli.data_options import Data, Reactions, given, on_lab_data, with_matching
from kai.cli.destinations import Destinations, with_destinations
from kai.model.settings import SAMPLING


@options.on_a_tube(*SAMPLING, "first_replicate")
@on_lab_data
@with_matching
@options.in_parallel
@with_destinations()
def command(
    *,
    data: Data,
    how_to_read: dict[str, Any],
    reactions: Reactions = None,
    how_to_match: dict[str, Any],
    settings: dict[str, Any],
    parallel: dict[str, Any],
    to: Destinations,
) -> None:
    """Lay the model over your measurements, and report how far off it is.

    Each reaction in the file is simulated under its own conditions. No parameter is changed; for
    that, use `kai fit`.

    \b
    Example:
      kai compare gel.csv --plot overlay.png
    """
    import kai
    from kai.model.known_failures import note_known_failures

    to.check()
    keywords = given(how_to_read, how_to_match, {"reactions": reactions})
    with output.progress_bar("Simulating") as progress:
        result = kai.compare(data, progress=progress, **keywords, **parallel, **settings)
    if isinstance(result, kai.Score):
        return report_score(result, to)
    note_known_failures(result.tubes)
    to.write(result.save)
    to.draw(result.plot)
    table = result.by_reaction()
    if to.as_json:
        return output.show_json(
            seed=result.experiment.seed,
            error=result.error,
            table=table.to_dicts(),
            hexamers=max(tube.hexamers for tube in result.tubes),
            enough_hexamers=result.enough_hexamers,
        )
    idle = [name for name in table.columns if table[name].null_count() == table.height]
    idle += ["temperature"] * bool((table["temperature"] == 30).all())
    idle += ["hexamers"] * (table["hexamers"].n_unique() == 1)
    output.show_table(table.drop(idle))
    output.show(
        "kaia is in µM of dimers, and kaic of hexamers. error is the root mean square of "
        "measured minus simulated; a useful model has less than flat_error, that of a flat line."
    )
    if "scale" not in idle:
        output.show(
            "A signal's errors are in its own units. Its flat line follows the baseline's drift "
            "and jumps."
        )
    output.show(
        "start is fresh for a tube mixed at time 0, and running for a clock that was already going."
    )
    if "phase_h" not in idle:
        output.show("phase_h: at your time 0, the running clock was this many hours past its peak.")
    output.show_tube(*result.tubes)
    output.show(f"{result} Seed {result.experiment.seed}.")
