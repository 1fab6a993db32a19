"""Analysing the wells of a plate in several processes at once.

The analysis is many small numpy calls, which threads cannot share, so it needs processes.
`multiprocessing` would run the user's script again in each; these run only this module.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

from kai.analysis.pipeline import RhythmAnalysis, RhythmRequest, analyse

#: Starting a process takes about as long as this many series do.
_SERIES_PER_START = 12


def analyse_all(
    requests: Sequence[RhythmRequest], workers: int, progress: Callable[[float], None]
) -> list[RhythmAnalysis]:
    """In order. This process takes a share too, and more, as it needs no time to start."""
    count = max(1, min(workers, len(requests) // (2 * _SERIES_PER_START)))
    size = max(len(requests) - _SERIES_PER_START, 0) // count
    shares = [requests[nth * size : (nth + 1) * size] for nth in range(count - 1)]
    with ThreadPoolExecutor(count) as threads:
        elsewhere = threads.map(_analyse_elsewhere, shares)
        own_share = requests[len(shares) * size :]
        own: list[RhythmAnalysis] = []
        for request in own_share:
            own.append(analyse(request))
            progress(len(own) / len(own_share))
        # A share whose process failed is done here, where any error can be seen.
        done = [
            found or map(analyse, share) for share, found in zip(shares, elsewhere, strict=True)
        ]
    return [*(analysis for share in done for analysis in share), *own]


def _analyse_elsewhere(requests: Sequence[RhythmRequest]) -> list[RhythmAnalysis] | None:
    paths = os.pathsep.join(map(str, sys.path))
    try:
        ended = subprocess.run(
            [sys.executable, "-P", "-m", __name__],
            input=pickle.dumps(requests),
            capture_output=True,
            check=True,
            env=os.environ | {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"},
        )
        return list(pickle.loads(ended.stdout))
    except (OSError, subprocess.CalledProcessError, pickle.UnpicklingError, EOFError):
        return None


if __name__ == "__main__":
    pickle.dump([analyse(each) for each in pickle.load(sys.stdin.buffer)], sys.stdout.buffer)
