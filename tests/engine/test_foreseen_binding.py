"""Binding with many molecules free, which paths foresee, against an exact birth-and-death chain.

The hexamers here do nothing but bind and release one KaiA on CII, or one KaiB.
"""

from functools import cache

import numpy as np
import pytest
from scipy import linalg, sparse

import kai
from support import by_replicate, mean_and_se, z_limit

pytestmark = [pytest.mark.long, pytest.mark.xdist_group("foreseen")]

HEXAMERS, REPLICATES, STEP, HOURS = 1100, 300, 0.5, 10
_STILL = dict.fromkeys(("ci_hydrolysis", "flip_rate", "kCIIhyd0", "kCIIhydA", "kCIInucloffA"), 0)
_STILL |= {f"transfer_{pair}": 0 for pair in ("ut", "tu", "td", "dt", "sd", "ds", "us", "su")}
#: What binds, its molecules, its on-rate with `REFERENCE` free, and the power of the free count.
#: The free count falls from hundreds to about 30, so forecasts are too high and too low by turns.
CASES = {
    "KaiA": ("kaia", 500, 1.6, 1),
    "KaiB, weakly dependent": ("kaib", 600, 2.2, 0.25),
    "KaiB, steeply dependent": ("kaib", 200, 0.4, 3),
}
REFERENCE, OFF_RATE = 30, 2.0


@cache
def _bound(case):
    """By replicate and time. One molecule is 1 µM."""
    protein, molecules, on_rate, order = CASES[case]
    if protein == "kaia":
        tube, column, scale = {"kaia": molecules, "kaib": False}, "kaia_cii", molecules
        rates = {"kaia_cii_on": on_rate / REFERENCE, "kaia_cii_off": OFF_RATE}
    else:
        tube, column, scale = {"kaia": 0, "kaib_total": molecules}, "kaib_ring", HEXAMERS
        rates = {"kaib_on_active": on_rate, "kaib_off_active": OFF_RATE, "kaib_sites": 1}
        rates |= {"kaib_reference": REFERENCE, "kaib_order": order}
    size = {"volume": 1 / 600, "kaic": HEXAMERS, "replicates": REPLICATES}
    run = kai.simulate(**tube, **size, parameters=_STILL | rates, hours=HOURS, dt=STEP, seed=1)
    return scale * by_replicate(run.trace, column)[:, 1:, 0]


def _worst_z(case, bias=1.0):
    """Over its limit: of the mean number bound at each time and over all, and of its variance."""
    _, molecules, on_rate, order = CASES[case]
    bound = np.arange(molecules + 1)
    births = bias * on_rate * (HEXAMERS - bound) * ((molecules - bound) / REFERENCE) ** order
    deaths = OFF_RATE * bound
    flows = sparse.diags([births[:-1], -births - deaths, deaths[1:]], [-1, 0, 1])
    step, chances = linalg.expm(STEP * flows.toarray()), [1.0 * (bound == 0)]
    for _ in range(round(HOURS / STEP)):
        chances.append(step @ chances[-1])
    means = np.array(chances[1:]) @ bound
    variances = np.array(chances[1:]) @ bound**2 - means**2
    deviations = _bound(case) - means
    excess = (deviations**2 - variances).mean(axis=1)
    mean, error = mean_and_se(np.column_stack([deviations, deviations.mean(axis=1), excess]))
    return np.abs(mean / error).max() / z_limit(len(mean), REPLICATES - 1)


@pytest.mark.parametrize("case", CASES)
def test_the_number_bound_follows_the_exact_chain(case):
    assert _worst_z(case) < 1


@pytest.mark.parametrize("case", CASES)
def test_an_on_rate_three_per_cent_off_is_caught(case):
    assert _worst_z(case, bias=1.03) > 1
