"""The clock across ATP fractions, as published and as the text describes it."""

import altair as alt
import polars as pl

import kai
from kai.paper import drawing
from kai.paper.claims import about, above, below, measure, oscillates
from kai.paper.runner import ATP_FRACTIONS, Result, Runner
from kai.plots import style

TITLE = "Oscillations across ATP fractions"
RUNS = 17

MODELS = {"published": style.BLACK, "as-written": style.PURPLE}
_SCANNED = (1.0, 0.875, 0.75, 0.625, 0.5, 0.4, 0.25)
_LEVELS = {"peak": style.BLACK, "mean": style.GREY, "trough": style.SKY}
_ATP = alt.X("x:Q", title="ATP fraction", scale=alt.Scale(domain=[0.2, 1]))


def _against_atp(rhythms: dict[float, "kai.Rhythm"], name: str, series: str) -> pl.DataFrame:
    """Irregular bursts have a period and peaks too, but they are no clock's."""
    return pl.DataFrame(
        {
            "series": series,
            "x": atp,
            "y": measure(rhythm, name).value,
            "error": measure(rhythm, name).error,
        }
        for atp, rhythm in rhythms.items()
        if rhythm.rhythmic or name == "mean"
    )


def run(runner: Runner) -> Result:
    runs = {
        model: {
            atp: runner.simulate(model=model, atp=atp, hours=1000, replicates=2) for atp in _SCANNED
        }
        for model in MODELS
    }
    rhythms = {model: {atp: each.rhythm() for atp, each in runs[model].items()} for model in MODELS}
    traces = [
        drawing.phosphoforms(
            f"{atp:.0%} ATP, {model}",
            runs[model][atp].trace.filter(pl.col("time_h") <= 120, replicate=0),
        )
        for atp in ATP_FRACTIONS
        for model in MODELS
    ]
    periods = pl.concat(_against_atp(rhythms[model], "period_h", model) for model in MODELS)
    summaries = [
        drawing.points(
            "Period",
            periods,
            _ATP,
            alt.Y("y:Q", title="Period (h)", scale=alt.Scale(domain=[0, 32])),
            MODELS,
        )
    ]
    for model in MODELS:
        levels = pl.concat(_against_atp(rhythms[model], name, name) for name in _LEVELS)
        y = alt.Y("y:Q", title="Phosphorylated fraction", scale=alt.Scale(domain=[0, 1]))
        summaries.append(drawing.points(f"Levels, {model}", levels, _ATP, y, _LEVELS))

    published = rhythms["published"]
    period, peak, trough = (
        {atp: measure(published[atp], name) for atp in (1.0, 0.5)}
        for name in ("period_h", "peak", "trough")
    )
    wrong_sign = runner.simulate_aside(parameters={"adp_energy": -19}, replicates=2).rhythm()
    weak = runner.simulate_aside(parameters={"kaia_cii_on": 1e-3}, replicates=2).rhythm()
    claims = [
        *(
            oscillates(f"The tube at {atp:.0%} ATP", atp > 0.25, published[atp])
            for atp in ATP_FRACTIONS
        ),
        about("The period is circadian (h)", 24, period[1.0]),
        about("The period ignores ATP (50% over 100%)", 1, period[0.5] / period[1.0]),
        above("The peak rises with ATP (100% minus 50%)", 0, peak[1.0] - peak[0.5]),
        below(
            "The trough moves much less (share of the peak's change)",
            0.5,
            (trough[0.5] - trough[1.0]) / (peak[1.0] - peak[0.5]),
        ),
        oscillates("The model as written, at 100% ATP", True, rhythms["as-written"][1.0]),
        oscillates("The model as written, at 50% ATP", True, rhythms["as-written"][0.5]).if_not(
            "The text has the conformation select the ADP release barrier; the figures "
            "need the KaiB ring to."
        ),
        oscillates("The model with the printed sign of the ADP energy", True, wrong_sign).if_not(
            "With +19 in the paper's equation ADP would favour the active state. It needs −19."
        ),
        oscillates("The model with KaiA's printed on-rate, per mM", True, weak).if_not(
            "The stated affinity of 1 nM needs 1000 per µM and hour."
        ),
    ]
    figures = [
        drawing.figure(
            "oscillations",
            "One standard tube each. Left: the model behind the figures. Right: the "
            "text, read literally.",
            traces,
            main=True,
        ),
        drawing.figure(
            "period",
            "Two tubes of 1,000 h at each ATP fraction. Period, peak and trough are "
            "shown where the tube is rhythmic.",
            summaries,
            main=True,
        ),
    ]
    return Result(figures, claims)
