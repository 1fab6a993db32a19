"""Hexamers as a table for users, to and from the engine's rows."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from kai.errors import InputError, unknown_name
from kai.model.experiment import Experiment, has_kinds, kinds_of
from kai.model.start import FORMS
from kai.simulation.engines import KIND, MUTANT_CLASSES, PLAIN, ROW, HexamerRows


def rows_to_table(rows: HexamerRows, experiment: Experiment) -> pl.DataFrame:
    """The counts of each phosphoform, then as much of the row as the tube's kinds call for."""
    columns = dict(zip(ROW, rows.T, strict=True))
    table = pl.DataFrame({name: columns[name] for name in _columns_of(experiment)}).cast(pl.Int32)
    if has_kinds(experiment):
        names = pl.Series("kind", [each.name for each in kinds_of(experiment)])
        table = table.with_columns(names.gather(table["kind"]))
    forms = [(pl.col(f"{form}_atp") + pl.col(f"{form}_adp")).alias(form) for form in FORMS]
    return table.select(*forms, pl.all()).cast({"active": pl.Boolean})


def _columns_of(experiment: Experiment) -> list[str]:
    if any(each.mutant for each in kinds_of(experiment)):
        return ROW
    return [*PLAIN, "kind"] if has_kinds(experiment) else PLAIN


def table_to_rows(table: pl.DataFrame, experiment: Experiment) -> HexamerRows:
    needed = _columns_of(experiment)
    if not isinstance(table, pl.DataFrame) or set(needed) - set(table.columns):
        raise InputError(f"A table of hexamers needs the columns {', '.join(needed)}.")
    if set(table.columns) & set(MUTANT_CLASSES) - set(needed):
        raise InputError("These hexamers have mutants. Give the tube's mutant or kinds too.")
    if "kind" in table.columns and "kind" not in needed and table["kind"].n_unique() > 1:
        raise InputError(
            "These hexamers are of several kinds, and the tube has none. Give its kinds too; or "
            "drop the column `kind`, and all get the tube's parameters."
        )
    numbered = table
    if has_kinds(experiment):
        numbered = table.with_columns(
            _numbered(table["kind"], [it.name for it in kinds_of(experiment)])
        )
    counts = numbered.select(needed).cast(pl.Float64, strict=False).to_numpy()
    small = np.delete(counts, KIND, axis=1) if has_kinds(experiment) else counts
    if not len(counts) or not np.isin(small, range(7)).all():
        raise InputError("A table of hexamers needs rows, and whole numbers from 0 to 6 in them.")
    rows = np.zeros((len(counts), len(ROW)), np.uint8)
    rows[:, : len(needed)] = counts
    for form, counted in rows_to_table(rows, experiment).select(FORMS).to_dict().items():
        if form in table.columns and table[form].to_list() != counted.to_list():
            raise InputError(f"{form} is not {form}_atp + {form}_adp. Change those, and drop it.")
    return rows


def _numbered(kinds: pl.Series, names: Sequence[str]) -> pl.Series:
    for name in kinds.unique().to_list():
        if name not in names:
            raise unknown_name("kind", name, names)
    return kinds.cast(pl.Enum(names)).to_physical()
