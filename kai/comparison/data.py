"""What a comparison is given: time courses or features, from a file or a table."""

import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from kai.analysis.user_tables import as_polars
from kai.errors import InputError
from kai.formats.experiments import Source, inheriting_unit, read_settings
from kai.lab.features import FACTS, FACTS_NAME, features_in, header_in, rows_in
from kai.lab.measurements import Measurements, lab_table_in, read_measurements
from kai.lab.rows import rows_of_table
from kai.messages import note
from kai.model.experiment import SAMPLING, Experiment, parameters_as_set, seeded, stated_settings
from kai.model.features import Feature
from kai.model.units import AS_KEPT

#: `Measurements`, a file, a polars or pandas table, or "facts" for those that come with kai.
Data = Any
#: The keywords of `read_measurements`. `concentrations` is one, and a setting too.
READING = (
    *("columns", "unit", "sheet", "encoding", "time", "block", "time_unit", "map"),
    "guess_signals",
)
_LENT = ("model", "q10", "seed", "volume", "hexamers", "replicates", "engine")


def read_data(
    data: Data, keywords: Mapping[str, Any]
) -> tuple[Measurements | list[Feature], dict[str, Any]]:
    """The data, and the keywords that were not for reading them."""
    how = {name: keywords[name] for name in READING if not _is_unset(keywords.get(name))}
    settings = {name: value for name, value in keywords.items() if name not in READING}
    unit = settings.get("concentrations")
    if isinstance(data, Measurements):
        if how:
            raise InputError(
                f"These measurements are read already. Give {next(iter(how))} to "
                "`read_measurements` instead."
            )
        return data, settings
    if isinstance(data, str | os.PathLike):
        if str(data) == FACTS_NAME and not Path(data).exists():
            return features_in(rows_in(FACTS), FACTS, None), settings
        path = Path(data).expanduser()
        rows = rows_in(path, how.pop("sheet", None), how.pop("encoding", None))
        if header_in(rows) is None:
            return Measurements(*lab_table_in(rows, path, concentrations=unit, **how)), settings
        return features_in(rows, path, unit), settings
    if (table := as_polars(data)) is None:
        raise InputError("The data should be a file, a table, or what `read_measurements` returns.")
    if header_in(rows_of_table(table.head(0))) is None:
        return read_measurements(table, concentrations=unit, **how), settings
    return features_in(rows_of_table(table), "The table", unit), settings


def _is_unset(value: Any) -> bool:
    return value is None or (isinstance(value, str | Mapping) and not value)


class Described(NamedTuple):
    """The tube that a comparison starts from, before the data add their own conditions."""

    #: What all reactions share: the file or experiment, under the settings.
    base: Experiment
    #: What the file or experiment sets.
    stated: dict[str, Any]
    #: The settings, with the unit that they count in.
    settings: dict[str, Any]


def stated_in(source: Source, settings: Mapping[str, Any]) -> dict[str, Any]:
    if isinstance(source, str | os.PathLike):
        return read_settings(source, settings)
    if not isinstance(source, Experiment | None):
        raise InputError(f"{source!r:.60} is neither an Experiment nor a file. Name each setting.")
    return stated_settings(source) if source else {}


def described_by(source: Source, settings: Mapping[str, Any]) -> Described:
    if sampling := [name for name in SAMPLING if name in settings]:
        raise InputError(
            f"The simulation is sampled at the times of your data. Leave {sampling[0]} out."
        )
    stated = stated_in(source, settings)
    settings = inheriting_unit(stated, settings)
    if not isinstance(source, Experiment):
        source = Experiment(**{name: it for name, it in stated.items() if name != "reactions"})
    base = seeded(source.replace(**settings).replace(dt=0.1, record_from=0, observe=()))
    # A unit that was left out has had its note by now.
    return Described(base, stated, inheriting_unit(AS_KEPT, settings))


def model_of(base: Experiment) -> Experiment:
    """For a table of features. Its rows say what is in each tube, so `base` lends only the rest."""
    settings = {name: it for name, it in stated_settings(base).items() if name in _LENT}
    return Experiment(**settings, parameters=parameters_as_set(base))


def note_not_lent(base: Experiment, stated: Collection[str]) -> None:
    """Name what `model_of` leaves out, of the `stated` settings that would change the tube."""
    usual, unheeded = Experiment(), (*_LENT, *SAMPLING, "parameters", "first_replicate")
    if left_out := [
        name
        for name, value in base
        if name in stated and name not in unheeded and value != getattr(usual, name)
    ]:
        note(
            "The rows say what is in each tube, so these settings of the experiment are not used: "
            f"{', '.join(left_out)}. Give them as columns of the table."
        )
