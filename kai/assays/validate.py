"""The engine against the pure-Python reference, for any parameters."""

import math
from collections import defaultdict
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Unpack

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy import stats

import kai_ref
from kai import _engine
from kai.assays.setup import replicates_for_errors
from kai.errors import InputError
from kai.formats.recipe import Source, experiment_from, refuse_settled
from kai.model.conditions import Conditions
from kai.model.decimal_times import grid
from kai.model.experiment import Experiment, has_kinds, seeded, timeline_of
from kai.model.keywords import Settings
from kai.model.kinds import fixed_sites
from kai.model.settings import SAMPLING, SIZES
from kai.model.start import FORMS
from kai.parallel.tasks import Progress, checkpoint, listening, map_tasks, stage
from kai.simulation.driver import Driver
from kai.simulation.engines import HexamerRows, model_json
from kai.simulation.reference import from_row, reference_model, variants_of
from kai.simulation.replicate import one_replicate
from kai.simulation.traces import by_kind, fired_by_name, in_all

RATE_TOLERANCE = 1e-9
#: The chance of a false "disagree", over all the statistics together.
FALSE_ALARM = 1e-3
_STATES = 2000
#: The engine is cheap, so it runs this many tubes for each of the reference's.
_ENGINE_SHARE = 20
_WINDOWS = 8


@dataclass(frozen=True, eq=False)
class Validation:
    """Whether the engine and the reference agree, as `validate` returns it.

    `table` has a row for each statistic of the ensembles, the worst first.
    """

    __module__ = "kai"

    table: pl.DataFrame
    #: The largest relative difference between the two engines' rates, and its reaction.
    rate_difference: float
    worst_reaction: str
    states: int
    #: The largest |z| that chance explains.
    z_limit: float
    experiment: Experiment

    @property
    def rates_agree(self) -> bool:
        """Whether every rate is the same in both, but for rounding."""
        return self.rate_difference <= RATE_TOLERANCE

    @property
    def ensembles_agree(self) -> bool:
        """Whether chance explains the differences between their simulated tubes."""
        return bool((self.table["z"].abs() <= self.z_limit).all())

    @property
    def agree(self) -> bool:
        """Whether both checks pass."""
        return self.rates_agree and self.ensembles_agree

    def __str__(self) -> str:
        tube, word = self.experiment, {True: "agree", False: "DISAGREE"}
        worst = (
            f"{self.table['z'][0]:.2f} ({self.table['statistic'][0]})" if self.table.height else "0"
        )
        return (
            f"Rates {word[self.rates_agree]} on {self.states:,} random states: the "
            "largest relative "
            f"difference is {self.rate_difference:.1e} ({self.worst_reaction}).\n"
            f"Ensembles {word[self.ensembles_agree]} on {self.table.height} statistics of "
            f"{tube.hexamers} hexamers over {tube.hours:g} h, from {tube.replicates} reference and "
            f"{tube.replicates * _ENGINE_SHARE} engine runs (seed {tube.seed}): the worst z is "
            f"{worst}, and the limit {self.z_limit:.2f}.\n"
            f"Verdict: the engine and the reference {word[self.agree]}."
        )

    def _repr_html_(self) -> str:
        from kai.plots.saving import notebook_html

        return notebook_html(str(self), table=self.table)


def validate(
    experiment: Source = None,
    /,
    *,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **settings: Unpack[Settings],
) -> Validation:
    """Compare every rate on random states, then the ensembles of both engines.

    The reference is slow, so unless set otherwise it runs 24 `replicates` of 24 `hexamers`,
    for 48 `hours` or to the protocol's last step. The other arguments are those
    of `simulate`.
    """
    settled = {*SAMPLING, "engine", "first_replicate"} - {"hours"}
    refuse_settled(settings, settled, "A cross-check runs both engines, and samples them itself.")
    base = experiment_from(experiment, settings)
    hexamers = base.hexamers if any(map(settings.get, SIZES)) else 24
    if hexamers > 2000:
        raise InputError(f"hexamers = {hexamers} is refused: give 1 to 2000.")
    last_step = max((step.until or step.at for step in base.protocol), default=0)
    hours = base.hours if "hours" in settings else min(base.hours, max(48, last_step + 12))
    replicates = replicates_for_errors(base, settings, usual=24, fewest=8)
    if hours == 0:
        raise InputError("A cross-check needs hours above 0.")
    base = seeded(
        base.replace(
            hexamers=hexamers,
            hours=hours,
            dt=hours,
            record_from=0,
            observe=(),
            replicates=replicates,
        )
    )
    distinct = list(dict.fromkeys(conditions for _, conditions in timeline_of(base, hours)))[:10]
    generator = np.random.default_rng(base.seed)
    with listening(progress):
        with stage(0, 0.03):
            differences = [worst_rate(each, generator, _STATES) for each in distinct]
        with stage(0.03, 0.1):
            many = base.replace(engine="rust", replicates=replicates * _ENGINE_SHARE)
            fast = ensemble(many, workers, executor)
        with stage(0.1, 1):
            # Python's threads would only take turns.
            slow = ensemble(base.replace(engine="reference"), 1, executor)
    table, limit = compare_ensembles(fast, slow)
    return Validation(table, *max(differences), _STATES * len(distinct), limit, base)


def random_rows(conditions: Conditions, generator: np.random.Generator, count: int) -> HexamerRows:
    blocks = []
    for number, kind in enumerate(conditions.kinds):
        size = (count + number) // len(conditions.kinds)
        own = dict(conditions.parameters) | kind.parameters
        possible = np.zeros(8, bool)
        for fixed in map(fixed_sites, kind.mutant):
            sites = [(form in "SD", form in "TD") for form in FORMS for _ in range(2)]
            possible[:] = [
                fixed["serine"] in (None, s) and fixed["threonine"] in (None, t) for s, t in sites
            ]
        # Mutants come first, since whatever rounding leaves over goes to the last class.
        weights = generator.gamma(0.6, size=(size, 16)) * np.concatenate([possible, np.ones(8)])
        drawn = generator.multinomial(6, weights / weights.sum(axis=1, keepdims=True))
        mutants, wild = np.hsplit(drawn, 2)
        most = np.array([6, 1, 1, own["kaib_sites"], own["kaia_ci_sites"]])
        rest = generator.integers(0, most + 1, (size, 5))
        blocks.append(np.hstack([wild + mutants, rest, np.full((size, 1), number), mutants]))
    return np.concatenate(blocks).astype(np.uint8)


def worst_rate(
    conditions: Conditions, generator: np.random.Generator, states: int
) -> tuple[float, str]:
    """The largest relative difference of any rate on random states, and its reaction."""
    rows, free = random_rows(conditions, generator, states), generator.integers(1, 1000, 2).tolist()
    twin, variants = reference_model(conditions), variants_of(conditions)
    rates = _engine.reaction_rates(model_json(conditions), rows, *free)
    worst = (0.0, "all equal")
    for row, by_number in zip(rows.tolist(), rates.tolist(), strict=True):
        own: dict[str, float] = defaultdict(float)
        for number, name in _engine.REACTIONS.items():
            own[name] += by_number[number]
        other = kai_ref.reaction_rates(twin, from_row(row, variants), *free)
        for name in own.keys() | other.keys():
            a, b = own.get(name, 0.0), other.get(name, 0.0)
            # Rates this small have lost their digits, and never fire.
            if a != b and max(a, b) > 1e-200:
                worst = max(worst, (abs(a - b) / max(a, b), name))
    checkpoint(1)
    return worst


def _statistics(task: Experiment, replicate: int) -> dict[str, float]:
    """The mean of each count in each window of time, and how often each reaction fired."""
    driver = Driver.set_up(one_replicate(task, replicate))
    times = grid(0, task.hours, task.hours / (12 * _WINDOWS))[1:]
    readings = driver.sample(times)
    kinds, fired = driver.conditions.kinds, driver.engine.fired()
    found: dict[str, float] = {}
    whole = in_all(readings, len(kinds))
    parts = {"": {name: whole[name] for name in ("kaia_free", "kaib_free")}}
    for kind, counts, own in zip(kinds, by_kind(readings, len(kinds)), fired, strict=True):
        prefix = f"{kind.name}: " if has_kinds(task) else ""
        parts[prefix] = parts.get(prefix, {}) | counts
        for name, count in fired_by_name(own, mutants_apart=True).items():
            found[f"{prefix}{name} fired"] = float(count)
    for window in np.array_split(np.arange(len(times)), _WINDOWS):
        for prefix, counts in parts.items():
            for name, values in counts.items():
                found[f"{prefix}{name} up to {times[window[-1]]:.4g} h"] = values[window].mean()
    return found


def ensemble(
    experiment: Experiment, workers: int | None = None, executor: Executor | None = None
) -> pl.DataFrame:
    """A row of statistics for each replicate."""
    work = partial(_statistics, experiment)
    return pl.DataFrame(map_tasks(work, range(experiment.replicates), workers, executor))


def compare_ensembles(fast: pl.DataFrame, slow: pl.DataFrame) -> tuple[pl.DataFrame, float]:
    """The statistics of both ensembles with their z, and the largest |z| that chance explains."""
    rows = []
    for name in fast.columns:
        a, b = fast[name].to_numpy(), slow[name].to_numpy()
        if np.ptp(np.concatenate([a, b])) > 0:
            rows.append((name, a.mean(), b.mean(), _z(a, b)))
    schema = {"statistic": str} | dict.fromkeys(("engine", "reference", "z"), float)
    table = pl.DataFrame(rows, schema, orient="row").sort(
        pl.col("z").abs(), "statistic", descending=True
    )
    return table, float(stats.norm.isf(FALSE_ALARM / 2 / max(table.height, 1)))


def _z(fast: NDArray[np.float64], slow: NDArray[np.float64]) -> float:
    """The evidence of a difference, as a normal deviate, by a test that suits rare reactions."""
    usual = np.median(np.concatenate([fast, slow]))
    counts = [[np.sum(each == usual), np.sum(each != usual)] for each in (fast, slow)]
    if counts[0][0] > 0.8 * len(fast):
        chance = float(stats.fisher_exact(np.array(counts)).pvalue)
    else:
        chance = float(stats.mannwhitneyu(fast, slow, method="asymptotic").pvalue)
    return math.copysign(stats.norm.isf(max(chance, 1e-300) / 2), fast.mean() - slow.mean())
