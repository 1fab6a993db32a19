"""What several test modules share."""

import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

DATA = Path(__file__).parent / "data"
ROOT = Path(__file__).parents[1]
KAIC_ALONE = {"kaia": 0, "kaib": False}
#: 60 hexamers: quick, and still a clock.
SMALL = {"volume": 1 / 6}
#: The chance that one test fails by bad luck, had its seed been another.
FALSE_ALARM = 1e-3


def z_limit(count, freedom=np.inf):
    """The largest of `count` deviations, in standard errors, that chance explains."""
    return stats.t.isf(FALSE_ALARM / 2 / count, freedom)


def mean_and_se(samples):
    """Along the first axis."""
    samples = np.asarray(samples, dtype=float)
    return samples.mean(axis=0), samples.std(axis=0, ddof=1) / np.sqrt(len(samples))


def by_replicate(table, columns):
    return np.array([part.select(columns).to_numpy() for part in table.partition_by("replicate")])


def with_decimal_commas(table):
    """As a spreadsheet saves it in much of Europe."""
    return table.write_csv(separator=";").replace(".", ",")


def start_python(program, *arguments, **options):
    """A process of its own, which hears Ctrl-C even if the test runner does not."""
    listening = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    return subprocess.Popen(
        [sys.executable, "-P", "-c", listening + program, *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        **options,
    )


def start_kai(line):
    """`kai ...`, with a console of its own on Windows, where Ctrl-C goes to a whole console."""
    flags = subprocess.CREATE_NO_WINDOW if sys.platform == "win32" else 0
    program = "import runpy; runpy.run_module('kai')"
    return start_python(program, *line.split(), creationflags=flags)


_PRESS_IN_ITS_CONSOLE = """
import ctypes, sys
kernel = ctypes.windll.kernel32
kernel.FreeConsole()
assert kernel.AttachConsole(int(sys.argv[1]))
kernel.SetConsoleCtrlHandler(None, True)
assert kernel.GenerateConsoleCtrlEvent(0, 0)
"""


def press_ctrl_c(process):
    if sys.platform == "win32":
        subprocess.run([sys.executable, "-c", _PRESS_IN_ITS_CONSOLE, str(process.pid)], check=True)
    else:
        process.send_signal(signal.SIGINT)


def not_on_windows(lacking):
    return pytest.mark.skipif(sys.platform == "win32", reason=f"Windows has no {lacking}")


only_on_windows = pytest.mark.skipif(sys.platform != "win32", reason="only Windows does this")


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
