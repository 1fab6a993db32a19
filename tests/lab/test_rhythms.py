"""A plate's rhythms from Python are those that `kai rhythm` gives."""

import pickle
from pathlib import Path

import polars as pl
import pytest

import kai
from support import ROOT

_PLATE = ROOT / "examples" / "mutant.csv"


@pytest.fixture(scope="module")
def rhythms():
    with pytest.warns(kai.KaiWarning):
        return kai.read_measurements(_PLATE, map={"A1": "wild type", "B1": "mutant"}).rhythm()


def test_its_tables_are_the_commands(rhythms, cli):
    Path("map.csv").write_text("well,condition\nA1,wild type\nB1,mutant\n")
    cli("rhythm --map map.csv --out cli.csv", _PLATE)
    rhythms.save("own.csv")
    rhythms.save("own.conditions.csv", by_condition=True)
    for ending in (".csv", ".conditions.csv"):
        assert Path(f"own{ending}").read_bytes() == Path(f"cli{ending}").read_bytes()


def test_it_is_still_a_dictionary(rhythms):
    again = pickle.loads(pickle.dumps(rhythms))
    assert (type(again), again) == (kai.Rhythms, rhythms)
    assert kai.Rhythms(again).table.equals(rhythms.table.drop("condition"))
    with pytest.raises(kai.InputError, match="no readings"):
        kai.Rhythms(again).plot()


def test_one_well_is_drawn_alone(rhythms):
    drawn = rhythms.plot("B1").to_json(validate=False)
    assert ("B1: rhythmic" in drawn, "A1: rhythmic" in drawn) == (True, False)
    with pytest.raises(kai.InputError, match="Unknown well 'C1'"):
        rhythms.plot("C1")


def test_signals_are_guessed_only_on_request_and_progress_is_reported():
    table = pl.read_csv(_PLATE).select(pl.nth(0), WT="A1", KO="B1")
    with pytest.raises(kai.InputError, match="known as phosphorylation or as a signal"):
        kai.read_measurements(table)
    done = []
    found = kai.read_measurements(table, guess_signals=True).rhythm(progress=done.append)
    assert (list(found), done, done[-1], len(done)) == (["WT", "KO"], sorted(done), 1, 4)
