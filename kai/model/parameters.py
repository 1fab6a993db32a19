"""Every rate and energy of the model, declared once."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from pydantic import Field, PrivateAttr

from kai.errors import InputError, unknown_name
from kai.messages import flag_words
from kai.model.base import Frozen, Number, Whole
from kai.model.settings import SETTINGS

Value = float | int | str


def _declare(default: Value, unit: str, key: str | None, meaning: str, **limits: Any) -> Any:
    extra: dict[str, Any] = {"unit": unit, "key": key}
    return Field(default=default, description=meaning, json_schema_extra=extra, **limits)


def _rate(default: float, key: str | None, meaning: str, unit: str = "1/h") -> Any:
    return _declare(default, unit, key, meaning, ge=0)


def _positive(default: float, key: str | None, meaning: str, unit: str = "1/h") -> Any:
    """A value whose logarithm is an energy."""
    return _declare(default, unit, key, meaning, gt=0)


def _energy(default: float, key: str | None, meaning: str) -> Any:
    return _declare(default, "kT", key, meaning)


_ON = "1/(µM h)"


class Parameters(Frozen):
    """The model's rates and energies. The defaults are those behind the paper's figures.

    The keys of the authors' parameter files (`kCIhyd`, ...) are accepted as names too. Wherever you
    pass it, it changes only the values that you gave. An experiment's or a fit's set every one.
    """

    __module__ = "kai"

    ci_hydrolysis: Number = _rate(1.0, "kCIhyd", "ATP hydrolysis in a CI pocket")
    ci_adp_release: Number = _rate(1.5, "kCIADPoff0", "ADP release from CI at zero barrier")
    barrier_open_u: Number = _energy(0.0, "dgACIActU", "ADP release barrier per U, ring open")
    barrier_open_t: Number = _energy(-0.8, "dgACIActT", "ADP release barrier per T, ring open")
    barrier_open_d: Number = _energy(0.4, "dgACIActD", "ADP release barrier per D, ring open")
    barrier_open_s: Number = _energy(0.8, "dgACIActS", "ADP release barrier per S, ring open")
    barrier_closed_u: Number = _energy(-0.2, "dgICIActU", "ADP release barrier per U, ring closed")
    barrier_closed_t: Number = _energy(-0.8, "dgICIActT", "ADP release barrier per T, ring closed")
    barrier_closed_d: Number = _energy(0.4, "dgICIActD", "ADP release barrier per D, ring closed")
    barrier_closed_s: Number = _energy(0.8, "dgICIActS", "ADP release barrier per S, ring closed")
    barrier_per_kaib: Number = _energy(0.0, "kAkIDoff", "ADP release barrier per bound KaiB")
    closed_means: Literal["ring", "inactive"] = _declare(
        "ring", "", None, "what selects the 'closed' values: a full KaiB ring, or being inactive"
    )

    flip_rate: Number = _rate(10.0, "kconf0", "change of conformation at equal energies")
    adp_energy: Number = _energy(19.0, "ddGTDconf", "how far each CI ADP favours being inactive")
    adp_balance: Number = _declare(
        5.0, "ADP", "nIADPconfref", "CI ADP count at which bare conformations tie", ge=0, le=6
    )

    kaib_on_active: Number = _positive(0.1, "kACIBon", "KaiB binding to an active hexamer")
    kaib_off_active: Number = _positive(10.0, "kACIBoff", "each KaiB leaving an active hexamer")
    kaib_on_inactive: Number = _positive(2.0, "kICIBon", "KaiB binding to an inactive hexamer")
    kaib_off_inactive: Number = _positive(0.01, "kICIBoff", "each KaiB leaving an inactive hexamer")
    kaib_sites: Whole = _declare(6, "KaiB", "nBseq", "KaiB count that closes the ring", ge=1, le=6)

    kaia_ci_on_active: Number = _positive(1e6, "kACIAon", "KaiA binding per CI site, active", _ON)
    kaia_ci_on_inactive: Number = _positive(
        1e6, "kICIAon", "KaiA binding per CI site, inactive", _ON
    )
    kaia_ci_off_open: Number = _positive(10.0, "kACIAoff", "each KaiA leaving CI, ring open")
    kaia_ci_off_closed: Number = _positive(0.1, "kICIAoff", "each KaiA leaving CI, ring closed")
    kaia_ci_sites: Whole = _declare(6, "dimers", "nAseq", "most KaiA on one ring", ge=1, le=6)

    kaia_cii_on: Number = _rate(1000.0, "kCIIAon", "KaiA binding to CII at zero energy", _ON)
    kaia_cii_off: Number = _rate(1.0, "kCIIAoff", "KaiA leaving CII at zero energy")
    kaia_energy_u: Number = _energy(0.0, "dgACIIU", "energy of KaiA on CII per U")
    kaia_energy_t: Number = _energy(-0.3, "dgACIIT", "energy of KaiA on CII per T")
    kaia_energy_d: Number = _energy(1.0, "dgACIID", "energy of KaiA on CII per D")
    kaia_energy_s: Number = _energy(2.0, "dgACIIS", "energy of KaiA on CII per S")
    kaia_energy_inactive: Number = _energy(10.0, "dGICII", "energy of KaiA on an inactive CII")

    cii_hydrolysis: Number = _rate(1.0, "kCIIhyd0", "ATP hydrolysis in a CII pocket, no KaiA")
    cii_hydrolysis_kaia: Number = _rate(1.0, "kCIIhydA", "ATP hydrolysis in a CII pocket, KaiA on")
    atp_off_active: Number = _rate(0.0, "kCIInucloff0", "ATP leaving CII: active, no KaiA")
    atp_off_inactive: Number = _rate(0.0, "kCIInucloff0", "ATP leaving CII: inactive, no KaiA")
    atp_off_active_kaia: Number = _rate(0.6, "kCIInucloffA", "ATP leaving CII: active, KaiA on")
    atp_off_inactive_kaia: Number = _rate(0.6, "kCIInucloffA", "ATP leaving CII: inactive, KaiA on")
    kd_ratio_active: Number = _positive(0.1, "KATPoKADP", "K = Kd(ATP)/Kd(ADP) in CII, active", "")
    kd_ratio_inactive: Number = _positive(0.1, "KATPoKADP", "K in CII, inactive", "")
    kd_factor_u: Number = _positive(1.0, None, "factor on K for a U monomer", "")
    kd_factor_t: Number = _positive(1.0, None, "factor on K for a T monomer", "")
    kd_factor_d: Number = _positive(1.0, None, "factor on K for a D monomer", "")
    kd_factor_s: Number = _positive(1.0, None, "factor on K for an S monomer", "")

    transfer_ut: Number = _rate(0.50, "kUT", "phosphotransfer U·ATP → T·ADP")
    transfer_tu: Number = _rate(1.78, "kTU", "phosphotransfer T·ADP → U·ATP")
    transfer_td: Number = _rate(0.40, "kTD", "phosphotransfer T·ATP → D·ADP")
    transfer_dt: Number = _rate(0.20, "kDT", "phosphotransfer D·ADP → T·ATP")
    transfer_sd: Number = _rate(1.50, "kSD", "phosphotransfer S·ATP → D·ADP")
    transfer_ds: Number = _rate(2.00, "kDS", "phosphotransfer D·ADP → S·ATP")
    transfer_us: Number = _rate(0.15, "kUS", "phosphotransfer U·ATP → S·ADP")
    transfer_su: Number = _rate(0.20, "kSU", "phosphotransfer S·ADP → U·ATP")
    loss_tu: Number = _rate(0.0, "kTUs", "phosphate lost straight to the bulk, T → U")
    loss_dt: Number = _rate(0.0, "kDTs", "phosphate lost straight to the bulk, D → T")
    loss_ds: Number = _rate(0.0, "kDSs", "phosphate lost straight to the bulk, D → S")
    loss_su: Number = _rate(0.0, "kSUs", "phosphate lost straight to the bulk, S → U")

    kaib_reference: Number = _positive(
        3.5, None, "free KaiB monomers at which the on-rates hold; only with kaib_total", "µM"
    )
    kaib_order: Number = _declare(
        0.25, "", None, "power of free KaiB in the on-rates; only with kaib_total", ge=0, le=6
    )
    ci_kd_ratio: Number = _declare(
        0.0, "", None, "Kd(ATP)/Kd(ADP) in CI; at 0, ADP from the bulk never binds there", ge=0
    )

    #: Whether these are all the values of a tube, and not just changes to a model.
    _is_whole: bool = PrivateAttr(False)

    def __init__(self, /, **values: Value) -> None:
        for name, value in values.items():
            if multiple_in(value) is not None:
                raise InputError(
                    f"{name} = {value} needs a model to be a multiple of. Give it to the "
                    f"experiment, as parameters={{{name!r}: {value!r}}}."
                )
        super().__init__(**by_own_names(values))

    def __repr_args__(self) -> Iterator[tuple[str, Value]]:
        return iter((self.changes() | stated(self)).items())

    def replace(self, **changes: Value) -> "Parameters":
        """A copy with some values changed."""
        changed = Parameters(**by_own_names(self) | by_own_names(changes))
        named = self.model_fields_set | by_own_names(changes).keys()
        return as_whole(changed, named) if self._is_whole else changed

    def changes(self) -> dict[str, Value]:
        """The values that differ from the published ones."""
        return {name: value for name, value in self if value != DECLARATIONS[name].default}


@dataclass(frozen=True)
class Declaration:
    """One parameter as help, files and the manual show it."""

    name: str
    default: Value
    unit: str
    key: str | None
    meaning: str


DECLARATIONS: dict[str, Declaration] = {
    name: Declaration(name, field.default, meaning=str(field.description), **extra)  # type: ignore[arg-type]
    for name, field in Parameters.model_fields.items()
    if isinstance(extra := field.json_schema_extra, dict)
}

#: The authors' keys. A few of them set two parameters, one for each conformation.
NAMES_OF_KEY: dict[str, tuple[str, ...]] = {
    each.key: tuple(name for name, other in DECLARATIONS.items() if other.key == each.key)
    for each in DECLARATIONS.values()
    if each.key
}
_BY_LOWER_CASE = {name: (name,) for name in DECLARATIONS} | {
    key.lower(): names for key, names in NAMES_OF_KEY.items()
}
#: Those that a Q10 can scale.
RATES = tuple(name for name, each in DECLARATIONS.items() if each.unit in ("1/h", _ON))
FIXED_FOR_LIFE = ("kaib_sites", "kaia_ci_sites")


def names_for(name: str) -> tuple[str, ...]:
    """The parameters that a name or an authors' key stands for, in any letter case."""
    plain = str(name).strip().lower()
    if plain in _BY_LOWER_CASE:
        return _BY_LOWER_CASE[plain]
    if plain in SETTINGS:
        raise InputError(
            f"{name} describes the experiment, and is no rate or energy. Give it on its own: "
            f"{flag_words(plain, None)[0]}, or {plain}= in Python."
        )
    known = [*DECLARATIONS, *NAMES_OF_KEY]
    raise unknown_name("parameter", name, known, "`kai params` lists them all.")


def stated(parameters: Parameters) -> dict[str, Value]:
    """The values that were set by name, even if they are the published ones."""
    return {name: value for name, value in parameters if name in parameters.model_fields_set}


def as_whole(parameters: Parameters, set_on_purpose: Iterable[str]) -> Parameters:
    """Marks new parameters as all those of a tube."""
    parameters.model_fields_set.intersection_update(set_on_purpose)
    parameters._is_whole = True
    return parameters


def is_whole(parameters: object) -> bool:
    return isinstance(parameters, Parameters) and parameters._is_whole


def by_own_names(values: Mapping[str, Any] | Parameters) -> dict[str, Any]:
    """The same values under kai's names. Of `Parameters`, those given, or all if it is whole."""
    if isinstance(values, Parameters):
        return dict(values) if is_whole(values) else stated(values)
    if not isinstance(values, Mapping):
        raise InputError(f"Parameters should be names with values, not {values!r:.80}.")
    named: dict[str, Any] = {}
    for given, value in values.items():
        for name in names_for(given):
            if name in named and named[name] != value:
                first = next(each for each in values if name in names_for(each))
                raise InputError(f"{name} is set twice, as {first} and as {given}. Keep one.")
            named[name] = value
    return named


def multiple_in(value: object) -> float | None:
    """1.5 for the text `1.5x`, and None for anything that is no multiple."""
    if not (isinstance(value, str) and value.strip().endswith(("x", "X", "×"))):
        return None
    try:
        return float(value.strip()[:-1])
    except ValueError:
        return None
