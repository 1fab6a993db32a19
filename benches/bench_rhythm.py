"""The rhythm analysis: its speed under pytest-benchmark, and its error rates when run as a script.

pytest benches/bench_rhythm.py
python benches/bench_rhythm.py
"""

import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from pytest_benchmark.fixture import BenchmarkFixture
from scipy import signal

import kai

#: Hours between samples, and hours in all.
SAMPLINGS = ((4, 72), (2, 120), (0.25, 125))
#: The correlation time in hours, and the white noise on top in standard deviations.
NOISES = {
    "white": (1e-9, 0),
    "3 h": (3, 0),
    "10 h": (10, 0),
    "10 h and white": (10, 0.7),
    "random walk": (1e9, 0),
}
TUBES = [*({"atp": atp} for atp in (0.25, 0.4, 0.5, 1)), {"volume": 0.4}, {"volume": 0.2}]


@pytest.mark.benchmark(group="rhythm")
def test_a_plate(benchmark: BenchmarkFixture, tmp_path: Path) -> None:
    """The whole command, on 96 wells of 500 samples. One well in four has no rhythm."""
    generator, times = np.random.default_rng(1), np.arange(500) / 4
    wells = {
        f"{row}{column}": 150
        + 20 * np.exp(-times / 60)
        + 10 * (column % 4 > 0) * np.cos(2 * np.pi * times / generator.uniform(20, 28) + column)
        + generator.normal(0, 2, len(times))
        for row in "ABCDEFGH"
        for column in range(1, 13)
    }
    pl.DataFrame({"Time (h)": times} | wells).write_csv(tmp_path / "plate.csv", float_precision=2)
    command = [sys.executable, "-m", "kai", "rhythm", str(tmp_path / "plate.csv")]
    benchmark.pedantic(subprocess.run, [command], {"check": True, "capture_output": True}, rounds=3)


@pytest.mark.benchmark(group="rhythm")
@pytest.mark.parametrize("rows", [300, 2400])
def test_a_trace(benchmark: BenchmarkFixture, rows: int) -> None:
    benchmark(kai.simulate(seed=1, dt=240 / rows).rhythm)


def false_alarms(count: int = 200) -> None:
    generator = np.random.default_rng(1)
    for step, hours in SAMPLINGS:
        times = np.arange(0, hours + step / 2, step)
        for name, (memory, white) in NOISES.items():
            draws = generator.normal(size=(count, 2 * len(times)))
            noise = signal.lfilter([1], [1, -np.exp(-step / memory)], draws)[:, len(times) :]
            noise = noise / noise.std() + white * generator.normal(size=noise.shape)
            tables = (pl.DataFrame({"time_h": times, "signal": each}) for each in noise)
            alarms = sum(kai.rhythm(each, transient=0).period_h is not None for each in tables)
            print(f"every {step} h for {hours} h, {name}: a period in {alarms} of {count}")


def verdicts_and_coverage(trace: pl.DataFrame) -> None:
    """The true period is taken to be the mean of all the densely sampled tubes'."""
    tubes = trace.partition_by("replicate")
    truth = None
    for name, rows in (
        ("every 0.1 h", slice(480, None)),
        ("every 4 h", slice(480, None, 40)),
        ("every 4 h for 72 h", slice(1200, 1921, 40)),
    ):
        found = [kai.rhythm(each[rows], transient=0) for each in tubes]
        line = f"  {name}: {dict(Counter(each.verdict for each in found))}"
        if len(timed := [each for each in found if each.period_se]) > len(found) / 2:
            period, error, low, high = np.array(
                [(e.period_h, e.period_se, e.period_low, e.period_high) for e in timed]
            ).T
            truth = truth or period.mean()
            line += f"; covered {np.mean((low < truth) & (truth < high)):.0%}; real error "
            line += f"{period.std(ddof=1):.2f} h, stated {np.sqrt(np.mean(error**2)):.2f} h"
        print(line)


if __name__ == "__main__":
    false_alarms()
    for settings in TUBES:
        print(settings)
        verdicts_and_coverage(kai.simulate(replicates=100, seed=1, **settings).trace)
