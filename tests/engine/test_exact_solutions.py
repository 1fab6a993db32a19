"""Without KaiA each monomer's CII domain is a small chain, solved by a matrix exponential."""

import numpy as np
import polars as pl
import pytest
from scipy.linalg import expm

import kai
from support import KAIC_ALONE, SMALL, z_limit

TIMES = [0, 0.5, 2, 6, 15]
STATES = [(form, atp) for form in "UTDS" for atp in (True, False)]


def _generator(p, atp, doubling_time):
    rates = np.zeros((8, 8))

    def add(source, target, rate):
        rates[STATES.index(source), STATES.index(target)] += rate

    for form in "UTDS":
        add((form, True), (form, False), p.cii_hydrolysis + (1 - atp) * p.atp_off_active)
        add((form, False), (form, True), atp * p.atp_off_active / p.kd_ratio_active)
    for low, high in ("UT", "TD", "SD", "US"):
        add((low, True), (high, False), getattr(p, f"transfer_{low}{high}".lower()))
        add((high, False), (low, True), getattr(p, f"transfer_{high}{low}".lower()))
        for pocket in (True, False):
            add((high, pocket), (low, pocket), getattr(p, f"loss_{high}{low}".lower()))
    for state in STATES if doubling_time else ():
        add(state, ("U", True), atp * np.log(2) / doubling_time)
        add(state, ("U", False), (1 - atp) * np.log(2) / doubling_time)
    return rates - np.diag(rates.sum(axis=1))


def _worst_z(run, **fault):
    experiment = run.experiment.replace(**fault)
    generator = _generator(experiment.parameters, experiment.atp, experiment.doubling_time)
    start = np.outer([0.35, 0.10, 0.40, 0.15], [experiment.atp, 1 - experiment.atp]).ravel()
    chain = np.array([start @ expm(generator * t) for t in TIMES])
    exact = np.column_stack([chain.reshape(-1, 4, 2).sum(axis=2), chain[:, ::2].sum(axis=1)])
    found = run.trace.select("U", "T", "D", "S", "cii_atp").to_numpy()
    # Growth replaces a hexamer's monomers together, so at worst they count as one.
    independent = experiment.hexamers * (1 if experiment.doubling_time else 6)
    error = np.sqrt(np.maximum(exact * (1 - exact), 1e-9) / independent)
    return np.abs((found - exact) / error).max() / z_limit(exact.size)


def _alone(**settings):
    return kai.simulate(**KAIC_ALONE, start="phosphorylated", times=TIMES, seed=1, **settings)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"atp": 0},
        {"model": "direct-release", "atp": 0.6},
        {"parameters": {"kCIInucloff0": 0.4, "adp_energy": 40}, "atp": 0.3},
        {"doubling_time": 3, "atp": 0.4},
        pytest.param({"engine": "reference", "volume": 0.5}, marks=pytest.mark.long),
        pytest.param(
            {"engine": "reference", "volume": 0.5, "doubling_time": 3, "atp": 0.4},
            marks=pytest.mark.long,
        ),
    ],
    ids=str,
)
def test_kaic_alone_follows_the_matrix_exponential(settings):
    run = _alone(**{"volume": 100} | settings)
    assert _worst_z(run) < 1


def test_a_rate_five_per_cent_off_is_caught():
    assert _worst_z(_alone(volume=100), parameters={"transfer_su": 0.21}) > 1


def test_growth_a_tenth_off_is_caught():
    assert _worst_z(_alone(volume=100, doubling_time=3, atp=0.4), doubling_time=3.3) > 1


@pytest.mark.parametrize("doubling_time", [None, 10])
def test_kaia_is_conserved_and_counts_match_the_hexamers(doubling_time):
    tube = kai.Tube(**SMALL, kaia=0.9, doubling_time=doubling_time, seed=1)
    for _ in range(30):
        row, hexamers = tube.advance(1.7).trace.row(-1, named=True), tube.hexamers()
        assert row["kaia_free"] + row["kaia_ci"] + row["kaia_cii"] == pytest.approx(1)
        for name, total in {
            "kaia_ci": 90,
            "kaia_cii": 90,
            "active": 60,
            "U": 360,
            "D": 360,
        }.items():
            assert row[name] == pytest.approx(hexamers[name].sum() / total)
        assert row["kaib_ring"] == pytest.approx((hexamers["kaib"] == 6).mean())
        assert row["ci_atp"] == pytest.approx(1 - hexamers["ci_adp"].mean() / 6)


def test_phosphate_is_conserved():
    """With no exchange, each phosphate is on KaiC or on ATP until it is hydrolysed."""
    run = kai.simulate(hours=30, start="phosphorylated", parameters={"kCIInucloffA": 0}, seed=1)
    col = pl.col
    total = run.trace.select(
        col("T") + 2 * col("D") + col("S") + col("cii_atp") + col("cii_hydrolysed")
    )
    assert run.trace["cii_hydrolysed"][-1] > 1
    assert np.ptp(total.to_numpy()) < 1e-12


@pytest.mark.parametrize(("claimed", "agrees"), [(1, True), (1.15, False)])
def test_reactions_too_quick_for_the_clock_keep_their_order(claimed, agrees):
    """An inactive hexamer races to bind KaiA on CI against becoming active, where it cannot."""
    quick = {"ci_hydrolysis": 0, "kaia_cii_on": 0, "kaia_ci_sites": 1}
    # Neither KaiB nor KaiA leaves, or favours either conformation.
    quick |= {"kACIBon": 1, "kICIBon": 1, "kACIBoff": 1e-30, "kICIBoff": 1e-30}
    quick |= {"kACIAon": 1e-9, "kACIAoff": 1e-90, "kICIAon": 1e51, "kICIAoff": 1e-30}
    # So a million µM of KaiA bind at 1e57 an hour, and the flip is twice as quick.
    quick |= {"adp_energy": 100, "adp_balance": 3, "flip_rate": 2e57 / np.exp(150)}
    ring = kai.Tube(volume=10).hexamers().with_columns(active=False, kaib=6)
    tube = kai.Tube(hexamers=ring, volume=10, kaia=1e6, parameters=quick, time=100, seed=1)
    bound = tube.advance(1e-6).trace["kaia_ci"][-1] * 6e9 / ring.height
    expected = claimed / 3
    assert (abs(bound - expected) < z_limit(1) * np.sqrt(2 / 9 / ring.height)) == agrees
