"""How often the rhythm analysis is right, and what each of its rules is for.

python benches/rhythm_trials.py                  the tables of docs/rhythm.md
python benches/rhythm_trials.py --without all    the rows that suffer when each rule is switched off
"""

import argparse
import math
import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from functools import partial
from multiprocessing import get_context
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
import polars as pl

import kai
from read_outs import (
    AWKWARD,
    EVERY_2_H,
    GEL,
    NOISES,
    PLATE,
    RHYTHMS,
    Series,
    drift,
    faint,
    noise,
    wave,
)

#: The settings, and the verdict that most such tubes should get.
TUBES = {
    "25% ATP": ({"atp": 0.25}, "no rhythm"),
    "40% ATP": ({"atp": 0.4}, "irregular"),
    "50% ATP": ({"atp": 0.5}, "rhythmic"),
    "100% ATP": ({}, "rhythmic"),
    "144 hexamers": ({"hexamers": 144}, "rhythmic"),
    "calibrated": ({"model": "calibrated"}, "rhythmic"),
}
#: By its name in `kai.analysis`: the value that switches each rule off.
RULES: dict[str, Any] = {
    "cleaning._CLIP": math.inf,
    "cleaning._HARMLESS": 0,
    "cleaning._MOST_JUMPS": math.inf,
    "cleaning._local_noise": lambda *_: 0,
    "start_and_stop._MISFIT_OVER_NOISE": 0,
    "start_and_stop._MISFIT_OVER_AMPLITUDE": 0,
    "start_and_stop._ABSENT": math.inf,
    "periodogram._DEGREES_PER_CYCLE": 0,
    "periodogram._FUNDAMENTAL": math.inf,
    "periodogram._MANY_CYCLES": math.inf,
    "baselines._OF_AN_EVENT": (0,),
    "bayes_factor._LEAST_NOISE": np.zeros(1),
    "bayes_factor._PLAIN_FACTOR": math.inf,
    "detection._SPREAD": 100,
    "detection._OWN_FIT": 0,
    "detection._OVERSHOOT": 0,
    "slow_swing._HUMP": math.inf,
    "pipeline._DWARFS": math.inf,
    "hours_of_rhythm._PARTS": (),
    "phase_tracking._FIRST_CYCLE": 1,
    "phase_tracking._ALLOWANCE_IN_INTERVAL": 1,
    "cycle_measures._changes_of_size": lambda *_: (0, 0),
    "verdict.IRREGULAR": -1,
    "verdict._SMALL": 0,
    "verdict._ODDS_IF_TINY": 1,
    "verdict._IRREGULAR_IF_TINY": -1,
    "verdict._SEEN_TWICE": 0,
    "verdict._SLIPS": (1, 1),
}


class Trial(NamedTuple):
    row: str
    times: Series
    #: A row for each replicate, if there are several.
    values: Series
    #: None for noise, and for tubes, whose true period is their mean.
    period: float | None
    column: str = "signal"
    transient: float | None = None


def made_up(count: int, seed: int) -> Iterator[Trial]:
    rng = np.random.default_rng(seed)
    for row, (times, kind) in (RHYTHMS | AWKWARD).items():
        for period in rng.uniform(*((22, 26) if "peaked" in row else (18, 30)), count):
            yield Trial(
                row,
                times,
                values := kind(rng, times, period),
                period / (3 if "third" in row else 1),
            )
            if row == "from mixing":
                yield Trial(f"{row}, all hours kept", times, values, period, transient=0)
    for row, make in NOISES.items():
        for times in (PLATE, EVERY_2_H, GEL):
            yield from (Trial(row, times, make(rng, times), None) for _ in range(count))
    for hours in rng.integers(22, 32, count):
        times = PLATE[: 4 * hours]
        yield Trial(
            "one day of a rhythm", times, wave(rng, times, 24) + noise(rng, times, 0.02), None
        )


def of_any_period(count: int, seed: int) -> Iterator[Trial]:
    """Clocks of 8 to 160 h, read for two to ten days. Many are too short for their period."""
    rng = np.random.default_rng(seed)
    tubes = []
    for model in (kai.RECOMMENDED_MODEL, "published"):
        recipe = {"concentrations": "monomer", "kaia": 1.5, "kaib_total": 3.5, "kaic": 3.5}
        run = kai.simulate(model=model, **recipe, hexamers=20_000, hours=800, seed=seed)
        tubes.append((run.trace, run.rhythm().period_h))
    for nth in range(3 * count):
        period, hours = 8 * 20 ** rng.random(), rng.choice([48, 72, 72, 96, 120, 120, 168, 240])
        step = rng.choice([0.25, 0.5, 1, 2])
        times = np.arange(0, hours + step / 2, step)
        spoiled = drift(rng, times, rng.choice([0, 0.5])) + noise(rng, times, faint(rng, 0.3))
        yield Trial("any period, steady", times, wave(rng, times, period) + spoiled, period)
        trace, own_period = tubes[nth % 3 // 2]
        for name, column in (("KaiB", "kaib_bound"), ("phosphorylation", "phosphorylated")):
            course = np.interp(times * own_period / period, trace["time_h"], trace[column])
            values = course / (np.ptp(trace[column].to_numpy()[2000:]) / 2) + spoiled
            yield Trial(f"any period, {name} from mixing", times, values, period)


def simulated(count: int, seed: int, tubes: Iterable[str] = TUBES) -> Iterator[Trial]:
    for name in tubes:
        run = kai.simulate(**TUBES[name][0], replicates=count, record_from=48, seed=seed)
        for tube in run.trace.partition_by("replicate"):
            times, values = tube["time_h"].to_numpy(), tube["phosphorylated"].to_numpy()
            for row, step in ((f"{name}, every 0.1 h", 1), (f"{name}, every 4 h", 40)):
                yield Trial(row, times[::step], values[::step], None, "phosphorylated", 0)


def analysed(trial: Trial, without: str | None = None) -> kai.Rhythm:
    table = pl.concat(
        pl.DataFrame({"time_h": trial.times, trial.column: values, "replicate": replicate})
        for replicate, values in enumerate(np.atleast_2d(trial.values))
    )
    with patch(f"kai.analysis.{without}", RULES[without]) if without else nullcontext():
        return kai.rhythm(table, trial.column, transient=trial.transient)


def is_right(found: kai.Rhythm, period: float) -> bool:
    """Within 5% of the truth; or within an interval that is no wider than 20% of it."""
    if found.period_h is None:
        return False
    is_covered = found.period_low <= period <= found.period_high
    is_narrow = found.period_high - found.period_low < 0.2 * period
    return abs(found.period_h - period) < 0.05 * period or (is_covered and is_narrow)


def scores(trials: list[Trial], results: list[kai.Rhythm]) -> dict[str, dict[str, float]]:
    """By row: the share that passes each check, and the intervals' mean `width`."""
    periods = defaultdict(list)
    for trial, found in zip(trials, results, strict=True):
        if trial.row.endswith("every 0.1 h") and found.period_h:
            periods[trial.row.rpartition(",")[0]].append(found.period_h)
    rows: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for trial, found in zip(trials, results, strict=True):
        checks, truth = rows[trial.row], trial.period
        if (tube := trial.row.rpartition(",")[0]) in TUBES:
            checks[TUBES[tube][1]].append(found.verdict == TUBES[tube][1])
            truth = None if TUBES[tube][1] == "no rhythm" else np.mean(periods[tube])
        elif trial.row.startswith("any period"):
            is_near = found.period_h and abs(found.period_h / truth - 1) < 0.1
            checks["wrong period"].append(bool(found.period_h and not is_near))
            cycles = "a cycle or more" if trial.times[-1] >= truth else "less than a cycle"
            checks[f"no rhythm, of {cycles}"].append(found.verdict == "no rhythm")
            if trial.times[-1] >= 4 * truth:
                checks["right, of four cycles or more"].append(is_right(found, truth))
        elif truth:
            checks["right"].append(is_right(found, truth))
            checks["right hours"].append(
                (found.start_up, found.stops_h is not None)
                == (trial.row == "from mixing", "stops" in trial.row)
            )
        else:
            checks["no period"].append(found.period_h is None)
        if truth:
            has_jump, has_outliers = "jump" in trial.row, "outlier" in trial.row
            checks["right jumps"].append(len(found.jumps_h) == has_jump)
            checks["no false outlier"].append(has_outliers or not found.outliers_h)
        if truth and found.period_h:
            checks["covered"].append(found.period_low <= truth <= found.period_high)
            checks["width"].append((found.period_high - found.period_low) / truth)
    return {row: {name: np.mean(each) for name, each in it.items()} for row, it in rows.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=200, help="series of each kind")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--without", nargs="+", default=[], choices=["all", *RULES])
    asked = parser.parse_args()
    makers = made_up, of_any_period, simulated
    trials = [each for make in makers for each in make(asked.count, asked.seed)]
    sizes = Counter(each.row for each in trials)
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:

        def scored(without: str | None) -> dict[str, dict[str, float]]:
            work = partial(analysed, without=without)
            return scores(trials, list(pool.map(work, trials, chunksize=20)))

        usual = scored(None)
        for row, checks in usual.items():
            print(f"{row:32}", "; ".join(f"{name} {share:.1%}" for name, share in checks.items()))
        for rule in RULES if "all" in asked.without else asked.without:
            print(f"Without {rule}:", flush=True)
            for row, checks in scored(rule).items():
                for name, share in checks.items():
                    before = usual[row].get(name, share)
                    if name != "width" and abs(share - before) * sizes[row] > 1.5:
                        print(f"  {row}: {name} {before:.0%} -> {share:.0%}")


if __name__ == "__main__":
    main()
