"""One replicate's trace, in arrays until a table is asked for."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from kai.analysis.columns import OF_RHYTHM, Columns
from kai.running.lazy_polars import pl


class Trace:
    def __init__(self, replicate: int, columns: Mapping[str, NDArray[np.float64]]) -> None:
        self.replicate = replicate
        self._names = list(columns)
        self._values = np.array(list(columns.values()), dtype=np.float64)

    def __getitem__(self, name: str) -> NDArray[np.float64]:
        return np.asarray(self._values[self._names.index(name)])

    def __len__(self) -> int:
        return int(self._values.shape[1])

    def table(self) -> "pl.DataFrame":
        rows = len(self)
        first = pl.Series("replicate", np.full(rows, self.replicate, dtype=np.int64))
        # polars takes one long array several times faster than many short ones.
        joined = pl.Series(self._values.ravel())
        parts = [joined.slice(nth * rows, rows).alias(name) for nth, name in enumerate(self._names)]
        return pl.DataFrame([first, *parts])


def summary_columns(traces: Sequence[Trace]) -> Columns:
    """What the summary of these replicates depends on."""
    names = ("phosphorylated", *OF_RHYTHM)
    columns: Columns = {name: np.concatenate([each[name] for each in traces]) for name in names}
    if len(traces) > 1:
        columns["replicate"] = np.repeat(np.arange(len(traces)), [len(each) for each in traces])
    return columns
