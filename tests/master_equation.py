"""The exact stationary state of a tiny tube, from the reference's rates alone."""

from functools import cache, partial
from itertools import product

import numpy as np
from scipy import sparse

import kai_ref
from kai.simulation.reference import from_row, to_row
from kai_ref.rates import propensities
from kai_ref.state import acting_form

_CI_ADP, _ACTIVE, _KAIA_CII, _KAIB, _KAIA_CI = range(8, 13)
_STEPS = {
    "ci_hydrolysis": (_CI_ADP, 1),
    "ci_release": (_CI_ADP, -1),
    "activate": (_ACTIVE, 1),
    "inactivate": (_ACTIVE, -1),
    "kaia_cii_on": (_KAIA_CII, 1),
    "kaia_cii_off": (_KAIA_CII, -1),
    "kaib_on": (_KAIB, 1),
    "kaib_off": (_KAIB, -1),
    "kaia_ci_on": (_KAIA_CI, 1),
    "kaia_ci_off": (_KAIA_CI, -1),
}


def monomer_change(reaction):
    """The (form, has ATP) of the reacting monomer, before and after."""
    kind, *_, last = parts = reaction.split("_")
    if kind == "transfer":
        gains = last in ("UT", "US", "TD", "SD")
        return (last[0], gains), (last[1], not gains)
    if kind == "loss":
        return (parts[1][0], last == "atp"), (parts[1][1], last == "atp")
    to_atp = reaction.startswith("exchange_to_atp")
    return (last, not to_atp), (last, to_atp)


def after(record, reaction, of_mutant=False):
    """A hexamer's record after a reaction, going by the reaction's name."""
    changed = list(record)
    if reaction in _STEPS:
        place, step = _STEPS[reaction]
        changed[place] += step
    else:
        for (form, atp), step in zip(monomer_change(reaction), (-1, 1), strict=True):
            changed[2 * "UTDS".index(form) + (not atp)] += step
            if of_mutant:
                changed[14 + 2 * "UTDS".index(form) + (not atp)] += step
    return tuple(changed)


def _replacements(record, atp, variants):
    """Each new hexamer that can take a record's place, with its probability."""
    for pockets in product((True, False), repeat=6):
        old = from_row(list(record), variants)
        monomers = [
            kai_ref.Monomer(acting_form("U", one.variant), True, holds_atp, one.variant)
            for one, holds_atp in zip(old.monomers, pockets, strict=True)
        ]
        chance = atp ** sum(pockets) * (1 - atp) ** (6 - sum(pockets))
        if chance:
            yield tuple(map(int, to_row(kai_ref.Hexamer(monomers, kind=old.kind)))), chance


def _moves(model, variants, record, free):
    """Each hexamer that a record can become, with the rate."""
    hexamer = from_row(list(record), variants)
    whole = kai_ref.reaction_rates(model, hexamer, *free)
    found = [(after(record, name), rate) for name, rate in whole.items() if name in _STEPS]
    if "replaced" in whole:
        fresh = _replacements(record, model.atp, variants)
        found += [(new, whole["replaced"] * chance) for new, chance in fresh]
    for monomer, rates in zip(hexamer.monomers, propensities(model, hexamer).monomers, strict=True):
        found += [
            (after(record, name, monomer.variant != "ST"), rate)
            for name, rate in rates.items()
            if rate and name not in _STEPS
        ]
    return found


def stationary(model, variants, hexamers, kaia, kaib):
    """Every reachable state, its probability, and the mean number of events per hour."""
    moves = cache(partial(_moves, model, variants))
    states, number, entries = [hexamers], {hexamers: 0}, []
    for source, state in enumerate(states):
        free = (
            kaia - sum(record[_KAIA_CII] + record[_KAIA_CI] for record in state),
            0 if kaib is None else kaib - sum(record[_KAIB] for record in state),
        )
        for place, record in enumerate(state):
            for changed, rate in moves(record, free):
                target = (*state[:place], changed, *state[place + 1 :])
                if number.setdefault(target, len(states)) == len(states):
                    states.append(target)
                entries.append((rate, number[target], source))
    rates, targets, sources = map(np.array, zip(*entries, strict=True))
    leaving = np.bincount(sources, rates)
    # The chain of jumps has no stiff rates in it, whatever the model has.
    jumps = sparse.csr_array((rates / leaving[sources], (targets, sources)))
    visits = np.full(len(states), 1 / len(states))
    while np.abs((moved := jumps @ visits) - visits).sum() > 1e-10:
        visits = 0.1 * visits + 0.9 * moved
    hours = visits / leaving
    return states, hours / hours.sum(), 1 / hours.sum()
