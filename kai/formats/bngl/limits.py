"""What a BioNetGen model cannot carry."""

import math

from kai.errors import InputError
from kai.messages import note
from kai.model.experiment import Experiment
from kai.model.observers import NO_OBSERVERS
from kai.model.parameters import RATES
from kai.model.start import FORMS
from kai.model.temperature import at_temperature

#: Per hour. Flips are slowed to this.
FLIP_CAP = 1e6
#: Per hour. Passing through a running total, such a rate leaves an error of about 1e-6 per hour.
FASTEST = 1e10


def refuse_what_is_not_carried(experiment: Experiment) -> None:
    reasons = {
        "protocol": (experiment.protocol, "NFsim runs under fixed conditions"),
        "mutant": (experiment.mutant, "the rules are those of wild type"),
        "kinds": (experiment.kinds, "all hexamers share one set of rules"),
        "times": (experiment.times, "NFsim samples evenly, so give hours and dt"),
        "observe": (experiment.observe != NO_OBSERVERS, "the output is the trace alone"),
        "replicates": (
            experiment.replicates > 1,
            "a file is one tube, so export each with its own first_replicate",
        ),
        "engine": (experiment.engine != "rust", "NFsim runs the file"),
    }
    if refused := [f"{name} ({why})" for name, (given, why) in reasons.items() if given]:
        raise InputError(
            f"A BioNetGen model cannot carry {'; '.join(refused)}. "
            f"Leave {'it' if len(refused) == 1 else 'them'} out."
        )
    _check_sampling(experiment)
    _refuse_huge_rates(experiment)
    if experiment.doubling_time and math.log(2) / experiment.doubling_time > FLIP_CAP / 1e5:
        raise InputError(
            f"A doubling time of {experiment.doubling_time:g} h is too short for the export, "
            "which replaces a hexamer in several quick steps. Use kai simulate."
        )


def _check_sampling(experiment: Experiment) -> None:
    if experiment.hours == 0:
        raise InputError("hours is 0, and BioNetGen needs some time to simulate. Raise it.")
    for name, time in (("hours", experiment.hours), ("record_from", experiment.record_from)):
        if not math.isclose(round(time / experiment.dt) * experiment.dt, time, rel_tol=1e-9):
            raise InputError(
                f"NFsim samples evenly from time 0, so {name} = {time:g} must be a multiple of "
                f"dt = {experiment.dt:g}. Change either."
            )
    if experiment.record_from:
        note(f"NFsim also writes the rows before record_from = {experiment.record_from:g} h.")


def _refuse_huge_rates(experiment: Experiment) -> None:
    values = at_temperature(dict(experiment.parameters), experiment.temperature, experiment.q10)
    p = {name: float(value) for name, value in values.items() if not isinstance(value, str)}
    if p["flip_rate"] > FLIP_CAP / 100:
        raise InputError(
            f"flip_rate is {p['flip_rate']:g} per hour, too near the cap of {FLIP_CAP:g} that "
            f"NFsim needs. Keep it to {FLIP_CAP / 100:g}."
        )
    for name, (factor, energy, cause) in _largest_factors(p, experiment.kaia).items():
        # By logarithms, since the exponential may overflow.
        if p[name] * factor and math.log(p[name] * factor) + energy > math.log(FASTEST):
            raise InputError(
                f"{name}{cause} can pass {FASTEST:g} per hour. In NFsim's running totals it "
                "would wipe out the slow rates. Lower it, or use kai simulate."
            )


def _largest_factors(p: dict[str, float], kaia: float) -> dict[str, tuple[float, float, str]]:
    """For each rate, the most that its rules multiply it by: factor × exp(energy), and why."""
    forms = [form.lower() for form in FORMS]
    binding = {form: p[f"kaia_energy_{form}"] for form in forms}
    lowest = 6 * min(binding.values()) + min(0, p["kaia_energy_inactive"])
    highest = 6 * max(binding.values()) + max(0, p["kaia_energy_inactive"])
    barrier = 6 * min(p[f"barrier_{ring}_{form}"] for ring in ("open", "closed") for form in forms)
    barrier += min(0, p["kaib_sites"] * p["barrier_per_kaib"])
    by_energies = ", with the kaia_energy parameters,"

    largest = dict.fromkeys(RATES, (1.0, 0.0, ""))
    largest["ci_adp_release"] = 1, -barrier, ", with the barrier parameters,"
    largest["kaia_cii_on"] = kaia, -lowest / 2, ", with kaia and the kaia_energy parameters,"
    largest["kaia_cii_off"] = 1, highest / 2, by_energies
    for shape in ("active", "inactive"):
        largest[f"kaia_ci_on_{shape}"] = kaia, 0, ", times kaia,"
        log_k = math.log(p[f"kd_ratio_{shape}"]) + math.log(min(p[f"kd_factor_{x}"] for x in forms))
        for name in (f"atp_off_{shape}", f"atp_off_{shape}_kaia"):
            largest[name] = 1, max(0, -log_k), ", with the kd parameters,"
    for name in RATES:
        if name.startswith("transfer_"):
            largest[name] = 1, max(0, binding[name[-2]] - binding[name[-1]]) / 2, by_energies
    return largest
