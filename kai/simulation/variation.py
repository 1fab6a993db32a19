"""Many variations of a tube, as a fit makes them by the thousand: without checks or tables."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from kai.analysis.sinusoids import CycleFit, fit_cycles
from kai.arrays import Columns, FloatArray
from kai.model.experiment import Experiment, with_size
from kai.model.features import WINDOW
from kai.simulation.driver import Driver
from kai.simulation.engines import HexamerRows
from kai.simulation.streams import child_seed
from kai.simulation.traces import whole_trace

#: Within one evaluation, the traces that wells of one recipe share.
Traces = dict[tuple[object, ...], Columns]
#: Hours between the samples to which cycles are fitted.
STEP = 0.5


@dataclass(frozen=True)
class Variation:
    """What to change in every tube of a comparison."""

    #: By the parameters' own names, and within their limits.
    values: Mapping[str, float] = field(default_factory=dict)
    #: Names the random streams.
    path: tuple[int, ...] = ()
    #: The size of each tube, whatever its concentration; None keeps its volume.
    hexamers: int | None = None
    #: Factors on that size, by the name of a reaction or fact.
    larger: Mapping[str, float] = field(default_factory=dict)

    def sized_for(self, names: Iterable[str]) -> "Variation":
        """For a tube that serves all of these."""
        factor = max(self.larger.get(name, 1.0) for name in names)
        return replace(self, hexamers=self.hexamers and round(self.hexamers * factor), larger={})

    def of(self, experiment: Experiment, *path: int) -> Experiment:
        """With a random stream of its own."""
        seed = child_seed(experiment.seed, experiment.first_replicate, *self.path, *path)
        return self.applied_to(experiment).model_copy(update={"seed": seed})

    def applied_to(self, experiment: Experiment) -> Experiment:
        parameters = experiment.parameters.model_copy(update=self.values)
        return with_size(experiment, self.hexamers).model_copy(update={"parameters": parameters})


def until(end: float, first: float = 0.0) -> FloatArray:
    """Even times, from `first` to `end` or just past it."""
    return first + STEP * np.arange(math.ceil((end - first) / STEP - 1e-9) + 1, dtype=np.float64)


def tube_for(
    experiment: Experiment, end: float, rows: HexamerRows | None = None, at: float = 0.0
) -> Driver:
    return Driver.set_up(experiment.model_copy(update={"hours": end}), rows, at)


def without_protocol(experiment: Experiment) -> Experiment:
    return experiment.model_copy(update={"protocol": ()})


def sampled(driver: Driver, times: FloatArray) -> Columns:
    readings = driver.sample(times)
    return whole_trace(times, readings, driver.atp_at(times), len(driver.conditions.kinds))


def trace_of(tube: Experiment, begins: float, times: FloatArray, traces: Traces) -> Columns:
    """Of a fresh tube, simulated only if `traces` lacks it."""
    if (key := (tube.seed, tube.hexamers, times.tobytes())) not in traces:
        traces[key] = sampled(tube_for(tube, float(times[-1]), at=begins), times)
    return traces[key]


def settled_cycles(trace: Columns) -> CycleFit:
    """Of a fresh tube's phosphorylation, past its first hours."""
    late = trace["time_h"] >= trace["time_h"][0] + WINDOW[0]
    return fit_cycles(trace["time_h"][late], trace["phosphorylated"][late])


def at_phases(clock: Driver, cycle_fit: CycleFit, phases: Sequence[float]) -> list[HexamerRows]:
    """The hexamers of a running clock when it next stands each of these hours after its peak."""
    now = clock.engine.time
    moments = now + (cycle_fit.peak_near(now) + np.array(phases) - now) % cycle_fit.period
    found = {}
    for moment in np.unique(moments):
        clock.sample(np.array([moment]))
        found[moment] = clock.engine.hexamers()
    return [found[moment] for moment in moments]
