"""The molecules, and the conditions in which they react."""

import math
import random
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

FORMS = ("U", "T", "D", "S")
MONOMERS_PER_HEXAMER = 6
MOLECULES_PER_MICROMOLAR_UM3 = 600  # the paper's rounding of 602.2
REFERENCE_CELSIUS = 30.0  # at which the parameters hold

WILD_TYPE = "ST"
#: Whether each form has a phosphate on residue 431, and on residue 432.
PHOSPHATES = {"U": (False, False), "T": (False, True), "D": (True, True), "S": (True, False)}
#: Whether a residue that replaces a site acts as phosphorylated.
MIMICS = {"A": False, "E": True, "D": True}
VARIANTS = frozenset(at_431 + at_432 for at_431 in "SAED" for at_432 in "TAED")

#: The parameters in 1/h or 1/(µM h), which are those that temperature can change.
RATES = frozenset(
    {"ci_hydrolysis", "ci_adp_release", "flip_rate", "cii_hydrolysis", "cii_hydrolysis_kaia"}
    | {"kaib_on_active", "kaib_off_active", "kaib_on_inactive", "kaib_off_inactive"}
    | {"kaia_ci_on_active", "kaia_ci_on_inactive", "kaia_ci_off_open", "kaia_ci_off_closed"}
    | {"kaia_cii_on", "kaia_cii_off"}
    | {"atp_off_active", "atp_off_inactive", "atp_off_active_kaia", "atp_off_inactive_kaia"}
    | {f"transfer_{step}" for step in ("ut", "tu", "td", "dt", "sd", "ds", "us", "su")}
    | {f"loss_{step}" for step in ("tu", "dt", "ds", "su")}
)


def acting_form(form: str, variant: str) -> str:
    """The form that a variant acts as when its free sites are as in `form`."""
    if variant not in VARIANTS:
        raise ValueError(f"Expected residues 431 and 432, such as 'ST' or 'AE', not {variant!r}.")
    phosphates = tuple(
        MIMICS.get(residue, if_free)
        for residue, if_free in zip(variant, PHOSPHATES[form], strict=True)
    )
    return next(each for each in FORMS if PHOSPHATES[each] == phosphates)


#: The forms that each variant can take, which are those that agree with its fixed sites.
POSSIBLE_FORMS = {variant: {acting_form(form, variant) for form in FORMS} for variant in VARIANTS}


@dataclass
class Monomer:
    """A phosphoform (U, T, D or S) and two pockets, each holding ATP or else ADP.

    `variant` is its residues 431 and 432. A mutant's `form` is the one that it acts as.
    """

    form: str
    ci_atp: bool
    cii_atp: bool
    variant: str = WILD_TYPE

    def __post_init__(self) -> None:
        if acting_form(self.form, self.variant) != self.form:
            raise ValueError(f"The variant {self.variant} cannot act as {self.form}.")


@dataclass
class Hexamer:
    """Six monomers, their shared conformation, and how many KaiA and KaiB are bound.

    `kind` is an index into the model's `kinds`.
    """

    monomers: list[Monomer]
    active: bool = True
    kaia_cii: int = 0
    kaib: int = 0
    kaia_ci: int = 0
    kind: int = 0


@dataclass(frozen=True)
class Model:
    """Every parameter by name, the bulk ATP fraction α, whether there is KaiB, and the µm³.

    `kinds` holds each kind of hexamer's changes to `parameters`. KaiB is a reservoir unless
    `counts_kaib`. `temperature` is in °C, and `q10` is by the name of a rate, where "all" stands
    for every rate with no entry of its own. `doubling_time` is in hours, and infinity means that
    the tube does not grow.
    """

    parameters: Mapping[str, Any]
    atp: float
    kaib: bool
    volume: float
    kinds: Sequence[Mapping[str, Any]] = ({},)
    counts_kaib: bool = False
    temperature: float = REFERENCE_CELSIUS
    q10: Mapping[str, float] = field(default_factory=dict)
    doubling_time: float = math.inf
    #: What the equations read: each kind's parameters, at this temperature.
    parameters_by_kind: Sequence[Mapping[str, Any]] = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        # A dict of its own can be pickled, and cannot change under a tube's cached propensities.
        object.__setattr__(self, "parameters", dict(self.parameters))
        object.__setattr__(self, "kinds", tuple(dict(changes) for changes in self.kinds))
        object.__setattr__(self, "q10", dict(self.q10))

        if self.temperature != REFERENCE_CELSIUS and not self.q10:
            raise ValueError(f"The parameters hold at 30 °C, so {self.temperature} needs a Q10.")
        for name, q10 in self.q10.items():
            if name != "all" and name not in RATES:
                raise ValueError(f"{name} is not a rate, so it has no Q10.")
            if not q10 > 0:
                raise ValueError(f"The Q10 of {name} must be above zero, not {q10}.")
        if not self.doubling_time > 0:
            raise ValueError(
                f"doubling_time must be above zero, not {self.doubling_time}. "
                "Give it in hours, or use math.inf for no growth."
            )
        for changes in self.kinds:
            if unknown := changes.keys() - self.parameters.keys():
                raise ValueError(f"A kind changes unknown parameters: {sorted(unknown)}.")

        by_kind = [self._at_temperature({**self.parameters, **changes}) for changes in self.kinds]
        object.__setattr__(self, "parameters_by_kind", tuple(by_kind))

    def _at_temperature(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        tens_of_degrees = (self.temperature - REFERENCE_CELSIUS) / 10
        scaled = dict(parameters)
        for name in RATES & parameters.keys():
            scaled[name] *= self.q10.get(name, self.q10.get("all", 1.0)) ** tens_of_degrees
        return scaled

    def concentration(self, molecules: int) -> float:
        """That many molecules in µM."""
        return molecules / (MOLECULES_PER_MICROMOLAR_UM3 * self.volume)


def random_hexamer(
    fractions: Sequence[float],
    atp: float,
    rng: random.Random,
    *,
    kind: int = 0,
    variant: str = WILD_TYPE,
    share: float = 1.0,
) -> Hexamer:
    """A starting hexamer whose monomers are each U, T, D or S with these probabilities.

    Each monomer is then `variant` with probability `share`, which overrides its fixed sites.
    """
    forms = rng.choices(FORMS, fractions, k=MONOMERS_PER_HEXAMER)
    return Hexamer([_starting_monomer(form, atp, rng, variant, share) for form in forms], kind=kind)


def counted_hexamer(
    counts: Sequence[int],
    atp: float,
    rng: random.Random,
    *,
    kind: int = 0,
    variant: str = WILD_TYPE,
    share: float = 1.0,
) -> Hexamer:
    """A starting hexamer with exactly these numbers of U, T, D and S monomers.

    Each monomer is then `variant` with probability `share`, which overrides its fixed sites.
    """
    if len(counts) != len(FORMS) or min(counts) < 0 or sum(counts) != MONOMERS_PER_HEXAMER:
        raise ValueError(f"Expected counts of U, T, D and S that add up to six, not {counts}.")
    forms = [form for form, count in zip(FORMS, counts, strict=True) for _ in range(count)]
    return Hexamer([_starting_monomer(form, atp, rng, variant, share) for form in forms], kind=kind)


def _starting_monomer(
    form: str, atp: float, rng: random.Random, variant: str, share: float
) -> Monomer:
    if not 0 <= share <= 1:
        raise ValueError(f"The share of mutant monomers must be from 0 to 1, not {share}.")
    # Wild type draws no number here, so that a seed gives the same tube whatever the share.
    is_mutant = variant != WILD_TYPE and rng.random() < share
    residues = variant if is_mutant else WILD_TYPE
    return Monomer(
        acting_form(form, residues), ci_atp=True, cii_atp=rng.random() < atp, variant=residues
    )
