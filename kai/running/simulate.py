"""Running an experiment, with its replicates in parallel."""

import os
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from kai.context.notes import note
from kai.formats.experiments import Source, experiment_from
from kai.model.experiment import Experiment, check_trace_size, seeded
from kai.running.replicate import run_replicates
from kai.running.run import Run, experiment_to_repeat, run_from
from kai.running.tasks import Progress, listening


def simulate(
    experiment: Source = None,
    /,
    *,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Run:
    """Simulate a tube, and return its trace as a `Run`.

    Args:
        experiment: An `Experiment`, a TOML or .par file, or a .parquet run to repeat. The
            standard tube if left out.
        workers: Threads for the replicates. All cores if left out.
        executor: Runs the replicates in place of local threads.
        progress: Called now and then with the fraction that is done.
        settings: Any setting of `Experiment`, which overrides the file: `atp`, `hours`, `dt`,
            `kaia` (µM of dimers), `kaic` (µM of hexamers), `kaib`, `kaib_total`, `mutant`,
            `volume`, `start`, `model`, `parameters`, `protocol`, `times`, `seed`, ...

    Examples:
        >>> run = kai.simulate(model="calibrated-2", hexamers=5000, seed=1)
        >>> round(run.rhythm().period_h)
        23
    """
    if isinstance(experiment, str | os.PathLike) and Path(experiment).suffix.lower() == ".parquet":
        experiment = experiment_to_repeat(experiment)
    described = seeded(experiment_from(experiment, settings))
    check_trace_size(described, described.replicates)
    note_late_steps(described)
    with listening(progress):
        return run_from(described, run_replicates(described, workers, executor))


def note_late_steps(experiment: Experiment) -> None:
    if late := [step.at for step in experiment.protocol if step.at > experiment.hours]:
        note(f"The run ends at {experiment.hours:g} h, before the step at {min(late):g} h.")
