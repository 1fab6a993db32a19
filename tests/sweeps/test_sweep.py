import errno
import os
import signal
import subprocess
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import polars as pl
import pytest
from distributed import Client, LocalCluster

import kai
from kai.formats import sweep_folder
from kai.sweeps import sweep
from support import press_ctrl_c, start_kai, wait_for

GRID = {"atp": [0.5, 1], "kUT": [0.4, 0.5, 0.6]}
QUICK = {"volume": 0.05, "hours": 10, "replicates": 2}
LONG = "sweep --vary atp=0.5:1:12 --replicates 2 --hours 200 --out"


def _kept(folder):
    return {path.name: path.stat().st_mtime_ns for path in Path(folder).glob("runs/*.json")}


@pytest.fixture
def runs_made(monkeypatch):
    made, honest = [], sweep.run_large_enough
    monkeypatch.setattr(sweep, "run_large_enough", lambda *task: made.append(task) or honest(*task))
    return made


def test_each_row_is_a_run_that_can_be_repeated():
    result = kai.sweep(GRID, **QUICK, traces=True)
    assert result.table.columns[:4] == ["atp", "transfer_ut", "replicate", "seed"]
    assert (
        result.table.select("atp", "transfer_ut", "replicate").n_unique()
        == result.table.height
        == 12
    )
    row = result.table.row(9, named=True)
    alone = kai.simulate(
        volume=0.05,
        hours=10,
        atp=row["atp"],
        parameters={"kUT": row["transfer_ut"]},
        seed=row["seed"],
        first_replicate=1,
    )
    assert (row["events"], row["mean"]) == (alone.events, alone.rhythm().mean)
    kept = result.traces.filter(atp=1, transfer_ut=0.5, replicate=1).collect()
    assert kept["phosphorylated"].equals(alone.trace["phosphorylated"])


def test_any_condition_can_be_varied():
    grid = {
        "model": ["published", "as-written"],
        "kaib": ["true", False],
        "start": ["T=6", "phosphorylated"],
        "kaib_sites": [2],
    }
    table = kai.sweep(grid, volume=0.05, hours=0).table
    assert table["kaib"].to_list() == [True, True, False, False] * 2
    assert (table["final"] == 1).to_list() == [True, False] * 4


def test_a_folder_does_only_what_is_missing(runs_made):
    first = kai.sweep(GRID, **QUICK, folder="s", traces=True)
    traces = first.traces.collect()
    Path("s/runs/0000003.json").unlink()
    Path("s/runs/0000005.json").write_text('{"verd')
    Path("s/runs/0000007.parquet").unlink()
    runs_made.clear()
    again = kai.sweep(GRID, **QUICK, folder="s", traces=True, workers=1)
    assert len(runs_made) == 3
    assert again.table.equals(first.table)
    assert again.traces.collect().equals(traces)
    assert kai.sweep(GRID, **QUICK, seed=first.experiment.seed).table.equals(first.table)


@pytest.mark.parametrize("how", [press_ctrl_c, subprocess.Popen.kill])
@pytest.mark.long
def test_the_same_command_finishes_a_killed_sweep(how, cli):
    process = start_kai(f"{LONG} killed --seed 1")
    wait_for(lambda: len(_kept("killed")) >= 2)
    how(process)
    _, errors = process.communicate()
    done = _kept("killed")
    assert len(done) < 24
    if how is press_ctrl_c:
        assert (process.returncode, "the same command" in errors) == (130, True)
    cli(f"{LONG} killed --seed 1")
    cli(f"{LONG} whole --seed 1")
    assert done.items() <= _kept("killed").items()
    assert Path("killed/summary.csv").read_bytes() == Path("whole/summary.csv").read_bytes()


def test_a_full_disk_loses_nothing(monkeypatch):
    def filling_up(descriptor):
        if len(_kept("s")) >= 5:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", filling_up)
        with pytest.raises(kai.InputError, match="No space left"):
            kai.sweep(GRID, **QUICK, folder="s", seed=1)
    assert len(list(Path("s/runs").iterdir())) == 5
    assert kai.sweep(GRID, **QUICK, folder="s").table.equals(kai.sweep(GRID, **QUICK, seed=1).table)


@pytest.mark.parametrize(
    ("grid", "other", "message"),
    [
        ({"atp": [1]}, {}, "grid"),
        (GRID, {"hours": 11}, "hours"),
        (GRID, {"seed": 2}, "seed"),
        (GRID, {"transient": 1}, "transient"),
    ],
)
def test_the_folder_of_another_sweep_is_refused(grid, other, message):
    kai.sweep(GRID, **QUICK, folder="s", seed=1)
    before = _kept("s")
    with pytest.raises(kai.InputError, match=f"another sweep: it differs in {message}"):
        kai.sweep(grid, **QUICK | other, folder="s")
    assert _kept("s") == before


def test_a_folder_of_other_files_is_refused():
    Path("thesis.tex").touch()
    with pytest.raises(kai.InputError, match="holds other files"):
        kai.sweep(GRID, **QUICK, folder=".")


def test_a_failing_point_is_reported_and_the_rest_are_kept(cli):
    result = cli(
        "sweep --vary adp_energy=19,999,20 --volume 0.05 --hours 5 --out s.csv --plot "
        "s.svg --show mean",
        status=1,
    )
    assert "1 of 3 runs failed" in result.stderr
    table = pl.read_csv("s.csv")
    assert table["mean"].is_null().to_list() == [False, True, False]
    assert "overflows" in table["error"][1]


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ("atpp=1,2", "Did you mean 'atp'"),
        ("atp=25,50", "give 0.25"),
        ("atp=0:1:0.1", "how many values"),
        ("atp=1,1", "each of them once"),
        ("atp", "NAME=VALUE"),
    ],
)
def test_bad_grids_are_refused_before_any_work(cli, vary, message):
    assert message in cli(f"sweep --vary {vary}", status=2).stderr
    assert not Path("sweep").exists()


def test_any_executor_gives_the_same_table():
    with ThreadPoolExecutor(3) as pool:
        elsewhere = kai.sweep(GRID, **QUICK, seed=1, executor=pool)
    assert elsewhere.table.equals(kai.sweep(GRID, **QUICK, seed=1).table)


@pytest.mark.long
def test_a_dask_cluster_that_loses_a_worker_gives_the_local_table(cli):
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        victim = next(iter(client.run(os.getpid).values()))
        process = start_kai(f"{LONG} far --seed 1 --scheduler {cluster.scheduler_address}")
        wait_for(lambda: len(_kept("far")) >= 2)
        os.kill(victim, getattr(signal, "SIGKILL", signal.SIGTERM))
        assert len(_kept("far")) < 24
        _, errors = process.communicate(timeout=300)
        assert process.returncode == 0, errors
        ensemble = kai.simulate(**QUICK, seed=1, executor=client.get_executor())
    cli(f"{LONG} near --seed 1")
    assert Path("far/summary.csv").read_bytes() == Path("near/summary.csv").read_bytes()
    assert ensemble.trace.equals(kai.simulate(**QUICK, seed=1).trace)


@pytest.mark.parametrize("rate", [0.5, 2])
def test_a_set_parameter_holds_in_every_model(rate):
    tube = {"volume": 0.1, "hours": 5, "parameters": {"kUT": rate}}
    table = kai.sweep({"model": ["published", "direct-release"]}, folder="s", **tube).table
    for model, seed, events in table.select("model", "seed", "events").rows():
        assert kai.simulate(model=model, seed=seed, **tube).events == events
    with pytest.raises(kai.InputError, match="another sweep"):
        kai.sweep({"model": ["published", "direct-release"]}, folder="s", volume=0.1, hours=5)


def test_an_executor_that_dies_is_reported():
    dying = ProcessPoolExecutor(1, get_context("spawn"), initializer=os._exit, initargs=(1,))
    with dying, pytest.raises(kai.KaiError, match="executor stopped"):
        kai.simulate(hours=1, executor=dying)


def test_sweeps_that_start_together_in_one_folder_share_its_seed(monkeypatch):
    honest, rival = sweep_folder.seeded, []

    def overtaken(experiment):
        """Another sweep does it all after this one has found the folder empty."""
        monkeypatch.setattr(sweep_folder, "seeded", honest)
        rival.append(kai.sweep({"atp": [1]}, **QUICK, folder="s"))
        return honest(experiment)

    monkeypatch.setattr(sweep_folder, "seeded", overtaken)
    assert kai.sweep({"atp": [1]}, **QUICK, folder="s").table.equals(rival[0].table)


def test_only_traces_that_are_held_at_once_count_towards_the_limit(monkeypatch):
    monkeypatch.setattr("kai.model.experiment.MOST_ROWS", 150)
    assert kai.sweep({"atp": [1]}, **QUICK).table["error"].to_list() == [None, None]
    with pytest.raises(kai.InputError, match="202 rows"):
        kai.sweep({"atp": [1]}, **QUICK, traces=True)
    with pytest.raises(kai.InputError, match="202 rows"):
        kai.simulate(**QUICK)
