"""One line says so when a command uses a model where it is known to fail."""

import warnings

import pytest

import kai
from kai.model.known_failures import note_known_failures


def _nights(day):
    return {"protocol": {"at": day, "until": 24, "every": 24, "atp": 0.25}}


@pytest.mark.parametrize(
    ("model", "tube", "said"),
    [
        ("published", {"atp": 0.25}, "The model published is known to fail at 40% ATP"),
        ("published", _nights(12), "at 40% ATP"),
        ("published", {"atp": 0.25, "parameters": {"kUT": 1}}, "Without your changes"),
        ("published", {"kaia": 1.2}, "this much KaiA"),
        ("published", {"atp": 0.5}, None),
        ("published", {"atp": 0.25, "kaib": False}, None),
        ("published", {"protocol": {"at": 500, "atp": 0.25}}, None),
        ("as-written", {"atp": 0.25}, None),
        ("calibrated", _nights(14), "days longer than 12 h"),
        (
            "calibrated",
            {"atp": 0.25, "protocol": {"at": 0, "until": 16, "every": 24, "atp": 1}},
            "days",
        ),
        ("calibrated", {"protocol": {"at": 60, "atp": 0.21}}, "lasting step down"),
        ("calibrated", {"doubling_time": 6}, "doubling in 12 h or less"),
        ("calibrated", {"doubling_time": 24}, None),
        ("calibrated-2", {"protocol": {"at": 60, "atp": 0.21}}, "lasting step down"),
        ("calibrated-2", _nights(14), None),
        ("calibrated-2", _nights(18), "days longer than 14 h"),
        ("calibrated", _nights(12), None),
        ("calibrated", {"atp": 0.21, "kaia": 1.8}, None),
        ("calibrated", {"atp": 0.21, "protocol": {"at": 60, "atp": 1}}, None),
    ],
)
def test_where_it_is_said(model, tube, said):
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        note_known_failures([kai.Experiment(model=model, **tube)] * 2)
    assert [said in str(each.message) for each in notes] == ([True] if said else [])


@pytest.mark.parametrize(
    "line",
    [
        "simulate --atp 0.2 --hours 1 --json",
        "sweep --vary atp=0.2,0.3,1 --hours 1",
        "entrainment --model calibrated --days 8,16,18 --cycles 6 --replicates 2",
        "fit gel.csv --model published --atp 0.2 --free transfer_ut --generations 1",
        "sensitivity --atp 0.2 --measure mean --vary kUT --hours 96 --replicates 2",
    ],
)
def test_a_command_says_it_once(cli, line, tmp_path):
    (tmp_path / "gel.csv").write_text("time,U,T,D,S\n0,1,0,0,0\n2,.8,.1,.05,.05\n", "utf-8")
    assert cli(f"{line} --hexamers 20 --seed 1").stderr.count("is known to fail") == 1


def test_results_list_the_failures_that_the_commands_note(cli):
    (failure,) = kai.simulate(atp=0.3, hexamers=10, hours=1).known_failures()
    assert failure.partition("Try")[0] in cli("simulate --atp 0.3 --hexamers 10 --hours 1").stderr
    assert kai.sweep({"atp": [0.3, 1]}, hexamers=10, hours=1).known_failures() == [failure]
    assert kai.simulate(hexamers=10, hours=1).known_failures() == []
