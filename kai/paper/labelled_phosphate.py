"""Where the phosphate goes when KaiC dephosphorylates, with and without direct release."""

import numpy as np
import polars as pl

from kai.paper import drawing
from kai.paper.claims import Estimate, about, above, below, estimate
from kai.paper.runner import DEPHOSPHORYLATING, Result, Runner, replicates
from kai.plots.observations import POOLS

TITLE = "Labelled phosphate"
RUNS = 2


def peak_on_atp(labels: pl.DataFrame) -> Estimate:
    return estimate(each["on_atp"].to_numpy().max() for each in replicates(labels))


def early_release(labels: pl.DataFrame) -> Estimate:
    """Phosphate freed in the first half hour, over that in the fastest: near 0 with a delay."""
    freed = [np.diff(each["free"].to_numpy()[::5]) for each in replicates(labels)]
    return estimate(each[0] / each.max() for each in freed)


def run(runner: Runner) -> Result:
    main, direct = (
        runner.simulate(
            **DEPHOSPHORYLATING, model=model, hours=12, volume=20, replicates=8, observe="labels"
        ).observations["labels"]
        for model in ("published", "direct-release")
    )
    shown = {name: POOLS[name] for name in ("on_kaic", "on_atp", "free")}
    panels = [
        drawing.columns("A. Phosphotransfer only", main, shown, "Fraction of labels"),
        drawing.columns("B. With direct release", direct, shown, "Fraction of labels"),
    ]
    delay = "(first half hour over the fastest)"
    claims = [
        about("Peak of label on ATP matches the experiment's", 0.2, peak_on_atp(main)).if_not(
            "The paper calls the match good, but the authors' program also peaks at 0.15."
        ),
        below(f"Free phosphate appears after a delay {delay}", 0.5, early_release(main)),
        below("With direct release, the peak on ATP is low", 0.1, peak_on_atp(direct)),
        above(f"With direct release, there is no delay {delay}", 0.5, early_release(direct)),
    ]
    caption = "Phosphorylated KaiC alone at 100% ATP; 8 tubes of 7,200 hexamers."
    return Result([drawing.figure("labelled-phosphate", caption, panels)], claims)
