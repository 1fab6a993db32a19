"""What `simulate` and `resume` print and write about a run."""

import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from kai.cli import options, output
from kai.cli.destinations import Destinations
from kai.cli.signatures import gathered
from kai.cli.terminal_plot import terminal_plot
from kai.files.writing import RUN_SUFFIXES, STATE_SUFFIXES, check_writable

if TYPE_CHECKING:
    from kai.simulation.run import Run
    from kai.simulation.tube import Tube


@dataclass(frozen=True)
class RunReport(Destinations):
    out: Annotated[
        Path | None,
        Option(
            "--out", metavar="FILE", help="Write the run to .parquet, .csv or the authors' .dat."
        ),
    ] = None
    save_state: Annotated[
        Path | None, Option(metavar="FILE.kai", help="Save the tube at the end, for `kai resume`.")
    ] = None
    transient: options.Transient = None

    @property
    def needs_census(self) -> bool:
        return self.out is not None and self.out.suffix.lower() == ".dat"

    def check_run(self, end: float) -> None:
        if self.transient is not None:  # Otherwise the analysis is imported while the engine runs.
            from kai.analysis.windows import checked_transient

            checked_transient(self.transient, end)
        self.check(suffixes=RUN_SUFFIXES)
        if self.save_state is not None:
            check_writable(self.save_state, STATE_SUFFIXES)

    @contextmanager
    def simulating(self) -> Iterator[Callable[[float], None]]:
        """Shows the run's progress. The engine needs no interpreter, so imports go on meanwhile."""
        modules = ["kai.analysis.windows", "kai.model.describe", "numpy.ma", "numpy.fft"]
        modules += ["kai.formats.runs"] * bool(self.out) + ["kai.plots.trace"] * bool(self.plot)
        sys.setswitchinterval(0.0005)  # The engine waits this long to report its progress.
        with ThreadPoolExecutor(1) as importer, output.progress_bar("Simulating") as progress:
            importer.map(import_module, modules)
            yield progress

    def keep(self, tube: "Tube") -> None:
        if self.save_state is not None:
            Destinations(self.save_state).write(tube.save)

    def give(self, run: "Run") -> None:
        from kai.model.known_failures import note_known_failures
        from kai.simulation.run import summary_columns_of

        self.write(run.save)
        self.draw(run.plot)
        if self.plot is not None:
            self._draw_beside(run, self.plot)
        # What the observers measured is printed, if it goes nowhere else.
        observed = {} if self.out or self.plot else dict(run.observations)
        observed.pop("kinds", None)
        found, of_kinds = run.rhythm(self.transient), self._of_kinds(run)
        assert run.experiment is not None
        note_known_failures([run.experiment])
        if self.as_json:
            from kai.model.describe import facts_of

            cost = {"events": run.events, "engine_seconds": run.engine_seconds}
            facts = found.to_dict() | {"conditions": facts_of(run.experiment), "kinds": of_kinds}
            if observed:
                rows = {name: table.fill_nan(None).to_dicts() for name, table in observed.items()}
                facts["observations"] = rows
            output.show_json(seed=run.seed, **cost, **facts, hexamers=run.experiment.hexamers)
            return
        output.show(terminal_plot(summary_columns_of(run)))
        output.show(found)
        if of_kinds:
            import polars as pl

            shown = ("kind", "verdict", "period_h", "peak", "trough", "mean")
            output.show_table(pl.DataFrame([{it: row[it] for it in shown} for row in of_kinds]))
        for name, table in observed.items():
            output.show(f"Observed: {name}. To save it all, give --out.")
            output.show_table(table)
        output.show_tube(run.experiment)
        output.show(f"Seed {run.seed}; {run.events:,} reactions in {run.engine_seconds:.2f} s.")

    def _draw_beside(self, run: "Run", plot: Path) -> None:
        from kai.formats.runs import note_leftovers

        names = sorted(run.observations.keys() - {"census"})
        for name in names:
            path = plot.with_suffix(f".{name}{plot.suffix}")
            Destinations(plot=path).draw(partial(run.plot, name))
        note_leftovers(plot.expanduser(), plot.suffix, names)

    def _of_kinds(self, run: "Run") -> list[dict[str, Any]]:
        table = run.observations.get("kinds")
        names = () if table is None else table["kind"].unique(maintain_order=True)
        return [{"kind": it} | run.rhythm(self.transient, kind=it).to_dict() for it in names]


with_run_report = gathered("report", RunReport)
