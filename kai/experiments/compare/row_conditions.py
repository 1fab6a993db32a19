"""The conditions of a row of features: in words, and as numbers that an axis can show."""

from collections.abc import Sequence
from typing import NamedTuple

from kai.experiments.compare.features import Target
from kai.model.growth import NO_GROWTH, growth_in_words, if_growing
from kai.model.units import counts_monomers

PROTEINS = {"kaia": "KaiA", "kaib_total": "KaiB", "kaic": "KaiC"}
CT_AXIS = "Circadian time of the step (0: trough)"
_ATP_AXIS, _NIGHT_AXIS, _STEP_AXIS = "ATP (%)", "ATP at night (%)", "ATP after the step (%)"
#: Percentage points. Papers round: the same buffer is given as 21% and as 25%.
_LIKE_ATP = 5.0
_SEPARATOR = ", "


class Condition(NamedTuple):
    words: str
    #: None if it has no place on an axis.
    number: float | None = None
    axis: str = ""

    def is_like(self, other: "Condition") -> bool:
        if self.axis == other.axis and self.axis in (_ATP_AXIS, _NIGHT_AXIS, _STEP_AXIS):
            return abs((self.number or 0) - (other.number or 0)) <= _LIKE_ATP
        return self == other


def conditions_of(target: Target) -> dict[str, Condition]:
    """By name: those that the row states, in its own units."""
    return _of_the_tube(target) | _of_the_protocol(target) | _of_the_reading(target)


def _of_the_tube(target: Target) -> dict[str, Condition]:
    given, tube = target.feature.settings, target.experiment
    found = {}
    for name, protein in PROTEINS.items():
        amount = 0 if name == "kaib_total" and not tube.kaib else given.get(name)
        if amount is not None:
            are_monomers = name == "kaib_total" or counts_monomers(given.get("concentrations"))
            unit = "monomers" if are_monomers else {"kaia": "dimers", "kaic": "hexamers"}[name]
            words = f"{protein} {float(amount):.3g} µM" if amount else f"no {protein}"
            found[name] = Condition(words, float(amount), f"{protein} (µM of {unit})")
    if "atp" in given:
        found["atp"] = Condition(f"{tube.atp * 100:.3g}% ATP", tube.atp * 100, _ATP_AXIS)
    if "temperature" in given:
        degrees = tube.temperature
        found["temperature"] = Condition(f"{degrees:g} °C", degrees, "Temperature (°C)")
    if "doubling_time" in given:
        words = growth_in_words(tube.doubling_time or NO_GROWTH)
        found["doubling_time"] = Condition(words, tube.doubling_time, "Doubling time (h)")
    if tube.mutant:
        shares = (f"{share:.0%} {name}" for name, share in tube.mutant.items())
        found["mutant"] = Condition(" and ".join(shares) + " mixed" * tube.mixed)
    for name, value in given["parameters"].items():
        is_number = isinstance(value, float | int)
        words = f"{name} {value:g}" if is_number else f"{name} {value}"
        found[name] = Condition(words, value if is_number else None, name)
    return found


def _of_the_protocol(target: Target) -> dict[str, Condition]:
    feature, found = target.feature, {}
    if not (protocol := target.experiment.protocol):
        return {}
    step = next((each for each in protocol if each.every), protocol[0])
    percent = None if step.atp is None else step.atp * 100
    level = "" if percent is None else f" {percent:.3g}% ATP"
    if step.every:
        found["nights"] = (
            Condition(f"nights at{level}", percent, _NIGHT_AXIS)
            if level
            else Condition("a repeating step")
        )
        first, last = (feature.days[0], feature.days[-1]) if feature.days else (step.at, None)
        found["day"] = (
            Condition(f"days of {first:g} h", first, "Day length (h)")
            if last is None
            else Condition(f"days of {first:g} to {last:g} h")
        )
    elif level and step.until is None:
        found["step"] = Condition(f"step to{level}", percent, _STEP_AXIS)
    elif step.add_kaib_total:
        found["step"] = Condition(f"KaiB {step.add_kaib_total:g} µM added at {step.at:g} h")
    elif step.doubling_time and if_growing(step.doubling_time):
        found["step"] = Condition(f"{growth_in_words(step.doubling_time)} from {step.at:g} h")
    else:
        found["step"] = Condition(f"a step at {step.at:g} h")
    return found


def _of_the_reading(target: Target) -> dict[str, Condition]:
    feature, found = target.feature, {}
    if feature.phase is not None:
        words = f"begun {feature.phase:g} h after a peak"
        found["phase"] = Condition(words, feature.phase, "Phase at the start (h after a peak)")
    if feature.ct is not None:
        found["ct"] = Condition(f"at CT {feature.ct:g}", feature.ct, CT_AXIS)
    if feature.first == feature.last or feature.measure == "kaib_share":
        found["time"] = Condition(f"at {feature.first:g} h", feature.first, "Time (h)")
        step, *others = target.experiment.protocol or [None]
        if step and not (others or step.every) and step.at <= feature.first:
            hours = feature.first - step.at
            found["time"] = Condition(f"{hours:g} h later", hours, "Time since the step (h)")
    return found


def in_words(targets: Sequence[Target]) -> str:
    """What these rows have in common."""
    texts = [_SEPARATOR.join(it.words for it in conditions_of(each).values()) for each in targets]
    return shared_and_own(texts)[0]


def shared_and_own(texts: Sequence[str]) -> tuple[str, list[str]]:
    """Of several rows' conditions in words: what all have, and the rest of each."""
    parts = [[part for part in text.split(_SEPARATOR) if part] for text in texts]
    shared = [part for part in parts[0] if all(part in each for each in parts)]
    own = [_SEPARATOR.join(part for part in each if part not in shared) for each in parts]
    return _SEPARATOR.join(shared), own
