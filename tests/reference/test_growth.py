"""A growing tube, in which each hexamer is replaced by a new one at ln 2 / doubling_time."""

import random
from collections import Counter
from dataclasses import replace
from math import comb, inf, log, nan, sqrt

import pytest

from kai.model.parameters import Parameters
from kai_ref import Hexamer, Model, Monomer, Tube, random_hexamer, reaction_rates

PARAMETERS = dict(Parameters())
AT_ONCE = 1e-15  # a doubling time so short that replacement outruns every other reaction
#: With these, no KaiA and no KaiB, an unphosphorylated hexamer can only be replaced.
INERT = dict.fromkeys(
    ["ci_hydrolysis", "cii_hydrolysis", "transfer_ut", "transfer_us", "flip_rate"], 0
)


def model(changes=None, *, atp=0.5, kaib=True, volume=0.01, **conditions):
    return Model(PARAMETERS | (changes or {}), atp, kaib, volume, **conditions)


def hexamer(forms="UUUUUU", variants=6 * ("ST",), ci_atp=True, cii_atp=True, **state):
    pairs = zip(forms, variants, strict=True)
    return Hexamer([Monomer(form, ci_atp, cii_atp, variant) for form, variant in pairs], **state)


def loaded_hexamer(forms="UTDSDS", **state):
    """Inactive, with ADP in CI, a closed ring and three KaiA: unlike a new one in every way."""
    return hexamer(forms, ci_atp=False, active=False, kaia_cii=1, kaib=6, kaia_ci=2, **state)


def events(tube, until):
    return list(iter(lambda: tube.step(until), None))


def close_to(expected):
    return pytest.approx(expected, rel=1e-12, abs=0)


def binomial(trials, probability):
    """The expected count, give or take four standard errors."""
    mean = trials * probability
    return pytest.approx(mean, abs=4 * sqrt(mean * (1 - probability)))


@pytest.mark.parametrize("state", [hexamer(), loaded_hexamer(), loaded_hexamer(kind=1)])
def test_growth_adds_one_reaction_whatever_the_state(state):
    still = model(kinds=[{}, {"ci_hydrolysis": 2}])
    rates = reaction_rates(still, state, 6)
    assert "replaced" not in rates
    growing = replace(still, doubling_time=12)
    assert reaction_rates(growing, state, 6) == close_to(rates | {"replaced": log(2) / 12})


@pytest.mark.parametrize("atp", [0, 1])
@pytest.mark.parametrize(("counts_kaib", "freed_kaib"), [(False, 0), (True, 6)])
def test_a_new_hexamer_is_bare_and_unphosphorylated(atp, counts_kaib, freed_kaib):
    state = loaded_hexamer(cii_atp=not atp)
    conditions = model(atp=atp, counts_kaib=counts_kaib, doubling_time=AT_ONCE)
    tube = Tube(conditions, [state], 1, random.Random(1))
    assert tube.step(inf)[1:] == (0, None, "replaced")
    assert tube.hexamers[0] is state
    assert state == hexamer(cii_atp=bool(atp))
    assert (tube.free_kaia, tube.free_kaib) == (4, freed_kaib)
    assert tube.fired == {"replaced": 1}


@pytest.mark.parametrize("phosphomimic", "ED")
@pytest.mark.parametrize(
    ("variant", "old", "new"),
    [
        ("AA", "U", "U"),
        ("AE", "T", "T"),
        ("EA", "S", "S"),
        ("EE", "D", "D"),
        ("AT", "T", "U"),
        ("ET", "D", "S"),
        ("SA", "S", "U"),
        ("SE", "D", "T"),
    ],
)
def test_a_new_hexamer_keeps_its_kind_and_mutant_monomers(variant, old, new, phosphomimic):
    variant = variant.replace("E", phosphomimic)
    variants = [variant, "ST", "ST", variant, variant, "ST"]
    state = loaded_hexamer([old, "D", "T", old, old, "S"], variants=variants, kind=1)
    tube = Tube(model(atp=1, kinds=[{}, {}], doubling_time=AT_ONCE), [state], 0, random.Random(1))
    tube.step(inf)
    assert state == hexamer([new, "U", "U", new, new, "U"], variants, kind=1)
    assert tube.fired_by == {(1, False, "replaced"): 1}


def test_each_new_cii_pocket_draws_from_the_current_atp_fraction():
    state = hexamer()
    tube = Tube(model(atp=1, doubling_time=AT_ONCE), [state], 0, random.Random(1))
    tube.change(replace(tube.model, atp=0.4))
    with_atp = Counter()
    for _ in range(2000):
        assert tube.step(inf).reaction == "replaced"
        with_atp[sum(monomer.cii_atp for monomer in state.monomers)] += 1
    for n in range(7):
        assert with_atp[n] == binomial(2000, comb(6, n) * 0.4**n * 0.6 ** (6 - n))


def test_kaia_and_kaib_are_conserved():
    rng = random.Random(1)
    hexamers = [random_hexamer([0.35, 0.10, 0.40, 0.15], 0.5, rng) for _ in range(4)]
    conditions = model({"kaib_on_active": 60}, counts_kaib=True, doubling_time=1)
    tube = Tube(conditions, hexamers, 20, rng, 30)
    before = tube.counts()
    freed = set()
    while event := tube.step(12):
        now = tube.counts()
        assert now["kaia_free"] + now["kaia_ci"] + now["kaia_cii"] == 20
        assert now["kaib_free"] + now["kaib_bound"] == 30
        if event.reaction == "replaced":
            freed |= {name for name in now if now[name] < before[name]}
        before = now
    assert freed >= {"kaia_ci", "kaia_cii", "kaib_bound"}


def replacements(doubling_time):
    """How many times four hexamers are replaced in 3,000 h."""
    conditions = model(INERT, kaib=False, doubling_time=doubling_time)
    tube = Tube(conditions, [hexamer() for _ in range(4)], 0, random.Random(1))
    tube.advance(3000)
    assert tube.fired.keys() == {"replaced"}
    return tube.fired["replaced"]


# The count is Poisson, so its standard error is the root of its mean. The limit is four of them.
MEAN_AT_2_HOURS = 4 * 3000 * log(2) / 2
REPLACEMENTS_AT_2_HOURS = pytest.approx(MEAN_AT_2_HOURS, abs=4 * sqrt(MEAN_AT_2_HOURS))


def test_hexamers_are_replaced_at_ln_2_over_the_doubling_time():
    assert replacements(2) == REPLACEMENTS_AT_2_HOURS


@pytest.mark.parametrize("fault", [1 / log(2), 0.85], ids=["no ln 2", "15% slow"])
def test_the_count_of_replacements_catches_a_wrong_rate(fault):
    assert replacements(2 / fault) != REPLACEMENTS_AT_2_HOURS


def test_temperature_does_not_change_the_rate():
    warm = model(temperature=40, q10={"all": 3}, doubling_time=12)
    rates = reaction_rates(warm, hexamer(), 6)
    assert rates["ci_hydrolysis"] == close_to(18)
    assert rates["replaced"] == close_to(log(2) / 12)


def test_a_change_starts_and_stops_growth():
    night = model(INERT, kaib=False)
    tube = Tube(night, [hexamer() for _ in range(4)], 0, random.Random(1))
    assert events(tube, 12) == []
    tube.change(replace(night, doubling_time=1))
    by_day = events(tube, 24)
    assert {event[1:] for event in by_day} == {(h, None, "replaced") for h in range(4)}
    assert by_day[0].time > 12
    tube.change(night)
    assert events(tube, 1000) == []


@pytest.mark.parametrize("doubling_time", [0, -12, -inf, nan])
def test_a_doubling_time_without_meaning_is_refused(doubling_time):
    with pytest.raises(ValueError, match="doubling_time must be above zero"):
        model(doubling_time=doubling_time)
