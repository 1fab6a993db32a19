"""Going on with a fit that was interrupted, in this release or an earlier one."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import kai
from support import DATA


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
