"""The named models, each a change of the published parameters; and multiples of their values."""

import math
from collections.abc import Mapping
from typing import Any

from kai.errors import InputError, unknown_name
from kai.model.parameters import DECLARATIONS, Parameters, Value, by_own_names, multiple_in

VARIANTS: dict[str, dict[str, Value]] = {
    "published": {},
    "as-written": {"closed_means": "inactive"},
    "kaia-blocks-hydrolysis": {
        "cii_hydrolysis_kaia": 0.0,
        "atp_off_active_kaia": 0.2,
        "atp_off_inactive_kaia": 0.2,
    },
    "low-d-affinity": {"kd_factor_d": 100.0},
    "no-cii-hydrolysis": {
        "cii_hydrolysis": 0.0,
        "cii_hydrolysis_kaia": 0.0,
        "adp_energy": 30.0,
        "atp_off_inactive": 6.0,
        "atp_off_inactive_kaia": 6.0,
        "kd_ratio_inactive": 10.0,
    },
    "direct-release": {
        "transfer_ut": 0.10,
        "transfer_tu": 0.25,
        "transfer_td": 0.30,
        "transfer_dt": 0.15,
        "transfer_sd": 0.20,
        "transfer_ds": 0.20,
        "transfer_us": 0.10,
        "transfer_su": 0.08,
        "loss_tu": 0.25,
        "loss_ds": 0.20,
        "loss_su": 0.08,
    },
    # From examples/calibration/plan.toml, to four digits. transfer_su keeps detailed balance.
    "calibrated": {
        "ci_hydrolysis": 0.6016,
        "ci_adp_release": 6.343,
        "barrier_open_t": -0.1024,
        "barrier_open_d": 1.345,
        "barrier_open_s": 0.5764,
        "barrier_closed_u": -1.035,
        "barrier_closed_t": -0.1012,
        "barrier_closed_d": 0.8238,
        "barrier_closed_s": 2.174,
        "barrier_per_kaib": 0.7562,
        "adp_balance": 5.287,
        "kaib_on_active": 0.05449,
        "kaib_on_inactive": 2.264,
        "kaib_off_inactive": 0.007329,
        "kaia_cii_on": 88.02,
        "kaia_cii_off": 1.446,
        "kaia_energy_t": -0.5541,
        "kaia_energy_d": 1.36,
        "kaia_energy_s": 0.9878,
        "cii_hydrolysis": 2.038,
        "cii_hydrolysis_kaia": 0.245,
        "atp_off_active_kaia": 0.7849,
        "atp_off_inactive_kaia": 0.7849,
        "kd_ratio_active": 0.02171,
        "kd_ratio_inactive": 0.1574,
        "kd_factor_u": 0.998,
        "kd_factor_d": 1.846,
        "transfer_ut": 0.2709,
        "transfer_tu": 1.948,
        "transfer_td": 0.296,
        "transfer_dt": 0.03688,
        "transfer_sd": 2.357,
        "transfer_ds": 1.593,
        "transfer_us": 0.09039,
        "transfer_su": 0.11982387,
        "kaib_order": 0.08514,
    },
}
# From examples/calibration/plan-2.toml, to four digits.
VARIANTS["calibrated-2"] = VARIANTS["calibrated"] | {"ci_kd_ratio": 0.02153}
#: Those that are fitted to measurements. The others are the paper's.
CALIBRATED = ("calibrated", "calibrated-2")


def changes_of(model: object) -> dict[str, Value]:
    """What a named model changes."""
    if not isinstance(model, str) or model not in VARIANTS:
        raise unknown_name("model", model, VARIANTS)
    return VARIANTS[model]


def values_of(model: object) -> dict[str, Value]:
    """Every parameter of a named model."""
    return {name: each.default for name, each in DECLARATIONS.items()} | changes_of(model)


def differences(values: Mapping[str, Value], model: str) -> dict[str, Value]:
    """Those of the values that are not the model's."""
    usual = values_of(model)
    return {name: value for name, value in values.items() if value != usual[name]}


def lists_them_all(parameters: Mapping[str, Any]) -> bool:
    """As a .par file does, whatever it means to change. Such a list sets only its differences."""
    return len(by_own_names(parameters)) > len(DECLARATIONS) / 2


def nearest_model(values: Mapping[str, Value], preferred: str) -> str:
    """The one from which the fewest of the values differ; in a tie, `preferred`."""
    return min((preferred, *VARIANTS), key=lambda model: len(differences(values, model)))


def is_calibrated(model: str, changes: Mapping[str, Value]) -> bool:
    """Whether it is such a model, or is changed so far that it is nearest to one."""
    if model in CALIBRATED or 2 * len(changes) < len(VARIANTS[CALIBRATED[0]]):
        return model in CALIBRATED
    return nearest_model(values_of(model) | dict(changes), model) in CALIBRATED


def multiples_in(values: Mapping[str, Any]) -> dict[str, float]:
    """The factor of each value that is a multiple."""
    factors = {name: it for name in values if (it := multiple_in(values[name])) is not None}
    for name, factor in factors.items():
        if not isinstance(DECLARATIONS[name].default, float):
            raise InputError(f"{name} is not continuous, so it has no multiples. Give its value.")
        if not 0 <= factor < math.inf:
            raise InputError(f"{name} = {values[name]} is refused: give a multiple of 0 or more.")
    return factors


def multiple_text(factor: float) -> str:
    return repr(factor).removesuffix(".0") + "x"


def multiplied(name: str, factor: float, model: str) -> float:
    """Rounded, so that 1.5 × 0.6016 is 0.9024 as a user would type it."""
    return float(f"{factor * float(values_of(model)[name]):.14g}")


def resolved(values: Mapping[str, Any], model: str) -> dict[str, Any]:
    """With a number in the place of each multiple."""
    numbers = {name: multiplied(name, it, model) for name, it in multiples_in(values).items()}
    if numbers:
        Parameters(**numbers)  # Refuses one that passes its limits.
    return {**values, **numbers}


def checked_changes(given: Mapping[str, Any] | Parameters | None) -> dict[str, Value]:
    """Values that take the place of others.

    A multiple stays as text, until the experiment says which model it is of.
    """
    named = by_own_names({} if given is None else given)
    factors = multiples_in(named)
    checked = Parameters(**{name: named[name] for name in named if name not in factors})
    return {
        name: multiple_text(factors[name]) if name in factors else getattr(checked, name)
        for name in named
    }
