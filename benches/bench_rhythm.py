"""The speed of the rhythm analysis. `rhythm_trials.py` measures how often it is right."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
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


@pytest.mark.benchmark(group="reading")
@pytest.mark.filterwarnings("ignore::kai.KaiWarning")
@pytest.mark.parametrize("form", ["csv", "decimal commas", "times across", "xlsx"])
def test_reading_a_large_plate(benchmark: BenchmarkFixture, tmp_path: Path, form: str) -> None:
    """384 wells of 1,000 samples."""
    readings = np.random.default_rng(1).normal(150, 10, (384, 1000)).round(2)
    wells = [f"{row}{column}" for row in "ABCDEFGHIJKLMNOP" for column in range(1, 25)]
    table = pl.DataFrame(
        {"Time (h)": np.arange(1000) / 8} | dict(zip(wells, readings, strict=True))
    )
    path = tmp_path / ("plate.xlsx" if form == "xlsx" else "plate.csv")
    if form == "xlsx":
        book = openpyxl.Workbook(write_only=True)
        sheet = book.create_sheet()
        for row in (table.columns, *table.rows()):
            sheet.append(row)
        book.save(path)
    elif form == "times across":
        table.transpose(include_header=True).write_csv(path, include_header=False)
    elif form == "decimal commas":
        path.write_text(table.write_csv(separator=";").replace(".", ","))
    else:
        table.write_csv(path)
    read = benchmark.pedantic(kai.read_measurements, [path], rounds=3)
    assert read.table.height == readings.size
