"""What a release promised still holds. Its records in `data/` are never written again."""

import json
import pickle

import pytest

import kai
import surface
from support import DATA

RELEASE = DATA / "release-0.1.0"
PROMISED = json.loads((RELEASE / "surface.json").read_text())


def _still_takes(old, new):
    """Whether every call that fits the old arguments means the same under the new ones."""

    def by_place(arguments):
        return [each for each in arguments if each["kind"].startswith("POSITIONAL")]

    named = {each["name"] for each in old}
    added = [each for each in new if each["name"] not in named and "VAR" not in each["kind"]]
    return (
        by_place(new)[: len(by_place(old))] == by_place(old)
        and all(any(each.items() <= other.items() for other in new) for each in old)
        and all("default" in each for each in added)
    )


def test_every_call_still_fits():
    now = surface.calls()
    assert [
        name for name, old in PROMISED["calls"].items() if not _still_takes(old, now[name])
    ] == []


@pytest.mark.parametrize(
    "changed",
    [
        lambda hours, *, step=1: 0,
        lambda hours, *, dt=2: 0,
        lambda volume, hours, *, dt=1: 0,
        lambda hours, *, dt=1, volume: 0,
    ],
)
def test_a_changed_call_is_caught(changed):
    old = surface._arguments(lambda hours, *, dt=1: 0)
    assert _still_takes(old, surface._arguments(lambda hours, more=0, *, dt=1, volume=2: 0))
    assert not _still_takes(old, surface._arguments(changed))


def test_every_class_is_where_it_was_and_holds_what_it_held():
    now = surface.classes()
    for name, old in PROMISED["classes"].items():
        assert (now[name]["module"], now[name]["errors"]) == (old["module"], old["errors"])
        assert set(now[name]["holds"]) >= set(old["holds"])


def test_defaults_and_named_models_keep_their_values():
    def kept(old, new):
        if isinstance(old, dict):
            return all(kept(value, new[name]) for name, value in old.items())
        return old == new

    now = surface.defaults()
    assert [name for name, old in PROMISED["defaults"].items() if not kept(old, now[name])] == []


def test_every_flag_is_still_there():
    now = surface.flags()
    for command, old in PROMISED["flags"].items():
        assert now[command].items() >= old.items()


@pytest.mark.parametrize(
    "part", [pytest.param(surface.json_keys, marks=pytest.mark.long), surface.columns]
)
def test_new_keys_and_columns_come_after_the_old_ones(part):
    now, promised = part(), PROMISED[part.__name__]
    assert {name: now[name][: len(old)] for name, old in promised.items()} == promised


def _unpickled(name):
    return pickle.loads((RELEASE / f"{name}.pickle").read_bytes())


def test_a_pickled_experiment_is_whole():
    old = _unpickled("experiment")
    assert old == kai.read_experiment(DATA / "format-1" / "experiment.toml")
    assert old.replace(model="published").parameters.changes().keys() == {
        "transfer_ut",
        "closed_means",
    }
    assert kai.simulate(old).trace.equals(kai.simulate(old.replace(atp=old.atp)).trace)


def test_a_description_pickled_before_a_field_existed_takes_its_default():
    state = kai.Step(at=1, atp=0.5).__getstate__()
    fields = {name: value for name, value in state["__dict__"].items() if name != "parameters"}
    older = kai.Step.__new__(kai.Step)
    older.__setstate__(state | {"__dict__": fields})
    assert older == kai.Step(at=1, atp=0.5)


def test_a_pickled_rhythm_is_whole():
    old = _unpickled("rhythm")
    assert old.to_dict().items() >= json.loads((RELEASE / "rhythm.json").read_text()).items()
    assert f"{old.period_h:.2f}" in str(old)


def test_a_pickled_tube_has_its_molecules_and_goes_on():
    with pytest.warns(kai.KaiWarning, match="new random stream"):
        old = _unpickled("tube")
    saved = kai.Tube.load(DATA / "format-1" / "tube.kai")
    assert (old.time, old.experiment) == (saved.time, saved.experiment)
    assert old.hexamers().equals(saved.hexamers())
    assert old.advance(1).events > 0
