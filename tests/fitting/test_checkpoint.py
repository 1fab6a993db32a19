"""Going on with a fit that was interrupted, in this release or an earlier one."""

import shutil
import tomllib
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import kai
from kai.fitting.checkpoint import Checkpoint
from support import DATA, ROOT

GEL = ROOT / "examples" / "phosphorylation.csv"
FIT = {"free": ["transfer_ut"], "generations": 3, "hexamers": 10, "out": "a.toml"}


@pytest.fixture
def interrupted(monkeypatch):
    """Fits until the first round is stored. Returns the centre of that round."""

    def fit(*arguments, **keywords):
        centres, honest = [], Checkpoint.write

        def write(self, seed, histories):
            if centres:
                raise KeyboardInterrupt
            centres.append(next(iter(histories.values())).centres[0])
            honest(self, seed, histories)

        with monkeypatch.context() as patch, suppress(KeyboardInterrupt):
            patch.setattr(Checkpoint, "write", write)
            kai.fit(*arguments, **keywords)
        return centres[0]

    return fit


@pytest.mark.parametrize("folder", ["format-2/fit", "format-3/fit", "format-3/fit-of-facts"])
def test_an_earlier_releases_fit_starts_from_its_best_values(folder, interrupted):
    shutil.copytree(DATA / folder, "fit")
    before = {path.read_bytes() for path in Path("fit").iterdir()}
    best = kai.read_experiment("fit/unfinished.toml").parameters
    with pytest.warns(kai.KaiWarning, match="from the best values so far"):
        first = interrupted("fit/plan.toml", out="fit/unfinished.toml")[0]
    free = tomllib.loads(Path("fit/plan.toml").read_text("utf-8"))["free"]
    assert np.exp(first) == pytest.approx(getattr(best, next(iter(free))))
    assert before < {path.read_bytes() for path in Path("fit").iterdir()}


def test_stored_rounds_keep_their_own_points(monkeypatch):
    """Even where another numpy would draw other ones. The gel has a transfer_ut of 0.9."""
    shutil.copytree(DATA / "format-5" / "fit", "fit")
    honest = np.random.default_rng
    monkeypatch.setattr(np.random, "default_rng", lambda seed: honest(honest(seed).integers(99)))
    with pytest.warns(kai.KaiWarning, match="Going on after round 2"):
        fitted = kai.fit("fit/plan.toml", out="fit/unfinished.toml")
    best = fitted.each.row(0, named=True)
    assert best["name"] == "transfer_ut"
    assert best["low"] < 0.9 / 0.5 < best["high"] < 2 * best["low"]
    assert sorted(path.name for path in Path("fit").iterdir()) == [
        "gel.csv",
        "plan.toml",
        "unfinished.toml",
    ]


@pytest.mark.parametrize(
    "other",
    [
        {"doubling_time": 12},
        {"parameters": {"ci_kd_ratio": 0.1}},
        {"reactions": ["no KaiA"]},
        {"protocol": kai.Step(at=1, atp=0.5)},
        {"generations": 2},
    ],
    ids=lambda it: next(iter(it)),
)
def test_another_fit_neither_uses_nor_replaces_a_checkpoint(other, interrupted):
    interrupted(GEL, **FIT)
    with pytest.warns(kai.KaiWarning, match="other data or settings"):
        kai.fit(GEL, **FIT | other)
    with pytest.warns(kai.KaiWarning, match="Going on after round 1"):
        kai.fit(GEL, **FIT)
    assert not list(Path().glob("*.resume"))


def test_a_plan_of_a_later_format_is_refused():
    Path("plan.toml").write_text('format = 9\n[[data]]\nfile = "facts"\n')
    with pytest.raises(kai.InputError, match="Upgrade kai"):
        kai.fit("plan.toml")
