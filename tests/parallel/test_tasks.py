"""Executors that fork, run another release, or are busy when Ctrl-C comes."""

import contextvars
import subprocess
import sys
import time
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import psutil
import pytest

import kai
from kai.messages import calling, flag, note
from kai.parallel import remote
from kai.parallel.tasks import checkpoint, listening, map_tasks
from support import not_on_windows, start_python, wait_for


class Elsewhere(Executor):
    """Does each task at once, after `meanwhile`, and is taken for another process."""

    def __init__(self, meanwhile=lambda: None):
        self.meanwhile = meanwhile

    def submit(self, function, *arguments):
        future = Future()
        self.meanwhile()
        try:
            future.set_result(contextvars.Context().run(function, *arguments))
        except Exception as error:
            future.set_exception(error)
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


def test_ctrl_c_abandons_the_tasks_that_are_running():
    ended = []

    def endless(_):
        try:
            while True:
                checkpoint(0.5)
                time.sleep(0.01)
        finally:
            ended.append(True)

    def press(fraction):
        if fraction == 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), listening(press):
        map_tasks(endless, range(2), 2, None)
    wait_for(lambda: len(ended) == 2)


@not_on_windows("fork")
def test_an_executor_that_forks_is_refused():
    with (
        ProcessPoolExecutor(1, get_context("fork")) as pool,
        pytest.raises(kai.InputError, match="spawn"),
    ):
        kai.sweep({"atp": [1]}, volume=0.02, hours=1, executor=pool)


def test_helpers_end_with_a_parent_that_is_killed():
    parent = start_python(
        "import os, time; from kai.parallel.processes import Helpers; helpers = Helpers(1)\n"
        "print(helpers.executor.submit(os.getpid).result(), flush=True); time.sleep(600)"
    )
    helper = psutil.Process(int(parent.stdout.readline()))
    parent.kill()
    parent.communicate(timeout=60)
    wait_for(lambda: not helper.is_running() or helper.status() == psutil.STATUS_ZOMBIE)


@pytest.mark.long
def test_a_users_pool_can_draw():
    Path("script.py").write_text(
        "import kai, multiprocessing\n"
        "def draw(name):\n"
        "    kai.save_chart(kai.simulate(hexamers=5, hours=1).plot(), name)\n"
        "if __name__ == '__main__':\n"
        "    draw('here.svg')\n"
        "    print('drawn')\n"
        "    with multiprocessing.get_context('spawn').Pool(1) as pool:\n"
        "        pool.map(draw, ['there.svg'])\n"
    )
    done = subprocess.run(
        [sys.executable, "script.py"], capture_output=True, text=True, timeout=300
    )
    assert done.stdout == "drawn\n", done.stderr
    assert sorted(path.name for path in Path().glob("*.svg")) == ["here.svg", "there.svg"]
