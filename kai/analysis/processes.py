"""A plate's wells on every core.

The analysis is many small numpy calls, which threads cannot share, so it needs processes.
`multiprocessing` would run the user's script again in each; these run only this module.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

from kai.analysis.method import Finding, Question, judge

#: Starting a process takes about as long as this many series do.
_SERIES_PER_START = 12


def judge_all(
    questions: Sequence[Question], workers: int, progress: Callable[[float], None]
) -> list[Finding]:
    """In order. This process takes a share too, and more, as it needs no time to start."""
    count = max(1, min(workers, len(questions) // (2 * _SERIES_PER_START)))
    size = max(len(questions) - _SERIES_PER_START, 0) // count
    shares = [questions[nth * size : (nth + 1) * size] for nth in range(count - 1)]
    with ThreadPoolExecutor(count) as threads:
        elsewhere = threads.map(_judge_elsewhere, shares)
        own_share = questions[len(shares) * size :]
        own: list[Finding] = []
        for question in own_share:
            own.append(judge(question))
            progress(len(own) / len(own_share))
        # A share whose process failed is done here, where any error can be seen.
        done = [found or map(judge, share) for share, found in zip(shares, elsewhere, strict=True)]
    return [*(finding for share in done for finding in share), *own]


def _judge_elsewhere(questions: Sequence[Question]) -> list[Finding] | None:
    paths = os.pathsep.join(map(str, sys.path))
    try:
        ended = subprocess.run(
            [sys.executable, "-P", "-m", __name__],
            input=pickle.dumps(questions),
            capture_output=True,
            check=True,
            env=os.environ | {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"},
        )
        return list(pickle.loads(ended.stdout))
    except (OSError, subprocess.CalledProcessError, pickle.UnpicklingError, EOFError):
        return None


if __name__ == "__main__":
    pickle.dump([judge(each) for each in pickle.load(sys.stdin.buffer)], sys.stdout.buffer)
