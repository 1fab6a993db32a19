"""From an engine's counts to traces: the whole tube's, and each kind's."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from kai import _engine
from kai.arrays import OF_RHYTHM, Columns
from kai.model.kinds import Kind, labels_of

# Importing polars takes longer than a run of the standard tube, so it waits for the first table.
if TYPE_CHECKING:
    import polars as pl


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
        import polars as pl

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


#: A reading begins with these. Then comes each kind's `TALLY` and, if the tube may hold mutants,
#: its `MUTANT_TALLY`.
LABEL_POOLS = ("on_kaic", "on_atp", "free", "on_bulk_atp", "diluted")
OF_TUBE = ("kaia_free", "kaib_free", *LABEL_POOLS)
_MUTANT = "mutant "
#: As a saved tube and a cross-check name them: the reactions of mutant monomers stand apart.
_NAMES = {
    number: _MUTANT * (number in _engine.MUTANT_REACTIONS) + name
    for number, name in sorted(_engine.REACTIONS.items())
}
NUMBER_OF = {name: number for number, name in reversed(_NAMES.items())}

Counts = dict[str, NDArray[np.int64]]


def fired_by_name(fired: NDArray[np.uint64], mutants_apart: bool = False) -> Counter[str]:
    """Of one kind, or summed over all."""
    counts, named = np.atleast_2d(fired).sum(axis=0).tolist(), Counter[str]()
    for number, name in _NAMES.items():
        named[name if mutants_apart else name.removeprefix(_MUTANT)] += counts[number]
    return named


def fired_by_number(named: Sequence[Mapping[str, int]]) -> NDArray[np.uint64]:
    fired = np.zeros((len(named), _engine.REACTION_NUMBERS), np.uint64)
    for kind, counts in enumerate(named):
        for name in counts.keys() & NUMBER_OF.keys():
            fired[kind, NUMBER_OF[name]] = counts[name]
    return fired


def by_kind(readings: NDArray[np.int64], kinds: int) -> list[Counts]:
    names = [*_engine.TALLY, *(_MUTANT + name for name in _engine.MUTANT_TALLY)]
    tallies = readings.T[len(OF_TUBE) :].reshape(kinds, -1, len(readings))
    return [dict(zip(names, each, strict=False)) for each in tallies]


def in_all(readings: NDArray[np.int64], kinds: int) -> Counts:
    first, *others = by_kind(readings, kinds)
    for counts in others:
        first = {name: first[name] + counts[name] for name in first}
    return dict(zip(OF_TUBE, readings.T, strict=False)) | first


def columns_of(
    whole: Counts, count: Counts, own: Counts, atp: NDArray[np.float64]
) -> dict[str, NDArray[np.float64]]:
    """Of a trace. `count` is of some hexamers, and `own` of all or some of their monomers."""
    kaia = np.maximum(whole["kaia_free"] + whole["kaia_ci"] + whole["kaia_cii"], 1)
    sites, monomers = count["monomers"], own["monomers"]
    phosphorylated = own["T"] + own["D"] + own["S"]
    return {
        "phosphorylated": phosphorylated / monomers,
        "U": (monomers - phosphorylated) / monomers,
        **{name: own[name] / monomers for name in "TDS"},
        "ci_atp": count["ci_atp"] / sites,
        "cii_atp": own["cii_atp"] / monomers,
        "active": 6 * count["active"] / sites,
        "kaia_free": whole["kaia_free"] / kaia,
        **{name: count[name] / kaia for name in ("kaia_ci", "kaia_cii")},
        "kaib_ring": 6 * count["kaib_ring"] / sites,
        "ci_hydrolysed": count["ci_hydrolysed"] / sites,
        "cii_hydrolysed": own["cii_hydrolysed"] / monomers,
        "atp": atp,
        "kaib_bound": count["kaib_bound"] / sites,
    }


def whole_trace(
    times: NDArray[np.float64], readings: NDArray[np.int64], atp: NDArray[np.float64], kinds: int
) -> dict[str, NDArray[np.float64]]:
    whole = in_all(readings, kinds)
    return {"time_h": times} | columns_of(whole, whole, whole, atp)


def kinds_table(
    replicate: int,
    times: NDArray[np.float64],
    readings: NDArray[np.int64],
    atp: NDArray[np.float64],
    kinds: Sequence[Kind],
) -> "pl.DataFrame":
    """The trace of each kind, and of its mutant monomers apart."""
    import polars as pl

    whole, parts = in_all(readings, len(kinds)), []
    for kind, count in zip(kinds, by_kind(readings, len(kinds)), strict=True):
        labels, groups = labels_of(kind), [count]
        if len(labels) > 1:
            mutants = {name: count[_MUTANT + name] for name in _engine.MUTANT_TALLY}
            groups = [{name: count[name] - each for name, each in mutants.items()}, mutants]
        for label, own in zip(labels, groups, strict=True):
            if own["monomers"][0]:
                trace = Trace(replicate, {"time_h": times} | columns_of(whole, count, own, atp))
                parts.append(
                    trace.table().insert_column(2, pl.Series("kind", [label] * len(times)))
                )
    return pl.concat(parts)
