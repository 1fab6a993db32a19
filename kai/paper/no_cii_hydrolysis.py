"""The thought experiment: a clock driven by CI hydrolysis alone."""

import polars as pl

from kai.paper import drawing
from kai.paper.atpase import PRECISION
from kai.paper.claims import ABOUT, above, measure, near, oscillates
from kai.paper.runner import ATP_FRACTIONS, DEPHOSPHORYLATING, Result, Runner
from kai.paper.time_courses import half_life

TITLE = "A clock without CII hydrolysis"
RUNS = 9


def run(runner: Runner) -> Result:
    model = "no-cii-hydrolysis"
    clock = runner.simulate(model=model, atp=0.5, hours=600, replicates=4)
    rhythm = clock.rhythm()
    panels = [
        drawing.phosphoforms(
            "A. The clock at 50% ATP", clock.trace.filter(pl.col("time_h") <= 120, replicate=0)
        )
    ]
    claims = [
        oscillates("The tube without CII hydrolysis", True, rhythm),
        near("Its ATPase activity", 11.6, measure(rhythm, "atpase_ci"), PRECISION * 11.6),
    ]
    for panel, case, rate in (("B", "without", 0), ("C", "with", 1)):
        parameters = {"cii_hydrolysis": rate, "cii_hydrolysis_kaia": rate}
        traces = {
            atp: runner.simulate(
                **DEPHOSPHORYLATING,
                model=model,
                parameters=parameters,
                atp=atp,
                hours=24,
                replicates=8,
            ).trace
            for atp in ATP_FRACTIONS
        }
        panels.append(
            drawing.across_atp(f"{panel}. Dephosphorylation {case} CII hydrolysis", traces)
        )
        statement = (
            f"Dephosphorylation {case} CII hydrolysis depends on ATP (half-life, up to 24 h, "
            "at 100% over 25%)"
        )
        claims.append(above(statement, 1 + ABOUT, half_life(traces[1.0]) / half_life(traces[0.25])))
    caption = "A: one tube. B and C: phosphorylated KaiC alone, means of 8 tubes."
    return Result([drawing.figure("no-cii-hydrolysis", caption, panels)], claims)
