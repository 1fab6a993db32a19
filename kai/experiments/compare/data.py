"""What a comparison is given: time courses or features, from a file or a table."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from kai.analysis.tables import as_polars
from kai.errors import InputError
from kai.errors.forks import refuse_broken_fork
from kai.formats.experiments import Source, read_settings
from kai.formats.lab import Measurements, measurements_in, read_measurements
from kai.formats.lab.cells import rows_of_table
from kai.formats.lab.features import FACTS, FACTS_NAME, features_in, header_in, rows_in
from kai.model.experiment import SAMPLING, Experiment, seeded
from kai.model.feature import Feature

#: `Measurements`, a file, a polars or pandas table, or "facts" for those that come with kai.
Data = Any
#: The keywords of `read_measurements`. `concentrations` is one, and a setting too.
READING = ("columns", "unit", "sheet", "encoding", "time", "block")


def read_data(
    data: Data, keywords: Mapping[str, Any]
) -> tuple[Measurements | list[Feature], dict[str, Any]]:
    """The data, and the keywords that were not for reading them."""
    refuse_broken_fork()
    how = {name: keywords[name] for name in READING if keywords.get(name)}
    settings = {name: value for name, value in keywords.items() if name not in READING}
    unit = settings.get("concentrations")
    if isinstance(data, Measurements):
        if how:
            raise InputError(
                f"These measurements are read already, so {next(iter(how))} cannot be given."
            )
        return data, settings
    if isinstance(data, str | os.PathLike):
        if str(data) == FACTS_NAME and not Path(data).exists():
            return features_in(rows_in(FACTS), FACTS, None), settings
        path = Path(data).expanduser()
        rows = rows_in(path, how.pop("sheet", None), how.pop("encoding", None))
        if header_in(rows) is None:
            return measurements_in(rows, path, concentrations=unit, **how), settings
        return features_in(rows, path, unit), settings
    if (table := as_polars(data)) is None:
        raise InputError("The data should be a file, a table, or what `read_measurements` returns.")
    if header_in(rows_of_table(table.head(0))) is None:
        return read_measurements(table, concentrations=unit, **how), settings
    return features_in(rows_of_table(table), "The table", unit), settings


def stated_in(source: Source, settings: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """What a file or an experiment sets; and the settings, which by default count as it does."""
    if sampling := [name for name in SAMPLING if name in settings]:
        raise InputError(f"The data set the sampling, so {sampling[0]} cannot be given.")
    if isinstance(source, str | os.PathLike):
        stated = read_settings(source, settings)
    elif isinstance(source, Experiment | None):
        usual = Experiment()
        stated = {name: value for name, value in source or () if value != getattr(usual, name)}
    else:
        raise InputError(f"{source!r:.60} is neither an Experiment nor a file. Name each setting.")
    unit = {name: stated[name] for name in stated.keys() & {"concentrations"}}
    return stated, unit | {
        name: it for name, it in settings.items() if it is not None or name != "concentrations"
    }


def shared_by_all(stated: Mapping[str, Any], settings: Mapping[str, Any]) -> Experiment:
    own = {name: value for name, value in stated.items() if name != "reactions"}
    return seeded(Experiment(**own).replace(**settings).replace(dt=0.1, record_from=0, observe=()))
