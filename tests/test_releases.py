"""What a release promised still holds. Its records in `data/` are never written again."""

import importlib
import json
import pickle
import shutil
from itertools import product
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import kai
import surface
from support import DATA

FIRST, SECOND, FOURTH = RELEASES = [DATA / f"release-0.{minor}.0" for minor in (1, 2, 4)]
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda it: it.name)


def _promised(release, part):
    return json.loads((release / "surface.json").read_text("utf-8"))[part]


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


@each_release
def test_every_call_still_fits(release):
    now, promised = surface.calls(), _promised(release, "calls")
    assert [name for name, old in promised.items() if not _still_takes(old, now[name])] == []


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


@each_release
def test_every_class_is_found_where_it_was_and_holds_what_it_held(release):
    now = surface.classes()
    for name, old in _promised(release, "classes").items():
        assert getattr(importlib.import_module(old["module"]), name) is getattr(kai, name)
        assert now[name]["errors"] == old["errors"]
        assert set(now[name]["holds"]) >= set(old["holds"])


@each_release
def test_defaults_and_named_models_keep_their_values(release):
    def kept(old, new):
        if isinstance(old, dict):
            return all(kept(value, new[name]) for name, value in old.items())
        return old == new

    now, promised = surface.defaults(), _promised(release, "defaults")
    assert [name for name, old in promised.items() if not kept(old, now[name])] == []


@each_release
def test_every_flag_is_still_there(release):
    now = surface.flags()
    for command, old in _promised(release, "flags").items():
        assert now[command].items() >= old.items()


@pytest.mark.parametrize(
    "part", [pytest.param(surface.json_keys, marks=pytest.mark.long), surface.columns]
)
def test_new_keys_and_columns_come_after_the_old_ones(part):
    now = part()
    for promised in (_promised(release, part.__name__) for release in RELEASES):
        assert {name: now[name][: len(old)] for name, old in promised.items()} == promised


def _unpickled(name, release=FIRST):
    return pickle.loads((release / f"{name}.pickle").read_bytes())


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


def _holds_all(now, old):
    if isinstance(old, dict):
        return all(_holds_all(now[name], value) for name, value in old.items())
    if isinstance(old, list):
        return len(now) == len(old) and all(map(_holds_all, now, old))
    return now == old


@pytest.mark.parametrize("release", [FIRST, SECOND], ids=lambda it: it.name)
def test_a_pickled_rhythm_is_whole(release):
    old = _unpickled("rhythm", release)
    assert _holds_all(old.to_dict(), json.loads((release / "rhythm.json").read_text("utf-8")))
    assert f"{old.period_h:.2f}" in str(old)


@pytest.mark.parametrize(("release", "files"), [(FIRST, "format-1"), (SECOND, "format-2")])
def test_a_pickled_tube_has_its_molecules_and_goes_on(release, files):
    with pytest.warns(kai.KaiWarning, match="new random stream"):
        old = _unpickled("tube", release)
    saved = kai.Tube.load(DATA / files / "tube.kai")
    assert (old.time, old.experiment) == (saved.time, saved.experiment)
    assert old.hexamers().equals(saved.hexamers())
    assert old.advance(1).events > 0


def test_a_pickled_mixture_is_whole():
    old = _unpickled("experiment", SECOND)
    assert old == kai.read_experiment(DATA / "format-2" / "experiment.toml")
    assert old.replace(atp=0.5).kinds == old.kinds
    assert _unpickled("run", SECOND).experiment == old


@pytest.mark.parametrize(
    ("name", "release"),
    [
        *product(["sweep", "comparison", "score", "fit"], [SECOND, FOURTH]),
        *product(["run", "sensitivity", "phase_response", "entrainment"], [SECOND]),
        ("step_response", FOURTH),
    ],
    ids=lambda it: getattr(it, "name", it),
)
def test_a_pickled_result_is_still_drawn_and_saved(name, release):
    old = _unpickled(name, release)
    assert "published" in old.plot().to_json(validate=False)
    old.save(path := Path("old.toml" if name == "fit" else "old.parquet"))
    if name == "fit":
        assert kai.read_experiment(path).parameters == old.parameters
    else:
        assert pl.read_parquet(path).equals(old.trace if name == "run" else old.table)
    assert str(old)


def test_pickled_measurements_and_a_validation_are_whole():
    read = kai.read_measurements(SECOND / "fit" / "gel.csv")
    assert _unpickled("measurements", SECOND).table.equals(read.table)
    assert "the engine and the reference agree" in str(_unpickled("validation", SECOND))


def test_a_pickled_plate_and_error_are_whole():
    plate, rhythms = _unpickled("measurements", FOURTH), _unpickled("rhythms", FOURTH)
    assert plate.conditions == {"A1": "wild type"}
    assert plate.rhythm()["A1"].period_h == pytest.approx(rhythms["A1"].period_h)
    error = _unpickled("error", FOURTH)
    assert type(error) is kai.InputError
    assert "For 50% ATP, give 0.5" in str(error)


def test_a_fits_result_has_its_values():
    fitted = _unpickled("fit", SECOND).parameters
    assert kai.read_experiment(SECOND / "fit" / "result.toml").parameters == fitted


def test_a_plan_goes_on_from_the_rounds_that_the_release_had_done():
    shutil.copytree(SECOND / "fit", "fit")
    with pytest.warns(kai.KaiWarning, match="Going on after round 4"):
        fitted = kai.fit("fit/plan.toml", out="fit/unfinished.toml")
    assert fitted.table["parameter"].equals(_unpickled("fit", SECOND).table["parameter"])
    assert not list(Path("fit").glob("*.resume"))


@pytest.mark.parametrize("fault", ["other residuals", "no best so far"])
def test_rounds_that_cannot_be_confirmed_are_not_trusted(fault):
    shutil.copytree(SECOND / "fit", "fit")
    (path,) = Path("fit").glob("*.resume")
    if fault == "no best so far":
        Path("fit/unfinished.toml").unlink()
    else:
        stored = dict(np.load(path))
        with path.open("wb") as file:
            np.savez(file, **stored | {"residuals": stored["residuals"][..., ::-1]})
    with pytest.warns(kai.KaiWarning, match="does not confirm it. So the fit begins again"):
        kai.fit("fit/plan.toml", out="fit/unfinished.toml")


def test_an_unfinished_fit_of_the_facts_keeps_the_rows_that_it_began_with():
    """Release 0.3.1 had fewer facts, and kept those of day length for testing."""
    shutil.copytree(DATA / "format-3" / "fit-of-facts", "fit")
    with pytest.warns(kai.KaiWarning, match="Going on after round 1"):
        fitted = kai.fit("fit/plan.toml", out="fit/unfinished.toml")
    assert {step.at for tube in fitted.tubes for step in tube.protocol} == {12}
    assert not list(Path("fit").glob("*.resume"))


def test_stored_rounds_keep_their_own_points(monkeypatch):
    """Even where another numpy would draw other ones. The gel has a transfer_ut of 0.9."""
    shutil.copytree(DATA / "format-3" / "fit", "fit")
    honest = np.random.default_rng
    monkeypatch.setattr(np.random, "default_rng", lambda seed: honest(honest(seed).integers(99)))
    with pytest.warns(kai.KaiWarning, match="Going on after round 2"):
        fitted = kai.fit("fit/plan.toml", out="fit/unfinished.toml")
    best = fitted.each.row(0, named=True)
    assert best["name"] == "transfer_ut"
    assert best["low"] < 0.9 / 0.5 < best["high"] < 2 * best["low"]
