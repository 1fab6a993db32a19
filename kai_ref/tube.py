"""The layered Gillespie algorithm: a time, a hexamer, a monomer, a reaction."""

import math
import random
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable
from itertools import accumulate
from typing import NamedTuple

from kai_ref.rates import kaib_factor, propensities, ring_is_closed
from kai_ref.state import FORMS, WILD_TYPE, Hexamer, Model, Monomer, acting_form


class Event(NamedTuple):
    """A reaction that fired. `monomer` is None for a reaction of the hexamer as a whole."""

    time: float
    hexamer: int
    monomer: int | None
    reaction: str


class Tube:
    """Hexamers and the free KaiA and KaiB that they share. The hexamers are changed in place.

    Propensities are cached, so call `change` after editing hexamers or free numbers directly.
    `fired_by` splits `fired` by kind, and by whether the reaction was in a mutant monomer's CII.
    """

    def __init__(
        self,
        model: Model,
        hexamers: list[Hexamer],
        free_kaia: int,
        rng: random.Random,
        free_kaib: int = 0,
    ) -> None:
        monomers = [monomer for hexamer in hexamers for monomer in hexamer.monomers]
        if len({id(monomer) for monomer in monomers}) < len(monomers):
            raise ValueError("Each hexamer and each monomer must be an object of its own.")
        self.model = model
        self.hexamers = hexamers
        self.free_kaia = free_kaia
        self.free_kaib = free_kaib
        self.rng = rng
        self.time = 0.0
        self.fired: Counter[str] = Counter()
        self.fired_by: Counter[tuple[int, bool, str]] = Counter()
        self.change(model)

    def change(self, model: Model, added_kaia: int = 0, added_kaib: int = 0) -> None:
        """Use new conditions or rates from now on. A model of a larger volume dilutes the tube."""
        if any(hexamer.kind not in range(len(model.kinds)) for hexamer in self.hexamers):
            raise ValueError("A hexamer is of a kind that the model does not have.")
        for old, new in zip(self.model.parameters_by_kind, model.parameters_by_kind, strict=False):
            for limit in ("kaib_sites", "kaia_ci_sites"):
                if new[limit] != old[limit]:
                    raise ValueError(f"{limit} is fixed for the life of a tube.")
        if self.model.counts_kaib and not model.counts_kaib:
            raise ValueError("Counted KaiB cannot become a reservoir.")
        if added_kaib and not model.counts_kaib:
            raise ValueError("KaiB cannot be added to a reservoir.")
        if self.free_kaib + added_kaib < 0:
            raise ValueError("The number of free KaiB monomers cannot be negative.")
        if self.free_kaia + added_kaia < 0:
            raise ValueError("The number of free KaiA dimers cannot be negative.")
        self.model = model
        self.free_kaia += added_kaia
        self.free_kaib += added_kaib
        self._propensities = [propensities(model, hexamer) for hexamer in self.hexamers]
        # Waiting times have no memory, so dropping the pending one is exact.
        self._schedule()

    def step(self, until: float) -> Event | None:
        """Fire the next reaction if it comes strictly before `until`, or else wait until then."""
        if not until >= self.time:
            raise ValueError(f"Cannot run until {until}: the time is already {self.time}.")
        if self._next_time >= until:
            self.time = until
            return None

        self.time = self._next_time
        h = _choose(self._totals, self.rng)
        m, reaction = self._choose_reaction(h)
        hexamer = self.hexamers[h]
        in_mutant_cii = False
        if m is None:
            self._fire_hexamer(hexamer, reaction)
        else:
            monomer = hexamer.monomers[m]
            _fire_monomer(monomer, reaction)
            in_mutant_cii = monomer.variant != WILD_TYPE and not reaction.startswith("ci_")
        self.fired[reaction] += 1
        self.fired_by[hexamer.kind, in_mutant_cii, reaction] += 1

        self._propensities[h] = propensities(self.model, hexamer)
        self._schedule()
        return Event(self.time, h, m, reaction)

    def advance(self, until: float) -> None:
        """Fire every reaction that comes strictly before `until`."""
        while self.step(until) is not None:
            pass

    def counts(self) -> dict[str, int]:
        """What the tube holds now, and the ATP hydrolysed since time 0."""
        monomers = [monomer for hexamer in self.hexamers for monomer in hexamer.monomers]
        return {
            **{form: sum(monomer.form == form for monomer in monomers) for form in FORMS},
            "ci_atp": sum(monomer.ci_atp for monomer in monomers),
            "cii_atp": sum(monomer.cii_atp for monomer in monomers),
            "active": sum(hexamer.active for hexamer in self.hexamers),
            "kaia_free": self.free_kaia,
            "kaia_ci": sum(hexamer.kaia_ci for hexamer in self.hexamers),
            "kaia_cii": sum(hexamer.kaia_cii for hexamer in self.hexamers),
            "kaib_free": self.free_kaib,
            "kaib_bound": sum(hexamer.kaib for hexamer in self.hexamers),
            "kaib_ring": sum(ring_is_closed(self.model, hexamer) for hexamer in self.hexamers),
            "ci_hydrolysed": self.fired["ci_hydrolysis"],
            "cii_hydrolysed": sum(self.fired[f"cii_hydrolysis_{form}"] for form in FORMS),
        }

    def _schedule(self) -> None:
        """Draw the time of the next reaction."""
        kaia = self.model.concentration(self.free_kaia)
        self._totals = [each.total(kaia) for each in self._propensities]
        if self.model.counts_kaib:
            kinds = range(len(self.model.kinds))
            factors = [kaib_factor(self.model, kind, self.free_kaib) for kind in kinds]
            for h, hexamer in enumerate(self.hexamers):
                self._totals[h] += self._propensities[h].total_per_kaib * factors[hexamer.kind]
        # Summed afresh: a running total would lose every small rate once a huge one had left it.
        total = sum(self._totals)
        if not math.isfinite(total):
            raise OverflowError("The propensities are too large for floating point.")
        self._next_time = self.time + self.rng.expovariate(total) if total > 0 else math.inf

    def _choose_reaction(self, h: int) -> tuple[int | None, str]:
        """Choose a reaction of hexamer `h` itself, or else a monomer and then its reaction."""
        possible = self._propensities[h]
        factor = kaib_factor(self.model, self.hexamers[h].kind, self.free_kaib)
        own = possible.of_hexamer(self.model.concentration(self.free_kaia), factor)
        choice = _choose([*own.values(), *possible.monomer_totals], self.rng)
        if choice < len(own):
            return None, list(own)[choice]
        m = choice - len(own)
        rates = possible.monomers[m]
        return m, list(rates)[_choose(rates.values(), self.rng)]

    def _fire_hexamer(self, hexamer: Hexamer, reaction: str) -> None:
        match reaction:
            case "kaia_cii_on":
                hexamer.kaia_cii += 1
                self.free_kaia -= 1
            case "kaia_cii_off":
                hexamer.kaia_cii -= 1
                self.free_kaia += 1
            case "kaib_on":
                hexamer.kaib += 1
                if self.model.counts_kaib:
                    self.free_kaib -= 1
            case "kaib_off":
                hexamer.kaib -= 1
                if self.model.counts_kaib:
                    self.free_kaib += 1
            case "kaia_ci_on":
                hexamer.kaia_ci += 1
                self.free_kaia -= 1
            case "kaia_ci_off":
                hexamer.kaia_ci -= 1
                self.free_kaia += 1
            case "inactivate":
                hexamer.active = False
            case "activate":
                hexamer.active = True
            case "replaced":
                self._replace(hexamer)
            case _:
                raise AssertionError(f"{reaction} has a rate but no effect")

    def _replace(self, hexamer: Hexamer) -> None:
        """Free what a hexamer holds and make it new. Its kind and its mutant monomers stay."""
        self.free_kaia += hexamer.kaia_cii + hexamer.kaia_ci
        if self.model.counts_kaib:
            self.free_kaib += hexamer.kaib
        hexamer.kaia_cii = hexamer.kaia_ci = hexamer.kaib = 0
        hexamer.active = True
        for monomer in hexamer.monomers:
            monomer.form = acting_form("U", monomer.variant)
            monomer.ci_atp = True
            monomer.cii_atp = self.rng.random() < self.model.atp


def _fire_monomer(monomer: Monomer, reaction: str) -> None:
    match reaction.split("_"):
        case ["ci", "hydrolysis"]:
            monomer.ci_atp = False
        case ["ci", "release"]:
            monomer.ci_atp = True
        case ["cii", "hydrolysis", _] | ["exchange", "to", "adp", _]:
            monomer.cii_atp = False
        case ["exchange", "to", "atp", _]:
            monomer.cii_atp = True
        case ["transfer", forms]:
            monomer.form = forms[1]
            monomer.cii_atp = not monomer.cii_atp
        case ["loss", forms, _]:
            monomer.form = forms[1]
        case _:
            raise AssertionError(f"{reaction} has a rate but no effect")


def _choose(weights: Iterable[float], rng: random.Random) -> int:
    """The first index whose partial sum exceeds a random share of the total."""
    sums = list(accumulate(weights))
    return bisect_right(sums, rng.random() * sums[-1])
