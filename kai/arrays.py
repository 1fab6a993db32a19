"""Arrays of numbers, and tables of them for where importing polars would take too long."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
#: By name, and all of one length. Without a column `replicate`, the rows are of one replicate.
Columns = dict[str, NDArray[Any]]

#: Beside the signal and `replicate`, what the summary of a run looks at.
OF_RHYTHM = ("time_h", "atp", "ci_hydrolysed", "cii_hydrolysed")


def rows_of(table: Columns, kept: NDArray[np.bool_]) -> Columns:
    return {name: values[kept] for name, values in table.items()}


def by_replicate(table: Columns, kept: NDArray[np.bool_]) -> list[NDArray[np.intp]]:
    """The numbers of the rows that are `kept`, for each replicate that has any."""
    rows = np.flatnonzero(kept)
    if "replicate" not in table:
        return [rows]
    rows = rows[np.argsort(table["replicate"][rows], kind="stable")]
    starts = np.flatnonzero(np.diff(table["replicate"][rows])) + 1
    return np.split(rows, starts) if len(rows) else []
