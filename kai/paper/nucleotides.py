"""ATP in the CI and CII pockets, and the ATPase rates over the cycle."""

import numpy as np
import polars as pl

from kai.analysis.circular import fundamental
from kai.paper import drawing
from kai.paper.claims import Estimate, about, above, below, estimate, measure, near
from kai.paper.runner import DEPHOSPHORYLATING, KAIC_ALONE, WITH_KAIA, Result, Runner, replicates
from kai.plots import style

TITLE = "Nucleotides in the pockets"
RUNS = 4

_POCKETS = {
    "ci_atp": ("CI", style.PURPLE),
    "cii_atp": ("CII", style.SKY),
    "atp_bound": ("both", style.GREY),
}
_PHASES = {
    "phosphorylated": ("phosphorylated", style.BLACK),
    "atp_bound": ("pockets with ATP", style.GREY),
}
_RATES = {"ci": ("CI", style.PURPLE), "cii": ("CII", style.SKY), "both": ("both", style.GREY)}


def with_rates(trace: pl.DataFrame) -> pl.DataFrame:
    """Adds the mean of both pockets, and each ATPase rate per day over the surrounding hour."""
    rates = {
        name: (24 * (total.shift(-5) - total.shift(5))).over("replicate")
        for name in ("ci", "cii")
        for total in [pl.col(f"{name}_hydrolysed")]
    }
    return trace.with_columns(
        atp_bound=(pl.col("ci_atp") + pl.col("cii_atp")) / 2,
        **rates,
        both=rates["ci"] + rates["cii"],
    )


def late(trace: pl.DataFrame, column: str) -> Estimate:
    return estimate(
        each[column].drop_nulls().to_numpy().mean()
        for each in replicates(trace.filter(pl.col("time_h") >= 36))
    )


def at(trace: pl.DataFrame, hour: float, column: str) -> Estimate:
    return estimate(trace.filter(time_h=hour)[column])


def lowest(trace: pl.DataFrame, column: str) -> Estimate:
    return estimate(each[column].drop_nulls().to_numpy().min() for each in replicates(trace))


def lead(trace: pl.DataFrame, period: float) -> float:
    """Hours by which phosphorylation runs ahead of the bound ATP."""
    first, second = (
        fundamental(trace["time_h"].to_numpy(), trace[name].to_numpy(), period) for name in _PHASES
    )
    return float(np.angle(first / second) * period / (2 * np.pi))


def run(runner: Runner) -> Result:
    alone, falling, rising = (
        with_rates(runner.simulate(**mixture, hours=48, replicates=8).trace)
        for mixture in (KAIC_ALONE, DEPHOSPHORYLATING, WITH_KAIA)
    )
    full = runner.simulate(hours=240, replicates=8)
    period, clock = measure(full.rhythm(), "period_h").value, with_rates(full.trace)
    settled = replicates(clock.filter(pl.col("time_h") >= 48).drop_nulls())
    shown = clock.filter(pl.col("time_h") <= 96, replicate=0)
    mixtures = {
        "A. KaiC alone": alone,
        "B. Phosphorylated KaiC alone": falling,
        "C. KaiC and KaiA": rising,
        "D. KaiC, KaiA and KaiB": shown,
    }
    panels = [
        drawing.columns(title, trace, _POCKETS, "Fraction of pockets with ATP")
        for title, trace in mixtures.items()
    ]
    panels += [
        drawing.columns("E. Bound ATP and phosphorylation", shown, _PHASES, "Fraction"),
        drawing.columns(
            "F. ATPase rates", shown.drop_nulls(), _RATES, "ATP per monomer and day", top=None
        ),
    ]
    follows = estimate(
        np.corrcoef(each["both"].to_numpy(), each["atp_bound"].to_numpy())[0, 1] for each in settled
    )
    claims = [
        about("KaiC alone: pockets with ATP", 0.3, late(alone, "atp_bound")),
        about("KaiC alone: CI pockets with ATP", 0.6, late(alone, "ci_atp")),
        near(
            "KaiC alone: CI ATP falls monotonically (at 5 h over its final level)",
            1,
            at(alone, 5, "ci_atp") / late(alone, "ci_atp"),
            0.02,
        ).if_not(
            "It undershoots a little: the first ATP in CII phosphorylates some monomers, "
            "and S slows ADP release."
        ),
        below(
            "CI ATP has a trough in dephosphorylation (over its final level)",
            0.9,
            lowest(falling, "ci_atp") / late(falling, "ci_atp"),
        ),
        below(
            "The ATPase rate dips too (over its final level)",
            0.9,
            lowest(falling, "both") / late(falling, "both"),
        ),
        above("KaiA raises ATP in CII", 0, late(rising, "cii_atp") - late(alone, "cii_atp")),
        below("KaiA lowers ATP in CI", 0, late(rising, "ci_atp") - late(alone, "ci_atp")),
        about("With KaiA: pockets with ATP", 0.6, late(rising, "atp_bound")),
        near(
            "Phosphorylation is a few hours ahead of bound ATP (h)",
            3,
            estimate(lead(each, period) for each in settled),
            2,
        ).if_not(
            "The gap is a few hours, but bound ATP comes first, as it does in the "
            "authors' program: "
            "ATP in CII is what drives phosphorylation."
        ),
        above("The ATPase rate follows bound ATP (correlation)", 0.9, follows),
    ]
    caption = "100% ATP. A to C: means of 8 tubes. D to F: one tube."
    return Result([drawing.figure("nucleotides", caption, panels)], claims)
