"""NFsim on the standard tube. As a program, it compares two encodings, and the cap on flips."""

import argparse
import math
import random
import re
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import jinja2
import numpy as np

import kai
from kai.formats.bngl.export import draw_start
from kai.formats.bngl.limits import FLIP_CAP
from kai.model.experiment import initial_conditions
from kai.model.units import MOLECULES
from kai_ref.rates import reaction_rates
from kai_ref.state import Model, random_hexamer
from kai_ref.tube import Tube

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import bng

#: NFsim's flags for each encoding. `exported` has those that the file's own action gives.
FLAGS = {"exported": ["-cb"], "linked": ["-notf", "-nocslf", "-utl", "2"]}
FASTEST = "linked"
#: Why NFsim cannot be timed here; empty if it can.
MISSING = bng.missing()


class Measured(NamedTuple):
    events: int
    #: Of CPU, by NFsim's own clock: simulating, and in its whole process.
    simulating_seconds: float
    process_seconds: float
    mean_phosphorylated: float


def _linked_text(tube: kai.Experiment, cap: float) -> str:
    source = Path(__file__).with_name("linked.bngl.jinja").read_text("utf-8")
    drawn = draw_start(tube, np.random.default_rng(tube.seed))
    return jinja2.Template(source, trim_blocks=True, undefined=jinja2.StrictUndefined).render(
        p=dict(tube.parameters),
        atp=tube.atp,
        cap=cap,
        exp=math.exp,
        kaia_dimers=initial_conditions(tube).kaia_dimers,
        per_micromolar=MOLECULES * tube.volume,
        start=[([each[-3:] for each in monomers], count) for monomers, count in drawn],
    )


def measure(tube: kai.Experiment, encoding: str = FASTEST, cap: float = FLIP_CAP) -> Measured:
    """One run of the published model. BNG2.pl's translation is not counted."""
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder, "tube.bngl")
        if encoding == "linked":
            model.write_text(_linked_text(tube, cap))
        else:
            kai.export(model, tube)
            model.write_text(
                re.sub(r"(?m)^  flip_cap .*", f"flip_cap {cap}", model.read_text("utf-8"))
            )
        sampling = ["-sim", tube.hours, "-oSteps", round(tube.hours / tube.dt)]
        printed = bng.nfsim(model, *sampling, "-seed", tube.seed, *FLAGS[encoding])
        phosphorylated = 1 - bng.output_of(model)["U"].mean() / (6 * tube.hexamers)
    events, simulating = re.findall(r"simulated (\d+) reactions in (\S+)s", printed)[0]
    process = re.findall(r"Total CPU time: (\S+)s", printed)[0]
    return Measured(int(events), float(simulating), float(process), phosphorylated)


def _checked(tube: kai.Experiment, encoding: str) -> Measured:
    """A time counts only if NFsim did the engine's work."""
    measured = measure(tube, encoding)
    own = kai.simulate(tube)
    assert math.isclose(measured.events, own.events, rel_tol=0.1), (measured, own.events)
    assert abs(measured.mean_phosphorylated - own.trace["phosphorylated"].mean()) < 0.05, measured
    return measured


def ns_per_event(seed: int, hours: float = 24, atp: float = 1, encoding: str = FASTEST) -> float:
    """By default over one whole cycle, since the cost of an event changes with the phase."""
    measured = _checked(kai.Experiment(seed=seed, hours=hours, atp=atp), encoding)
    return 1e9 * measured.simulating_seconds / measured.events


def seconds(seed: int, hours: float = 240, atp: float = 1, encoding: str = FASTEST) -> float:
    """NFsim's whole process."""
    return _checked(kai.Experiment(seed=seed, hours=hours, atp=atp), encoding).process_seconds


def encodings() -> Iterator[str]:
    rounds = [{each: ns_per_event(seed, 2, encoding=each) for each in FLAGS} for seed in (1, 2, 3)]
    for encoding in FLAGS:
        yield f"{encoding}: {median(each[encoding] for each in rounds) / 1000:.0f} µs an event"


def caps() -> Iterator[str]:
    """The mean phosphorylation and the number of events, by the cap and with none."""
    tube = kai.Experiment(seed=1, volume=1, hours=24, atp=0.5)
    runs = [kai.simulate(tube, first_replicate=nth) for nth in range(100)]
    own = np.array([(run.trace["phosphorylated"].mean(), run.events) for run in runs])
    (mean, events), (mean_sd, events_sd) = own.mean(axis=0), own.std(axis=0, ddof=1)
    yield f"kai: {mean:.4f} ± {mean_sd:.4f}, {events:.0f} ± {events_sd:.0f} events (SD of 100)"
    for cap in (1e3, FLIP_CAP):
        measured = measure(tube, cap=cap)
        yield f"cap {cap:g}: {measured.mean_phosphorylated:.4f}, {measured.events} events"


def _overtaken(hexamers: int = 30, hours: float = 48, **settings: Any) -> str:
    """How often the cap would let another reaction of a hexamer come before a fast flip.

    The chance is worked out at each such state of an uncapped run of the reference.
    """
    described, rng = kai.Experiment(volume=hexamers / 360, **settings), random.Random(1)
    model = Model(dict(described.parameters), described.atp, True, described.volume)
    molecules = [random_hexamer((1, 0, 0, 0), described.atp, rng) for _ in range(hexamers)]
    tube = Tube(model, molecules, initial_conditions(described).kaia_dimers, rng)
    capped, overtaken = 0, 0.0
    while event := tube.step(hours):
        rates = reaction_rates(model, tube.hexamers[event.hexamer], tube.free_kaia)
        if rates.pop("activate", 0) + rates.pop("inactivate", 0) > FLIP_CAP:
            capped += 1
            overtaken += (others := sum(rates.values())) / (others + FLIP_CAP)
    return f"{tube.fired.total()} events, {capped} capped flips, {overtaken:.2g} overtaken"


def overtaking() -> Iterator[str]:
    yield f"published: {_overtaken()}"
    yield f"no-cii-hydrolysis: {_overtaken(model='no-cii-hydrolysis', atp=0.5)}"


def main() -> None:
    parts = {"encodings": encodings(), "caps": caps(), "overtaking": overtaking()}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=list(parts), help="one part")
    only = parser.parse_args().only
    if MISSING:
        sys.exit(f"Cannot run NFsim: {MISSING}.")
    for lines in [parts[only]] if only else parts.values():
        for line in lines:
            print(line, flush=True)


if __name__ == "__main__":
    main()
