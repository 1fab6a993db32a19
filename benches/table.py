"""Print the table of docs/performance.md. It takes up to half an hour."""

import argparse
import os
import shutil
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import median

import altair as alt
import polars as pl

import instructions
import kai
import measure
import nfsim
from cases import COMMANDS, GROWING, LARGE, REGIMES, SIZES, STANDARD, of_size
from kai.plots import style
from measure import ns_per_event, peak_bytes, seconds

#: The case, and what was measured.
Row = tuple[str, str]
Timer = Callable[[int], float]
LEFT_OUT = f"left out: {measure.AUTHORS_VARIABLE} does not name the authors' program"


def paired(first: Timer, second: Timer, pairs: int) -> tuple[float, float, float]:
    """The median of first over second, and of each, from runs that take turns."""
    both = [(first(seed), second(seed)) for seed in range(1, pairs + 1)]
    return median(a / b for a, b in both), median(a for a, _ in both), median(b for _, b in both)


def as_fast(own: Timer, other: Timer, name: str, pairs: int) -> str:
    ratio, theirs, ours = paired(other, own, pairs)
    digits = 0 if ratio > 10 else 2
    return f"{ratio:.{digits}f} times as fast as {name} ({ours:.3g} s against {theirs:.3g} s)"


def against_authors(case: str, own: Timer, pairs: int, **settings: object) -> Row:
    if measure.AUTHORS_VARIABLE not in os.environ:
        return case, f"{own(1):.3f} s; comparison {LEFT_OUT}"
    theirs = partial(measure.authors_seconds, **settings)
    return case, as_fast(own, theirs, "the authors' program", pairs)


def whole_call(seed: int, **settings: object) -> float:
    return seconds(lambda: kai.simulate(seed=seed, **settings).trace)


def process(words: str, python: str = sys.executable) -> Timer:
    return lambda _: measure.command_seconds(words, python)


def against_standard(case: str, cost: Timer) -> Row:
    ratio, own, _ = paired(cost, ns_per_event, 9)
    return f"an event, {case}", f"{ratio:.2f} times as costly as the standard tube's ({own:.0f} ns)"


def peers() -> Iterator[Row]:
    for name, settings in STANDARD.items():
        own = partial(whole_call, **settings)
        yield against_authors(f"standard tube, 240 h, {name}", own, 3, **settings)
    large = of_size(7200)
    yield against_authors("7,200 hexamers, 24 h", partial(whole_call, **large), 1, **large)
    words = COMMANDS["plain"]
    yield against_authors(f"the process `kai {words}`", process(words), 7, atp=0.5)
    case = "an event, 24 h"
    if nfsim.MISSING:
        yield case, f"NFsim left out: {nfsim.MISSING}"
    else:
        ratio, theirs, ours = paired(nfsim.ns_per_event, partial(ns_per_event, hours=24), 1)
        both = f"{ours:.0f} ns against {theirs / 1000:.0f} µs"
        yield case, f"{ratio:.0f} times as fast as NFsim ({both})"


def earlier_release() -> Iterator[Row]:
    python = os.environ.get(measure.EARLIER_VARIABLE)
    if python is None:
        yield "an earlier release", f"left out: {measure.EARLIER_VARIABLE} does not name its Python"
        return
    with measure.timer_in(python) as (release, earlier):

        def against_it(pairs: int, **settings: object) -> str:
            timers = (partial(each, **settings) for each in (whole_call, earlier))
            return as_fast(*timers, release, pairs)

        for words in COMMANDS.values():
            found = as_fast(process(words), process(words, python), release, 15)
            yield f"the process `kai {words}`", found
        for name, settings in STANDARD.items():
            yield f"standard tube, 240 h, {name}", against_it(21, **settings)
        yield "the large tube", against_it(15, **LARGE)
        ratios = {
            name: paired(*(partial(each, **settings) for each in (earlier, whole_call)), 7)[0]
            for name, settings in REGIMES.items()
        }
    least = min(ratios, key=ratios.__getitem__)
    found = (
        f"{ratios[least]:.2f} ({least}) to {max(ratios.values()):.2f} times as fast as {release}"
    )
    yield "the other tubes below", found


def cores() -> Iterator[Row]:
    def two_against_one(pairs: int, **settings: object) -> str:
        timers = (partial(whole_call, workers=workers, **settings) for workers in (2, 1))
        return as_fast(*timers, "on one", pairs)

    yield "two large tubes, on two cores", two_against_one(3, **LARGE, replicates=2)
    yield "64 standard tubes, on two cores", two_against_one(3, replicates=64)


def unit_costs() -> Iterator[Row]:
    case = "instructions for an event, 50% ATP"
    if shutil.which("valgrind"):
        yield case, f"{instructions.per_event(atp=0.5):.0f}"
    else:
        yield case, "left out: valgrind is not installed"
    for name, settings in (
        {"the large tube": LARGE} | REGIMES | {"doubling in 24 h": GROWING}
    ).items():
        yield against_standard(name, partial(ns_per_event, **settings))
    yield against_standard("without AVX2", measure.portable_ns_per_event)
    setting_up = 1e3 * median(
        whole_call(1, hours=0, parameters={"ci_hydrolysis": 1 + n / 1000}) for n in range(300)
    )
    yield "setting up with new parameters", f"{setting_up:.2f} ms"
    few, many = (1e3 * measure.step_seconds(steps) for steps in (400, 4000))
    yield "a protocol step, among 400 and among 4,000", f"{few:.2f} ms and {many:.2f} ms"
    heavy = ", ".join(measure.imported_by_help()) or "none"
    yield "of polars, altair and scipy, `kai --help` imports", heavy


def scaling(plot: Path | None) -> Iterator[Row]:
    rounds = [{size: ns_per_event(seed, **of_size(size)) for size in SIZES} for seed in range(3)]
    costs = {size: median(each[size] for each in rounds) for size in SIZES}
    ratio = median(each[720_000] / each[720] for each in rounds)
    found = f"{costs[720_000]:.0f} ns against {costs[720]:.0f} ns"
    yield "an event, 720,000 hexamers", f"{ratio:.2f} times as costly as at 720 ({found})"
    if plot:
        table = pl.DataFrame({"hexamers": list(costs), "ns": list(costs.values())})
        decades = alt.Axis(values=[10**power for power in range(1, 7)])
        x = alt.X("hexamers:Q", title="Hexamers", scale=alt.Scale(type="log"), axis=decades)
        line = (
            style.chart(table)
            .mark_line(point=True)
            .encode(x, alt.Y("ns:Q", title="Nanoseconds per event"))
        )
        kai.save_chart(line.properties(width=440, height=220, title="Cost against tube size"), plot)


def memory() -> Iterator[Row]:
    def of_run(hexamers: int, hours: int) -> int:
        return peak_bytes(f"kai.simulate(volume={hexamers / 360}, hours={hours}, dt={hours})")

    each = (of_run(720_000, 24) - of_run(720, 24)) / (720_000 - 720)
    yield "memory at 720,000 hexamers", f"{each:.0f} bytes each"
    sweep = "kai.sweep({{'kaia': [n / {0} for n in range({0})]}}, volume=0.05, hours=1, folder='s')"
    for case, small, large in (
        ("72,000 hexamers, 24 h and 240 h", of_run(72_000, 24), of_run(72_000, 240)),
        (
            "a sweep of 100 points and of 10,000",
            *(peak_bytes(sweep.format(n)) for n in (100, 10_000)),
        ),
    ):
        yield (
            f"memory, {case}",
            f"{small / 1e6:.0f} MB and {large / 1e6:.0f} MB",
        )


def waiting() -> Iterator[Row]:
    tubes = ({}, {"replicates": 4}, {"volume": 1e7 / 360}, {"engine": "reference"})
    worst = max(
        measure.interrupt_seconds(after, **tube) for tube in tubes for after in (0.11, 0.33, 0.77)
    )
    yield (
        "answering Ctrl-C, up to 10 million hexamers",
        f"{worst:.2f} s at worst",
    )
    with tempfile.TemporaryDirectory() as folder:
        taken = measure.process_seconds([*measure.KAI, "reproduce"], folder)
        yield "`kai reproduce`", f"{taken:.0f} s"
        taken = measure.process_seconds([*measure.KAI, "score", "--model", "calibrated-2"], folder)
        yield "`kai score --model calibrated-2`", f"{taken:.0f} s"
        case = "`kai fit`, six parameters, all of Hong et al."
        data = os.environ.get("KAI_OUTSIDE_DATA")
        if data is None:
            yield case, "left out: KAI_OUTSIDE_DATA does not name the lab data"
            return
        file = Path(data, "lab-data/hong2020/autophos_DL_EL_2017.csv").resolve()
        flags = "--time real_time --seed 1 --free kaia_cii_off KATPoKADP kUT kTD kSD kUS"
        taken = measure.process_seconds([*measure.KAI, "fit", str(file), *flags.split()], folder)
        yield case, f"{taken:.0f} s"
    (alone, share), (together, _) = (
        measure.calibration_round(each, file.parent) for each in (1, 2)
    )
    yield (
        "candidates of the calibration",
        f"{share:.0%} of the time in the engine; "
        f"on two cores, {alone / together:.2f} times as fast as on one",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--only",
        choices=["peers", "release", "cores", "costs", "scaling", "memory", "waiting"],
        help="one part",
    )
    parser.add_argument("--plot", type=Path, help="draw the cost against the tube's size")
    arguments = parser.parse_args()
    parts = {
        "peers": peers(),
        "release": earlier_release(),
        "cores": cores(),
        "costs": unit_costs(),
        "scaling": scaling(arguments.plot),
        "memory": memory(),
        "waiting": waiting(),
    }
    warnings.simplefilter("ignore", kai.KaiWarning)
    whole_call(1, hours=1)  # The first call pays for the imports.
    print("| case | measured |\n|---|---|")
    # Ratios to another release are no part of the manual's table.
    for name in [arguments.only] if arguments.only else [it for it in parts if it != "release"]:
        for case, measured in parts[name]:
            print(f"| {case} | {measured} |", flush=True)


if __name__ == "__main__":
    main()
