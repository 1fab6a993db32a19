"""A tube in words and as JSON, with KaiA and KaiC in both of the usual units."""

from typing import Any

from kai.model.experiment import Experiment, conditions_at, has_kinds
from kai.model.kinds import mutant_of
from kai.model.parameters import DECLARATIONS
from kai.model.start import start_text
from kai.model.temperature import STANDARD
from kai.model.units import MONOMERS_IN
from kai.model.variants import changes_of

_MOST_NAMED = 4


def facts_of(experiment: Experiment) -> dict[str, Any]:
    """When the trace begins."""
    then = conditions_at(experiment, experiment.record_from)
    return {
        "atp": then.atp,
        "kaia": then.kaia,
        "kaic": then.kaic,
        "kaib": then.kaib,
        "kaia_monomers": then.kaia * MONOMERS_IN["kaia"],
        "kaic_monomers": then.kaic * MONOMERS_IN["kaic"],
        "kaib_total": then.kaib_total,
        "temperature": then.temperature,
    }


def describe(experiment: Experiment) -> list[str]:
    """Short lines on the tube as it is when the trace begins, and on what sets it apart."""
    then, facts = conditions_at(experiment, experiment.record_from), facts_of(experiment)
    when = f"At {experiment.record_from:g} h: " if experiment.protocol else ""
    kaib = "with KaiB" if then.kaib_total is None else f"KaiB {then.kaib_total:.4g} µM"
    mixture = [f"{then.atp * 100:.4g}% ATP", kaib if then.kaib else "no KaiB"]
    if then.temperature != STANDARD:
        mixture.append(f"{then.temperature:g} °C")
    lines = [
        f"{when}{', '.join(mixture)}, {experiment.hexamers:,} hexamers.",
        f"KaiA {then.kaia:.4g} µM as dimers = {facts['kaia_monomers']:.4g} as monomers; "
        f"KaiC {then.kaic:.4g} µM as hexamers = {facts['kaic_monomers']:.4g} as monomers.",
    ]
    if experiment.mixed and experiment.mutant:
        mutant, share = mutant_of(then.kinds[0])
        lines.append(f"{share * 100:.3g}% of the monomers are {mutant}, mixed within hexamers.")
    if has_kinds(experiment) and (experiment.kinds or not experiment.mixed):
        lines.append(
            f"Hexamers: {_some([f'{it.share * 100:.3g}% {it.name}' for it in then.kinds])}."
        )
    usual = {name: each.default for name, each in DECLARATIONS.items()} | changes_of(
        experiment.model
    )
    changed = [
        f"{name} = {value if isinstance(value, str) else format(value, '.4g')}"
        for name, value in then.parameters
        if value != usual[name]
    ]
    model = f"Model {experiment.model}" + (f" with {_some(changed)}" if changed else "")
    if experiment.start != "unphosphorylated":
        model += f"; start {start_text(experiment.start, '.3g')}"
    return [*lines, f"{model}."]


def _some(items: list[str]) -> str:
    more = f" and {len(items) - _MOST_NAMED} more" if len(items) > _MOST_NAMED else ""
    return ", ".join(items[:_MOST_NAMED]) + more
