"""Counted KaiB, site mutants, kinds and temperature, against values worked out by hand."""

import random
from collections import Counter
from dataclasses import replace
from math import exp, inf, sqrt
from pathlib import Path

import pytest

from kai.model.parameters import Parameters
from kai_ref import Hexamer, Model, Monomer, Tube, counted_hexamer, random_hexamer, reaction_rates
from kai_ref.state import RATES

PARAMETERS = dict(Parameters()) | {"kaib_reference": 3.5, "kaib_order": 0.25}
LOSSES = {"loss_tu": 0.1, "loss_dt": 0.2, "loss_ds": 0.3, "loss_su": 0.4}
KAIB_AT_REFERENCE = 4200  # 3.5 µM in 2 µm³


def model(changes=None, *, kaib=True, volume=2.0, **conditions):
    return Model(PARAMETERS | (changes or {}), 0.5, kaib, volume, **conditions)


def hexamer(forms="UUUUUU", variant="ST", ci_atp=True, cii_atp=True, **state):
    return Hexamer([Monomer(form, ci_atp, cii_atp, variant) for form in forms], **state)


def close_to(expected):
    return pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize(("active", "on_rate"), [(True, 0.1), (False, 2)])
def test_sixteen_times_the_kaib_doubles_its_binding_and_nothing_else(active, on_rate):
    state = hexamer(active=active, kaib=3)
    rates = reaction_rates(model(counts_kaib=True), state, 720, 16 * KAIB_AT_REFERENCE)
    assert rates == close_to(reaction_rates(model(), state, 720) | {"kaib_on": 2 * on_rate})


@pytest.mark.parametrize(("order", "kaib", "free"), [(0.25, True, 0), (0, True, 0), (1, False, 9)])
def test_no_kaib_binds_if_none_is_free_or_it_is_left_out(order, kaib, free):
    conditions = model({"kaib_order": order}, kaib=kaib, counts_kaib=True)
    assert "kaib_on" not in reaction_rates(conditions, hexamer(), 720, free)


def test_counted_kaib_is_conserved():
    conditions = model({"kaib_on_active": 30}, volume=0.01, counts_kaib=True)
    tube = Tube(conditions, [hexamer() for _ in range(3)], 3, random.Random(1), 4)
    seen = set()
    while tube.step(5):
        counts = tube.counts()
        seen.add((counts["kaib_free"], counts["kaib_bound"]))
    assert seen == {(free, 4 - free) for free in range(5)}


def test_the_tube_binds_kaib_at_each_kinds_rate_after_dilution():
    only_kaib = {"ci_hydrolysis": 0, "flip_rate": 0}
    kinds = [{}, {"kaib_reference": 7, "kaib_order": 1}]
    conditions = model(only_kaib, volume=1, kinds=kinds, counts_kaib=True)
    rng = random.Random(1)
    events = []
    for _ in range(1000):
        hexamers = [hexamer(cii_atp=False, kind=kind) for kind in (0, 1)]
        tube = Tube(conditions, hexamers, 0, rng, 16 * KAIB_AT_REFERENCE)
        tube.change(replace(conditions, volume=2))
        events.append(tube.step(inf))
    # At 56 µM the two rates are 0.1 × 2 and 0.1 × 8. The limits are four standard errors.
    assert sum(event.time for event in events) / 1000 == pytest.approx(1, abs=0.13)
    assert sum(event.hexamer for event in events) / 1000 == pytest.approx(0.8, abs=0.05)


def test_a_reservoir_is_untouched_until_kaib_is_counted():
    reservoir = model({"kaib_on_active": 30})
    tube = Tube(reservoir, [hexamer()], 0, random.Random(1))
    while tube.step(2):
        assert tube.free_kaib == 0
    bound = tube.counts()["kaib_bound"]
    assert bound > 0
    with pytest.raises(ValueError, match="added to a reservoir"):
        tube.change(reservoir, added_kaib=5)

    tube.change(replace(reservoir, counts_kaib=True), added_kaib=5)
    tube.advance(4)
    assert tube.free_kaib + tube.counts()["kaib_bound"] == bound + 5
    with pytest.raises(ValueError, match="become a reservoir"):
        tube.change(reservoir)
    with pytest.raises(ValueError, match="negative"):
        tube.change(tube.model, added_kaib=-100)


@pytest.mark.parametrize("phosphomimic", "ED")
@pytest.mark.parametrize(
    ("variant", "from_utds", "steps"),
    [
        ("AA", "UUUU", {}),
        ("AE", "TTTT", {}),
        ("EA", "SSSS", {}),
        ("EE", "DDDD", {}),
        ("AT", "UTTU", {"transfer_UT": 0.5, "transfer_TU": 1.78, "loss_TU": 0.1}),
        ("ET", "SDDS", {"transfer_SD": 1.5, "transfer_DS": 2.0, "loss_DS": 0.3}),
        ("SA", "UUSS", {"transfer_US": 0.15, "transfer_SU": 0.2, "loss_SU": 0.4}),
        ("SE", "TTDD", {"transfer_TD": 0.4, "transfer_DT": 0.2, "loss_DT": 0.2}),
    ],
)
def test_a_mutant_starts_and_reacts_at_free_sites_only(variant, from_utds, steps, phosphomimic):
    variant = variant.replace("E", phosphomimic)
    start = counted_hexamer([1, 1, 1, 3], 1.0, random.Random(1), variant=variant)
    assert start == hexamer(from_utds + 2 * from_utds[-1], variant)

    found = {}
    for form in set(from_utds):
        for cii_atp in (True, False):
            wild, mutant = (
                reaction_rates(model(LOSSES), hexamer(6 * form, each, False, cii_atp), 720)
                for each in ("ST", variant)
            )
            for name in wild:
                if not name.startswith(("transfer", "loss")):
                    assert mutant[name] == wild[name]
                elif name in mutant:
                    found[name.removesuffix("_atp").removesuffix("_adp")] = mutant[name] / 6
    assert found == close_to(steps)


@pytest.mark.parametrize(("variant", "message"), [("AE", "cannot act as U"), ("TS", "residues")])
def test_an_impossible_monomer_is_refused(variant, message):
    with pytest.raises(ValueError, match=message):
        Monomer("U", True, True, variant)


def test_a_share_is_drawn_for_each_monomer():
    rng = random.Random(1)
    hexamers = [random_hexamer([1, 0, 0, 0], 1, rng, variant="EE", share=0.25) for _ in range(400)]
    monomers = Counter((one.variant, one.form) for each in hexamers for one in each.monomers)
    assert monomers.keys() == {("ST", "U"), ("EE", "D")}
    assert monomers["EE", "D"] == pytest.approx(600, abs=85)
    unmixed = sum(len({one.variant for one in each.monomers}) == 1 for each in hexamers)
    assert unmixed == pytest.approx(400 * (0.75**6 + 0.25**6), abs=31)


def test_reactions_are_counted_by_kind_and_mutant():
    rng = random.Random(1)
    hexamers = [hexamer(), random_hexamer([1, 0, 0, 0], 1, rng, kind=1, variant="AT")]
    tube = Tube(model(volume=0.01, kinds=[{}, {}]), hexamers, 2, rng)
    expected = Counter()
    while event := tube.step(24):
        in_cii = event.reaction.startswith(("cii_hydrolysis", "exchange", "transfer"))
        expected[event.hexamer, event.hexamer == 1 and in_cii, event.reaction] += 1
    assert tube.fired_by == expected
    assert expected[1, True, "transfer_UT"] > 0
    assert expected[1, False, "ci_hydrolysis"] > 0


def test_a_kind_has_its_own_parameters():
    own = {"ci_hydrolysis": 0.5, "kaib_sites": 2, "kaia_energy_u": 1}
    conditions = model({"ci_hydrolysis": 2, "transfer_ut": 1}, kinds=[{}, own])
    plain, changed = (reaction_rates(conditions, hexamer(kaib=2, kind=k), 12) for k in (0, 1))
    assert (plain["ci_hydrolysis"], changed["ci_hydrolysis"]) == (12, 3)
    assert plain["transfer_UT"] == changed["transfer_UT"] == 6
    assert changed["kaia_cii_on"] == close_to(1000 * exp(-3) * 0.01)
    assert plain.keys() ^ changed.keys() == {"kaib_on", "kaia_ci_on"}


def test_a_tube_keeps_its_kinds_and_their_sites():
    tube = Tube(model(kinds=[{}, {"kaib_sites": 2}]), [hexamer(kind=1)], 0, random.Random(1))
    with pytest.raises(ValueError, match="fixed for the life"):
        tube.change(model(kinds=[{}, {"kaib_sites": 3}]))
    with pytest.raises(ValueError, match="does not have"):
        tube.change(model())


def test_the_rates_are_the_parameters_documented_per_hour():
    page = (Path(__file__).parents[2] / "docs" / "model.md").read_text(encoding="utf-8")
    rows = [line for line in page.splitlines() if "| 1/h |" in line or "| 1/(µM h) |" in line]
    assert {row.split("`")[1] for row in rows} == RATES


def test_one_q10_scales_every_reaction_and_no_energy():
    state = hexamer("UTDSSS", ci_atp=False, cii_atp=False, kaia_cii=1, kaib=6, kaia_ci=2)
    at_30 = reaction_rates(model(LOSSES), state, 12)
    at_25 = reaction_rates(model(LOSSES, temperature=25, q10={"all": 4}), state, 12)
    assert at_25 == close_to({name: rate / 2 for name, rate in at_30.items()})


@pytest.mark.parametrize(("others", "scale"), [({}, 1), ({"all": 2}, 2)])
def test_a_rates_own_q10_reaches_kinds_and_g_conf(others, scale):
    q10 = {"kaib_off_active": 3} | others
    warm = model(kinds=[{"kaib_off_active": 20}], temperature=40, q10=q10)
    rates = reaction_rates(warm, hexamer(kaib=1), 0)
    assert rates["ci_hydrolysis"] == close_to(6 * scale)
    assert rates["kaib_off"] == close_to(60)
    kd_active = 60 / (0.1 * scale)
    assert rates["inactivate"] == close_to(10 * scale * exp(-95 / 2) * sqrt(kd_active / 0.005))


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        ({"temperature": 35}, "needs a Q10"),
        ({"q10": {"adp_energy": 2}}, "not a rate"),
        ({"q10": {"all": 0}}, "above zero"),
        ({"kinds": [{"ci_hydrolisis": 0}]}, "unknown parameters"),
    ],
)
def test_a_model_without_meaning_is_refused(conditions, message):
    with pytest.raises(ValueError, match=message):
        model(**conditions)
