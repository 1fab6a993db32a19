"""Where a named model is known to depart from the proteins, as `kai score` shows it."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from kai.messages import flag, note
from kai.model.conditions import Conditions
from kai.model.experiment import Experiment, timeline_of
from kai.model.settings import RECOMMENDED_MODEL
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


class _Exposure(NamedTuple):
    """What a tube goes through."""

    spells: list[_Spell]
    #: When the ATP passes from high to low or back, each with whether it is then low.
    turns: list[tuple[float, bool]]
    hours: float


def _exposure_of(tube: Experiment) -> _Exposure:
    changes = timeline_of(tube, tube.hours)
    ends = [*(time for time, _ in changes[1:]), tube.hours]
    spells = [
        _Spell(begins, end, then)
        for (begins, then), end in zip(changes, ends, strict=True)
        if end > begins and then.kaia > 0 and then.kaib and then.kaib_total != 0
    ]
    is_low, turns = tube.atp <= _LOW_ATP, []
    for spell in spells:
        if (spell.conditions.atp <= _LOW_ATP) != is_low:
            is_low = not is_low
            turns.append((spell.begins, is_low))
    return _Exposure(spells, turns, tube.hours)


def _has_low_atp(tube: _Exposure) -> bool:
    return any(each.conditions.atp <= _LOW_ATP for each in tube.spells)


def _has_much_kaia(tube: _Exposure) -> bool:
    return any(it.conditions.kaia >= _MUCH_KAIA * it.conditions.kaic for it in tube.spells)


def _has_days_over(hours: float, tube: _Exposure) -> bool:
    days = [dusk - dawn for (dawn, is_low), (dusk, _) in pairwise(tube.turns) if not is_low]
    return any(hours + 1e-6 < day < _LASTING for day in days)


def _has_step_down(tube: _Exposure) -> bool:
    turns = pairwise([*tube.turns, (tube.hours, False)])
    return any(is_low and ends - begins >= _LASTING for (begins, is_low), (ends, _) in turns)


def _grows_fast(tube: _Exposure) -> bool:
    return any(each.conditions.doubling_time <= _FAST_GROWTH for each in tube.spells)


_IN_FAST_GROWTH = (
    "when doubling in 12 h or less: the proteins lose their rhythm sooner, and are less "
    "phosphorylated. That rests on one unpublished series."
)
#: `known_failures_of` fills in the flag or keyword.
_TRY_CALIBRATED = "Try {better_model}."
_OF_BOTH_CALIBRATED: dict[Callable[[_Exposure], bool], str] = {
    _has_step_down: "after a lasting step down in ATP: it shifts up to 10 h less than one of two "
    "preparations of the proteins.",
    _grows_fast: _IN_FAST_GROWTH,
}
_FAILURES: dict[str, Mapping[Callable[[_Exposure], bool], str]] = {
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
        "lock, and under 18 h days then peaks 1.7 h earlier than the proteins do.",
        **_OF_BOTH_CALIBRATED,
    },
}


def note_known_failures(tubes: Iterable[Experiment]) -> None:
    for failure in known_failures_of(tubes):
        note(failure)


def known_failures_of(tubes: Iterable[Experiment]) -> list[str]:
    """One sentence for each failure that any of the tubes meets."""
    lines: dict[str, bool] = {}
    better_model = flag("model", RECOMMENDED_MODEL)
    for tube in tubes:
        if tube.model not in _FAILURES:
            continue
        exposure = _exposure_of(tube)
        for applies, failure in _FAILURES[tube.model].items():
            line = f"{tube.model} is known to fail {failure.format(better_model=better_model)}"
            if not lines.get(line) and applies(exposure):
                lines[line] = not differences(dict(tube.parameters), tube.model)
    return [
        f"{'The' if is_unchanged else 'Without your changes, the'} model {line}"
        for line, is_unchanged in lines.items()
    ]
