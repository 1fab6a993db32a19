"""What the clock assays ask of the experiment that they start from."""

from collections.abc import Mapping
from typing import Any

from kai.errors import InputError, note
from kai.formats.experiments import Source, experiment_from
from kai.model.experiment import SAMPLING, Experiment, replicates_or, seeded


def assay_experiment(source: Source, settings: Mapping[str, Any], replicates: int) -> Experiment:
    """The tube alone, since an assay sets its own protocol and sampling.

    `replicates` is the default; errors come from their spread, so there must be several.
    """
    if sampling := [name for name in SAMPLING if name in settings]:
        raise InputError(f"This assay sets its own sampling, so {sampling[0]} cannot be given.")
    base = experiment_from(source, settings)
    if base.protocol:
        raise InputError("This assay makes its own protocol. Give it an experiment without one.")
    count = replicates_for_errors(base, settings, replicates)
    return seeded(base.replace(hours=288, dt=0.1, record_from=0, observe=(), replicates=count))


def replicates_for_errors(
    base: Experiment, settings: Mapping[str, Any], usual: int, fewest: int = 2
) -> int:
    """As many as were asked for. A file that asks for too few gets `usual`, with a note."""
    if (count := replicates_or(base, usual)) >= fewest:
        return count
    why = f"Errors come from the spread of replicates, so this needs {fewest} or more replicates"
    if "replicates" in settings:
        raise InputError(f"{why}.")
    note(f"{why}. It runs {usual}, in place of the experiment's {count}.")
    return usual
