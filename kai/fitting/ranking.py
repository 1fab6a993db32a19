"""`kai fit --each`: choosing the rates to fit one at a time, and ranking them by chi-square."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
import polars as pl
from scipy import stats

from kai.analysis.sinusoids import fit_cycles
from kai.errors import InputError, KaiError
from kai.fitting.objective import SCREEN
from kai.fitting.screening import folded_signs, slopes_of
from kai.fitting.search import Problem
from kai.fitting.uncertainty import Estimate
from kai.messages import flag, note
from kai.model.experiment import Experiment
from kai.model.features import WINDOW
from kai.model.parameters import RATES
from kai.parallel.tasks import map_tasks, stage
from kai.simulation.variation import Variation, sampled, tube_for, until, without_protocol

#: How many rates are tried if none is named.
MOST_SENSITIVE = 5
#: To find them, all rates move at once by this much in their logarithm, in tubes of this size.
_STEP, _HEXAMERS = 0.12, 3000
_SCHEMA = (
    {"name": pl.String}
    | dict.fromkeys(("ratio", "low", "high"), pl.Float64)
    | {"plausible": pl.Boolean}
    | dict.fromkeys(("reference", "fitted", "chi_square"), pl.Float64)
)


def sensitive_rates(problem: Problem, tube: Experiment) -> list[str]:
    """Those that move the period most."""
    rates = [name for name in RATES if getattr(tube.parameters, name)]
    signs = folded_signs(len(rates), np.random.default_rng((problem.seed or 0, SCREEN)))
    initial = np.array([getattr(tube.parameters, name) for name in rates])
    tasks = [
        Variation(
            dict(zip(rates, (initial * np.exp(_STEP * row)).tolist(), strict=True)),
            (SCREEN, nth),
            _HEXAMERS,
        )
        for nth, row in enumerate(signs)
    ]
    work = partial(_log_period, without_protocol(tube))
    periods = np.array(map_tasks(work, tasks, problem.workers, problem.executor))
    if (slopes := slopes_of(signs, periods)) is None:
        raise InputError(
            "The simulated tube has no firm rhythm, so kai cannot pick the rates that set its "
            f"period. Name the rates to try with {flag('free')}, or choose another "
            f"{flag('model')}."
        )
    chosen = [rates[nth] for nth in np.argsort(-np.abs(slopes.values))[:MOST_SENSITIVE]]
    note(f"Trying the rates that the period is most sensitive to: {', '.join(chosen)}.")
    return chosen


def _log_period(tube: Experiment, variation: Variation) -> float:
    try:
        with stage(0, 0):
            trace = sampled(tube_for(variation.of(tube), WINDOW[1]), until(WINDOW[1], WINDOW[0]))
    except KaiError:
        return math.nan
    cycle_fit = fit_cycles(trace["time_h"], trace["phosphorylated"])
    return math.log(cycle_fit.period) if cycle_fit.is_a_rhythm(_HEXAMERS) else math.nan


def plausible_within(count: int) -> float:
    """In chi-square. Each rival, and "no change", is one more chance of being beaten by luck."""
    return float(stats.chi2.isf(0.05 / max(count, 2), 1))


def ranking(
    estimates: Sequence[Estimate], intervals: Sequence[tuple[float, float] | None], is_changed: bool
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """A row for each of the `estimates`, of which the first is the best; and their profiles.

    Ratios are of coordinates, so that of an energy is e to its change.
    """
    variance, least = estimates[0].variance, estimates[0].cost
    rows, profiles = [], []
    for each, interval in zip(estimates, intervals, strict=True):
        (axis,), (reference,), (best,) = (
            each.search_run.space.axes,
            each.search_run.reference(),
            each.best,
        )
        ratios = [math.exp(it - reference) for it in interval] if interval else [None, None]
        is_plausible = is_changed and (each.cost - least) / variance < plausible_within(
            len(estimates)
        )
        values = axis.value(reference), axis.value(best), each.cost / variance
        rows.append((axis.name, math.exp(best - reference), *ratios, is_plausible, *values))
        grid, costs = each.profile
        columns = {
            "name": axis.name,
            "ratio": np.exp(grid - reference),
            "chi_square": costs / variance,
        }
        profiles.append(pl.DataFrame(columns))
    return pl.DataFrame(rows, _SCHEMA, orient="row"), pl.concat(profiles)
