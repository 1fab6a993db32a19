"""Single measurements, of kai and of the authors' program."""

import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import chdir, contextmanager
from pathlib import Path
from typing import Any
from unittest import mock

import kai
from cases import with_steps
from kai.fitting.data import data_files_of, parts_of
from kai.fitting.objective import Objective
from kai.fitting.plan import Method, read_plan
from kai.model.parameters import NAMES_OF_KEY
from kai.parallel.tasks import map_tasks
from kai.simulation.driver import Driver
from kai.simulation.variation import Variation

AUTHORS_VARIABLE = "KAI_AUTHORS_PROGRAM"
EARLIER_VARIABLE = "KAI_EARLIER_PYTHON"
KAI = [str(Path(sys.executable).with_name("kai"))]


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def ns_per_event(seed: int, **settings: Any) -> float:
    """On one core."""
    run = kai.simulate(seed=seed, workers=1, **settings)
    return 1e9 * run.engine_seconds / run.events


def portable_ns_per_event(seed: int) -> float:
    with mock.patch.dict(os.environ, KAI_PORTABLE="1"):
        return ns_per_event(seed)


def process_seconds(command: list[str], folder: str | None = None) -> float:
    return seconds(lambda: subprocess.run(command, cwd=folder, capture_output=True, check=True))


def command_seconds(words: str, python: str = sys.executable) -> float:
    """Of the whole process, for the kai that is installed beside this Python."""
    with tempfile.TemporaryDirectory() as folder:
        return process_seconds([str(Path(python).with_name("kai")), *words.split()], folder)


_TIMER = """
import sys, time, kai
kai.simulate(hours=1).trace
print(kai.__version__, flush=True)
for line in sys.stdin:
    began = time.perf_counter()
    kai.simulate(**eval(line)).trace
    print(time.perf_counter() - began, flush=True)
"""


@contextmanager
def timer_in(python: str) -> Iterator[tuple[str, Callable[..., float]]]:
    """The release of kai that another Python has, and a way to time its `simulate`."""
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([python, "-I", "-W", "ignore", "-c", _TIMER], **pipes) as other:

        def timed(seed: int, **settings: Any) -> float:
            print({"seed": seed} | settings, file=other.stdin, flush=True)
            return float(other.stdout.readline())

        yield other.stdout.readline().strip(), timed


def authors_seconds(seed: int, **settings: Any) -> float:
    """Their whole process, on the tube that these settings describe."""
    tube = kai.Experiment(**settings)
    values = {key: getattr(tube.parameters, names[0]) for key, names in NAMES_OF_KEY.items()}
    values |= {"ATPfrac": tube.atp, "KaiA0": tube.kaia, "KaiC0": tube.kaic, "volume": tube.volume}
    values |= {"tend": tube.hours, "tequ": 0, "t_sample_incr": tube.dt, "rnd_seed": seed}
    values |= {"start_phosphorylated": 0, "output_filename": "out"}
    program = str(Path(os.environ[AUTHORS_VARIABLE]).resolve())
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in.par").write_text(
            "".join(f"{key} {value}\n" for key, value in values.items())
        )
        taken = process_seconds([program, "in.par"], folder)
        assert kai.load(Path(folder, "out.dat")).trace["time_h"][-1] > tube.hours - 2 * tube.dt
    return taken


def peak_bytes(statement: str) -> int:
    """The most memory that a fresh Python takes to run a statement. Linux only."""
    peak = "print(open('/proc/self/status').read().split('VmHWM:')[1])"
    code = f"import kai, polars\n{statement}\n{peak}"
    with tempfile.TemporaryDirectory() as folder:
        done = subprocess.run(
            [sys.executable, "-c", code], cwd=folder, capture_output=True, check=True
        )
    return 1024 * int(done.stdout.split()[0])


def interrupt_seconds(after: float, **settings: Any) -> float:
    """From Ctrl-C to the KeyboardInterrupt."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    began = time.perf_counter()
    threading.Timer(after, os.kill, (os.getpid(), signal.SIGINT)).start()
    try:
        kai.simulate(hours=1e6, dt=1e5, **settings)
    except KeyboardInterrupt:
        return time.perf_counter() - began - after
    raise AssertionError("the run was not interrupted")


def imported_by_help() -> list[str]:
    command = [sys.executable, "-X", "importtime", *KAI, "--help"]
    listing = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    names = {line.rpartition("|")[2].strip() for line in listing.splitlines()}
    return sorted(names & {"polars", "altair", "scipy"})


def step_seconds(steps: int) -> float:
    tube = kai.Experiment(**with_steps(steps), seed=1)
    return min(seconds(lambda: kai.simulate(tube)) for _ in range(3)) / steps


def calibration_round(workers: int, data: Path) -> tuple[float, float]:
    """The seconds for some of a middle round's candidates, and the share of them in the engine."""
    plan = Path(__file__).parents[1] / "examples/calibration/plan.toml"
    drivers, set_up = [], Driver.set_up
    with chdir(data), warnings.catch_warnings(action="ignore", category=kai.KaiWarning):
        base, files = data_files_of(read_plan(plan)["data"], None, {"seed": 1}, {})
        parts, _ = parts_of(files, base, Method(free=()), ())
        objective = Objective([each.dataset(720, None) for each in parts])
    tasks = [Variation({"ci_hydrolysis": 1 + nth / 100}, (nth,), 200) for nth in range(8)]

    def noting(*arguments: Any) -> Driver:
        drivers.append(driver := set_up(*arguments))
        return driver

    with mock.patch.object(Driver, "set_up", noting):
        taken = seconds(lambda: map_tasks(objective, tasks, workers, None))
    return taken, sum(each.engine.seconds for each in drivers) / (taken * workers)
