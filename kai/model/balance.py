"""Detailed balance round U → T → D → S → U, a cycle on which no ATP is spent."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from kai.messages import note
from kai.model.conditions import Conditions
from kai.model.experiment import Experiment, timeline_of
from kai.model.temperature import at_temperature
from kai.model.variants import values_of

#: The cycle exchanges nucleotide once on T and once on S, so their factors on K are part of it.
FORWARD = ("transfer_ut", "transfer_td", "transfer_ds", "transfer_su", "kd_factor_s")
BACKWARD = ("transfer_tu", "transfer_dt", "transfer_sd", "transfer_us", "kd_factor_t")
#: The published rates, being rounded, are off by 0.13%.
_TOLERATED = 0.01


def imbalance(values: Mapping[str, Any]) -> float:
    """The product one way over that the other way: 1 in balance, or if neither way is open."""
    forward, backward = (math.prod(values[name] for name in way) for way in (FORWARD, BACKWARD))
    return float(forward / backward) if backward else math.inf if forward else 1.0


def balancing(name: str, values: Mapping[str, Any]) -> float:
    """The value of one parameter of the cycle that balances it."""
    ratio = imbalance({**values, name: 1.0})
    return 1 / ratio if name in FORWARD else ratio


def note_imbalance(experiment: Experiment, remedy: str = "") -> None:
    """If the user's changes leave the cycle out of balance at any time, or in any kind."""
    timeline = timeline_of(experiment, experiment.hours)
    note_imbalance_under((then for _, then in timeline), experiment.model, remedy)


def note_imbalance_under(conditions: Iterable[Conditions], model: str, remedy: str = "") -> None:
    usual = imbalance(values_of(model))
    for then in conditions:
        for kind in then.kinds:
            values = vars(then.parameters) | kind.parameters
            ratio = imbalance(at_temperature(values, then.temperature, then.q10))
            if not any(math.isclose(ratio, fine, rel_tol=_TOLERATED) for fine in (1, usual)):
                mended = ""
                if 0 < ratio < math.inf and then.temperature == 30:
                    mended = f" transfer_su = {balancing('transfer_su', values):.4g} would keep it."
                return note(
                    "These parameters break detailed balance: round U → T → D → S → U the rates "
                    f"multiply to {ratio:.3g} times those the other way, which drives a flux that "
                    f"no ATP pays for.{remedy or mended}"
                )
