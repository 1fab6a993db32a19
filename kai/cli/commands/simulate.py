"""`kai simulate`"""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from kai.cli import options
from kai.cli.run_report import RunReport, with_run_report
from kai.errors import InputError

if TYPE_CHECKING:
    from kai.formats.recipe import Source


@options.on_a_tube()
@options.in_parallel
@with_run_report
def command(
    *,
    file: Annotated[
        Path | None,
        typer.Argument(
            metavar="FILE",
            help="Optional: settings in a .toml or .par file, or a .parquet run to repeat. Flags "
            "override them.",
            show_default=False,
        ),
    ] = None,
    settings: dict[str, Any],
    parallel: dict[str, Any],
    report: RunReport,
) -> None:
    """Simulate a tube, and report its period.

    The default model is the paper's. To predict an experiment, choose {recommended}.

    \b
    Examples:
      kai simulate --model {recommended} --kaia 1.5 --kaic 3.5 --concentrations monomer
      kai simulate --atp 0.5 --out run.csv --plot run.png
    """
    import kai
    from kai.formats.recipe import experiment_from
    from kai.model.decimal_times import later
    from kai.simulation.run import simulate

    described, named_out = _described(file, settings)
    report = replace(report, out=report.out or named_out)
    experiment = experiment_from(described, settings, goes_on=bool(report.save_state))
    if report.needs_census:
        experiment = experiment.replace(observe=dict(experiment.observe) | {"census": True})
    report.check_run((experiment.times or [experiment.hours])[-1])
    if report.save_state and experiment.replicates > 1:
        raise InputError("--save-state keeps one tube. Drop it, or --replicates.")
    with report.simulating() as progress:
        if report.save_state is None:
            run = simulate(experiment, progress=progress, **parallel)
        else:
            tube = kai.Tube(experiment)
            advance = partial(tube.advance, progress=progress)
            advance(experiment.record_from, times=[0], observe=())
            rest = later(experiment.hours, -tube.time)
            run = advance(rest, times=experiment.times, observe=experiment.observe)
            report.keep(tube)
    report.give(run)


def _described(file: Path | None, settings: dict[str, Any]) -> tuple["Source", Path | None]:
    """The file's experiment, and the output that it names."""
    import kai
    from kai.simulation.run import experiment_to_repeat

    if file is None:
        return None, None
    if file.suffix.lower() == ".parquet":
        return experiment_to_repeat(file), None
    if file.suffix.lower() == ".par":
        from kai.formats.par import read_par

        par = read_par(file.expanduser(), settings)
        return kai.Experiment(**par.settings), par.output
    return file, None
