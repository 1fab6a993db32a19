"""ADP from the bulk competes for the CI pocket: `ci_kd_ratio`."""

import numpy as np
import polars as pl
import pytest

import kai
from kai.assays import validate
from support import KAIC_ALONE, SMALL, z_limit

engines = pytest.mark.parametrize("engine", ["rust", "reference"])


def _trace(engine, atp, **parameters):
    hours = 48 if engine == "rust" else 3
    tube = SMALL | {"atp": atp, "hours": hours, "engine": engine, "seed": 1}
    return kai.simulate(**tube, parameters=parameters).trace


@engines
def test_at_a_steady_atp_it_is_a_change_of_the_release_rate(engine):
    """A quarter over a quarter and three quarters of 1, which is exact in binary."""
    competing = _trace(engine, 0.25, ci_kd_ratio=1, ci_adp_release=4)
    assert competing.equals(_trace(engine, 0.25, ci_adp_release=1))
    assert not competing.equals(_trace(engine, 0.25, ci_adp_release=2))


@engines
def test_without_adp_it_changes_nothing(engine):
    assert _trace(engine, 1, ci_kd_ratio=50).equals(_trace(engine, 1))


@engines
@pytest.mark.parametrize(("ratio", "takes_atp"), [(0, True), (1e-300, False)])
def test_without_atp_only_the_papers_pocket_refills(engine, ratio, takes_atp):
    assert (_trace(engine, 0, ci_kd_ratio=ratio)["ci_atp"].diff().max() > 0) == takes_atp


@pytest.mark.parametrize(("claimed", "agrees"), [(0.5, True), (0.55, False)])
def test_it_follows_a_protocols_changes_of_atp(claimed, agrees):
    """Unphosphorylated KaiC alone has no barrier, so each CI pocket relaxes between two states."""
    parameters = {"ci_kd_ratio": 0.5, "kUT": 0, "kUS": 0}
    night = kai.Step(at=1, until=2, atp=0.2)
    run = kai.simulate(
        **KAIC_ALONE, volume=100, parameters=parameters, protocol=night, times=[1, 2, 3], seed=1
    )
    exact = [1.0]
    for atp in (1, 0.2, 1):
        refill = 1.5 * atp / (atp + (1 - atp) * claimed)
        steady = refill / (1 + refill)
        exact.append(steady + (exact[-1] - steady) * np.exp(-1 - refill))
    shares = np.array(exact[1:])
    errors = np.sqrt(shares * (1 - shares) / (6 * run.experiment.hexamers))
    worst = np.abs((run.trace["ci_atp"].to_numpy() - shares) / errors).max()
    assert (worst < z_limit(3)) == agrees


@pytest.mark.long
def test_the_ensembles_of_both_engines_agree_under_nights():
    nights = kai.Step(at=4, until=10, every=10, atp=0.2)
    tube = {"parameters": {"ci_kd_ratio": 0.3}, "protocol": nights, "hexamers": 12, "hours": 16}
    result = kai.validate(**tube, replicates=24, seed=1)
    assert result.agree
    slow = validate.ensemble(result.experiment.replace(engine="reference", replicates=24), 1)
    faulty = result.experiment.replace(parameters={"ci_kd_ratio": 0}, replicates=480)
    table, limit = validate.compare_ensembles(validate.ensemble(faulty), slow)
    assert table["z"].abs().max() > limit


def test_a_fit_from_zero_finds_it_and_calls_that_a_change():
    """The planted value lies midway between the bounds, where the search begins."""
    row = {"measure": "ci_atp", "value": 0.75 / 1.75, "tolerance": 0.01, "from": 5, "until": 10}
    data = pl.DataFrame(row | {"atp": 0.5, "kaia": 0, "kaib": "no", "kUT": 0, "kUS": 0})
    fitted = kai.fit(
        data, free={"ci_kd_ratio": (0.1, 10)}, model="published", volume=2, generations=4, seed=1
    )
    assert fitted.table["low"][0] < 1 < fitted.table["high"][0] < 1.5
    assert "no change" not in str(fitted)


def test_it_is_neither_fitted_nor_ranked_without_adp():
    data = pl.DataFrame({"measure": "ci_atp", "value": 0.5, "tolerance": 0.1})
    with pytest.raises(kai.InputError, match="changes nothing at 100% ATP"):
        kai.fit(data, model="calibrated-2", free="ci_kd_ratio")
    with pytest.raises(kai.InputError, match="changes nothing at 100% ATP"):
        kai.sensitivity(model="calibrated-2", vary="ci_kd_ratio")
