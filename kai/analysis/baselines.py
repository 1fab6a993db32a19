"""The kinds of baseline that a wave may ride on, as Gaussian processes.

A short series leaves the kind in doubt, and a test against the best-fitting one alone is fooled
many times too often. So a test averages over them all. Variances are in units of the white noise's,
and times in periods of the wave.
"""

import math
from typing import NamedTuple

import numpy as np

from kai.analysis.samples import Samples
from kai.arrays import FloatArray


def _rough(lags: FloatArray) -> FloatArray:
    return np.exp(-lags)


def _bending(lags: FloatArray) -> FloatArray:
    """Matérn's correlation of order 3/2, as of a spline."""
    return (1 + math.sqrt(3) * lags) * np.exp(-math.sqrt(3) * lags)


def _smooth(lags: FloatArray) -> FloatArray:
    return np.exp(-np.minimum(lags**2 / 2, 40))


#: Each has a correlation, its time, some variances, and the prior weight of each. Most baselines
#: are plain, and one that turns as quickly as the wave is rare.
_STEADY = (
    (_rough, 1.0, (0,), 8.0),
    (_rough, 0.4, (10,), 1.0),
    (_rough, 1.5, (30, 300, 3000), 1.0),
    (_bending, 1.0, (1e2, 3e3, 1e5), 0.4),
    (_smooth, 0.6, (1e3, 3e4, 1e6), 1.0),
    (_smooth, 0.28, (3e3,), 0.1),
    (_smooth, 0.15, (30, 1e3), 0.1),
)
#: An event, such as a rise or a hump, is a smooth curve whose time runs quickly for a while. These
#: are its variances, its usual pace, how long it lasts, and the most moments at which it is tried.
_OF_AN_EVENT, _USUAL_PACE, _EVENT_LASTS, _MOST_MOMENTS = (1e3, 1e5), 0.3, 0.6, 6


class Baselines(NamedTuple):
    """The covariance of each kind, and its prior weight."""

    covariances: FloatArray
    weights: FloatArray


def steady_baselines(samples: Samples, period: float) -> Baselines:
    cycles = (samples.times - samples.times[0]) / period
    lags = np.abs(cycles[:, None] - cycles)
    # Each value is a mean of readings, which makes rough noise smoother.
    steps = np.diff(cycles, prepend=-np.inf, append=np.inf)
    rough_lags = lags + np.diag(np.minimum(steps[1:], steps[:-1]) * (1 - samples.counts**-2) / 3)
    covariances = [
        np.multiply.outer(variances, kind((rough_lags if kind is _rough else lags) / time))
        for kind, time, variances, _ in _STEADY
    ]
    weights = [weight for *_, variances, weight in _STEADY for _ in variances]
    return Baselines(np.concatenate(covariances), np.array(weights))


def baselines_with_an_event(samples: Samples, period: float) -> Baselines:
    cycles = (samples.times - samples.times[0]) / period
    moments = np.linspace(0, cycles[-1], min(math.ceil(cycles[-1]) + 1, _MOST_MOMENTS))
    warped = _USUAL_PACE * cycles + np.tanh((cycles - moments[:, None]) / _EVENT_LASTS)
    events = _smooth(warped[:, :, None] - warped[:, None])
    covariances = np.concatenate([variance * events for variance in _OF_AN_EVENT])
    return Baselines(covariances, np.full(len(covariances), 1 / len(moments)))
