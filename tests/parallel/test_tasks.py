"""Executors that fork, run another release, or are busy when Ctrl-C comes."""

import contextvars
import signal
import subprocess
import sys
from concurrent.futures import Executor, Future

import pytest

import kai
from kai.messages import calling, flag, note
from kai.parallel import remote
from kai.parallel.tasks import map_tasks


class Elsewhere(Executor):
    """Does each task at once, after `meanwhile`, and is taken for another process."""

    def __init__(self, meanwhile=lambda: None):
        self.meanwhile, self.completed = meanwhile, 0

    def submit(self, function, *arguments):
        future = Future()
        self.meanwhile()
        try:
            future.set_result(contextvars.Context().run(function, *arguments))
        except Exception as error:
            future.set_exception(error)
        self.completed += 1
        return future


def test_notes_and_errors_come_back_from_another_process():
    with pytest.warns(kai.KaiWarning, match="Take care"):
        map_tasks(note, ["Take care."], None, Elsewhere())
    with calling(uses_flags=True):
        assert map_tasks(flag, ["unit"], None, Elsewhere()) == ["--unit"]
    with pytest.raises(ValueError, match="invalid literal"):
        map_tasks(int, ["x"], None, Elsewhere())


@pytest.mark.parametrize("release", ["with remote tasks", "without"])
def test_a_worker_with_another_release_is_refused(release, monkeypatch):
    def become_another():
        if release == "without":
            monkeypatch.delattr(remote, "_carry_out")
        else:
            monkeypatch.setattr(remote, "VERSION", "9.9.9")

    with pytest.raises(kai.KaiError, match=f"Install kai {kai.__version__} on every worker"):
        kai.sweep({"atp": [1]}, volume=0.02, hours=1, executor=Elsewhere(become_another))


class _Finalised:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)


@pytest.mark.parametrize("press", [lambda: signal.raise_signal(signal.SIGINT), _Finalised])
def test_ctrl_c_waits_until_the_executor_is_left_and_is_never_lost(press):
    executor = Elsewhere(press)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            map_tasks(abs, range(5), None, executor)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)
    assert executor.completed == 1


_FORKING = """
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
import kai

def events(seed):
    return kai.simulate(volume=0.02, hours=1, seed=seed).events

def attempt(work):
    try:
        print(work())
    except kai.KaiError as error:
        print("spawn" in str(error))

fork = multiprocessing.get_context("fork")
with fork.Pool(1) as pool:
    early = pool.map(events, [1, 1])
print(early == [events(1)] * 2)
kai.simulate(volume=0.02, hours=1).trace.group_by("replicate").mean()
with fork.Pool(1) as pool:
    attempt(lambda: pool.map(events, [1]))
with ProcessPoolExecutor(1, fork) as pool:
    attempt(lambda: kai.sweep({"atp": [1]}, volume=0.02, hours=1, executor=pool))
"""


@pytest.mark.long
@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere processes are spawned")
def test_a_fork_works_before_polars_has_run_and_names_spawn_after():
    done = subprocess.run(
        [sys.executable, "-c", _FORKING], capture_output=True, text=True, timeout=300
    )
    assert done.stdout.split() == ["True"] * 3, done.stderr


def test_a_threaded_job_leaves_polars_its_own_ctrl_c_handler():
    program = """
import ctypes, signal
signal.signal(signal.SIGINT, signal.default_int_handler)
ctypes.pythonapi.PyOS_getsig.restype = ctypes.c_void_p
pythons = ctypes.pythonapi.PyOS_getsig(signal.SIGINT)
import polars, kai
polars_own = ctypes.pythonapi.PyOS_getsig(signal.SIGINT)
kai.simulate(hexamers=5, hours=1, replicates=2, workers=2)
assert ctypes.pythonapi.PyOS_getsig(signal.SIGINT) == polars_own != pythons
try:
    signal.raise_signal(signal.SIGINT)
except KeyboardInterrupt:
    print("heard")
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "heard\n"
