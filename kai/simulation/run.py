"""`kai.simulate`; its result, `Run`; and reading one back."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kai._engine import VERSION
from kai.arrays import Columns
from kai.errors import InputError, unknown_name
from kai.files.writing import RUN_SUFFIXES, PathLike, check_writable, following_renames
from kai.formats.experiments import Source, experiment_from
from kai.messages import flag, note
from kai.model.experiment import Experiment, check_trace_size, seeded
from kai.model.known_failures import known_failures_of
from kai.parallel.forks import refuse_broken_fork
from kai.parallel.tasks import Progress, listening
from kai.simulation.lazy_polars import pl
from kai.simulation.replicate import Replicate, run_replicates
from kai.simulation.traces import Trace, summary_columns

if TYPE_CHECKING:
    from kai.analysis.result import Rhythm
    from kai.plots.style import Chart


class _MadeWhenRead:
    """A run's trace. Given each replicate's `Trace`, it makes the table when that is first read."""

    def __get__(self, run: "Run | None", owner: type) -> "pl.DataFrame":
        if run is None:
            raise AttributeError("trace")  # This tells `dataclass` that there is no default.
        if isinstance(held := vars(run)["trace"], tuple):
            refuse_broken_fork()
            vars(run)["trace"] = held = pl.concat([each.table() for each in held])
        table: pl.DataFrame = held
        return table

    def __set__(self, run: "Run", trace: "pl.DataFrame | tuple[Trace, ...]") -> None:
        vars(run)["trace"] = trace


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """A trace, and how it came about. One read from a CSV or .dat file has only the trace."""

    trace: "pl.DataFrame" = _MadeWhenRead()  # type: ignore[assignment]
    experiment: Experiment | None = None
    #: One table for each observer, by its name; and `kinds`, the trace of each kind of hexamer.
    observations: "dict[str, pl.DataFrame]" = field(default_factory=dict)
    #: Reactions fired, in all replicates.
    events: int | None = None
    #: Time inside the engine, summed over replicates.
    engine_seconds: float | None = None
    #: The release of kai that made it.
    version: str | None = None
    #: Whether `kai.simulate(run.experiment)` gives this trace again, in that release. Not so for
    #: a tube that was copied, or built from given hexamers.
    repeatable: bool = False

    @property
    def seed(self) -> int | None:
        """The seed that was used, whether you gave it or not."""
        return self.experiment.seed if self.experiment else None

    def rhythm(self, transient: float | None = None, *, kind: str | None = None) -> "Rhythm":
        """The period, peak, trough and ATPase rates, or why there is no rhythm.

        Hours up to `transient` are left out: by default 48, or in a run under 96 h any start-up
        cycle. `kind` names a kind of hexamer, or a mutant, to take alone.
        """
        from kai.analysis.windows import rhythm_of_run

        refuse_broken_fork()
        protocol = self.experiment.protocol if self.experiment else ()
        if kind is not None:
            return rhythm_of_run(self._of(kind), protocol, transient)
        hexamers = self.experiment.hexamers if self.experiment else None
        return rhythm_of_run(summary_columns_of(self), protocol, transient, hexamers)

    def known_failures(self) -> list[str]:
        """Where this model, under these conditions, is known to depart from the proteins.

        An empty list is no guarantee, since most conditions have never been measured.
        """
        return known_failures_of([self.experiment] if self.experiment else [])

    def _of(self, kind: str) -> Columns:
        from kai.analysis.user_tables import usable_columns

        if (table := self.observations.get("kinds")) is None:
            raise InputError("This run has no table of kinds: its tube has no mutant or kinds.")
        if kind not in table["kind"]:
            raise unknown_name("kind", kind, table["kind"].unique(maintain_order=True))
        return usable_columns(table.filter(kind=kind).drop("kind"), "phosphorylated")

    def plot(self, what: str = "trace", *, columns: Sequence[str] | None = None) -> "Chart":
        """An altair chart of the trace, of the `kinds`, or of an observer's table by its name.

        `columns` chooses what to draw of the trace or the kinds.
        """
        from kai.plots.observations import OBSERVATION_CHARTS, observation_chart
        from kai.plots.trace import kinds_chart, trace_chart

        name = what.replace("-", "_")
        if name == "trace":
            return trace_chart(self.trace, self.experiment, columns)
        if name not in (*OBSERVATION_CHARTS, "kinds"):
            raise unknown_name("plot", what, ["trace", "kinds", *OBSERVATION_CHARTS])
        if self.experiment is None:
            raise InputError(f"Only the trace was read. To draw {name}, save the run as .parquet.")
        if name == "kinds":
            if name not in self.observations:
                raise InputError("This tube has no mutant or kinds to draw apart.")
            return kinds_chart(self.observations[name], self.experiment, columns)
        if columns is not None:
            raise InputError(
                f"The chart of {name} has no columns to choose. Drop {flag('columns')}."
            )
        if name not in self.observations:
            raise InputError(f"This run did not observe {name}. Run it again with that observer.")
        return observation_chart(name, self.observations[name], self.experiment)

    def save(self, path: PathLike) -> list[Path]:
        """Write .parquet (everything), .csv or the authors' .dat. Returns the files written.

        With .csv, each observer's table goes beside it, as in `run.flux.csv`.
        """
        with following_renames() as destination:
            written = self._write(check_writable(path, RUN_SUFFIXES), destination)
            return [destination(each) for each in written]

    def _write(self, path: Path, destination: Callable[[Path], Path]) -> list[Path]:
        from kai.files.tables import write_csv
        from kai.formats import dat
        from kai.formats.runs import check_beside, write_beside, write_run

        if path.suffix.lower() == ".parquet":
            write_run(path, self.trace, self.observations, self._provenance())
            return [path]
        tables = dict(self.observations)
        if path.suffix.lower() == ".dat":
            tables.pop("census", None)
        check_beside(path, tables)
        if path.suffix.lower() == ".dat":
            written = dat.write_dat(path, *self._for_dat())
        else:
            write_csv(path, self.trace)
            written = [path]
        # If the trace had to take another name, its tables follow it.
        return written + write_beside(destination(path), tables)

    def _provenance(self) -> dict[str, Any]:
        from kai.formats.migrations import experiment_to_json

        return {
            "version": self.version,
            "experiment": self.experiment and experiment_to_json(self.experiment),
            "events": self.events,
            "engine_seconds": self.engine_seconds,
            "repeatable": self.repeatable,
            "generator": "xoshiro256+" if self._ran_on("rust") else None,
        }

    def _ran_on(self, engine: str) -> bool:
        return self.experiment is not None and self.experiment.engine == engine

    def _for_dat(self) -> "tuple[pl.DataFrame, pl.DataFrame, Experiment]":
        """The .dat columns need a census. A seed fixes the run, so one can be taken afterwards."""
        if self.experiment and "census" in self.observations:
            return self.trace, self.observations["census"], self.experiment
        if self.experiment and self.repeatable:
            counted = self.experiment.replace(observe="census")
            again = run_from(counted, run_replicates(counted))
            if again.trace.equals(self.trace):
                return self.trace, again.observations["census"], self.experiment
        raise InputError("A .dat file needs a run with observe='census'. Save this one as .csv.")

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"trace": self.trace}  # A pickle holds the table, as in every release.

    def __repr__(self) -> str:
        times, replicates = self.trace["time_h"], self.trace["replicate"].n_unique()
        size = (
            f", {self.experiment.hexamers:,} hexamers, seed {self.seed}" if self.experiment else ""
        )
        return f"<kai.Run: {replicates} × {times[0]:g} to {times[-1]:g} h{size}>"

    def _repr_html_(self) -> str:
        from kai.plots.saving import notebook_html

        return notebook_html(f"{repr(self)[1:-1]}\n{self.rhythm()}", self.plot())


def summary_columns_of(run: Run) -> Columns:
    if isinstance(held := vars(run)["trace"], tuple):
        return summary_columns(held)
    from kai.analysis.user_tables import usable_columns

    return usable_columns(held, "phosphorylated")


def run_from(
    experiment: Experiment, replicates: Sequence[Replicate], repeatable: bool = True
) -> Run:
    return Run(
        tuple(each.trace for each in replicates),  # type: ignore[arg-type]
        experiment,
        {
            name: pl.concat([each.observations[name] for each in replicates])
            for name in replicates[0].observations
        },
        sum(each.events for each in replicates),
        sum(each.engine_seconds for each in replicates),
        VERSION,
        repeatable,
    )


def load(path: PathLike) -> Run:
    """Read a run from .parquet or .csv, or a .dat file of the authors' program."""
    from kai.formats.migrations import experiment_from_json
    from kai.formats.runs import read_run

    refuse_broken_fork()
    path = Path(path).expanduser()
    trace, observations, stored = read_run(path)
    experiment = stored.get("experiment")
    return Run(
        trace,
        experiment_from_json(experiment, path) if experiment else None,
        observations,
        stored.get("events"),
        stored.get("engine_seconds"),
        stored.get("version"),
        bool(stored.get("repeatable")),
    )


def experiment_to_repeat(path: PathLike) -> Experiment:
    """The experiment inside a saved run."""
    run = load(path)
    if run.experiment is None:
        raise InputError(
            f"{path} holds a trace without its settings. To repeat a run of a sweep, give "
            "`kai simulate` the values and the seed in its row of the table."
        )
    if not run.repeatable:
        raise InputError(
            f"{path} cannot be repeated from its seed and settings, as it came from a tube that "
            "was resumed, changed or mixed."
        )
    if run.version != VERSION:
        note(f"{path} comes from kai {run.version}. Its seed may give another trajectory now.")
    return run.experiment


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
