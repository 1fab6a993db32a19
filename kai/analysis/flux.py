"""Turning counts of jumps between phosphorylation states into fluxes, for `--observe flux`.

A state is the number of phosphorylated threonines and serines. Errors come from batch means.
"""

import numpy as np
import polars as pl
from numpy.typing import NDArray

JUMPS = ("thr_up", "thr_down", "ser_up", "ser_down")


def flux_table(batches: NDArray[np.float64]) -> pl.DataFrame:
    """From counts by batch, threonines and serines: hexamer-hours, then `JUMPS`.

    `net_thr` is the net flux from a state to that with one more threonine, `net_ser` likewise.
    """
    rates = batches / batches[..., 0].sum(axis=(1, 2))[:, None, None, None]
    measures = dict(zip(("probability", *JUMPS), np.moveaxis(rates, -1, 0), strict=True))
    # Rolling brings in jumps down from zero, of which there are none.
    measures["net_thr"] = measures["thr_up"] - np.roll(measures["thr_down"], -1, axis=1)
    measures["net_ser"] = measures["ser_up"] - np.roll(measures["ser_down"], -1, axis=2)
    n_thr, n_ser = np.indices((7, 7)).reshape(2, -1)
    columns = {"n_thr": n_thr, "n_ser": n_ser}
    for name, values in measures.items():
        columns[name] = values.mean(axis=0).ravel()
        columns[f"{name}_se"] = values.std(axis=0, ddof=1).ravel() / np.sqrt(len(values))
    return pl.DataFrame(columns)


def flux_vectors(flux: pl.DataFrame) -> pl.DataFrame:
    """The paper's J: the mean of the net fluxes into and out of each state, over replicates."""
    mean = flux.group_by("n_thr", "n_ser").mean().sort("n_thr", "n_ser")

    def through(net: str, line: str) -> pl.Expr:
        return (pl.col(net) + pl.col(net).shift(1, fill_value=0).over(line)) / 2

    return mean.select(
        "n_thr",
        "n_ser",
        "probability",
        j_thr=through("net_thr", "n_ser"),
        j_ser=through("net_ser", "n_thr"),
    )
