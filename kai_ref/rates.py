"""The energies and rates of docs/model.md, in the order in which it gives them."""

from collections import defaultdict
from math import exp, inf, log
from typing import NamedTuple

from kai_ref.state import POSSIBLE_FORMS, Hexamer, Model, Monomer

#: Propensities by the name of the reaction.
Rates = dict[str, float]

#: The phosphoforms that each one becomes by gaining a phosphate, and by giving one up.
GAINING = {"U": "TS", "T": "D", "S": "D", "D": ""}
GIVING = {"U": "", "T": "U", "S": "U", "D": "TS"}


def ring_is_closed(model: Model, hexamer: Hexamer) -> bool:
    """Whether every KaiB site is taken."""
    sites: int = model.parameters_by_kind[hexamer.kind]["kaib_sites"]
    return hexamer.kaib == sites


def open_or_closed(model: Model, hexamer: Hexamer) -> str:
    """Which values g_barrier and KaiA's off-rate from CI take."""
    match model.parameters_by_kind[hexamer.kind]["closed_means"]:
        case "ring":
            return "closed" if ring_is_closed(model, hexamer) else "open"
        case "inactive":
            return "open" if hexamer.active else "closed"
        case other:
            raise ValueError(f"closed_means should be 'ring' or 'inactive', not {other!r}.")


def conformation(hexamer: Hexamer) -> str:
    """The conformation as parameter names spell it."""
    return "active" if hexamer.active else "inactive"


def g_bind(model: Model, hexamer: Hexamer, form: str) -> float:
    """One monomer's share of G_bind."""
    energy: float = model.parameters_by_kind[hexamer.kind][f"kaia_energy_{form.lower()}"]
    return energy


def binding_energy(model: Model, hexamer: Hexamer) -> float:
    """G_bind, the energy of KaiA on CII."""
    energy = sum([g_bind(model, hexamer, monomer.form) for monomer in hexamer.monomers])
    if not hexamer.active:
        energy += model.parameters_by_kind[hexamer.kind]["kaia_energy_inactive"]
    return energy


def barrier_energy(model: Model, hexamer: Hexamer) -> float:
    """G_barrier, which ADP must cross to leave CI."""
    p = model.parameters_by_kind[hexamer.kind]
    ring = open_or_closed(model, hexamer)
    energy: float = sum([p[f"barrier_{ring}_{each.form.lower()}"] for each in hexamer.monomers])
    energy += p["barrier_per_kaib"] * hexamer.kaib
    return energy


def conformation_energy(model: Model, hexamer: Hexamer) -> float:
    """G_conf, inactive minus active."""
    p = model.parameters_by_kind[hexamer.kind]
    ci_adp = [monomer.ci_atp for monomer in hexamer.monomers].count(False)
    cii_adp = [monomer.cii_atp for monomer in hexamer.monomers].count(False)
    kd_b_active = p["kaib_off_active"] / p["kaib_on_active"]
    kd_b_inactive = p["kaib_off_inactive"] / p["kaib_on_inactive"]
    # Here "open" goes with active and "closed" with inactive, whatever closed_means says.
    kd_a_active = p["kaia_ci_off_open"] / p["kaia_ci_on_active"]
    kd_a_inactive = p["kaia_ci_off_closed"] / p["kaia_ci_on_inactive"]
    energy: float = (
        p["adp_energy"] * (p["adp_balance"] - ci_adp)
        + hexamer.kaib * log(kd_b_inactive / kd_b_active)
        + hexamer.kaia_ci * log(kd_a_inactive / kd_a_active)
        + hexamer.kaia_cii * p["kaia_energy_inactive"]
        # The phosphoform's factor on K cancels in K_active / K_inactive.
        + cii_adp * log(p["kd_ratio_active"] / p["kd_ratio_inactive"])
    )
    return energy


def monomer_rates(model: Model, hexamer: Hexamer, monomer: Monomer, barrier: float) -> Rates:
    """The reactions of one monomer of a hexamer whose G_barrier is `barrier`."""
    p = model.parameters_by_kind[hexamer.kind]
    x = monomer.form
    shape = conformation(hexamer)
    kaia = "_kaia" if hexamer.kaia_cii else ""
    atp_off = p[f"atp_off_{shape}{kaia}"]
    rates: Rates = {}

    if monomer.ci_atp:
        rates["ci_hydrolysis"] = p["ci_hydrolysis"]
    else:
        rates["ci_release"] = p["ci_adp_release"] * exp(-barrier)
        # ADP from the bulk competes for the empty pocket, and taking it changes nothing.
        if p["ci_kd_ratio"] > 0:
            rates["ci_release"] *= model.atp / (model.atp + (1 - model.atp) * p["ci_kd_ratio"])

    if monomer.cii_atp:
        rates[f"cii_hydrolysis_{x}"] = p[f"cii_hydrolysis{kaia}"]
        rates[f"exchange_to_adp_{x}"] = (1 - model.atp) * atp_off
    else:
        k = p[f"kd_ratio_{shape}"] * p[f"kd_factor_{x.lower()}"]
        rates[f"exchange_to_atp_{x}"] = model.atp * atp_off / k

    # A step changes one site, so it is a free site's exactly if the variant can take the new form.
    possible = POSSIBLE_FORMS[monomer.variant]
    for y in GAINING[x] if monomer.cii_atp else GIVING[x]:
        if y not in possible:
            continue
        name = f"transfer_{x}{y}"
        rates[name] = p[name.lower()]
        if hexamer.kaia_cii:
            rates[name] *= exp(-(g_bind(model, hexamer, y) - g_bind(model, hexamer, x)) / 2)

    pocket = "atp" if monomer.cii_atp else "adp"
    for y in GIVING[x]:
        if y in possible:
            rates[f"loss_{x}{y}_{pocket}"] = p[f"loss_{x}{y}".lower()]

    return rates


def kaib_factor(model: Model, kind: int, free_kaib: int) -> float:
    """What the free KaiB monomers multiply both of a kind's on-rates by."""
    if not model.counts_kaib:
        return 1.0
    if free_kaib == 0:
        return 0.0  # also at order 0, where the power would be 1
    p = model.parameters_by_kind[kind]
    factor: float = (model.concentration(free_kaib) / p["kaib_reference"]) ** p["kaib_order"]
    return factor


def hexamer_rates(model: Model, hexamer: Hexamer) -> tuple[Rates, Rates, Rates]:
    """The hexamer's reactions: as they are, per µM of free KaiA, and per unit of `kaib_factor`."""
    p = model.parameters_by_kind[hexamer.kind]
    shape = conformation(hexamer)
    rates: Rates = {}
    per_kaia: Rates = {}
    per_kaib: Rates = {}

    binding = binding_energy(model, hexamer)
    if hexamer.kaia_cii:
        rates["kaia_cii_off"] = p["kaia_cii_off"] * exp(binding / 2)
    else:
        per_kaia["kaia_cii_on"] = p["kaia_cii_on"] * exp(-binding / 2)

    if model.kaib and hexamer.kaib < p["kaib_sites"]:
        on_rate = p[f"kaib_on_{shape}"]  # not times the free sites
        if model.counts_kaib:
            per_kaib["kaib_on"] = on_rate
        else:
            rates["kaib_on"] = on_rate
    if hexamer.kaib:
        rates["kaib_off"] = hexamer.kaib * p[f"kaib_off_{shape}"]

    if ring_is_closed(model, hexamer):
        free_sites = p["kaia_ci_sites"] - hexamer.kaia_ci
        per_kaia["kaia_ci_on"] = free_sites * p[f"kaia_ci_on_{shape}"]
    if hexamer.kaia_ci:
        rates["kaia_ci_off"] = hexamer.kaia_ci * p[f"kaia_ci_off_{open_or_closed(model, hexamer)}"]

    if hexamer.active:
        rates["inactivate"] = p["flip_rate"] * exp(-conformation_energy(model, hexamer) / 2)
    else:
        rates["activate"] = p["flip_rate"] * exp(conformation_energy(model, hexamer) / 2)

    # Growth dilutes old protein as fast as new is made, whatever the state, kind or temperature.
    if model.doubling_time < inf:
        rates["replaced"] = log(2) / model.doubling_time

    return rates, per_kaia, per_kaib


class Propensities(NamedTuple):
    """All that can happen to a hexamer, with free KaiA and KaiB left out for caching."""

    monomers: list[Rates]
    hexamer: Rates
    per_kaia: Rates
    per_kaib: Rates
    monomer_totals: list[float]
    total_constant: float
    total_per_kaia: float
    total_per_kaib: float

    def of_hexamer(self, kaia: float, kaib_factor: float) -> Rates:
        """The reactions of the hexamer as a whole, at `kaia` µM of free KaiA."""
        return (
            self.hexamer
            | {name: rate * kaia for name, rate in self.per_kaia.items()}
            | {name: rate * kaib_factor for name, rate in self.per_kaib.items()}
        )

    def total(self, kaia: float) -> float:
        """The accumulated propensity of the hexamer and its monomers, except for `per_kaib`."""
        return self.total_constant + self.total_per_kaia * kaia


def propensities(model: Model, hexamer: Hexamer) -> Propensities:
    """Work out every reaction of a hexamer and of its monomers."""
    barrier = barrier_energy(model, hexamer)
    monomers = [monomer_rates(model, hexamer, monomer, barrier) for monomer in hexamer.monomers]
    rates, per_kaia, per_kaib = hexamer_rates(model, hexamer)
    monomer_totals = [sum(each.values()) for each in monomers]
    constant = sum(monomer_totals) + sum(rates.values())
    return Propensities(
        monomers,
        rates,
        per_kaia,
        per_kaib,
        monomer_totals,
        constant,
        sum(per_kaia.values()),
        sum(per_kaib.values()),
    )


def reaction_rates(
    model: Model, hexamer: Hexamer, free_kaia: int, free_kaib: int = 0
) -> dict[str, float]:
    """The propensity of each reaction that can happen in a hexamer, summed over its monomers."""
    possible = propensities(model, hexamer)
    own = possible.of_hexamer(
        model.concentration(free_kaia), kaib_factor(model, hexamer.kind, free_kaib)
    )
    summed: Rates = defaultdict(float)
    for rates in [*possible.monomers, own]:
        for name, rate in rates.items():
            summed[name] += rate
    return {name: rate for name, rate in summed.items() if rate != 0}
