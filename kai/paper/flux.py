"""What drives single hexamers round the threonine–serine plane."""

from typing import Any

import altair as alt
import polars as pl

from kai.analysis.flux import flux_vectors
from kai.paper import drawing
from kai.paper.claims import Estimate, above, below, estimate, near
from kai.paper.runner import WITH_KAIA, Result, Runner, replicates
from kai.plots.observations import flux_chart

TITLE = "Flux in the threonine–serine plane"
RUNS = 5

_NO_CI = {"ci_hydrolysis": 0}
_NO_CII = {"cii_hydrolysis": 0, "cii_hydrolysis_kaia": 0}
CASES: dict[str, dict[str, Any]] = {
    "A. Both domains hydrolyse": {},
    "B. No hydrolysis": _NO_CI | _NO_CII,
    "C. No CI hydrolysis": _NO_CI,
    "D. No differential affinity": {
        f"kaia_energy_{of}": 0 for of in ("u", "t", "d", "s", "inactive")
    },
    "E. No CII hydrolysis": _NO_CII,
}


def circulation(flux: pl.DataFrame) -> Estimate:
    """The area that a hexamer sweeps per hour, positive in the order U, T, D, S."""
    turning = (pl.col("n_thr") - 3) * pl.col("net_ser") - (pl.col("n_ser") - 3) * pl.col("net_thr")
    return estimate(each.select(turning.sum() / 2).item() for each in replicates(flux))


def run(runner: Runner) -> Result:
    observe = {"flux": True, "after": 50}
    fluxes = {}
    for title, changes in CASES.items():
        # The last cycle is so faint that it takes a long run to see.
        hours = 2050 if changes is _NO_CII else 250
        made = runner.simulate(
            **WITH_KAIA,
            atp=0.5,
            hours=hours,
            dt=50,
            parameters=changes,
            observe=observe,
            replicates=8,
        )
        fluxes[title] = made.observations["flux"]
    size = (pl.col("j_thr") ** 2 + pl.col("j_ser") ** 2).sqrt()
    longest = max(flux_vectors(flux).select(size.max()).item() for flux in fluxes.values())
    panels = []
    for title, flux in fluxes.items():
        chart = flux_chart(flux, None if CASES[title] is _NO_CII else longest)
        panels.append(
            (
                chart.properties(title=alt.Title(title, subtitle=chart.title.subtitle)),
                flux_vectors(flux),
            )
        )
    both, neither, no_ci, no_affinity, no_cii = map(circulation, fluxes.values())
    claims = [
        above("Hexamers cycle with KaiA alone (area swept per hour)", 0, both),
        near("No flux without hydrolysis (share of A)", 0, neither / both, 0.01),
        near("Flux is little affected without CI hydrolysis (share of A)", 1, no_ci / both, 0.5),
        near("No flux without differential affinity (share of A)", 0, no_affinity / both, 0.05),
        above("A cycle remains without CII hydrolysis (share of A)", 0, no_cii / both),
        below("That cycle is small (share of A)", 0.5, no_cii / both),
    ]
    caption = (
        "KaiC and KaiA at 50% ATP; 8 tubes over 200 h (E: 2,000 h) after 50 h of settling. Arrows "
        "show the net flux through each state, on one scale in A to D and magnified in E."
    )
    return Result([drawing.figure("flux", caption, panels, main=True, across=3)], claims)
