"""Hexamers as rows of small counts, the form in which they enter and leave the engine."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from kai.errors import InputError
from kai.model.start import FORMS

CLASSES = [f"{form}_{nucleotide}" for form in FORMS for nucleotide in ("atp", "adp")]
ROW = [*CLASSES, "ci_adp", "active", "kaia_cii", "kaib", "kaia_ci"]

HexamerRows = NDArray[np.uint8]


def rows_to_table(rows: HexamerRows) -> pl.DataFrame:
    """The counts of each phosphoform, then the whole row."""
    table = pl.DataFrame(rows, schema=ROW, orient="row").cast(pl.Int32)
    forms = [(pl.col(f"{form}_atp") + pl.col(f"{form}_adp")).alias(form) for form in FORMS]
    return table.select(*forms, *ROW).cast({"active": pl.Boolean})


def table_to_rows(table: pl.DataFrame) -> HexamerRows:
    if not isinstance(table, pl.DataFrame) or set(ROW) - set(table.columns):
        raise InputError(f"A table of hexamers needs the columns {', '.join(ROW)}.")
    counts = table.select(ROW).cast(pl.Float64, strict=False).to_numpy()
    if not len(counts) or not np.isin(counts, range(7)).all():
        raise InputError("A table of hexamers needs rows, and whole numbers from 0 to 6 in them.")
    rows = np.ascontiguousarray(counts, dtype=np.uint8)
    for form, counted in rows_to_table(rows).select(FORMS).to_dict().items():
        if form in table.columns and table[form].to_list() != counted.to_list():
            raise InputError(f"{form} is not {form}_atp + {form}_adp. Change those, and drop it.")
    return rows
