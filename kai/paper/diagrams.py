"""The three diagrams that follow from the parameters alone."""

import math

import altair as alt
import polars as pl

import kai
from kai.paper import drawing
from kai.paper.claims import Estimate, above, below, near
from kai.paper.runner import Result, Runner
from kai.plots import style

TITLE = "Energy diagrams"
RUNS = 1


def cii_energies(p: "kai.Parameters", kaia: bool) -> pl.DataFrame:
    """Each form with either nucleotide, once round the cycle, at equal ATP and ADP in the bulk."""
    adp_over_atp = -math.log(p.kd_ratio_active)
    with_atp = [0.0]
    for old, new in ("ut", "td", "ds", "su"):
        transfer = -math.log(
            getattr(p, f"transfer_{old}{new}") / getattr(p, f"transfer_{new}{old}")
        )
        transfer += kaia * (getattr(p, f"kaia_energy_{new}") - getattr(p, f"kaia_energy_{old}"))
        # A phosphorylation leaves ADP in the pocket, and a dephosphorylation needs it there.
        with_atp.append(with_atp[-1] + transfer + (-adp_over_atp if old in "ut" else adp_over_atp))
    return pl.DataFrame(
        {"form": form, "nucleotide": nucleotide, "x": place, "y": energy + extra}
        for place, (form, energy) in enumerate(zip("UTDSU", with_atp, strict=True))
        for nucleotide, extra in (("ATP", 0), ("ADP", adp_over_atp))
    )


def landscape(title: str, levels: pl.DataFrame) -> drawing.Panel:
    x = alt.X(
        "x:Q", title="Phosphoform, round the cycle", scale=alt.Scale(domain=[-0.5, 4.5], nice=False)
    )
    x = x.axis(values=list(range(5)), labelExpr="'UTDSU'[datum.value]", grid=False)
    y = alt.Y("y:Q", title="Free energy (kT)", scale=alt.Scale(domain=[-5, 3]))
    colour = style.colour_by("form", {form: style.FORM_COLOURS[form] for form in "UTDS"}).legend(
        None
    )
    energy = levels["y"].to_numpy().reshape(5, 2)
    transfers = pl.DataFrame(
        {
            "x": step + 0.22,
            "x2": step + 0.78,
            "y": energy[step, held],
            "y2": energy[step + 1, 1 - held],
        }
        for step, held in enumerate((0, 0, 1, 1))
    )
    base = style.chart(levels).encode(x, y)
    layers = [
        style.chart(transfers).mark_rule(color=style.GREY).encode(x, y, x2="x2:Q", y2="y2:Q"),
        base.mark_tick(thickness=4, size=26, opacity=1, orient="horizontal").encode(colour),
        base.mark_text(dy=-9, fontSize=10).encode(text="nucleotide:N"),
    ]
    return alt.LayerChart(
        layer=layers, title=title, width=drawing.WIDTH, height=drawing.HEIGHT
    ), levels


def conformational_energy(p: "kai.Parameters", adp: int, kaib: int = 0, kaia: int = 0) -> float:
    per_kaib = (p.kaib_off_inactive / p.kaib_on_inactive) / (p.kaib_off_active / p.kaib_on_active)
    per_kaia = (p.kaia_ci_off_closed / p.kaia_ci_on_inactive) / (
        p.kaia_ci_off_open / p.kaia_ci_on_active
    )
    return (
        p.adp_energy * (p.adp_balance - adp) + kaib * math.log(per_kaib) + kaia * math.log(per_kaia)
    )


def run(runner: Runner) -> Result:
    p = kai.Parameters()
    bare, bound = cii_energies(p, kaia=False), cii_energies(p, kaia=True)
    barriers = {
        "ring open": (p.barrier_open_s, p.barrier_open_u),
        "ring closed": (p.barrier_closed_s, p.barrier_closed_u),
    }
    release = pl.DataFrame(
        {"series": name, "x": count, "y": p.ci_adp_release * math.exp(-count * s - (6 - count) * u)}
        for name, (s, u) in barriers.items()
        for count in range(7)
    )
    legs = {
        "hydrolysis, nothing bound": [(adp, 0, 0) for adp in range(7)],
        "KaiB, then KaiA, bind": [(6, 0, 0), (6, 6, 0), (6, 6, 6)],
        "ADP release, both bound": [(adp, 6, 6) for adp in range(6, -1, -1)],
        "KaiA and KaiB leave": [(0, 6, 6), (0, 6, 0), (0, 0, 0)],
    }
    hysteresis = pl.DataFrame(
        {"series": name, "x": state[0], "y": conformational_energy(p, *state)}
        for name, leg in legs.items()
        for state in leg
    )
    hydrolysis = pl.DataFrame({"series": "hydrolysis", "x": [0, 6], "y": p.ci_hydrolysis})
    whole = alt.Axis(format="d", tickMinStep=1)
    panels = [
        landscape("A. CII without KaiA", bare),
        landscape("B. CII with KaiA", bound),
        drawing.points(
            "C. ADP release from CI",
            pl.concat([release, hydrolysis]),
            alt.X("x:Q", title="S monomers (the others U)", axis=whole),
            alt.Y(
                "y:Q",
                title="Rate (1/h)",
                scale=alt.Scale(type="log"),
                axis=alt.Axis(values=[0.01, 0.1, 1, 10]),
            ),
            {"ring open": style.BLACK, "ring closed": style.PURPLE, "hydrolysis": style.SKY},
        ),
        drawing.points(
            "D. Hysteresis of the conformation",
            hysteresis,
            alt.X("x:Q", title="ADP in CI", axis=whole, scale=alt.Scale(padding=10)),
            alt.Y("y:Q", title="Inactive minus active (kT)"),
            dict(zip(legs, (style.BLACK, style.SKY, style.PURPLE, style.GREY), strict=True)),
        ),
    ]
    faster_up_to = release.filter(pl.col("y") > p.ci_hydrolysis, series="ring closed")["x"][-1]
    claims = [
        near(
            "The free energy round the CII cycle sums to zero (kT)",
            0,
            Estimate(bare["y"][-2]),
            0.005,
        ),
        below(
            "S monomers slow ADP release (six over none)",
            1,
            Estimate(release["y"][6] / release["y"][0]),
        ),
        near(
            "Most S monomers with ADP release faster than hydrolysis (ring closed)",
            1.5,
            Estimate(faster_up_to),
            0.5,
        ),
        near(
            "A bare hexamer turns inactive at 5 or 6 ADP",
            5.5,
            Estimate(next(n for n in range(7) if conformational_energy(p, n) <= 0)),
            0.5,
        ),
        above(
            "With no ADP it is active, even with KaiB and KaiA bound (kT)",
            0,
            Estimate(conformational_energy(p, 0, 6, 6)),
        ),
    ]
    caption = (
        "A and B: each form with ATP or ADP in its pocket, at equal ATP and ADP in the bulk; lines "
        "are phosphotransfers. D: a hexamer goes clockwise, and is inactive below zero."
    )
    return Result([drawing.figure("diagrams", caption, panels)], claims)
