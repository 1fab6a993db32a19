"""How often a fit to a plate finds the rate that was changed. See docs/mutants.md.

python benches/planted_plates.py --seed 2026
"""

import argparse
import time
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import polars as pl

import kai

RECIPE = {"concentrations": "monomer", "kaia": 1.5, "kaic": 3.5, "kaib_total": 3.5}
MODEL = {"model": "calibrated"}
RIVALS = ["ci_hydrolysis", "kaib_on_inactive", "transfer_su", "cii_hydrolysis", "ci_adp_release"]
HOURS, WELLS = 120, 3
MAP = {
    f"{row}{column + 1}": condition
    for row, condition in (("A", "wild type"), ("B", "mutant"))
    for column in range(WELLS)
}


class Plate(NamedTuple):
    rate: str
    ratio: float
    #: Whether the five rivals are ranked, with the wild type as control.
    each: bool = False
    #: Whether one tube fills all of a condition's wells, so that their spread hides its noise.
    one_mix: bool = False
    #: Hours from the mutant's mixing to the first reading. The wild type is mixed just before it.
    age: float = 0
    #: How the whole preparation, wild type too, differs from the model.
    preparation: tuple[tuple[str, float], ...] = ()

    @property
    def remarks(self) -> str:
        remarks = ["one mix"] * self.one_mix + [f"read from {self.age:g} h on"] * bool(self.age)
        return ", ".join(remarks + [f"all with `{name}` {it}x" for name, it in self.preparation])


PLATES = [
    Plate("ci_hydrolysis", 1.5, one_mix=True),
    Plate("ci_hydrolysis", 0.75, age=0.5),
    Plate("ci_hydrolysis", 1.6, age=70),
    Plate("kaib_on_inactive", 1.3, age=2),
    Plate("kaib_on_inactive", 0.7, one_mix=True),
    Plate("kaib_on_inactive", 0.65, age=83),
    Plate("transfer_su", 1.5, one_mix=True),
    Plate("transfer_su", 0.7),
    Plate("cii_hydrolysis", 0.6, one_mix=True),
    Plate("ci_adp_release", 2),
    Plate("transfer_ds", 0.5, one_mix=True),
    Plate("kaia_cii_on", 1.8),
    Plate("ci_hydrolysis", 1.3, each=True),
    Plate("ci_hydrolysis", 0.7, each=True, one_mix=True, preparation=(("transfer_su", 1.25),)),
    Plate("kaib_on_inactive", 1.4, each=True, one_mix=True),
    Plate("kaib_on_inactive", 0.75, each=True, preparation=(("kaia_cii_on", 1.4),)),
    Plate("transfer_su", 1.4, each=True, age=1),
    Plate("transfer_su", 0.6, each=True, one_mix=True),
    Plate("cii_hydrolysis", 0.55, each=True),
    Plate("ci_adp_release", 0.4, each=True, one_mix=True),
    Plate("ci_hydrolysis", 1, each=True, one_mix=True, age=0.75),
    Plate("ci_hydrolysis", 1, each=True, preparation=(("kaib_on_inactive", 0.85),)),
]


def readings(plate: Plate, generator: np.random.Generator) -> pl.DataFrame:
    """Bound KaiB as mP. Each well has its own brightness, drift and noise, and may jump."""
    times = np.arange(0, HOURS + 0.1, 0.25)
    usual, wells = kai.Experiment(**MODEL).parameters, {}
    for well, condition in MAP.items():
        if condition == "wild type" and not plate.each:
            continue
        factors = dict(plate.preparation)
        factors[plate.rate] = factors.get(plate.rate, 1) * plate.ratio ** (condition == "mutant")
        if well.endswith("1") or not plate.one_mix:
            bound = kai.simulate(
                **MODEL | RECIPE,
                parameters={name: it * getattr(usual, name) for name, it in factors.items()},
                hexamers=int(generator.integers(14_000, 20_000)),
                times=times + plate.age * (condition == "mutant"),
                seed=int(generator.integers(2**31)),
            ).trace["kaib_bound"]
        baseline = generator.normal(120, 3) + generator.normal(0.06, 0.04) * times
        baseline += generator.normal(0, 4) * np.exp(-times / generator.uniform(3, 40))
        baseline += (generator.random() < 0.2) * 15 * (times > generator.uniform(30, 100))
        noise = generator.normal(0, generator.uniform(0.6, 1.4), len(times))
        wells[well] = baseline + generator.normal(70, 5) * bound.to_numpy() + noise
    return pl.DataFrame({"Time (h)": times} | wells)


def trial(plate: Plate, seed: int) -> dict[str, Any]:
    table = readings(plate, np.random.default_rng(seed))
    wells = {well: condition for well, condition in MAP.items() if well in table.columns}
    question = {"free": RIVALS, "each": True, "control": "wild type"}
    began = time.perf_counter()
    fit = kai.fit(
        table,
        map=wells,
        seed=seed,
        **MODEL | RECIPE | (question if plate.each else {"free": plate.rate}),
    )
    found: dict[str, Any] = {"seconds": time.perf_counter() - began, "remarks": fit.remarks}
    if fit.each is not None:
        plausible = fit.each.filter("plausible")["name"].to_list()
        return (
            found | fit.each.filter(name=plate.rate).row(0, named=True) | {"shortlist": plausible}
        )
    _, initial, *values, _ = fit.table.row(0)
    ratios = [value and value / initial for value in values]
    return found | dict(zip(("ratio", "low", "high"), ratios, strict=True))


def lines(plates: list[Plate], seed: int) -> Iterator[str]:
    yield "| rate | planted | found | 95% interval | plausible | plate | seconds |"
    yield "|---" * 7 + "|"
    covered = excluded = listed = 0
    for plate in plates:
        found = trial(plate, seed * 100 + PLATES.index(plate))
        low, high, shortlist = found["low"], found["high"], found.get("shortlist")
        covers = low is not None and low <= plate.ratio <= high
        interval = "none" if low is None else f"{low:.2f} to {high:.2f}"
        if plate.ratio != 1:
            covered += covers
            excluded += low is not None and not low <= 1 <= high
            listed += plate.rate in (shortlist or ())
            interval = interval if covers else f"**{interval}**"
        names = "" if shortlist is None else ", ".join(f"`{it}`" for it in shortlist) or "none"
        planted = (
            f"`{plate.rate}` | {plate.ratio:g} | {found['ratio']:.2f}"
            if plate.ratio != 1
            else "no change | |"
        )
        yield f"| {planted} | {interval} | {names} | {plate.remarks} | {found['seconds']:.0f} |"
    changed = [each for each in plates if each.ratio != 1]
    yield (
        f"\nOf {len(changed)} intervals, {covered} cover the truth and {excluded} exclude no "
        f"change. Of {sum(each.each for each in changed)} shortlists, {listed} have the rate."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--only", type=int, nargs="+", help="the places of some plates, from 0")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", kai.KaiWarning)
    for line in lines(
        [PLATES[nth] for nth in arguments.only or range(len(PLATES))], arguments.seed
    ):
        print(line, flush=True)


if __name__ == "__main__":
    main()
