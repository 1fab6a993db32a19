"""Simulating measured reactions, and setting the two side by side."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any, Unpack

from kai.analysis.counting_noise import note_noise
from kai.comparison.data import (
    MATCHING,
    READING,
    Data,
    DataSettings,
    read_data,
    recipe_for,
    refuse_unused,
    taken,
)
from kai.comparison.result import Comparison, comparison_of, missing_rhythms, overlay
from kai.comparison.score import score_of
from kai.comparison.time_courses import Matching, by_tube, time_courses_of
from kai.formats.recipe import Recipe, Source
from kai.messages import note
from kai.model.balance import note_imbalance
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
    match: str | None = None,
    transient: float | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **settings: Unpack[DataSettings],
) -> Comparison:
    """Simulate each reaction under its own conditions. A table of features gives a `Score`.

    Args:
        data: `Measurements`; or a file or table, with any keywords of `read_measurements`.
        experiment: Conditions and a protocol. A TOML file may have a `[reactions.NAME]` table
            for each reaction.
        reactions: The names of those to use; all if left out.
        running: Whether the clock was already running, so that its phase is fitted; or else the
            tube is fresh, with any first measured composition. By default, whichever comes nearer.
        match: The column of the trace that a signal follows, with a free scale and baseline. By
            default `kaib_bound`.
        transient: Hours up to this are simulated, but not compared.

    The other arguments are those of `simulate`. Settings override the data's columns, and a
    `start` holds at time 0 in place of the first sample. A signal's tube has 10,000 `hexamers`
    unless set otherwise.

    Examples:
        >>> found = kai.compare("examples/phosphorylation.csv", model="calibrated-2", seed=1)
        >>> errors = found.by_reaction().select("reaction", "error", "flat_error")
    """
    keywords: dict[str, Any] = {
        **settings,
        "running": running,
        "match": match,
        "transient": transient,
    }
    reading, matching = taken(keywords, READING), taken(keywords, MATCHING)
    read = read_data(data, reading, settings)
    refuse_unused([*reading, *matching], [read])
    recipe = recipe_for(read, Recipe().with_source(experiment, keywords), keywords)
    with listening(progress):
        if isinstance(read, list):
            return score_of(read, recipe, reactions, workers, executor)
        time_courses = time_courses_of(
            read, recipe, reactions, Matching(**matching), _SIGNAL_HEXAMERS
        )
        note_imbalance(base := recipe.tube())
        tasks = [(wells, Variation()) for wells in by_tube(time_courses)]
        found = map_tasks(overlay, tasks, workers, executor)
    result = comparison_of(base, time_courses, [each for by_well in found for each in by_well])
    note_noise("these errors", result.enough_hexamers)
    for remark in missing_rhythms(result.conditions):
        note(remark)
    return result
