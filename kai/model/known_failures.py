"""Where a named model is known to depart from the proteins, as `kai score` shows it."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from kai.errors import note
from kai.model.conditions import Conditions
from kai.model.experiment import Experiment, initial_conditions, timeline_of
from kai.model.variants import differences

#: At this ATP fraction and below, the published clock is irregular or still.
_LOW_ATP = 0.4
#: Dimers for each hexamer. From here on the published period is several hours too long.
_MUCH_KAIA = 1.5
#: Hours. A drop in ATP that lasts a whole cycle is a step, and no night.
_LASTING = 24.0
#: Hours. The longest doubling time that has been measured.
_FAST_GROWTH = 12.0


class _Spell(NamedTuple):
    """A stretch of time in which the tube holds all three proteins, and nothing changes."""

    begins: float
    ends: float
    conditions: Conditions


def _spells(tube: Experiment) -> list[_Spell]:
    changes = timeline_of(tube, tube.hours)
    ends = [*(time for time, _ in changes[1:]), tube.hours]
    return [
        _Spell(begins, end, then)
        for (begins, then), end in zip(changes, ends, strict=True)
        if end > begins and then.kaia > 0 and then.kaib and then.kaib_total != 0
    ]


def _turns(tube: Experiment) -> list[tuple[float, bool]]:
    """When the ATP passes from high to low or back, each with whether it is then low."""
    is_low, turns = initial_conditions(tube).atp <= _LOW_ATP, []
    for spell in _spells(tube):
        if (spell.conditions.atp <= _LOW_ATP) != is_low:
            is_low = not is_low
            turns.append((spell.begins, is_low))
    return turns


def _has_low_atp(tube: Experiment) -> bool:
    return any(each.conditions.atp <= _LOW_ATP for each in _spells(tube))


def _has_much_kaia(tube: Experiment) -> bool:
    return any(it.conditions.kaia >= _MUCH_KAIA * it.conditions.kaic for it in _spells(tube))


def _has_days_over(hours: float, tube: Experiment) -> bool:
    days = [dusk - dawn for (dawn, is_low), (dusk, _) in pairwise(_turns(tube)) if not is_low]
    return any(hours + 1e-6 < day < _LASTING for day in days)


def _has_step_down(tube: Experiment) -> bool:
    turns = pairwise([*_turns(tube), (tube.hours, False)])
    return any(is_low and ends - begins >= _LASTING for (begins, is_low), (ends, _) in turns)


def _grows_fast(tube: Experiment) -> bool:
    return any(each.conditions.doubling_time <= _FAST_GROWTH for each in _spells(tube))


_IN_FAST_GROWTH = (
    "when doubling in 12 h or less: the proteins lose their rhythm sooner, and are less "
    "phosphorylated. That rests on one unpublished series."
)
_TRY_CALIBRATED = "Try --model calibrated-2."
_OF_BOTH_CALIBRATED: dict[Callable[[Experiment], bool], str] = {
    _has_step_down: "after a lasting step down in ATP: it shifts up to 10 h less than one of two "
    "preparations of the proteins.",
    _grows_fast: _IN_FAST_GROWTH,
}
_FAILURES: dict[str, Mapping[Callable[[Experiment], bool], str]] = {
    "published": {
        _has_low_atp: "at 40% ATP or less: its clock stops, where the proteins run on at 21%. "
        + _TRY_CALIBRATED,
        _has_much_kaia: "with this much KaiA: its clock slows and then stops, where the proteins "
        f"speed up. {_TRY_CALIBRATED}",
        _grows_fast: _IN_FAST_GROWTH,
    },
    "calibrated": {
        partial(_has_days_over, 12): "under days longer than 12 h: it peaks earlier than the "
        f"proteins do. {_TRY_CALIBRATED}",
        **_OF_BOTH_CALIBRATED,
    },
    "calibrated-2": {
        partial(_has_days_over, 14): "under days longer than 14 h: it takes over nine days to "
        "lock, and then peaks about 2 h earlier than the proteins do.",
        **_OF_BOTH_CALIBRATED,
    },
}


def note_known_failures(tubes: Iterable[Experiment]) -> None:
    """One line for each failure that any of the tubes meets."""
    lines: dict[str, bool] = {}
    for tube in tubes:
        for applies, failure in _FAILURES.get(tube.model, {}).items():
            line = f"{tube.model} is known to fail {failure}"
            if not lines.get(line) and applies(tube):
                lines[line] = not differences(dict(tube.parameters), tube.model)
    for line, is_unchanged in lines.items():
        note(f"{'The' if is_unchanged else 'Without your changes, the'} model {line}")
