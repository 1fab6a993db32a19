"""Times as the decimals that users typed, so that 3 × 0.1 is 0.3."""

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray


@lru_cache(maxsize=256)
def as_typed(hours: float) -> Fraction:
    return Fraction(repr(float(hours)))


def later(time: float, hours: float, repeats: int = 1) -> float:
    """`time + repeats × hours`, rounded once."""
    return float(as_typed(time) + repeats * as_typed(hours))


def grid(first: float, last: float, dt: float) -> NDArray[np.float64]:
    """Both ends, and every multiple of `dt` between them."""
    if last <= first:
        return np.array([first], float)
    step = as_typed(dt)
    lowest, highest = math.ceil(as_typed(first) / step), math.floor(as_typed(last) / step)
    multiples = np.arange(lowest, highest + 1, dtype=np.float64)
    if max(highest * step.numerator, step.denominator) < 2**53:
        inner = multiples * step.numerator / step.denominator
    else:
        inner = multiples * dt
    # A step such as 1/3 is no short decimal, and can land a rounding error short of an end.
    margin = 1e-9 * min(dt, last - first)
    inner = inner[(inner > first + margin) & (inner < last - margin)]
    return np.concatenate([[first], inner, [last]])
