"""When a simulated tube is too small to stand for a real one, and what size would do.

A real tube has 10¹³ hexamers. In one of N, the phosphorylated fraction fluctuates by chance. If its
standard deviation over time is s, then a share of about 1 / (N s²) of its variance does not repeat
from one cycle to the next. `benches/counting_noise.py` measures that for strong and weak clocks.
"""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from kai.messages import flag, note

#: Shares of the variance. Above the first, verdicts begin to change with the seed.
_TOO_NOISY, _QUIET = 0.05, 0.01
#: A smaller standard deviation is no clock in a tube of any size.
_SMALLEST_CLOCK = 1 / 30
#: With no clock to amplify it, the fraction's standard deviation is at most about this over √N.
_NOISE_AT_REST = 0.25
#: Noise matters if it is over this share of an error, and would not at the second.
_MUCH_OF_AN_ERROR, _LITTLE_OF_AN_ERROR = 1 / 3, 1 / 10
#: No gel is read more finely than this fraction of KaiC.
_FINEST_ERROR = 0.01


def enough_for_rhythm(
    phosphorylated: NDArray[np.float64], hexamers: int, has_period: bool
) -> int | None:
    """A size that would do, or None if this one does. Give one tube's values, past a transient."""
    # The later half, so that the end of a slow settling is not taken for a swing.
    deviation = float(phosphorylated[len(phosphorylated) // 2 :].std())
    if deviation < _SMALLEST_CLOCK and not has_period:
        return None
    variance = max(deviation, _SMALLEST_CLOCK) ** 2
    return _round_size(1 / (_QUIET * variance)) if hexamers * variance < 1 / _TOO_NOISY else None


def enough_for_error(error: float, hexamers: int, replicates: int) -> int | None:
    """Likewise, for a root mean square error in fractions of KaiC."""
    error = max(error, _FINEST_ERROR)
    if _NOISE_AT_REST / math.sqrt(hexamers * replicates) <= _MUCH_OF_AN_ERROR * error:
        return None
    return _round_size((_NOISE_AT_REST / (_LITTLE_OF_AN_ERROR * error)) ** 2 / replicates)


def enough_for_interval(half_width: float, tolerated: float, hexamers: int) -> int | None:
    """Likewise, for an interval from replicates, which narrows as the root of the size."""
    if half_width <= tolerated:
        return None
    return _round_size(2 * hexamers * (half_width / tolerated) ** 2)  # Twice, for a margin.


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
