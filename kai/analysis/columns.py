"""The type `Columns`, a table as a dict of numpy arrays.

The analysis uses it in place of polars, whose import would take longer than a run.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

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
