"""A run makes its table only when that is read."""

import pickle
from dataclasses import replace

import kai


def test_a_run_is_the_same_before_and_after_its_table_is_made():
    run = kai.simulate(hexamers=200, hours=130, replicates=2, seed=1)
    early, summary = pickle.loads(pickle.dumps(run)), run.rhythm()
    assert run.trace is run.trace
    assert early.trace.equals(run.trace)
    assert str(run.rhythm()) == str(summary)
    assert replace(run, trace=run.trace.head(3)).trace.height == 3
