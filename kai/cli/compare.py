"""`kai compare`"""

from typing import Any

from kai.cli import data_options, options, output
from kai.cli.destinations import Destinations, with_destinations
from kai.cli.matching_options import given, with_matching
from kai.cli.score import report_score


@options.on_a_tube(*options.SAMPLING, "protocol", "concentrations", "first_replicate")
@data_options.on_lab_data
@with_matching
@options.in_parallel
@with_destinations()
def command(
    *,
    data: data_options.Data,
    how_to_read: dict[str, Any],
    protocol: data_options.Protocol = None,
    reactions: data_options.Reactions = None,
    how_to_match: dict[str, Any],
    settings: dict[str, Any],
    parallel: dict[str, Any],
    to: Destinations,
) -> None:
    """Simulate each reaction of a lab table, and give the residuals."""
    import kai
    from kai.model.known_failures import note_known_failures

    to.check(data, protocol, how_to_read["map"])
    keywords = given(how_to_read, how_to_match, {"reactions": reactions})
    with output.progress_bar("Simulating") as progress:
        result = kai.compare(data, protocol, progress=progress, **keywords, **parallel, **settings)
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
            enough_hexamers=result.enough_hexamers,
        )
    idle = [name for name in table.columns if table[name].null_count() == table.height]
    idle += ["temperature"] * bool((table["temperature"] == 30).all())
    output.show_table(table.drop(idle))
    output.show("kaia is in µM of dimers, and kaic of hexamers. flat_error is that of a flat line.")
    if "scale" not in idle:
        output.show(
            "A signal's errors are in its own units, and its flat line drifts and jumps too."
        )
    output.show("start: a fresh tube, mixed at time 0; or a clock that was already running.")
    if "phase_h" not in idle:
        output.show("phase_h: the clock was running, and stood this long after its peak at time 0.")
    output.show_tube(*result.tubes)
    output.show(f"{result} Seed {result.experiment.seed}.")
