"""A run makes its table only when that is read."""

import pickle

import kai
from support import start_python


def test_a_run_is_the_same_before_and_after_its_table_is_made():
    run = kai.simulate(hexamers=200, hours=130, replicates=2, seed=1)
    summary, stored = run.rhythm(), pickle.dumps(run)
    assert run.trace is run.trace
    assert pickle.loads(stored).trace.equals(run.trace)
    assert str(run.rhythm()) == str(summary)


def test_a_run_and_its_summary_import_neither_polars_nor_scipy():
    program = "import sys, kai; kai.simulate(hexamers=50).rhythm(); print(*sys.modules)"
    imported = start_python(program).communicate()[0].split()
    assert {"numpy", "polars", "scipy"}.intersection(imported) == {"numpy"}
