"""A model against measured features, with a verdict on each."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from statistics import median_high
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from kai.analysis.counting_noise import enough_for_interval, largest, noise_remarks, note_noise
from kai.analysis.intervals import with_interval
from kai.analysis.phase import wrapped
from kai.analysis.summary import mean_and_error
from kai.errors import InputError
from kai.experiments.compare import Comparison
from kai.experiments.compare.data import Data, described_by, model_of, read_data
from kai.experiments.compare.features import (
    Family,
    Found,
    Target,
    completed,
    families_of,
    targets_of,
)
from kai.experiments.compare.time_courses import known_names
from kai.experiments.compare.tubes import Variation
from kai.formats.experiments import Source
from kai.formats.lab.features import FACTS_NAME
from kai.model.balance import note_imbalance
from kai.model.describe import facts_of
from kai.model.experiment import Experiment, replicates_or, stated_settings
from kai.model.feature import OF_RHYTHM, YES_OR_NO, Feature
from kai.model.units import checked_size
from kai.running.tasks import Progress, listening, map_tasks, stage

if TYPE_CHECKING:
    from kai.plots.style import Chart

#: A test tube has no counting noise, so the simulated one must be too large to decide a verdict.
#: One of this size that is found irregular is run again, this many times as large.
HEXAMERS, _ENLARGED = 2880, 4
REPLICATES = 4
_SCHEMA = pl.Schema(
    dict.fromkeys(("fact", "conditions", "measure"), pl.String)
    | dict.fromkeys(
        ("measured", "tolerance", "simulated", "simulated_se", "residual", "miss"), pl.Float64
    )
    | dict.fromkeys(("verdict", "use", "source"), pl.String)
)


@dataclass(frozen=True, eq=False)
class Score(Comparison):
    """`table` has a row for each feature. Its `miss` is the residual in tolerances, and its
    `verdict` "met", "missed" or "no rhythm". `use` says whether a calibration may see it.
    `simulated_low` to `simulated_high` is a 95% interval. `in_doubt` marks a verdict that counting
    noise may have decided."""

    @property
    def error(self) -> float:
        """The root mean square miss, of the features that have one."""
        return float(self.table.select((pl.col("miss") ** 2).mean().sqrt().fill_null(0)).item())

    def by_reaction(self) -> pl.DataFrame:
        """By fact: how many of its rows are `met`, and the `worst` miss."""
        return self.table.group_by("fact", "use", maintain_order=True).agg(
            rows=pl.len(), met=(pl.col("verdict") == "met").sum(), worst=pl.col("miss").abs().max()
        )

    def __str__(self) -> str:
        counts = self.by_reaction().group_by("use", maintain_order=True).agg(pl.sum("met", "rows"))
        return (
            "Met: "
            + "; ".join(f"{met} of {rows} {use} rows" for use, met, rows in counts.rows())
            + "."
        )

    def plot(self) -> "Chart":
        from kai.plots.comparison import score_chart

        return score_chart(
            self.table,
            self.tubes or [self.experiment],
            " ".join([str(self), *noise_remarks("some verdicts", self.enough_hexamers)]),
        )


def score(
    experiment: Source = None,
    /,
    *,
    facts: Data = FACTS_NAME,
    only: Sequence[str] | None = None,
    hexamers: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Score:
    """Run a model, or a file of parameters, against measured facts.

    Args:
        facts: A table of features; by default the one that comes with kai.
        only: The names of some facts, or a `use` such as "calibration".
        hexamers: The size of every tube. Without it or a `volume` they hold 2,880, and one whose
            rhythm is irregular is run again with four times as many.

    There are 4 `replicates` unless set otherwise. The other arguments are those of `simulate`.
    """
    features, settings = read_data(facts, settings)
    if not isinstance(features, list):
        raise InputError("These facts are time courses, and no table of features. Use `compare`.")
    with listening(progress):
        return score_of(features, experiment, settings, only, hexamers, workers, executor)


def chosen(features: Sequence[Feature], names: Sequence[str] | None) -> list[Feature]:
    if names is None:
        return list(features)
    known = dict.fromkeys(name for each in features for name in (each.fact, each.use))
    wanted = set(known_names(names, list(known)))
    return [each for each in features if wanted & {each.fact, each.use}]


def score_of(
    features: Sequence[Feature],
    source: Source,
    settings: Mapping[str, Any],
    only: Sequence[str] | None,
    hexamers: int | None,
    workers: int | None,
    executor: Executor | None,
) -> Score:
    base, _, settings = described_by(source, settings)
    note_imbalance(base)
    targets = targets_of(chosen(features, only), model_of(base), settings)
    count, families = replicates_or(base, REPLICATES), families_of(targets)
    sizes: list[int | None] = [HEXAMERS, _ENLARGED * HEXAMERS]
    if hexamers is not None:
        sizes = [checked_size(hexamers)]
    elif stated_settings(base).keys() & {"volume", "hexamers"}:
        sizes = [None]
    tasks = [(family, nth, sizes) for nth in range(count) for family in families]
    parts = map_tasks(_judged, tasks, workers, executor)
    found = [
        completed(targets, parts[nth * len(families) :][: len(families)]) for nth in range(count)
    ]
    judged: dict[Any, list[tuple[Target, Sequence[Found]]]] = {}
    for nth, (target, replicates) in enumerate(zip(targets, zip(*found, strict=True), strict=True)):
        key = (target.feature.fact, target.feature.use) if target.feature.pooled else nth
        judged.setdefault(key, []).append((target, replicates))
    firsts = [group[0][0] for group in judged.values()]
    rows = [
        _pooled_row(group) if first.feature.pooled else _row(*group[0])
        for first, group in zip(firsts, judged.values(), strict=True)
    ]
    table = pl.DataFrame(rows, _SCHEMA, orient="row")
    conditions = pl.DataFrame(
        [{"fact": each.feature.fact} | facts_of(each.experiment) for each in firsts],
        infer_schema_length=None,
    )
    table = with_interval(table, "simulated", "simulated_se", count - 1)
    tubes = tuple(Variation(hexamers=sizes[0]).sized(each.experiment) for each in firsts)
    needed = [
        _enough_for(row, group[0][1], tube)
        for row, group, tube in zip(
            table.iter_rows(named=True), judged.values(), tubes, strict=True
        )
    ]
    table = table.with_columns(in_doubt=pl.Series([size is not None for size in needed]))
    doubted = table["in_doubt"].sum()
    note_noise(f"{doubted} of these {table.height} verdicts", enough := largest(needed))
    return Score(table, pl.DataFrame(), base, conditions, tubes, enough)


def _enough_for(
    row: Mapping[str, Any], replicates: Sequence[Found], tube: Experiment
) -> int | None:
    """A size of tube that would do, if counting noise may have decided this row's verdict."""
    sizes = [median_high(each.enough_hexamers or 0 for each in replicates) or None]
    if row["simulated_high"] is not None:
        half_width, tolerance = row["simulated_high"] - row["simulated"], row["tolerance"]
        # A figure at the very edge of its tolerance stays there in a tube of any size.
        to_edge = max(abs(abs(row["residual"]) - tolerance), tolerance / 2)
        sizes.append(enough_for_interval(half_width, to_edge, tube.hexamers))
    elif len({each.value for each in replicates}) > 1 and row["measure"] in YES_OR_NO:
        sizes.append(_ENLARGED * tube.hexamers)
    return largest(sizes)


def _judged(task: tuple[Family, int, Sequence[int | None]]) -> dict[int, Found]:
    """At the first size that leaves no row about being rhythmic in doubt, or else the last."""
    family, replicate, sizes = task
    asked = [nth for nth, each in family.targets.items() if each.feature.measure == "rhythmic"]
    for size in sizes:
        with stage(0, 0):
            found = family.measure(Variation(path=(replicate,), hexamers=size), verdicts=True)
        if all(found[nth].verdict != "irregular" for nth in asked):
            break
    return found


def _row(target: Target, replicates: Sequence[Found]) -> tuple[Any, ...]:
    feature = target.feature
    values = np.array([each.value for each in replicates], float)
    if turn := replicates[0].turn:
        # Half a cycle early and half a cycle late must not average to being on time.
        values = values[0] + wrapped(values - values[0], turn)
    simulated, error = mean_and_error(values.tolist())
    residual = feature.value - simulated
    outcome: tuple[Any, ...]
    if feature.measure in YES_OR_NO:
        outcome = simulated, None, residual, None, "met" if abs(residual) < 0.5 else "missed"
    elif (
        feature.measure in OF_RHYTHM
        and np.mean([it.verdict == "no rhythm" for it in replicates]) > 0.5
    ):
        outcome = None, None, None, None, "no rhythm"
    else:
        miss = residual / (feature.tolerance or 1)
        outcome = simulated, error, residual, miss, "met" if abs(miss) <= 1 else "missed"
    measured = feature.fact, _in_words(target), feature.measure, feature.value, feature.tolerance
    return *measured, *outcome, feature.use, feature.source


def _pooled_row(group: Sequence[tuple[Target, Sequence[Found]]]) -> tuple[Any, ...]:
    """The points of a time course, as one error that should be 0."""
    feature = group[0][0].feature
    misses = np.array([[it.miss for it in replicates] for _, replicates in group])
    tolerance = float(np.mean([target.feature.tolerance or 1 for target, _ in group]))
    miss = float(np.sqrt(np.mean(misses.mean(axis=1) ** 2)))
    error = mean_and_error((tolerance * np.sqrt(np.mean(misses**2, axis=0))).tolist())[1]
    measured = feature.fact, f"{len(group)} figures", "rms_error", 0.0, tolerance
    outcome = miss * tolerance, error, -miss * tolerance, -miss, "met" if miss <= 1 else "missed"
    return *measured, *outcome, feature.use, feature.source


def _in_words(target: Target) -> str:
    """The row's own conditions, in its own units."""
    feature, given = target.feature, target.feature.settings
    proteins = "/".join(
        "0"
        if name == "kaib_total" and given.get("kaib") == 0
        else ("–" if given.get(name) is None else format(given[name], ".3g"))
        for name in ("kaia", "kaib_total", "kaic")
    )
    words = [f"A/B/C {proteins}"] if proteins != "–/–/–" else []
    words += [f"{given['atp']:.0%} ATP"] if given.get("atp", 1) != 1 else []
    words += [f"{name} {given[name]}" for name in ("mutant", "temperature") if name in given]
    words += [f"{name} {value}" for name, value in given["parameters"].items()]
    if target.cycle:
        words.append(f"day {next(it.at for it in target.experiment.protocol if it.every):g} h")
    elif target.experiment.protocol:
        words.append("step")
    if feature.phase is not None:
        words.append(f"at phase {feature.phase:g} h")
    if feature.first == feature.last:
        words.append(f"at {feature.first:g} h")
    return ", ".join(words)
