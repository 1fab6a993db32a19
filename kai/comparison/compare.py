"""Simulating measured reactions, and setting the two side by side."""

from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any, Unpack

from kai.analysis.counting_noise import largest, note_noise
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
from kai.comparison.matching import Matcher, hours_to_match
from kai.comparison.result import Comparison, Overlay, comparison_of, missing_rhythms, overlay
from kai.comparison.score import score_of
from kai.comparison.time_courses import Matching, TimeCourse, by_tube, time_courses_of
from kai.formats.recipe import Recipe, Source
from kai.messages import note, one_line_on_reading
from kai.model.balance import note_imbalance
from kai.model.experiment import sizes_to_try
from kai.model.size import in_a_large_enough_tube
from kai.parallel.tasks import Progress, listening, map_tasks
from kai.simulation.variation import Variation


def compare(
    data: Data,
    experiment: Source = None,
    /,
    *,
    reactions: Sequence[str] | None = None,
    running: bool | None = None,
    match: str | None = None,
    transient: float | None = None,
    until: float | None = None,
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
        until: Hours after this are left out.

    The other arguments are those of `simulate`. Settings override the data's columns, and a
    `start` holds at time 0 in place of the first sample. By default the `model` is the
    recommended calibrated one, and each tube is large enough to stand for a real one.

    Examples:
        >>> found = kai.compare("examples/phosphorylation.csv", seed=1)
        >>> errors = found.by_reaction().select("reaction", "error", "flat_error")
    """
    keywords: dict[str, Any] = {
        **settings,
        "running": running,
        "match": match,
        "transient": transient,
        "until": until,
    }
    reading, matching = taken(keywords, READING), taken(keywords, MATCHING)
    with listening(progress), one_line_on_reading():
        read = read_data(data, reading, settings)
        refuse_unused([*reading, *matching], [read])
        recipe = recipe_for(read, Recipe().with_source(experiment, keywords), keywords)
        if isinstance(read, list):
            return score_of(read, recipe, reactions, workers, executor)
        time_courses = time_courses_of(read, recipe, reactions, Matching(**matching))
    note_imbalance(base := recipe.tube())
    tubes = by_tube(time_courses)
    hours = sum(map(hours_to_match, tubes))
    with listening(progress):
        found = map_tasks(partial(_overlay_large_enough, hours), tubes, workers, executor)
    result = comparison_of(base, time_courses, [each for by_well in found for each in by_well])
    note_noise("these errors", result.enough_hexamers)
    for remark in missing_rhythms(result.conditions):
        note(remark)
    return result


def _overlay_large_enough(hours_in_all: float, wells: Sequence[TimeCourse]) -> list[Overlay]:
    def attempt(size: int | None) -> tuple[list[Overlay], int | None]:
        found = overlay((wells, Variation(hexamers=size)))
        return found, largest(
            Matcher(well).enough_hexamers(each.matches, each.tube.hexamers)
            for well, each in zip(wells, found, strict=True)
        )

    return in_a_large_enough_tube(attempt, sizes_to_try(wells[0].experiment, hours_in_all))[0]
