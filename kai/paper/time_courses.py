"""KaiC dephosphorylating alone and phosphorylating with KaiA, at several ATP fractions."""

import altair as alt
import numpy as np
import polars as pl
from scipy import optimize, stats

from kai.arrays import FloatArray
from kai.paper import drawing
from kai.paper.claims import Estimate, about, above, below, estimate, near
from kai.paper.runner import ATP_FRACTIONS, DEPHOSPHORYLATING, WITH_KAIA, Result, Runner, replicates
from kai.plots import style

TITLE = "Dephosphorylation and phosphorylation"
RUNS = 8


def two_state_rates(trace: pl.DataFrame) -> FloatArray:
    """k_phos and k_dephos of the paper's two-state model, fitted to the first 4 h."""

    def model(time: FloatArray, phos: float, dephos: float) -> FloatArray:
        return phos / (phos + dephos) * (1 - np.exp(-(phos + dephos) * time))

    early = trace.filter(pl.col("time_h") <= 4)
    return np.asarray(
        optimize.curve_fit(
            model, early["time_h"].to_numpy(), early["phosphorylated"].to_numpy(), (0.3, 0.2)
        )[0]
    )


def half_life(trace: pl.DataFrame) -> Estimate:
    """Hours until half of the phosphorylation is gone; the whole run if it never is."""
    gone = (pl.col("phosphorylated") <= pl.col("phosphorylated").first() / 2) | (
        pl.col("time_h") == pl.col("time_h").max()
    )
    return estimate(each.filter(gone)["time_h"][0] for each in replicates(trace))


def decay_rate(trace: pl.DataFrame) -> Estimate:
    ends = replicates(trace.filter(pl.col("time_h").is_in([6.0, 12.0])))
    return estimate(
        np.log(each["phosphorylated"][0] / each["phosphorylated"][1]) / 6 for each in ends
    )


def run(runner: Runner) -> Result:
    down, up = (
        {
            atp: runner.simulate(**mixture, atp=atp, hours=hours, replicates=16).trace
            for atp in ATP_FRACTIONS
        }
        for mixture, hours in ((DEPHOSPHORYLATING, 24), (WITH_KAIA, 48))
    )
    fitted = {atp: np.array([two_state_rates(each) for each in replicates(up[atp])]) for atp in up}
    rates = {
        name: [estimate(fitted[atp][:, place]) for atp in ATP_FRACTIONS]
        for place, name in enumerate(("k_phos", "k_dephos"))
    }
    table = pl.DataFrame(
        {"series": name, "x": atp, "y": rate.value, "error": rate.error}
        for name, each in rates.items()
        for atp, rate in zip(ATP_FRACTIONS, each, strict=True)
    )
    first_day = {atp: trace.filter(pl.col("time_h") <= 24) for atp, trace in up.items()}
    panels = [
        drawing.phosphoforms("A. KaiC alone", down[1.0]),
        drawing.phosphoforms("B. KaiC and KaiA", first_day[1.0]),
        drawing.across_atp("C. Dephosphorylation", down),
        drawing.across_atp("D. Phosphorylation", first_day),
        drawing.points(
            "E. Two-state fit to the first 4 h of panel D",
            table,
            alt.X("x:Q", title="ATP fraction"),
            alt.Y("y:Q", title="Rate (1/h)"),
            {"k_phos": style.BLACK, "k_dephos": style.PURPLE},
        ),
    ]

    def overshoot(trace: pl.DataFrame, form: str) -> Estimate:
        ends = pl.max_horizontal(pl.col(form).first(), pl.col(form).last())
        return estimate(each.select(pl.col(form).max() - ends).item() for each in replicates(trace))

    def level(atp: float) -> Estimate:
        late = up[atp].filter(pl.col("time_h") >= 24)
        return estimate(each["phosphorylated"].to_numpy().mean() for each in replicates(late))

    line = stats.linregress(ATP_FRACTIONS, [rate.value for rate in rates["k_phos"]])
    claims = [
        above(
            "S peaks during dephosphorylation (height above both ends)",
            0.05,
            overshoot(down[1.0], "S"),
        ),
        about(
            "The rate of dephosphorylation ignores ATP (25% over 100%, from 6 to 12 h)",
            1,
            decay_rate(down[0.25]) / decay_rate(down[1.0]),
        ),
        about(
            "The whole time course ignores ATP (half-life at 25% over that at 100%)",
            1,
            half_life(down[0.25]) / half_life(down[1.0]),
        ).if_not(
            "CII pockets start with the bulk's share of ADP, which gives low ATP a head start. "
            "After that no rate depends on the ATP fraction."
        ),
        above(
            "T overshoots during phosphorylation (height above both ends)",
            0.05,
            overshoot(up[1.0], "T"),
        ),
        near("Steady phosphorylation at 100% ATP", 0.8, level(1.0), 0.05),
        near("Steady phosphorylation at 25% ATP", 0.4, level(0.25), 0.05),
        above("k_phos rises linearly with ATP (correlation)", 0.95, Estimate(float(line.rvalue))),
        below(
            "k_dephos falls with ATP (100% minus 25%, 1/h)",
            0,
            rates["k_dephos"][0] - rates["k_dephos"][-1],
        ),
    ]
    caption = "Means of 16 tubes, with bands of one standard deviation."
    return Result([drawing.figure("time-courses", caption, panels, main=True)], claims)
