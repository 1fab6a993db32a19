"""A model against measured features, with a verdict on each."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from statistics import median_high
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import numpy as np
import polars as pl

from kai.analysis.circular import wrapped
from kai.analysis.counting_noise import enough_for_interval, largest, noise_remarks, note_noise
from kai.analysis.intervals import with_interval
from kai.analysis.result import mean_and_error
from kai.arrays import FloatArray
from kai.comparison.data import (
    READING,
    Data,
    DataSettings,
    read_data,
    recipe_for,
    refuse_unused,
    taken,
)
from kai.comparison.features import (
    Family,
    Found,
    Target,
    completed,
    families_of,
    on_slope,
    targets_of,
)
from kai.comparison.result import Comparison
from kai.comparison.score_points import in_words, points_of
from kai.comparison.score_report import disagreements, tally
from kai.comparison.time_courses import known_names
from kai.errors import InputError
from kai.formats.recipe import Recipe, Source
from kai.lab.features import FACTS_NAME
from kai.messages import flag, one_line_on_reading, read_as, tell_readings
from kai.model.balance import note_imbalance
from kai.model.describe import facts_of
from kai.model.experiment import Experiment, has_size, replicates_or, sizes_to_try, with_size
from kai.model.features import OF_RHYTHM, YES_OR_NO, Feature
from kai.model.settings import RECIPE
from kai.model.size import in_a_large_enough_tube
from kai.parallel.tasks import Progress, listening, map_tasks, stage
from kai.simulation.variation import Variation

if TYPE_CHECKING:
    from kai.plots.style import Chart

#: A tube whose replicates disagree on a yes or no should be this many times as large.
_ENLARGED = 4
REPLICATES = 4
_SCHEMA = pl.Schema(
    dict.fromkeys(("fact", "conditions", "measure"), pl.String)
    | dict.fromkeys(
        ("measured", "tolerance", "simulated", "simulated_se", "residual", "miss"), pl.Float64
    )
    | dict.fromkeys(("verdict", "use", "source"), pl.String)
)
_NO_RHYTHM = None, None, None, None, "no rhythm"


@dataclass(frozen=True, eq=False)
class Score(Comparison):
    """A verdict on each measured feature, such as a period, as `score` returns it.

    `table` has a row for each feature. Its `miss` is the residual in tolerances, and its `verdict`
    "met", "missed" or "no rhythm". `use` says whether a calibration may see it. `simulated_low` to
    `simulated_high` is a 95% interval. `in_doubt` marks a verdict that counting noise may have
    decided, with so many `hexamers`. The rows of one `experiment` are shown together.
    """

    __module__ = "kai"

    #: Each measurement as it is drawn, also those that `table` pools.
    points: pl.DataFrame = field(repr=False)

    @property
    def error(self) -> float:
        """The root mean square miss, of the features that have one."""
        return float(self.table.select((pl.col("miss") ** 2).mean().sqrt().fill_null(0)).item())

    def by_reaction(self) -> pl.DataFrame:
        """By fact: how many of its rows are `met`, and the `worst` miss."""
        return self.table.group_by("fact", "use", maintain_order=True).agg(
            rows=pl.len(), met=(pl.col("verdict") == "met").sum(), worst=pl.col("miss").abs().max()
        )

    def disagreements(self) -> list[str]:
        """How far two preparations lie from each other, which bounds what a model can match."""
        return disagreements(self.points)

    def __str__(self) -> str:
        return tally(self.table)

    def plot(self) -> "Chart":
        """A panel for each experiment, with the measurements and the model."""
        from kai.plots.score import score_chart

        by_experiment = self.table.partition_by("experiment")
        return score_chart(
            self.points,
            {rows["experiment"][0]: rows for rows in by_experiment},
            self.tubes,
            [str(self), *noise_remarks("some verdicts", self.enough_hexamers)],
        )


def score(
    experiment: Source = None,
    /,
    *,
    facts: Data = FACTS_NAME,
    only: Sequence[str] | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **settings: Unpack[DataSettings],
) -> Score:
    """Run a model, or a file of parameters, against measured facts.

    Args:
        facts: A table of features; by default the one that comes with kai.
        only: The names of some experiments or facts, or a `use` such as "calibration".

    Unless set otherwise the `model` is the recommended calibrated one, and there are 4
    `replicates`, large enough that counting noise decides no verdict. The other arguments are those
    of `simulate`.
    """
    keywords: dict[str, Any] = dict(settings)
    reading = taken(keywords, READING)
    with listening(progress), one_line_on_reading():
        features = read_data(facts, reading, settings)
        if not isinstance(features, list):
            raise InputError(
                "These facts are time courses, and no table of features. Use `compare`."
            )
        refuse_unused(reading, [features])
        recipe = recipe_for(features, _model_of(experiment), keywords)
        return score_of(features, recipe, only, workers, executor)


def _model_of(source: Source) -> Recipe:
    """A score judges a model, so a fit's file lends its rates, and not the fitted recipe."""
    recipe, of_rows = Recipe().with_source(source), [name for name in RECIPE if name != "q10"]
    tube, usual = recipe.only_tube(), Experiment()
    if left_out := [name for name in of_rows if getattr(tube, name) != getattr(usual, name)]:
        read_as(
            f"The rows say what is in each tube, so the experiment's {', '.join(left_out)} play no "
            "part."
        )
    return recipe.without(of_rows)


def chosen(features: Sequence[Feature], names: Sequence[str] | None) -> list[Feature]:
    if names is None:
        return list(features)
    known = dict.fromkeys(name for each in features for name in _names_of(each))
    wanted = set(known_names(names, list(known), kind="experiment or fact"))
    if not wanted:
        raise InputError(
            f"{flag('only')} names no experiment or fact. Leave it out to score them all."
        )
    return [each for each in features if wanted.intersection(_names_of(each))]


def _names_of(feature: Feature) -> list[str]:
    return [name for name in (feature.experiment, feature.fact, feature.use) if name]


def score_of(
    features: Sequence[Feature],
    recipe: Recipe,
    only: Sequence[str] | None,
    workers: int | None,
    executor: Executor | None,
) -> Score:
    note_imbalance(base := recipe.tube())
    targets = targets_of(chosen(features, only), recipe, [each.fact for each in features])
    tell_readings()
    count, families = replicates_or(base, REPLICATES), families_of(targets)
    groups = _rows_of(targets)
    doubted = set(range(len(families)))
    parts: dict[tuple[int, int], dict[int, Found]] = {}
    size_of: dict[int, int | None] = {}

    def attempt(size: int | None) -> tuple[_Judged, int | None]:
        """Runs again only the families whose verdicts are in doubt."""
        size_of.update({it: None if has_size(families[it].experiment) else size for it in doubted})
        keys = [(nth, replicate) for replicate in range(count) for nth in sorted(doubted)]
        tasks = [(families[nth], Variation({}, (it,), size_of[nth])) for nth, it in keys]
        parts.update(zip(keys, map_tasks(_measured, tasks, workers, executor), strict=True))
        by_replicate = (
            completed(targets, [parts[nth, replicate] for nth in size_of])
            for replicate in range(count)
        )
        found = list(zip(*by_replicate, strict=True))
        table = _table([_row_of(group, targets, found) for group in groups], count)
        tubes, needed = [], []
        doubted.clear()
        for row, (first, *_) in zip(table.to_dicts(), groups, strict=True):
            behind = _families_behind(first, targets, families)
            tubes.append(with_size(targets[first].experiment, size_of[behind[0]]))
            needed.append(_enough_for(row, found[first], tubes[-1]))
            doubted.update(nth for nth in behind if needed[-1] and size_of[nth])
        return _Judged(found, table, tuple(tubes), needed), largest(needed) if doubted else None

    hours = count * sum(family.hours for family in families)
    (found, table, tubes, needed), _ = in_a_large_enough_tube(attempt, sizes_to_try(base, hours))
    table = table.with_columns(in_doubt=pl.Series([size is not None for size in needed]))
    verdicts = f"{table['in_doubt'].sum()} of these {table.height} verdicts"
    note_noise(verdicts, enough := largest(needed))
    firsts = [group[0] for group in groups]
    conditions = pl.DataFrame(
        [
            {"fact": targets[nth].feature.fact} | facts_of(tube) | {"hexamers": tube.hexamers}
            for nth, tube in zip(firsts, tubes, strict=True)
        ],
        infer_schema_length=None,
    )
    groupings = pl.DataFrame(
        {
            "experiment": [each.feature.experiment or each.feature.fact for each in targets],
            "preparation": [each.feature.preparation for each in targets],
        }
    )
    each_row = _table(list(map(_row, targets, found)), count)
    points = points_of(each_row.hstack(groupings), targets, features)
    table = table.hstack(groupings[firsts]).with_columns(conditions["hexamers"])
    return Score(table, pl.DataFrame(), base, conditions, tubes, enough, points)


class _Judged(NamedTuple):
    #: By target and replicate.
    found: list[tuple[Found, ...]]
    table: pl.DataFrame
    #: For each row of the table: its tube, and a size that would settle its verdict.
    tubes: tuple[Experiment, ...]
    needed: list[int | None]


def _rows_of(targets: Sequence[Target]) -> list[list[int]]:
    """For each row of the table, the places of its target or of those that it pools."""
    places: dict[Any, list[int]] = {}
    for nth, (feature, _) in enumerate(targets):
        pool = feature.fact, feature.use, feature.experiment, feature.preparation
        places.setdefault(pool if feature.pooled else nth, []).append(nth)
    return list(places.values())


def _row_of(
    group: Sequence[int], targets: Sequence[Target], found: Sequence[Sequence[Found]]
) -> tuple[Any, ...]:
    if targets[group[0]].feature.pooled:
        return _pooled_row([targets[it] for it in group], [found[it] for it in group])
    return _row(targets[group[0]], found[group[0]])


def _families_behind(
    place: int, targets: Sequence[Target], families: Sequence[Family]
) -> list[int]:
    target = targets[place]
    places = {it for it, _ in on_slope(target, targets)} if target.is_slope_of_rows else {place}
    return [nth for nth, family in enumerate(families) if places & family.targets.keys()]


def _table(rows: Sequence[tuple[Any, ...]], replicates: int) -> pl.DataFrame:
    table = pl.DataFrame(rows, _SCHEMA, orient="row")
    return with_interval(table, "simulated", "simulated_se", replicates - 1)


def _enough_for(
    row: Mapping[str, Any], replicates: Sequence[Found], tube: Experiment
) -> int | None:
    """How many hexamers to use instead, if counting noise may have decided this row's verdict."""
    sizes = [median_high(each.enough_hexamers or 0 for each in replicates) or None]
    if row["simulated_high"] is not None:
        half_width, tolerance = row["simulated_high"] - row["simulated"], row["tolerance"]
        # A figure at the very edge of its tolerance stays there in a tube of any size.
        to_edge = max(abs(abs(row["residual"]) - tolerance), tolerance / 2)
        sizes.append(enough_for_interval(half_width, to_edge, tube.hexamers))
    elif len({each.value for each in replicates}) > 1 and row["measure"] in YES_OR_NO:
        sizes.append(_ENLARGED * tube.hexamers)
    return largest(sizes)


def _measured(task: tuple[Family, Variation]) -> dict[int, Found]:
    family, variation = task
    with stage(0, 0):
        return family.measure(variation, verdicts=True)


def _values(replicates: Sequence[Found]) -> FloatArray:
    values = np.array([each.value for each in replicates], float)
    if turn := replicates[0].turn:
        # Half a cycle early and half a cycle late must not average to being on time.
        values = values[0] + wrapped(values - values[0], turn)
    return values


def _lacks_rhythm(feature: Feature, replicates: Sequence[Found]) -> bool:
    lacking = sum(each.verdict == "no rhythm" for each in replicates)
    return feature.measure in OF_RHYTHM and lacking > len(replicates) / 2


def _row(target: Target, replicates: Sequence[Found]) -> tuple[Any, ...]:
    feature = target.feature
    simulated, error = mean_and_error(_values(replicates))
    residual = feature.value - simulated
    outcome: tuple[Any, ...]
    if feature.measure in YES_OR_NO:
        outcome = simulated, None, residual, None, "met" if abs(residual) < 0.5 else "missed"
    elif _lacks_rhythm(feature, replicates):
        outcome = _NO_RHYTHM
    else:
        miss = residual / (feature.tolerance or 1)
        outcome = simulated, error, residual, miss, "met" if abs(miss) <= 1 else "missed"
    measured = feature.fact, in_words([target]), feature.measure, feature.value, feature.tolerance
    return *measured, *outcome, feature.use, feature.source


def _pooled_row(targets: Sequence[Target], found: Sequence[Sequence[Found]]) -> tuple[Any, ...]:
    """The points of a curve, as one error that should be 0."""
    features = [each.feature for each in targets]
    values, tolerances = np.array([(each.value, each.tolerance or 1) for each in features]).T
    misses = (np.array(list(map(_values, found))) - values[:, None]) / tolerances[:, None]
    tolerance = float(tolerances.mean())
    miss = float(np.sqrt(np.mean(misses.mean(axis=1) ** 2)))
    error = mean_and_error(tolerance * np.sqrt(np.mean(misses**2, axis=0)))[1]
    outcome: tuple[Any, ...]
    if any(map(_lacks_rhythm, features, found)):
        outcome = _NO_RHYTHM
    else:
        verdict = "met" if miss <= 1 else "missed"
        outcome = miss * tolerance, error, -miss * tolerance, -miss, verdict
    conditions = ", ".join(filter(None, (in_words(targets), f"{len(targets)} points")))
    measured = features[0].fact, conditions, "rms_error", 0.0, tolerance
    return *measured, *outcome, features[0].use, features[0].source
