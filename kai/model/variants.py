"""The named models: each is a change of the published parameters."""

from kai.errors import unknown_name
from kai.model.parameters import Value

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
        "ci_hydrolysis": 0.7662,
        "ci_adp_release": 3.091,
        "barrier_open_t": -0.1069,
        "barrier_open_d": 0.6261,
        "barrier_open_s": 0.7217,
        "barrier_closed_u": -0.7334,
        "barrier_closed_t": -0.2779,
        "barrier_closed_d": 0.818,
        "barrier_closed_s": 1.06,
        "barrier_per_kaib": 0.4535,
        "adp_balance": 4.467,
        "kaib_on_active": 0.115,
        "kaib_on_inactive": 2.497,
        "kaib_off_inactive": 0.01455,
        "kaia_cii_on": 683.2,
        "kaia_cii_off": 1.525,
        "kaia_energy_t": -0.8269,
        "kaia_energy_d": -0.5076,
        "kaia_energy_s": 0.9678,
        "cii_hydrolysis": 3.406,
        "cii_hydrolysis_kaia": 0.6336,
        "atp_off_active_kaia": 0.2671,
        "atp_off_inactive_kaia": 0.2671,
        "kd_ratio_active": 0.05166,
        "kd_ratio_inactive": 0.05166,
        "kd_factor_u": 0.2343,
        "kd_factor_t": 0.2499,
        "kd_factor_d": 5.274,
        "transfer_ut": 0.2868,
        "transfer_tu": 1.855,
        "transfer_td": 0.2326,
        "transfer_dt": 0.08329,
        "transfer_sd": 3.082,
        "transfer_ds": 1.885,
        "transfer_us": 0.1069,
        "transfer_su": 0.1011610107,
        "kaib_order": 0.09913,
    },
}


def changes_of(model: object) -> dict[str, Value]:
    """What a named model changes."""
    if not isinstance(model, str) or model not in VARIANTS:
        raise unknown_name("model", model, VARIANTS)
    return VARIANTS[model]
