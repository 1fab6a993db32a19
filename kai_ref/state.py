"""The molecules, and the conditions in which they react."""

import random
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

FORMS = ("U", "T", "D", "S")
MONOMERS_PER_HEXAMER = 6
MOLECULES_PER_MICROMOLAR_UM3 = 600  # the paper's rounding of 602.2


@dataclass
class Monomer:
    """A phosphoform (U, T, D or S) and two pockets, each holding ATP or else ADP."""

    form: str
    ci_atp: bool
    cii_atp: bool


@dataclass
class Hexamer:
    """Six monomers, their shared conformation, and how many KaiA and KaiB are bound."""

    monomers: list[Monomer]
    active: bool = True
    kaia_cii: int = 0
    kaib: int = 0
    kaia_ci: int = 0


@dataclass(frozen=True)
class Model:
    """Every parameter by name, the bulk ATP fraction α, whether there is KaiB, and the µm³."""

    parameters: Mapping[str, Any]
    atp: float
    kaib: bool
    volume: float

    def __post_init__(self) -> None:
        # A dict of its own can be pickled, and cannot change under a tube's cached propensities.
        object.__setattr__(self, "parameters", dict(self.parameters))

    def concentration(self, molecules: int) -> float:
        """That many molecules in µM."""
        return molecules / (MOLECULES_PER_MICROMOLAR_UM3 * self.volume)


def random_hexamer(fractions: Sequence[float], atp: float, rng: random.Random) -> Hexamer:
    """A starting hexamer whose monomers are each U, T, D or S with these probabilities."""
    return _starting_hexamer(rng.choices(FORMS, fractions, k=MONOMERS_PER_HEXAMER), atp, rng)


def counted_hexamer(counts: Sequence[int], atp: float, rng: random.Random) -> Hexamer:
    """A starting hexamer with exactly these numbers of U, T, D and S monomers."""
    if len(counts) != len(FORMS) or min(counts) < 0 or sum(counts) != MONOMERS_PER_HEXAMER:
        raise ValueError(f"Expected counts of U, T, D and S that add up to six, not {counts}.")
    forms = [form for form, count in zip(FORMS, counts, strict=True) for _ in range(count)]
    return _starting_hexamer(forms, atp, rng)


def _starting_hexamer(forms: Iterable[str], atp: float, rng: random.Random) -> Hexamer:
    return Hexamer([Monomer(form, ci_atp=True, cii_atp=rng.random() < atp) for form in forms])
