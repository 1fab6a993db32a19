"""Hexamers as rows of small counts, the form in which they enter and leave the engine."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from kai.errors import InputError
from kai.model.start import FORMS

CLASSES = [f"{form}_{nucleotide}" for form in FORMS for nucleotide in ("atp", "adp")]
RECORD = [*CLASSES, "ci_adp", "active", "kaia_cii", "kaib", "kaia_ci"]

Records = NDArray[np.uint8]


def records_to_table(records: Records) -> pl.DataFrame:
    """The counts of each phosphoform, then the whole record."""
    table = pl.DataFrame(records, schema=RECORD, orient="row").cast(pl.Int32)
    forms = [(pl.col(f"{form}_atp") + pl.col(f"{form}_adp")).alias(form) for form in FORMS]
    return table.select(*forms, *RECORD).cast({"active": pl.Boolean})


def table_to_records(table: pl.DataFrame) -> Records:
    if not isinstance(table, pl.DataFrame) or set(RECORD) - set(table.columns):
        raise InputError(f"A table of hexamers needs the columns {', '.join(RECORD)}.")
    counts = table.select(RECORD).cast(pl.Float64, strict=False).to_numpy()
    if not len(counts) or not np.isin(counts, range(7)).all():
        raise InputError("A table of hexamers needs rows, and whole numbers from 0 to 6 in them.")
    records = np.ascontiguousarray(counts, dtype=np.uint8)
    for form, counted in records_to_table(records).select(FORMS).to_dict().items():
        if form in table.columns and table[form].to_list() != counted.to_list():
            raise InputError(f"{form} is not {form}_atp + {form}_adp. Change those, and drop it.")
    return records
