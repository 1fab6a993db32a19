"""The sampler against the exact solution, for hexamers that compete for KaiA and KaiB."""

from collections import Counter
from functools import cache

import numpy as np
import pytest
from scipy import stats

import kai
from kai.model.experiment import initial_conditions
from kai.simulation.driver import Driver
from kai.simulation.reference import reference_model, variants_of
from master_equation import stationary
from support import FALSE_ALARM, mean_and_se, z_limit

pytestmark = pytest.mark.long

SAMPLES, BATCHES = 300_000, 100
#: Every case forgets its state well within this many hours.
SPACING = 4.0

_NO_TRANSFER = {f"transfer_{pair}": 0 for pair in ("ut", "tu", "td", "dt", "sd", "ds", "us", "su")}
_FROZEN_CII = _NO_TRANSFER | dict.fromkeys(("kCIIhyd0", "kCIIhydA", "kCIInucloffA"), 0)
_FROZEN_CI = {"ci_hydrolysis": 0}
_RING_FROM_A_POOL = (
    _FROZEN_CII
    | _FROZEN_CI
    | {"adp_balance": 0, "flip_rate": 3, "kaia_energy_inactive": 1}
    | {"kaib_sites": 2, "kaia_ci_sites": 1, "kaib_on_active": 2, "kaib_off_active": 4}
    | {"kaib_on_inactive": 9, "kaib_off_inactive": 3, "kaia_ci_off_closed": 5}
)


def _hexamer(u=0, t=0, s=0, kind=0, mutant_u=0):
    return (u, 0, t, 0, 0, 0, s, 0, 0, 1, 0, 0, 0, kind, mutant_u, *[0] * 7)


#: Hexamers, KaiA dimers, other settings, parameters.
CASES = {
    # Flips from 1e-20 to 1e20 per hour, and KaiA bound on both domains.
    "stiff": (
        (_hexamer(u=5, t=1), _hexamer(u=5, s=1)),
        2,
        {},
        _FROZEN_CII
        | {"adp_energy": 30, "adp_balance": 3, "ci_hydrolysis": 2, "kaia_energy_inactive": 1}
        | {"kaib_sites": 1, "kaia_ci_sites": 1, "kaib_on_active": 2, "kaib_off_active": 4}
        | {"kaib_on_inactive": 5, "kaib_off_inactive": 3, "kaia_ci_off_closed": 5}
        | {"kaia_ci_on_active": 8, "kaia_ci_on_inactive": 40, "kaia_cii_on": 9, "kaia_cii_off": 3},
    ),
    # Three unlike hexamers, one dimer, and rates on both sides of the allowance.
    "three": (
        (_hexamer(u=6), _hexamer(t=6), _hexamer(u=4, s=2)),
        1,
        {"kaib": False},
        _FROZEN_CII
        | _FROZEN_CI
        | {"adp_balance": 0, "flip_rate": 4, "kaia_energy_inactive": 7, "kaia_cii_off": 4}
        | {"kaia_cii_on": 60},
    ),
    # Phosphorylation changes the affinity for KaiA, which changes phosphorylation.
    "phosphorylating": (
        (_hexamer(u=6), _hexamer(u=6)),
        1,
        {"kaib": False},
        _NO_TRANSFER
        | _FROZEN_CI
        | {"flip_rate": 0, "transfer_ut": 3, "transfer_tu": 4, "kaia_energy_t": 0.9}
        | {"cii_hydrolysis": 2, "kCIInucloff0": 0.3, "kaia_cii_on": 30, "kaia_cii_off": 2},
    ),
    # Two kinds, each with its own law of binding, compete for three KaiB and one KaiA.
    "pool": (
        (_hexamer(u=6), _hexamer(u=6, kind=1)),
        1,
        {
            "kaib_total": 3,
            "kinds": kai.Kind(name="b", share=0.5, parameters={"kaib_order": 1, "kaib_sites": 3}),
        },
        _RING_FROM_A_POOL
        | {"kaib_reference": 2}
        | {"kaia_ci_on_active": 8, "kaia_ci_on_inactive": 9, "kaia_cii_on": 9, "kaia_cii_off": 3},
    ),
    # So many are free that paths foresee the binding, under each kind's own law.
    "plentiful": (
        (_hexamer(u=6), _hexamer(u=6, kind=1)),
        30,
        {
            "kaib_total": 30,
            "kinds": kai.Kind(name="b", share=0.5, parameters={"kaib_order": 3, "kaib_sites": 3}),
        },
        _RING_FROM_A_POOL
        | {"kaib_reference": 28}
        | {"kaia_ci_on_active": 0.2, "kaia_ci_on_inactive": 0.3}
        | {"kaia_cii_on": 0.2, "kaia_cii_off": 3},
    ),
    # Growth frees KaiA from both domains, and KaiB, which the other hexamer may then take.
    "growing": (
        (_hexamer(u=6), _hexamer(u=6, kind=1)),
        2,
        {
            "atp": 1,
            "doubling_time": 0.4,
            "kaib_total": 3,
            "kinds": kai.Kind(name="b", share=0.5, parameters={"kaib_order": 1}),
        },
        _RING_FROM_A_POOL
        | {"kaib_reference": 2}
        | {"kaia_ci_on_active": 8, "kaia_ci_on_inactive": 9, "kaia_cii_on": 9, "kaia_cii_off": 3},
    ),
    # A new hexamer keeps its mutant monomers, and draws each CII nucleotide afresh.
    "growing mutant": (
        (_hexamer(u=6, mutant_u=2),),
        1,
        {"kaib": False, "mutant": {"AT": 0.5}, "mixed": True, "doubling_time": 0.3},
        _NO_TRANSFER
        | {"flip_rate": 0, "transfer_ut": 3, "transfer_tu": 4, "kaia_energy_t": 0.9}
        | {"cii_hydrolysis": 2, "kaia_cii_on": 30, "kaia_cii_off": 2},
    ),
    # Three wild-type monomers go round all four forms, beside three whose serine is fixed.
    "mixed": (
        (_hexamer(u=6, mutant_u=3),),
        1,
        {"kaib": False, "mutant": {"AT": 0.5}, "mixed": True},
        _FROZEN_CI
        | {name: 2 + nth / 2 for nth, name in enumerate(_NO_TRANSFER)}
        | {"flip_rate": 0, "cii_hydrolysis": 2, "kCIInucloff0": 0.3}
        | {"kaia_cii_on": 9, "kaia_cii_off": 2, "kaia_energy_s": 0.5, "kaia_energy_d": 0.2},
    ),
}


def _experiment(case):
    hexamers, kaia, more, parameters = CASES[case]
    # One molecule is 1 µM.
    tube = {"volume": 1 / 600, "kaic": len(hexamers), "kaia": kaia, "atp": 0.7} | more
    return kai.Experiment(**tube, parameters=parameters, seed=1)


@cache
def _sampled(case):
    engine = Driver.set_up(_experiment(case), np.array(CASES[case][0], dtype=np.uint8)).engine
    records, events = [], []
    # One of the mixed hexamer's many rates moves its means little, so it needs more samples.
    count = SAMPLES * (4 if case == "mixed" else 1)
    for time in SPACING * np.arange(1.0, count + 1)[:, None]:
        while not len(engine.sample(time)):
            pass
        records.append(engine.hexamers().tobytes())
        events.append(engine.events)
    return records, np.diff(events, prepend=0) / SPACING


def _evidence(case, **fault):
    """The p-value of the whole distribution, and the worst z of the means over its limit."""
    experiment = _experiment(case)
    if factor := fault.pop("doubling_time", None):
        experiment = experiment.replace(doubling_time=experiment.doubling_time * factor)
    scaled = {name: getattr(experiment.parameters, name) * by for name, by in fault.items()}
    tube = initial_conditions(experiment.replace(parameters=scaled))
    states, probabilities, event_rate = stationary(
        reference_model(tube),
        variants_of(tube),
        CASES[case][0],
        tube.kaia_dimers,
        tube.kaib_monomers,
    )
    exact = np.array(states, dtype=np.uint8).reshape(len(states), -1)
    records, events = _sampled(case)

    count, counted = len(records), Counter(records)
    seen = np.array([counted[state.tobytes()] for state in exact])
    assert seen.sum() == count, "the engine reached an impossible state"
    rare = count * probabilities < 10
    pooled = [np.append(each[~rare], each[rare].sum()) for each in (seen, count * probabilities)]
    whole = stats.chisquare(*(each[pooled[1] > 0] for each in pooled)).pvalue

    values = np.frombuffer(b"".join(records), np.uint8).reshape(count, -1)
    batches = np.column_stack([values, events]).reshape(BATCHES, count // BATCHES, -1)
    mean, error = mean_and_se(batches.mean(axis=1))
    z = (mean - np.append(probabilities @ exact, event_rate))[error > 0] / error[error > 0]
    return whole, np.abs(z).max() / z_limit(len(z), BATCHES - 1)


@pytest.mark.xdist_group("master")
@pytest.mark.parametrize("case", CASES)
def test_the_distribution_of_states_is_the_exact_one(case):
    whole, means = _evidence(case)
    assert whole > FALSE_ALARM
    assert means < 1


@pytest.mark.xdist_group("master")
@pytest.mark.parametrize(
    ("case", "rate"),
    [
        ("stiff", "kaia_cii_on"),
        ("three", "kaia_cii_off"),
        ("phosphorylating", "transfer_ut"),
        ("pool", "kaib_reference"),
        ("plentiful", "kaia_cii_on"),
        ("mixed", "transfer_us"),
        ("growing", "doubling_time"),
        ("growing mutant", "doubling_time"),
    ],
)
def test_a_bias_of_three_per_cent_is_caught(case, rate):
    assert _evidence(case, **{rate: 1.03})[1] > 1
