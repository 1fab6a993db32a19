"""Pouring tubes together, and describing a tube that is made of given hexamers."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from kai.errors import InputError
from kai.formats.recipe import experiment_from, refuse_settled
from kai.messages import flag, note
from kai.model.conditions import Conditions
from kai.model.experiment import (
    Experiment,
    given_of,
    has_chosen_size,
    has_kinds,
    kinds_of,
    with_given,
)
from kai.model.kinds import WILD_TYPE, Kind, note_kinds_with_their_own
from kai.model.parameters import DECLARATIONS, by_own_names
from kai.model.settings import HELD, settings_of
from kai.model.temperature import checked_q10
from kai.model.units import MOLECULES, volume_holding
from kai.model.variants import differences
from kai.simulation.engines import KIND, ROW, HexamerRows

#: What the tubes settle, so that no setting can.
_SETTLED = (*settings_of("contents", "size"), "model")


class Portion(NamedTuple):
    """One of the tubes, as it is now."""

    experiment: Experiment
    conditions: Conditions
    rows: HexamerRows
    time: float


def holding(experiment: Experiment, rows: HexamerRows) -> Experiment:
    """The description with the concentration and the shares of these hexamers."""
    volume = experiment.volume
    if has_chosen_size(experiment):
        if "kaic" not in given_of(experiment).settings:
            raise InputError(
                f"A table does not say how concentrated its hexamers are. Give {flag('kaic')} or "
                f"{flag('volume')}."
            )
        volume = volume_holding(len(rows), experiment.kaic)
    described: dict[str, Any] = {
        "concentrations": "oligomer",
        "volume": volume,
        "kaic": len(rows) / (MOLECULES * volume),
    }
    if has_kinds(experiment):
        described |= {
            "kinds": _with_shares(kinds_of(experiment), rows),
            "mutant": {},
            "mixed": False,
        }
    return experiment.replace(**described)


def _with_shares(kinds: Sequence[Kind], rows: HexamerRows) -> list[Kind]:
    shares = (np.bincount(rows[:, KIND], minlength=len(kinds)) / len(rows)).tolist()
    return [it.model_copy(update={"share": share}) for it, share in zip(kinds, shares, strict=True)]


def mixture(
    portions: Sequence[Portion], settings: Mapping[str, Any]
) -> tuple[Experiment, HexamerRows]:
    refuse_settled(
        settings, _SETTLED, "The mixture's contents, size and model follow from the tubes'."
    )
    tubes = [portion.experiment for portion in portions]
    if any(map(has_chosen_size, tubes)) and len({tube.volume for tube in tubes}) > 1:
        volumes = " and ".join(f"{tube.volume:.4g}" for tube in tubes)
        raise InputError(
            f"Tubes mix in proportion to their volumes, {volumes} µm³, and kai chose some of "
            f"these. Simulate those tubes again, each with the {flag('volume')} that you mean."
        )
    given = by_own_names(settings.get("parameters") or {})
    each_now = [portion.conditions for portion in portions]
    volume = math.fsum(each.volume for each in each_now)
    kinds, rows = _kinds_and_rows(portions, given)
    first = portions[0].experiment
    described: dict[str, Any] = {
        "volume": volume,
        "kaic": len(rows) / (MOLECULES * volume),
        "kaia": sum(each.kaia_dimers for each in each_now) / (MOLECULES * volume),
        **_kaib(portions, volume),
        "atp": min(1.0, math.fsum(each.atp * each.volume for each in each_now) / volume),
        "model": first.model,
        "parameters": differences(dict(each_now[0].parameters), first.model),
        "kinds": kinds,
        "dt": first.dt,
        "engine": first.engine,
    }
    own_q10 = checked_q10(settings.get("q10", {}))
    q10s = [{**each.q10, **own_q10} for each in each_now if each.q10] or [{}]
    must_agree = {name: [getattr(it, name) for it in each_now] for name in HELD if name != "atp"}
    must_agree["q10"] = q10s
    for name, values in must_agree.items():
        if (name == "q10" or name not in settings) and any(value != values[0] for value in values):
            raise InputError(f"The tubes differ in {name}. Give the mixture's own: {flag(name)}.")
        described[name] = values[0]
    if any(_goes_on(portion) for portion in portions):
        note("Mixing ends the tubes' protocols: their conditions stay as they are now.")
    monomers = any(given_of(portion.experiment).monomers for portion in portions)
    note_kinds_with_their_own(given, kinds)
    mixed = with_given(Experiment(**described), monomers=monomers)
    return experiment_from(mixed, settings, goes_on=True), rows


def _goes_on(portion: Portion) -> bool:
    return any(
        step.every or (step.until or step.at) > portion.time for step in portion.experiment.protocol
    )


def _kaib(portions: Sequence[Portion], volume: float) -> dict[str, Any]:
    present = [each.conditions for each in portions if each.conditions.kaib]
    counted = {each.kaib_monomers is not None for each in present}
    if len(counted) > 1:
        raise InputError(
            "One tube's KaiB is a reservoir, and another's is counted, so they cannot be mixed. "
            "Give every tube a kaib_total, or none."
        )
    if not any(counted or (each.conditions.kaib_monomers is not None for each in portions)):
        return {"kaib": bool(present)}
    # Once there is KaiB that binds, a tube that had none brings only what its hexamers hold.
    total = sum(
        each.conditions.kaib_monomers
        if each.conditions.kaib_monomers is not None and (each.conditions.kaib or not present)
        else int(each.rows[:, ROW.index("kaib")].sum())
        for each in portions
    )
    return {"kaib": bool(present), "kaib_total": total / (MOLECULES * volume)}


def _kinds_and_rows(
    portions: Sequence[Portion], given: Collection[str]
) -> tuple[list[Kind], HexamerRows]:
    """Each tube's hexamers stay apart, and own any parameter that differs and is not `given`."""
    differing = [
        name
        for name in DECLARATIONS
        if name not in given
        and len({getattr(each.conditions.parameters, name) for each in portions}) > 1
    ]
    kinds: list[Kind] = []
    blocks = []
    for number, (_, conditions, rows, _) in enumerate(portions, 1):
        present, renumbered = np.unique(rows[:, KIND], return_inverse=True)
        blocks.append(rows.copy())
        blocks[-1][:, KIND] = np.minimum(renumbered + len(kinds), 255)
        own = {name: getattr(conditions.parameters, name) for name in differing}
        for kind in (conditions.kinds[nth] for nth in present):
            alone = len(present) == 1 and kind.name == WILD_TYPE
            name = f"tube {number}" if alone else f"tube {number}: {kind.name}"
            kinds.append(
                Kind(name=name, share=0, mutant=kind.mutant, parameters=own | kind.parameters)
            )
    rows = np.concatenate(blocks)
    return _with_shares(kinds, rows), rows
