"""The engine's rates against the reference's, and against thermodynamics."""

import math
from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import kai
from kai import _engine
from kai.assays import validate
from kai.model.experiment import initial_conditions
from kai.model.kinds import MUTANTS
from kai.model.parameters import DECLARATIONS
from kai.model.variants import VARIANTS
from kai.simulation.engines import model_json
from master_equation import after


def _values(declared):
    if declared.name == "closed_means":
        return st.sampled_from(["ring", "inactive"])
    if declared.name.endswith("sites"):
        return st.integers(1, 6)
    if declared.unit in ("kT", "ADP"):
        return st.floats(0 if declared.unit == "ADP" else -6, 6)
    return st.floats(0, 6) if declared.name == "kaib_order" else st.floats(1e-3, 1e3)


def _worst(experiment, states):
    generator = np.random.default_rng(1)
    return validate.worst_rate(initial_conditions(experiment), generator, states)


@pytest.mark.parametrize("model", VARIANTS)
def test_every_rate_agrees_in_every_variant(model):
    assert _worst(kai.Experiment(model=model, atp=0.3), 3000)[0] < 1e-12


@given(
    st.fixed_dictionaries({name: _values(each) for name, each in DECLARATIONS.items()}),
    st.floats(0, 1),
    st.booleans(),
    st.floats(0.1, 100),
)
def test_every_rate_agrees_under_random_parameters(parameters, atp, kaib, volume):
    experiment = kai.Experiment(parameters=parameters, atp=atp, kaib=kaib, volume=volume)
    assert _worst(experiment, 150)[0] < 1e-12


@given(
    st.lists(
        st.tuples(
            st.sampled_from([None, *MUTANTS]),
            st.fixed_dictionaries(
                {}, optional={name: _values(it) for name, it in DECLARATIONS.items()}
            ),
        ),
        min_size=1,
        max_size=8,
    ),
    st.none() | st.floats(0, 20),
    st.floats(10, 45),
    st.fixed_dictionaries(dict.fromkeys(("all", "kaib_on_active", "kUT"), st.floats(0.5, 3))),
)
def test_every_rate_agrees_in_tubes_beyond_the_paper(kinds, kaib_total, temperature, q10):
    experiment = kai.Experiment(
        kinds=[
            kai.Kind(name=str(nth), share=0.1, mutant=mutant and {mutant: 0.5}, parameters=own)
            for nth, (mutant, own) in enumerate(kinds)
        ],
        atp=0.6,
        kaib_total=kaib_total,
        temperature=temperature,
        q10=q10,
    )
    assert _worst(experiment, 150)[0] < 1e-12


@pytest.mark.parametrize(
    "name", [n for n, each in DECLARATIONS.items() if type(each.default) is float]
)
def test_a_small_error_in_any_parameter_is_caught(name, monkeypatch):
    honest = validate.reference_model

    def faulty(tube):
        wrong = tube.parameters.replace(**{name: getattr(tube.parameters, name) * 1.001 + 1e-3})
        return honest(replace(tube, parameters=wrong))

    monkeypatch.setattr(validate, "reference_model", faulty)
    assert _worst(kai.Experiment(atp=0.5, kaib_total=2), 100)[0] > validate.RATE_TOLERANCE


def _imbalance(**changes):
    """The largest log ratio of rates round any cycle, among all states without CI ADP or KaiB."""
    still = {"ci_hydrolysis": 0, "cii_hydrolysis": 0, "cii_hydrolysis_kaia": 0}
    experiment = kai.Experiment(atp=0.5, kaib=False, parameters=still | changes)
    model = model_json(initial_conditions(experiment))
    start = (6, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, *[0] * 9)
    rates, frontier = {}, {start}
    while frontier := sorted(frontier - rates.keys()):
        found = _engine.reaction_rates(model, np.array(frontier, dtype=np.uint8), 100, 0)
        for state, each in zip(frontier, found, strict=True):
            rates[state] = {
                after(state, _engine.REACTIONS[it]): each[it] for it in each.nonzero()[0]
            }
        frontier = {target for state in frontier for target in rates[state]}
    assert len(rates) == 1716 * 4
    # Detailed balance holds just if one potential fits every pair of rates.
    potential, order, worst = {start: 0.0}, [start], 0.0
    for state in order:
        for target, rate in rates[state].items():
            implied = potential[state] + math.log(rate / rates[target][state])
            if target not in potential:
                potential[target] = implied
                order.append(target)
            worst = max(worst, abs(potential[target] - implied))
    return worst


def test_detailed_balance_is_exact_with_the_unrounded_rate():
    assert _imbalance(transfer_tu=16 / 9) < 1e-11


def test_the_published_rounding_shows_in_the_cycles():
    assert _imbalance() >= math.log(1.78 * 9 / 16) - 1e-11


def _work_round(model, state, *reactions):
    """In kT: the log of the rates round a loop, over those the other way."""
    described = model_json(initial_conditions(kai.Experiment(model=model)))

    def rate(start, end):
        (rates,) = _engine.reaction_rates(described, np.array([start], dtype=np.uint8), 100, 0)
        return sum(
            rates[it] for it in rates.nonzero()[0] if after(start, _engine.REACTIONS[it]) == end
        )

    loop = list(accumulate(reactions, after, initial=state))
    assert loop[-1] == state
    return abs(sum(math.log(rate(a, b) / rate(b, a)) for a, b in pairwise(loop)))


@pytest.mark.parametrize("model", VARIANTS)
def test_the_loops_that_the_manual_names_are_out_of_balance(model):
    closed_ring = (6, 0, 0, 0, 0, 0, 0, 0, 5, 1, 0, 6, 0, *[0] * 9)
    of_kaia = "kaia_ci_on", "inactivate", "kaia_ci_off", "activate"
    of_transfer = "transfer_UT", "inactivate", "transfer_TU", "activate"
    found = [_work_round(model, closed_ring, *loop) for loop in (of_kaia, of_transfer)]
    second = {"calibrated": 1.98, "calibrated-2": 1.98, "no-cii-hydrolysis": 4.61}.get(model, 0)
    assert found == pytest.approx([4.61 * (model != "as-written"), second], abs=0.005)
