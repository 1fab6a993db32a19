"""`kai simulate`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from kai.cli import options, output, run_report
from kai.errors import InputError

if TYPE_CHECKING:
    from kai.model.experiment import Experiment


@options.on_a_tube()
@options.in_parallel
def command(
    *,
    file: Annotated[
        Path | None,
        typer.Argument(
            metavar="FILE",
            help="A .toml or .par file, or a .parquet run to repeat. Flags override it.",
            show_default=False,
        ),
    ] = None,
    settings: dict[str, Any],
    observe: options.Observe = None,
    parallel: dict[str, Any],
    transient: options.Transient = None,
    out: run_report.RunOut = None,
    plot: options.Plot = None,
    save_state: run_report.SaveState = None,
    as_json: options.Json = False,
) -> None:
    """Run the clock and summarise its rhythm."""
    import kai
    from kai.analysis.rhythm import checked_transient
    from kai.formats.experiments import experiment_from
    from kai.model.decimal_times import later

    described, named_out = _described(file)
    out = out or named_out
    experiment = experiment_from(described, settings | options.observers(observe))
    if run_report.is_dat(out):
        experiment = experiment.replace(observe=dict(experiment.observe) | {"census": True})
    checked_transient(transient, (experiment.times or [experiment.hours])[-1])
    run_report.check_run_outputs(out, plot, save_state)
    if save_state and experiment.replicates > 1:
        raise InputError("--save-state keeps one tube. Drop it, or --replicates.")
    with output.progress_bar("Simulating") as progress:
        if save_state is None:
            run = kai.simulate(experiment, progress=progress, **parallel)
        else:
            tube = kai.Tube(experiment)
            tube.advance(experiment.record_from, times=[0], observe=(), progress=progress)
            rest = later(experiment.hours, -tube.time)
            run = tube.advance(
                rest, times=experiment.times, observe=experiment.observe, progress=progress
            )
            tube.save(save_state)
            output.tell(f"Wrote {save_state}")
    run_report.report(run, out, plot, transient, as_json)


def _described(file: Path | None) -> tuple["Experiment", Path | None]:
    """The file's experiment, and the output that it names."""
    import kai
    from kai.formats.authors.par import read_par
    from kai.running.run import experiment_to_repeat

    if file is None:
        return kai.Experiment(), None
    if file.suffix.lower() == ".parquet":
        return experiment_to_repeat(file), None
    if file.suffix.lower() == ".par":
        par = read_par(file.expanduser())
        return kai.Experiment(**par.settings), par.output
    return kai.read_experiment(file), None
