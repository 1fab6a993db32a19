"""pytest-benchmark cases. `docs/performance.md` shows how to compare them with a baseline."""

import itertools
from typing import Any

import pytest
from pytest_benchmark.fixture import BenchmarkFixture

import kai
import measure
from cases import COMMANDS, LARGE, REGIMES, SIZES, STANDARD, of_size, with_steps


def _time(benchmark: BenchmarkFixture, rounds: int, **settings: Any) -> None:
    run = benchmark.pedantic(kai.simulate, kwargs={"seed": 1} | settings, rounds=rounds)
    benchmark.extra_info.update(
        events=run.events, ns_per_event=1e9 * run.engine_seconds / run.events
    )


@pytest.mark.benchmark(group="engine")
@pytest.mark.parametrize("case", STANDARD | REGIMES)
def test_engine(benchmark: BenchmarkFixture, case: str) -> None:
    _time(benchmark, 9, **(STANDARD | REGIMES)[case])


@pytest.mark.benchmark(group="engine")
def test_observers(benchmark: BenchmarkFixture) -> None:
    _time(benchmark, 5, start="phosphorylated", observe=["labels", "flux", "history"])


@pytest.mark.benchmark(group="reference")
def test_reference(benchmark: BenchmarkFixture) -> None:
    _time(benchmark, 3, engine="reference", volume=0.2, hours=24)


@pytest.mark.benchmark(group="ensemble")
@pytest.mark.parametrize("workers", [1, 2])
def test_ensemble(benchmark: BenchmarkFixture, workers: int) -> None:
    _time(benchmark, 3, replicates=64, hours=48, workers=workers)


@pytest.mark.benchmark(group="large tube")
def test_large_tube(benchmark: BenchmarkFixture) -> None:
    _time(benchmark, 5, **LARGE)


@pytest.mark.benchmark(group="process")
@pytest.mark.parametrize("case", COMMANDS)
def test_whole_process(benchmark: BenchmarkFixture, case: str) -> None:
    benchmark.pedantic(measure.command_seconds, args=(COMMANDS[case],), rounds=7)


@pytest.mark.benchmark(group="scaling")
@pytest.mark.parametrize("hexamers", SIZES)
def test_scaling(benchmark: BenchmarkFixture, hexamers: int) -> None:
    _time(benchmark, 1 if hexamers > 10_000 else 5, **of_size(hexamers))


@pytest.mark.benchmark(group="set-up")
def test_setting_up_new_parameters(benchmark: BenchmarkFixture) -> None:
    rates = itertools.count(0.5, 1e-6)
    benchmark(lambda: kai.simulate(hours=0, seed=1, parameters={"transfer_ut": next(rates)}))


@pytest.mark.benchmark(group="set-up")
@pytest.mark.parametrize("steps", [400, 4000])
def test_lasting_steps(benchmark: BenchmarkFixture, steps: int) -> None:
    _time(benchmark, 3, **with_steps(steps))
