"""`kai.simulate`; its result, `Run`; and reading one back."""

import os
from collections.abc import Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from kai._engine import VERSION
from kai.arrays import Columns
from kai.errors import InputError, unknown_name
from kai.files.writing import RUN_SUFFIXES, PathLike, output_path
from kai.formats.recipe import Source, experiment_from
from kai.messages import flag, note
from kai.model.experiment import Experiment, check_trace_size, seeded
from kai.model.keywords import Settings
from kai.model.known_failures import known_failures_of
from kai.parallel.tasks import Progress, listening
from kai.simulation.replicate import Replicate, run_large_enough, run_replicates
from kai.simulation.traces import Trace, summary_columns

# What the engine does not need is imported where it is used, so that a run starts sooner.
if TYPE_CHECKING:
    import polars as pl

    from kai.analysis.result import Rhythm
    from kai.plots.style import Chart


class Run:
    """A trace, and how it came about. One read from a CSV or .dat file has only the trace."""

    __module__ = "kai"

    def __init__(
        self,
        trace: "pl.DataFrame | tuple[Trace, ...]",
        experiment: Experiment | None = None,
        observations: "dict[str, pl.DataFrame] | None" = None,
        events: int | None = None,
        engine_seconds: float | None = None,
        version: str | None = None,
        repeatable: bool = False,
    ) -> None:
        self._trace = trace
        self.experiment = experiment
        #: One table for each observer, by its name; and `kinds`, the trace of each kind of hexamer.
        self.observations = observations or {}
        #: Reactions fired, in all replicates.
        self.events = events
        #: Time inside the engine, summed over replicates.
        self.engine_seconds = engine_seconds
        #: The release of kai that made it.
        self.version = version
        #: Whether `kai.simulate(run.experiment)` gives this trace again, in that release. Not so
        #: for a tube that was copied, or built from given hexamers.
        self.repeatable = repeatable

    @property
    def trace(self) -> "pl.DataFrame":
        """The tube's state against time, with a row for each replicate and sample."""
        if isinstance(self._trace, tuple):
            import polars as pl

            self._trace = pl.concat([each.table() for each in self._trace])
        return self._trace

    @property
    def seed(self) -> int | None:
        """The seed that was used, whether you gave it or not."""
        return self.experiment.seed if self.experiment else None

    def rhythm(
        self, transient: float | None = None, *, until: float | None = None, kind: str | None = None
    ) -> "Rhythm":
        """The period, peak, trough and ATPase rates, or why there is no rhythm.

        Hours up to `transient` are left out: by default 48, or in a run under 96 h any start-up
        cycle. So are those after `until`. `kind` names a kind of hexamer, or a mutant, to take
        alone.
        """
        from kai.analysis.windows import analyse_run

        trace = summary_columns_of(self) if kind is None else self._of(kind)
        return analyse_run(
            trace, self.experiment, transient, is_whole=kind is None, until=until
        ).rhythm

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

    def save(self, path: PathLike, *, force: bool = False) -> list[Path]:
        """Write .parquet (everything), .csv or the authors' .dat. Returns the files written.

        With .csv, each observer's table goes beside it, as in `run.flux.csv`.
        """
        from kai.files.tables import write_table
        from kai.formats.dat import write_dat
        from kai.formats.runs import write_beside, write_parquet

        path, tables = output_path(path, RUN_SUFFIXES), dict(self.observations)
        if path.suffix.lower() == ".parquet":
            return [write_parquet(path, self.trace, tables, self._provenance(), force)]
        if path.suffix.lower() == ".dat":
            tables.pop("census", None)
            written = write_dat(path, *self._for_dat(), force)
        else:
            written = [write_table(path, self.trace, force)]
        # If the trace had to take another name, its tables follow it.
        return written + write_beside(written[0], tables, force)

    def _provenance(self) -> dict[str, Any]:
        from kai.formats.experiment_json import experiment_to_json

        is_rust = self.experiment and self.experiment.engine == "rust"
        return {
            "version": self.version,
            "experiment": self.experiment and experiment_to_json(self.experiment),
            "events": self.events,
            "engine_seconds": self.engine_seconds,
            "repeatable": self.repeatable,
            "generator": "xoshiro256+" if is_rust else None,
        }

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
    if isinstance(held := run._trace, tuple):
        return summary_columns(held)
    from kai.analysis.user_tables import usable_columns

    return usable_columns(held, "phosphorylated")


def run_from(
    experiment: Experiment, replicates: Sequence[Replicate], repeatable: bool = True
) -> Run:
    observations = {}
    for name in replicates[0].observations:
        import polars as pl

        observations[name] = pl.concat([each.observations[name] for each in replicates])
    return Run(
        tuple(each.trace for each in replicates),
        experiment,
        observations,
        sum(each.events for each in replicates),
        sum(each.engine_seconds for each in replicates),
        VERSION,
        repeatable,
    )


def load(path: PathLike) -> Run:
    """Read a run from .parquet or .csv, or a .dat file of the authors' program."""
    from kai.formats.experiment_json import experiment_from_json
    from kai.formats.runs import read_run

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
    **settings: Unpack[Settings],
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
            `start`, `model`, `parameters`, `protocol`, `times`, `seed`, ... Without `hexamers` or
            `volume`, a calibrated model's tube is made large enough to stand for a real one.

    Examples:
        >>> run = kai.simulate(model="calibrated-2", seed=1)
        >>> round(run.rhythm().period_h)
        23
    """
    if isinstance(experiment, str | os.PathLike) and Path(experiment).suffix.lower() == ".parquet":
        experiment = experiment_to_repeat(experiment)
    described = seeded(experiment_from(experiment, settings))
    check_trace_size(described, described.replicates)
    with listening(progress):
        return run_from(*run_large_enough(described, workers, executor))
