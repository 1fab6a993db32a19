"""Whole ensembles of the engine against the reference."""

from functools import cache

import pytest

import kai
from kai.assays import validate

#: 36 hexamers through a cycle and a half.
CLOCK = kai.Experiment(volume=0.1, hours=40, seed=1, replicates=24)


@cache
def _reference():
    return validate.ensemble(CLOCK.replace(engine="reference"), workers=1)


def _agrees(**parameters):
    engine = validate.ensemble(CLOCK.replace(parameters=parameters, replicates=480))
    table, limit = validate.compare_ensembles(engine, _reference())
    assert table.height > 100
    return table["z"].abs().max() <= limit


@pytest.mark.xdist_group("cross-check")
@pytest.mark.long
def test_the_oscillating_tube_agrees():
    phosphorylated = _reference().mean().select("^D up to.*$").row(0)
    assert phosphorylated[1] > 3 * phosphorylated[4] < phosphorylated[6]
    assert _agrees()


@pytest.mark.xdist_group("cross-check")
@pytest.mark.parametrize("name", ["ci_hydrolysis", "cii_hydrolysis_kaia", "transfer_ut"])
@pytest.mark.long
def test_one_rate_ten_per_cent_off_is_caught(name):
    assert not _agrees(**{name: 1.1 * getattr(CLOCK.parameters, name)})


@pytest.mark.long
def test_a_protocol_agrees():
    protocol = [
        kai.Step(at=2, add_kaia=0.4),
        kai.Step(at=5, add_kaib=True),
        kai.Step(at=3, until=5, every=6, atp=0.2),
        kai.Step(at=10, until=14, parameters={"ci_hydrolysis": 0, "adp_energy": 5}),
    ]
    result = kai.validate(kaia=0.2, kaib=False, protocol=protocol, hours=20, replicates=16, seed=1)
    assert result.agree
    assert result.states > 2000


def test_the_command_gives_a_verdict_on_the_users_parameters(cli):
    line = "validate --model no-cii-hydrolysis --atp 0.5 --set loss_dt=0.3 --hours 10 --seed 1"
    assert "the engine and the reference agree" in cli(line + " --hexamers 8").stdout


def test_the_command_fails_on_a_faulty_reference(cli, monkeypatch):
    honest = validate.kai_ref.reaction_rates
    monkeypatch.setattr(
        validate.kai_ref,
        "reaction_rates",
        lambda *state: {name: rate * 1.1 for name, rate in honest(*state).items()},
    )
    assert "DISAGREE" in cli("validate --hours 1 --hexamers 2 --seed 1", status=1).stdout
