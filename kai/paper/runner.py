"""What each of the paper's experiments is given, and what it hands back."""

import json
import zlib
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any

import polars as pl

import kai
from kai.paper.claims import Claim
from kai.parallel.tasks import stage
from kai.plots.style import Chart
from kai.simulation.streams import child_seed

#: The mixtures, as settings of `kai.simulate`.
KAIC_ALONE: dict[str, Any] = {"kaia": 0, "kaib": False}
DEPHOSPHORYLATING: dict[str, Any] = KAIC_ALONE | {"start": "phosphorylated"}
WITH_KAIA: dict[str, Any] = {"kaib": False}
ATP_FRACTIONS = (1.0, 0.75, 0.5, 0.25)


@dataclass(frozen=True)
class Figure:
    name: str
    caption: str
    chart: Chart
    data: pl.DataFrame
    #: Whether the Markdown page shows it.
    main: bool = False
    #: Whether the report also prints the data.
    tabulate: bool = False


@dataclass(frozen=True)
class Result:
    figures: list[Figure]
    claims: list[Claim]


@dataclass
class Runner:
    seed: int
    workers: int | None = None
    executor: Executor | None = None
    #: How many runs the present experiment is expected to make, for the progress bar.
    expected: int = 1
    #: The tubes that its figures show.
    drawn: list["kai.Experiment"] = field(default_factory=list, init=False)
    _made: int = field(default=0, init=False)

    def simulate(self, **settings: Any) -> "kai.Run":
        """A run for a figure."""
        run = self.simulate_aside(**settings)
        self.drawn += [run.experiment] if run.experiment else []
        return run

    def simulate_aside(self, **settings: Any) -> "kai.Run":
        """`kai.simulate`, with a seed that depends on the settings and on nothing run before."""
        seed = child_seed(self.seed, zlib.crc32(json.dumps(settings, sort_keys=True).encode()))
        self._made += 1
        with stage(*(min(made / self.expected, 1) for made in (self._made - 1, self._made))):
            return kai.simulate(seed=seed, workers=self.workers, executor=self.executor, **settings)


def replicates(table: pl.DataFrame) -> list[pl.DataFrame]:
    return table.partition_by("replicate")
