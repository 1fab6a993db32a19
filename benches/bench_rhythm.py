"""The speed of the rhythm analysis. `rhythm_trials.py` measures how often it is right."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from pytest_benchmark.fixture import BenchmarkFixture

import kai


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
