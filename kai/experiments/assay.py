"""What the clock assays ask of the experiment that they start from."""

from collections.abc import Mapping
from typing import Any

from kai.errors import InputError
from kai.formats.experiments import Source, experiment_from
from kai.model.experiment import SAMPLING, Experiment, seeded


def assay_experiment(source: Source, settings: Mapping[str, Any], replicates: int) -> Experiment:
    """The tube alone, since an assay sets its own protocol and sampling.

    `replicates` is the default; errors come from their spread, so there must be several.
    """
    if sampling := [name for name in SAMPLING if name in settings]:
        raise InputError(f"This assay sets its own sampling, so {sampling[0]} cannot be given.")
    base = experiment_from(source, settings)
    if base.protocol:
        raise InputError("This assay makes its own protocol. Give it an experiment without one.")
    if base.replicates == 1 and "replicates" in settings:
        raise InputError("This assay takes its errors from replicates, so it needs 2 or more.")
    count = base.replicates if base.replicates > 1 else replicates
    return seeded(base.replace(hours=288, dt=0.1, record_from=0, observe=(), replicates=count))
