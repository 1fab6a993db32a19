"""What several test modules share."""

import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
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


def start_kai(line):
    """`kai ...` as a process of its own, which hears Ctrl-C even if the test runner does not."""
    return subprocess.Popen(
        [sys.executable, "-m", "kai", *line.split()],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
