"""The paper's table of ATPase activities."""

from typing import Any

import altair as alt
import polars as pl

from kai.paper.claims import Claim, Estimate, estimate, measure, near
from kai.paper.runner import KAIC_ALONE, WITH_KAIA, Figure, Result, Runner, replicates
from kai.plots import style

TITLE = "ATPase activity"
RUNS = 11

#: The authors' own program differs from their table by up to this share.
PRECISION = 0.06
_BLOCKS, _LOW_D = {"model": "kaia-blocks-hydrolysis"}, {"model": "low-d-affinity"}
#: Settings; the paper's CI and CII activity; their sum as measured by Terauchi et al. (2007).
ROWS: dict[str, tuple[dict[str, Any], float, float, float | None]] = {
    "C": (KAIC_ALONE, 14.4, 0.0, 14.5),
    "A + C": (WITH_KAIA, 11.5, 17.0, 18.1),
    "B + C": ({"kaia": 0}, 14.2, 0.0, 8.9),
    "A + B + C": ({}, 12.3, 8.8, 15.8),
    "A + B + C, 50% ATP": ({"atp": 0.5}, 13.0, 8.3, None),
    "A + C, KaiA blocks hydrolysis": (WITH_KAIA | _BLOCKS, 10.8, 4.2, None),
    "A + B + C, KaiA blocks hydrolysis": (_BLOCKS, 13.9, 3.0, None),
    "A + C, low D affinity": (WITH_KAIA | _LOW_D, 11.2, 11.4, None),
    "A + B + C, low D affinity": (_LOW_D, 12.8, 7.4, None),
}
_WHY = {
    "A + B + C, KaiA blocks hydrolysis": "The authors' program gives 12.85 for CI, too.",
    "A + C, low D affinity": "No reading of this variant that was tried gives the printed pair.",
    "A + B + C, low D affinity": "The variant is not fully specified; see the row without KaiB.",
}


def _claim(name: str, paper: float, found: Estimate) -> Claim:
    return near(f"ATPase {name}", paper, found, max(PRECISION * paper, 0.05))


def run(runner: Runner) -> Result:
    rows, claims = [], []
    for name, (settings, paper_ci, paper_cii, measured) in ROWS.items():
        rhythm = runner.simulate(**settings, hours=400, replicates=6).rhythm(transient=100)
        ci, cii = measure(rhythm, "atpase_ci"), measure(rhythm, "atpase_cii")
        rows.append((name, ci.value, ci.error, cii.value, cii.error, paper_ci, paper_cii, measured))
        for domain, paper, found in (("CI", paper_ci, ci), ("CII", paper_cii, cii)):
            claims.append(_claim(f"{domain}: {name}", paper, found).if_not(_WHY.get(name, "")))
    names = ["mixture", "ci", "ci_se", "cii", "cii_se", "paper_ci", "paper_cii", "measured_total"]
    table = pl.DataFrame(rows, names, orient="row")
    caption = (
        "ATP hydrolysed per monomer and day; 6 tubes, hours 100 to 400. Measured totals are those "
        "of Terauchi et al. (2007), as the paper quotes them."
    )
    return Result(
        [Figure("atpase", caption, _chart(table), table, tabulate=True)],
        claims + _as_printed(runner),
    )


def _as_printed(runner: Runner) -> list[Claim]:
    """Two places where the text does not lead to the table."""
    slow = {"atp_off_active_kaia": 0.02, "atp_off_inactive_kaia": 0.02}
    literal = runner.simulate_aside(
        **WITH_KAIA, **_BLOCKS, parameters=slow, hours=300, replicates=4
    ).rhythm(100)
    census = runner.simulate_aside(
        atp=0.5, times=[100, 400], observe="census", replicates=6
    ).observations["census"]
    counter = estimate(
        24 * (each["cii_counter"][-1] - each["cii_counter"][0]) / 300 for each in replicates(census)
    )
    return [
        _claim(
            "CII: A + C, KaiA blocks hydrolysis, with the text's ADP off-rate of 0.2",
            4.2,
            measure(literal, "atpase_cii"),
        ).if_not("The table needs 0.2 to be the ATP off-rate, which makes the ADP off-rate 2.0."),
        _claim(
            "CII: A + B + C, 50% ATP, by the counter of the authors' program", 8.3, counter
        ).if_not(
            "That counter adds exchange and net phosphotransfer; the table counts hydrolysis alone."
        ),
    ]


def _chart(table: pl.DataFrame) -> style.Chart:
    y = alt.Y(
        "mixture:N",
        title=None,
        sort=table["mixture"].to_list(),
        axis=alt.Axis(labelLimit=260, grid=True),
    )
    sources = alt.Scale(
        domain=["simulated", "paper", "measured"], range=[style.BLUE, style.ORANGE, style.BLACK]
    )
    shapes = alt.Scale(
        domain=["simulated", "paper", "measured"], range=["circle", "diamond", "cross"]
    )
    ci, cii, paper_ci, paper_cii = (pl.col(name) for name in ("ci", "cii", "paper_ci", "paper_cii"))
    views = {
        "CI": {"simulated": ci, "paper": paper_ci},
        "CII": {"simulated": cii, "paper": paper_cii},
        "CI + CII": {
            "simulated": ci + cii,
            "paper": paper_ci + paper_cii,
            "measured": pl.col("measured_total"),
        },
    }
    panels = [
        style.chart(table.select("mixture", **view).unpivot(index="mixture").drop_nulls())
        .mark_point(size=70, opacity=1)
        .encode(
            alt.X("value:Q", title="ATP per monomer and day"),
            y if title == "CI" else y.axis(labels=False, grid=True),
            alt.Color("variable:N", title=None, scale=sources),
            alt.Shape("variable:N", title=None, scale=shapes),
        )
        .properties(title=title, width=190, height=230)
        for title, view in views.items()
    ]
    return alt.HConcatChart(hconcat=panels)
