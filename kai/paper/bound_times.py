"""How long, in each cycle, a hexamer holds KaiA on either domain."""

from collections.abc import Callable

import altair as alt
import numpy as np
import polars as pl
from scipy import signal

from kai.arrays import FloatArray
from kai.paper import drawing
from kai.paper.claims import Estimate, about, above, estimate, near
from kai.paper.runner import Result, Runner, replicates
from kai.plots import style
from kai.plots.observations import bound_time_density

TITLE = "Time with KaiA bound"
RUNS = 2

_OFF_RATES = {1.0: ("off-rate 1.0/h", style.ORANGE), 0.1: ("off-rate 0.1/h", style.BLUE)}
_LONGEST = 24.0


def run(runner: Runner) -> Result:
    observe = {"bound_times": True, "after": 48}
    tables = {
        rate: runner.simulate(
            parameters={"kaia_cii_off": rate}, hours=500, dt=10, observe=observe, replicates=6
        ).observations["bound_times"]
        for rate in _OFF_RATES
    }
    panels = []
    for title, column in (("A. KaiA on CII", "cii_h"), ("B. KaiA on CI", "ci_h")):
        table = pl.concat(
            bound_time_density(tables[rate], column, _LONGEST).select(
                series=pl.lit(label), x="hours", y="density"
            )
            for rate, (label, _) in _OFF_RATES.items()
        )
        x, y = (
            alt.X("x:Q", title="Time bound per cycle (h)"),
            alt.Y("y:Q", title="Probability density (1/h)"),
        )
        panels.append(drawing.points(title, table, x, y, dict(_OFF_RATES.values()), marks=False))

    def of(rate: float, column: str, statistic: Callable[[FloatArray], float]) -> Estimate:
        return estimate(statistic(each[column].to_numpy()) for each in replicates(tables[rate]))

    def modes(rate: float) -> Estimate:
        density = bound_time_density(tables[rate], "cii_h", _LONGEST)["density"].to_numpy()
        return Estimate(
            len(signal.find_peaks(np.pad(density, 1), prominence=0.1 * density.max())[0])
        )

    def never(hours: FloatArray) -> float:
        return float(np.mean(hours == 0))

    claims = [
        near(
            "Share of hexamers that never bind KaiA on CII", 0.01, of(1.0, "cii_h", never), 0.005
        ).if_not(
            "Fewer miss out at the standard off-rate. The paper does not say which rate "
            "its 1% is for."
        ),
        near("The same share at off-rate 0.1", 0.01, of(0.1, "cii_h", never), 0.005),
        near("Share that never hold KaiA on CI", 0.3, of(1.0, "ci_h", never), 0.05),
        *(
            near(f"Peaks in the CII distribution, off-rate {rate}", 1, modes(rate), 0)
            for rate in _OFF_RATES
        ),
        above(
            "The slower off-rate broadens it (ratio of spreads)",
            1,
            of(0.1, "cii_h", np.std) / of(1.0, "cii_h", np.std),
        ),
        near(
            "CI times are roughly exponential (spread over mean)",
            1,
            of(1.0, "ci_h", lambda h: h[h > 0].std() / h[h > 0].mean()),
            0.25,
        ).if_not(
            "The density falls steadily, but has a shoulder at short times that an "
            "exponential lacks."
        ),
        about(
            "CI times ignore the off-rate (ratio of means)",
            1,
            of(0.1, "ci_h", np.mean) / of(1.0, "ci_h", np.mean),
        ),
    ]
    caption = (
        "6 standard tubes, trough to trough from 48 to 500 h. Hexamers that never bind "
        "are not drawn."
    )
    return Result([drawing.figure("bound-times", caption, panels, main=True)], claims)
