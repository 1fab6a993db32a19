"""The reference simulator against values worked out from docs/model.md."""

import ast
import copy
import pickle
import random
import sys
from math import exp, inf, log
from pathlib import Path

import pytest

import kai_ref
from kai.model.parameters import Parameters
from kai_ref import Hexamer, Model, Monomer, Tube, counted_hexamer, random_hexamer, reaction_rates


def model(atp=1.0, kaib=True, volume=2.0, **changes):
    return Model(dict(Parameters()) | changes, atp, kaib, volume)


def hexamer(forms, ci_adp=0, cii_atp=True, **state):
    return Hexamer([Monomer(form, i >= ci_adp, cii_atp) for i, form in enumerate(forms)], **state)


def small_tube(**changes):
    rng = random.Random(1)
    hexamers = [random_hexamer([0.35, 0.10, 0.40, 0.15], 0.5, rng) for _ in range(6)]
    return Tube(model(atp=0.5, volume=6 / 360, **changes), hexamers, 6, rng)


def events(tube, until):
    return list(iter(lambda: tube.step(until), None))


def close_to(expected):
    # approx's default absolute tolerance would let any tiny rate pass.
    return pytest.approx(expected, rel=1e-12, abs=0)


def test_rates_of_a_fresh_hexamer():
    assert reaction_rates(model(), hexamer("UUUUUU"), 720) == close_to(
        {
            "ci_hydrolysis": 6,
            "cii_hydrolysis_U": 6,
            "transfer_UT": 3,
            "transfer_US": 0.9,
            "kaia_cii_on": 600,
            "kaib_on": 0.1,
            "inactivate": 10 * exp(-95 / 2),
        }
    )


def test_rates_of_an_inactive_hexamer_with_everything_bound():
    bound = hexamer("DDDDSS", ci_adp=4, cii_atp=False, active=False, kaia_cii=1, kaib=6, kaia_ci=2)
    conditions = model(atp=0.5, loss_ds=0.2, kd_factor_d=100, kd_ratio_inactive=0.2)
    g_conf = 19 + 6 * log(0.005 / 100) + 2 * log(0.1 / 10) + 10 + 6 * log(0.1 / 0.2)
    assert reaction_rates(conditions, bound, 12) == close_to(
        {
            "ci_hydrolysis": 2,
            "ci_release": 4 * 1.5 * exp(-3.2),
            "exchange_to_atp_D": 4 * 0.5 * 0.6 / 20,
            "exchange_to_atp_S": 2 * 0.5 * 0.6 / 0.2,
            "transfer_DT": 4 * 0.2 * exp(0.65),
            "transfer_DS": 4 * 2.0 * exp(-0.5),
            "transfer_SU": 2 * 0.2 * exp(1),
            "loss_DS_adp": 4 * 0.2,
            "kaia_cii_off": exp(9),
            "kaib_off": 0.06,
            "kaia_ci_on": 4 * 1e6 * 0.01,
            "kaia_ci_off": 0.2,
            "activate": 10 * exp(g_conf / 2),
        }
    )


@pytest.mark.parametrize(
    ("closed_means", "barrier", "kaia_off"), [("ring", 0, 10), ("inactive", -1.2, 0.1)]
)
def test_an_inactive_hexamer_with_an_open_ring(closed_means, barrier, kaia_off):
    opened = hexamer("UUUUUU", ci_adp=1, active=False, kaib=5, kaia_ci=1)
    rates = reaction_rates(model(closed_means=closed_means), opened, 720)
    assert rates["ci_release"] == close_to(1.5 * exp(-barrier))
    assert rates["kaia_ci_off"] == close_to(kaia_off)
    assert "kaia_ci_on" not in rates


def test_without_kaib_only_its_binding_stops():
    partial = hexamer("UUTTDS", kaib=3)
    rates = reaction_rates(model(), partial, 720)
    del rates["kaib_on"]
    assert reaction_rates(model(kaib=False), partial, 720) == rates


def test_counted_hexamer():
    assert counted_hexamer([3, 0, 2, 1], 0.0, random.Random(1)) == hexamer("UUUDDS", cii_atp=False)
    with pytest.raises(ValueError, match="six"):
        counted_hexamer([3, 0, 2, 0], 1.0, random.Random(1))


def test_kaia_and_phosphate_are_accounted_for():
    tube = small_tube(loss_tu=0.25, loss_ds=0.2)
    start = tube.counts()
    while tube.step(48):
        now = tube.counts()
        assert now["kaia_free"] >= 0
        assert now["kaia_free"] + now["kaia_ci"] + now["kaia_cii"] == 6
    assert tube.fired["kaia_ci_off"] > 0

    def phosphates(counts):
        return counts["T"] + 2 * counts["D"] + counts["S"] + counts["cii_atp"]

    def fired(prefix):
        return sum(count for name, count in tube.fired.items() if name.startswith(prefix))

    lost = now["cii_hydrolysed"] + fired("exchange_to_adp") + fired("loss")
    assert phosphates(now) == phosphates(start) + fired("exchange_to_atp") - lost
    assert now["ci_atp"] == start["ci_atp"] + fired("ci_release") - now["ci_hydrolysed"]


def test_stopping_does_not_change_the_trajectory():
    expected = events(small_tube(), 10)
    tube = small_tube()
    stops = sorted([expected[100].time, *(tenth / 10 for tenth in range(101))])
    assert [event for stop in stops for event in events(tube, stop)] == expected
    assert tube.time == 10


def test_a_reaction_at_the_stop_is_left_pending():
    first = small_tube().step(inf)
    tube = small_tube()
    assert tube.step(first.time) is None
    assert tube.step(inf) == first


def test_copies_continue_alike():
    tube = small_tube()
    tube.advance(2)
    copied, pickled = copy.deepcopy(tube), pickle.loads(pickle.dumps(tube))
    assert events(tube, 4) == events(copied, 4) == events(pickled, 4)


def test_a_stuck_tube_waits_for_a_change():
    stuck = model(kaib=False, ci_hydrolysis=0, flip_rate=0)
    tube = Tube(stuck, [hexamer("UUUUUU", cii_atp=False)], 0, random.Random(1))
    assert tube.step(5) is None
    tube.change(stuck, added_kaia=1)
    event = tube.step(inf)
    assert event.time > 5
    assert event[1:] == (0, None, "kaia_cii_on")


def test_imports_only_the_standard_library():
    imported = set()
    for path in Path(kai_ref.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported.add(node.module.split(".")[0])
    assert imported - sys.stdlib_module_names == {"kai_ref"}
