"""The conditions in a tube, and how a protocol moves them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from kai._engine import MOST_MOLECULES
from kai.errors import InputError
from kai.model.growth import NO_GROWTH
from kai.model.kinds import Kind
from kai.model.parameters import Parameters, Value
from kai.model.protocol import Step, held_by, pipettes, spans
from kai.model.settings import HELD
from kai.model.units import molecules

MOST_VOLUME = 1e12


@dataclass(frozen=True)
class Conditions:
    """All that decides a tube's rates, and how many molecules share it."""

    parameters: Parameters
    atp: float
    temperature: float
    kaib: bool
    #: Amounts are µM as they would be in `first_volume`, so that diluting rounds nothing afresh.
    first_volume: float
    kaic_amount: float
    kaia_amount: float
    #: None for the paper's reservoir.
    kaib_amount: float | None
    kinds: tuple[Kind, ...] = field(compare=False)
    q10: Mapping[str, float] = field(compare=False)
    dilution: float = 1.0
    doubling_time: float = NO_GROWTH

    @property
    def volume(self) -> float:
        return self.first_volume * self.dilution

    @property
    def kaic(self) -> float:
        return self.kaic_amount / self.dilution

    @property
    def kaia(self) -> float:
        return self.kaia_amount / self.dilution

    @property
    def kaib_total(self) -> float | None:
        return None if self.kaib_amount is None else self.kaib_amount / self.dilution

    @property
    def kaia_dimers(self) -> int:
        return molecules(self.kaia_amount, self.first_volume)

    @property
    def kaib_monomers(self) -> int | None:
        return None if self.kaib_amount is None else molecules(self.kaib_amount, self.first_volume)


Timeline = list[tuple[float, Conditions]]


def check_amounts(conditions: Conditions) -> None:
    if conditions.volume > MOST_VOLUME:
        raise InputError(f"Diluting takes the volume past its limit of {MOST_VOLUME:g} µm³.")
    if conditions.kaia_dimers > MOST_MOLECULES:
        raise InputError(f"That much KaiA is over the limit of {MOST_MOLECULES:,} dimers.")
    if (conditions.kaib_monomers or 0) > MOST_MOLECULES:
        raise InputError(f"That much KaiB is over the limit of {MOST_MOLECULES:,} monomers.")


def _after_pipetting(before: Conditions, step: Step) -> Conditions:
    """A step dilutes first, so what it adds is µM in the new volume."""
    dilution, kaib_amount = before.dilution * step.dilute, before.kaib_amount
    if step.add_kaib_total:
        if before.kaib and kaib_amount is None:
            raise InputError(
                f"The step at {step.at:g} h adds µM of KaiB, but the tube's KaiB is a reservoir "
                "with no concentration. Start it with a kaib_total, which may be 0."
            )
        kaib_amount = (kaib_amount or 0) + step.add_kaib_total * dilution
    after = replace(
        before,
        dilution=dilution,
        kaia_amount=before.kaia_amount + step.add_kaia * dilution,
        kaib_amount=kaib_amount,
        kaib=before.kaib or step.add_kaib or step.add_kaib_total > 0,
    )
    check_amounts(after)
    return after


def timeline(initial: Conditions, protocol: Sequence[Step], end: float) -> Timeline:
    """The conditions at time 0, and from each later time at which they change, through `end`."""
    moments: dict[float, list[tuple[bool, int]]] = {0.0: []}
    for index, step in enumerate(protocol):
        for begins, ends in spans(step, end):
            moments.setdefault(begins, []).append((True, index))
            if ends <= end:
                moments.setdefault(ends, []).append((False, index))
    changes: Timeline = []
    # By what they set: the values of the steps in force, in the order in which those began.
    claims: dict[str, dict[int, Value]] = defaultdict(dict)
    now = initial
    for time in sorted(moments):
        touched = set()
        for begins_now, index in sorted(moments[time]):
            for name, value in held_by(protocol[index]).items():
                touched.add(name)
                claims[name].pop(index, None)
                if begins_now:
                    claims[name][index] = value
            if begins_now and pipettes(protocol[index]):
                now = _after_pipetting(now, protocol[index])
        conditions: dict[str, Any] = {}
        parameters: dict[str, Any] = {}
        for name in touched:
            is_condition = name in HELD
            first = getattr(initial if is_condition else initial.parameters, name)
            won = next(reversed(claims[name].values()), first)
            (conditions if is_condition else parameters)[name] = won
        if parameters:
            conditions["parameters"] = now.parameters.model_copy(update=parameters)
        now = replace(now, **conditions) if conditions else now
        if not changes or now != changes[-1][1]:
            changes.append((time, now))
    return changes
