"""The named models: each is a few changes to the published parameters."""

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
}


def changes_of(model: object) -> dict[str, Value]:
    """What a named model changes."""
    if not isinstance(model, str) or model not in VARIANTS:
        raise unknown_name("model", model, VARIANTS)
    return VARIANTS[model]
