"""A run makes its table only when that is read."""

import pickle
from dataclasses import replace
from typing import get_type_hints

import polars as pl

import kai


def test_a_run_is_the_same_before_and_after_its_table_is_made():
    run = kai.simulate(hexamers=200, hours=130, replicates=2, seed=1)
    summary = run.rhythm()
    stored = pickle.dumps(run)
    assert b"kai.simulation.traces" not in stored  # That module may move in a later release.
    assert run.trace is run.trace
    assert pickle.loads(stored).trace.equals(run.trace)
    assert str(run.rhythm()) == str(summary)
    assert replace(run, trace=run.trace.head(3)).trace.height == 3


def test_the_type_of_the_trace_can_be_looked_up():
    assert get_type_hints(kai.Run)["trace"] is pl.DataFrame
