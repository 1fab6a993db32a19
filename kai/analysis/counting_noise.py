"""When a simulated tube is too small to stand for a real one, and what size would do.

A real tube has 10¹³ hexamers. In one of N, the phosphorylated fraction fluctuates by chance. If its
standard deviation over time is s, then a share of about 1 / (N s²) of its variance does not repeat
from one cycle to the next. `benches/counting_noise.py` measures that for strong and weak clocks.
"""

import math
from collections.abc import Iterable

from kai.arrays import FloatArray
from kai.messages import flag, note
from kai.model.size import LARGEST

#: Shares of the variance. Above the first, verdicts begin to change with the seed.
_TOO_NOISY, _QUIET = 0.05, 0.01
#: The standard deviation of the faintest clock that the largest tube shows: ± 2% of the KaiC.
_FAINTEST_CLOCK = 1 / math.sqrt(_TOO_NOISY * LARGEST)
#: A trace with no period may hide a clock if its standard deviation is over this; or over the
#: second, over √N, which only a tube near the onset of a rhythm makes of its noise.
_MAY_HIDE_A_CLOCK, _NOISE_NEAR_ONSET = 1 / 30, 1.3
#: Over √N: what chance adds to a fraction at rest, and to a clock's over a few days, as its phase
#: wanders.
_NOISE_AT_REST, _NOISE_OF_A_CLOCK = 0.25, 1.6
#: Noise matters if it is over this share of an error, and would not at the second.
_MUCH_OF_AN_ERROR, _LITTLE_OF_AN_ERROR = 1 / 3, 1 / 10
#: No gel is read more finely than this fraction of KaiC.
_FINEST_ERROR = 0.02


def late_deviation(phosphorylated: FloatArray) -> float:
    """Of the later half, so that the end of a slow settling is not taken for a swing."""
    return float(phosphorylated[len(phosphorylated) // 2 :].std())


def is_only_noise(deviation: float, hexamers: int) -> bool:
    """Whether a swing with this standard deviation would vanish in a real tube.

    Near the onset of a rhythm, noise rings at the clock's period in a tube of any size. In a small
    one it also scatters the phases of a true clock, which then looks up to half as large.
    """
    faintest = _FAINTEST_CLOCK if hexamers >= LARGEST else _FAINTEST_CLOCK / 2
    return deviation < faintest and hexamers * deviation**2 < 1 / _TOO_NOISY


def enough_for_rhythm(deviation: float, hexamers: int, has_period: bool) -> int | None:
    """A size that would do for a swing with this standard deviation, or None if this one does."""
    may_hide = min(_MAY_HIDE_A_CLOCK, _NOISE_NEAR_ONSET / math.sqrt(hexamers))
    if hexamers >= LARGEST or (deviation < may_hide and not has_period):
        return None
    if hexamers * deviation**2 >= 1 / _TOO_NOISY:
        return None
    return min(_round_size(1 / (_QUIET * max(deviation, _FAINTEST_CLOCK) ** 2)), LARGEST)


def enough_for_error(error: float, hexamers: int, replicates: int, is_clock: bool) -> int | None:
    """Likewise, for a root mean square error in fractions of KaiC."""
    error, noise = max(error, _FINEST_ERROR), _NOISE_OF_A_CLOCK if is_clock else _NOISE_AT_REST
    if noise / math.sqrt(hexamers * replicates) <= _MUCH_OF_AN_ERROR * error:
        return None
    return min(_round_size((noise / (_LITTLE_OF_AN_ERROR * error)) ** 2 / replicates), LARGEST)


def enough_for_interval(half_width: float, tolerated: float, hexamers: int) -> int | None:
    """Likewise, for an interval from replicates, which narrows as the root of the size."""
    if half_width <= tolerated:
        return None
    enough = _round_size(2 * hexamers * (half_width / tolerated) ** 2)  # Twice, for a margin.
    # Not all of a spread is noise, so a larger tube is worth a try before a huge one.
    return min(enough, max(LARGEST, _round_size(4 * hexamers)))


def largest(sizes: Iterable[int | None]) -> int | None:
    return max(filter(None, sizes), default=None)


def _round_size(hexamers: float) -> int:
    """Up, to one significant digit: the rules are no finer than that."""
    unit = 10 ** math.floor(math.log10(max(hexamers, 1)))
    return int(math.ceil(hexamers / unit) * unit)


def noise_remarks(what: str, enough: int | None) -> list[str]:
    """For a chart: a line if the tube was too small."""
    if enough is None:
        return []
    return [f"Counting noise may have decided {what}; check with {enough:,} hexamers."]


def noise_advice(what: str, enough: int) -> str:
    return (
        f"Counting noise may have decided {what}, since a real tube has far more molecules. "
        f"To rule that out, start again with {flag('hexamers', enough)}."
    )


def note_noise(what: str, enough: int | None) -> None:
    if enough is not None:
        note(noise_advice(what, enough))
