"""Simulating measured reactions, and setting the two side by side."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

from kai.analysis.counting_noise import note_noise
from kai.comparison.data import Data, read_data
from kai.comparison.result import Comparison, comparison_of, missing_rhythms, overlay
from kai.comparison.score import score_of
from kai.comparison.time_courses import Matching, by_tube, time_courses_of
from kai.formats.experiments import Source
from kai.messages import note
from kai.model.balance import note_imbalance
from kai.model.units import checked_size
from kai.parallel.tasks import Progress, listening, map_tasks
from kai.simulation.variation import Variation

_SIGNAL_HEXAMERS = 10_000


def compare(
    data: Data,
    experiment: Source = None,
    /,
    *,
    reactions: Sequence[str] | None = None,
    running: bool | None = None,
    match: str = "kaib_bound",
    transient: float | None = None,
    hexamers: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Comparison:
    """Simulate each reaction under its own conditions. A table of features gives a `Score`.

    Args:
        data: `Measurements`; or a file or table, with any keywords of `read_measurements`.
        experiment: Conditions and a protocol. A TOML file may have a `[reactions.NAME]` table
            for each reaction.
        reactions: The names of those to use; all if left out.
        running: Whether the clock was already running, so that its phase is fitted; or else the
            tube is fresh, with any first measured composition. By default, whichever comes nearer.
        match: The column of the trace that a signal follows, with a free scale and baseline.
        transient: Hours up to this are simulated, but not compared.
        hexamers: The size of every tube, in place of a `volume`. By default 10,000 for a signal.

    The other arguments are those of `simulate`. Settings override the data's columns, and a
    `start` holds at time 0 in place of the first sample.

    Examples:
        >>> found = kai.compare("examples/phosphorylation.csv", model="calibrated-2", seed=1)
        >>> errors = found.by_reaction().select("reaction", "error", "flat_error")
    """
    read, settings = read_data(data, settings)
    with listening(progress):
        if isinstance(read, list):
            return score_of(read, experiment, settings, reactions, hexamers, workers, executor)
        matching = Matching(running, match, transient)
        base, time_courses = time_courses_of(
            read, experiment, settings, reactions, matching, _SIGNAL_HEXAMERS
        )
        note_imbalance(base)
        variation = Variation(hexamers=None if hexamers is None else checked_size(hexamers))
        tasks = [(wells, variation) for wells in by_tube(time_courses)]
        found = map_tasks(overlay, tasks, workers, executor)
    result = comparison_of(base, time_courses, [each for by_well in found for each in by_well])
    note_noise("these errors", result.enough_hexamers)
    for remark in missing_rhythms(result.conditions):
        note(remark)
    return result
