import copy
import json
import pickle
import zipfile
from pathlib import Path

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import kai
from kai import Step
from support import SMALL

SETTINGS = SMALL | {
    "seed": 5,
    "protocol": [Step(at=2, until=4, every=5, atp=0.3), Step(at=7, add_kaia=0.1)],
}


def _rewrite(path, change=lambda facts: None, drop=None, fingerprint=b""):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist() if name != drop}
    if fingerprint:
        members["sampler.bin"] = fingerprint + members["sampler.bin"][len(fingerprint) :]
    facts = json.loads(members["tube.json"])
    change(facts)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (members | {"tube.json": json.dumps(facts)}).items():
            archive.writestr(name, content)


def _saved(hours=3):
    tube = kai.Tube(**SETTINGS)
    tube.advance(hours)
    tube.save("tube.kai")
    return tube


@pytest.mark.parametrize("pause", [0, 2, 3.3, 7])
def test_saving_and_resuming_changes_nothing(pause):
    whole = kai.simulate(**SETTINGS, hours=20)
    _saved(pause)
    rest = kai.Tube.load("tube.kai").advance(20 - pause)
    assert rest.trace.equals(whole.trace.filter(pl.col("time_h") >= pause))
    assert kai.simulate(rest.experiment).trace.equals(rest.trace)


def test_a_change_by_hand_is_a_step_and_survives_saving():
    tube = _saved()
    tube.change(atp=0.6, add_kaia=0.2, parameters={"kUT": 1})
    tube.save("tube.kai")
    step = Step(at=3, atp=0.6, add_kaia=0.2, parameters={"transfer_ut": 1})
    planned = kai.simulate(
        **SETTINGS | {"protocol": [*SETTINGS["protocol"], step]}, hours=9, record_from=3
    )
    for each in (
        kai.Tube.load("tube.kai"),
        pickle.loads(pickle.dumps(tube)),
        copy.deepcopy(tube),
        tube,
    ):
        assert each.advance(6).trace.equals(planned.trace)


def test_a_refused_change_leaves_the_tube_as_it_was():
    tube = _saved()
    with pytest.raises(kai.InputError, match="overflows"):
        tube.change(parameters={"adp_energy": 999})
    assert tube.advance(2).trace.equals(kai.Tube.load("tube.kai").advance(2).trace)


@pytest.mark.parametrize("engine", ["rust", "reference"])
def test_a_copy_has_the_same_molecules_and_its_own_future(engine):
    tube = kai.Tube(volume=0.05, seed=5, engine=engine)
    tube.advance(3)
    copies = [tube.copy(), tube.copy(), tube.copy(5), tube.copy(5)]
    assert all(each.hexamers().equals(tube.hexamers()) and each.time == 3 for each in copies)
    runs = [each.advance(3) for each in (*copies, tube)]
    assert len({run.trace.row(-1) for run in runs}) == 4
    assert runs[2].trace.equals(runs[3].trace)
    assert [run.repeatable for run in runs] == [False] * 4 + [True]


def test_an_interrupted_tube_goes_on_as_if_nothing_had_happened():
    def interrupt(fraction):
        if fraction > 0:
            raise KeyboardInterrupt

    tube = kai.Tube(seed=1)
    with pytest.raises(KeyboardInterrupt):
        tube.advance(1e6, dt=1e5, observe="flux", progress=interrupt)
    end = tube.advance(1, observe=())
    assert 1 < tube.time < 1e6
    assert end.trace[-1].equals(kai.simulate(seed=1, times=[tube.time]).trace)


def test_two_tubes_can_be_mixed_through_their_tables():
    tables = [kai.Tube(**SMALL, start=start).hexamers() for start in ("U=6", "D=6")]
    mixed = kai.Tube(**SMALL, hexamers=pl.concat(tables), time=12)
    assert mixed.experiment.kaic == pytest.approx(1.2)
    assert mixed.advance(1).trace.select("time_h", "D").row(0) == (12, 0.5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"U_atp": 5, "U": 5}, "no hexamer can have"),
        ({"U": 2}, "U is not U_atp"),
        ({"kaib": 1.5}, "whole numbers"),
        ({"kaia_ci": 6}, "hold 360 KaiA dimers"),
    ],
)
def test_impossible_hexamers_are_refused(change, message):
    with pytest.raises(kai.InputError, match=message):
        kai.Tube(**SMALL, hexamers=kai.Tube(**SMALL).hexamers().with_columns(**change))


@pytest.mark.parametrize(
    "edit",
    [
        {"change": lambda facts: facts.update(version="0.0.1")},
        {"drop": "sampler.bin"},
        {"fingerprint": b"0" * 16},
    ],
)
def test_another_release_or_engine_keeps_the_molecules_and_drops_the_sampler(edit):
    tube = _saved()
    _rewrite("tube.kai", **edit)
    with pytest.warns(kai.KaiWarning, match="new random stream"):
        loaded = kai.Tube.load("tube.kai")
    assert loaded.hexamers().equals(tube.hexamers())
    assert loaded.advance(1).trace[0].equals(tube.advance(1).trace[0])


@pytest.mark.parametrize(
    ("facts", "message"),
    [
        ({"format": 99}, "Upgrade kai"),
        ({"kind": "other"}, "not a tube"),
        ({"time": -1}, "damaged"),
        ({"experiment": {}}, "damaged"),
    ],
)
def test_foreign_files_are_refused(facts, message):
    _saved()
    _rewrite("tube.kai", lambda stored: stored.update(facts))
    with pytest.raises(kai.InputError, match=message):
        kai.Tube.load("tube.kai")


@given(st.data())
def test_a_truncated_or_damaged_file_is_refused_or_unharmed(tmp_path_factory, data):
    path, tube = tmp_path_factory.mktemp("damaged") / "tube.kai", kai.Tube(**SETTINGS)
    tube.advance(1)
    tube.save(path)
    content = bytearray(path.read_bytes())
    place = data.draw(st.integers(1, 4000)) * len(content) // 4001
    path.write_bytes(content[:place])
    with pytest.raises(kai.InputError, match="cut short"):
        kai.Tube.load(path)
    content[place] ^= 0x10
    path.write_bytes(content)
    try:
        loaded = kai.Tube.load(path)
    except kai.InputError:
        return
    assert loaded.hexamers().equals(tube.hexamers())


def test_the_command_line_continues_a_saved_run(cli):
    cli("simulate --volume 0.2 --seed 2 --hours 30 --out whole.csv")
    cli("simulate --volume 0.2 --seed 2 --hours 12.5 --out first.csv --save-state tube.kai")
    cli("resume tube.kai --hours 17.5 --out rest.csv")
    first, rest, whole = (
        Path(f"{name}.csv").read_text("utf-8").splitlines() for name in ("first", "rest", "whole")
    )
    assert first + rest[2:] == whole
    cli("resume tube.kai --hours 1 --atp 0.2 --out changed.dat --save-state tube.kai")
    assert kai.Tube.load("tube.kai").advance(0).trace.select("time_h", "atp").row(0) == (13.5, 0.2)
    assert "not a tube" in cli("resume whole.csv --hours 1", status=2).stderr


def test_settings_that_a_tube_would_ignore_are_refused():
    hexamers = kai.Tube(volume=0.1).hexamers()
    with pytest.raises(kai.InputError, match="settle kaic"):
        kai.Tube(hexamers=hexamers, kaic=1.2)
    with pytest.raises(kai.InputError, match="to `advance`"):
        kai.Tube(times=[1, 2])


def test_an_experiments_parameters_also_set_the_values_that_are_defaults():
    tube = kai.Tube(volume=0.05, parameters={"ci_hydrolysis": 0})
    assert tube.advance(2).trace["ci_hydrolysed"][-1] == 0
    tube.change(parameters=kai.Experiment().parameters)
    assert tube.advance(2).trace["ci_hydrolysed"][-1] > 0
