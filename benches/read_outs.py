"""Made-up read-outs whose truth is known, for trials of the rhythm analysis.

Each kind is a function of a random generator, the times and the period. The wave's amplitude is 1.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import ndimage, signal

Series = NDArray[np.float64]
Kind = Callable[[Generator, Series, float], Series]

PLATE, EVERY_2_H, GEL = np.arange(481) / 4, np.arange(61) * 2.0, np.arange(19) * 4.0
BY_DAY = np.array([24.0 * day + hour for day in range(4) for hour in range(0, 13, 2)])


def wave(rng: Generator, times: Series, period: float, wander: float = 0.0) -> Series:
    """Skewed, and of any phase. `wander` is the spread of a cycle's length, in periods."""
    cycles = np.diff(times, prepend=times[0]) / period
    angle = 2 * np.pi * (rng.random() + np.cumsum(rng.normal(cycles, wander * np.sqrt(cycles))))
    return np.cos(angle) + rng.uniform(0, 0.35) * np.cos(2 * angle + rng.uniform(0, 2 * np.pi))


def noise(rng: Generator, times: Series, deviation: float, hours: float = 0.0) -> Series:
    """White, or with this correlation time."""
    carried = np.exp(-(times[1] - times[0]) / hours) if hours else 0.0
    draws = rng.normal(0, deviation, len(times))
    draws[1:] *= np.sqrt(1 - carried**2)
    return signal.lfilter([1], [1, -carried], draws)


def _either_way(rng: Generator, low: float, high: float) -> float:
    return rng.choice([-1, 1]) * rng.uniform(low, high)


def drift(rng: Generator, times: Series, size: float) -> Series:
    return size * _either_way(rng, 0.3, 1) * times / times[-1]


def growth(rng: Generator, times: Series) -> Series:
    return 60 / (1 + np.exp((rng.uniform(30, 80) - times) / rng.uniform(12, 25)))


def jump(rng: Generator, times: Series) -> Series:
    return _either_way(rng, 3, 6) * (times > rng.uniform(0.2, 0.8) * times[-1])


def from_mixing(rng: Generator, times: Series, period: float) -> Series:
    """A lag, and then a first cycle that is larger and longer than the rest."""
    cycles = np.maximum(times - rng.uniform(2, 6), 0) / period
    first = np.exp(-(cycles**2))
    angle = 2 * np.pi * (cycles - rng.uniform(0.05, 0.2) * (1 - first))
    return -(1 + rng.uniform(0.7, 1.8) * first) * (np.cos(angle) + np.sin(2 * angle) / 4)


def with_gap(rng: Generator, times: Series, values: Series) -> Series:
    begins = rng.uniform(20, 70)
    return np.where((times > begins) & (times < begins + rng.uniform(10, 30)), np.nan, values)


def with_outliers(rng: Generator, values: Series, count: int) -> Series:
    spikes = np.zeros(len(values))
    spikes[rng.choice(len(values), count)] = [_either_way(rng, 3, 10) for _ in range(count)]
    return values + spikes


def _luminescence(rng: Generator, times: Series, period: float) -> Series:
    swing = 0.6 * wave(rng, times, period, 0.02) * np.exp(-times / 90)
    return np.exp(swing - times / rng.uniform(30, 90) + noise(rng, times, 0.03))


def _plain(deviation: float, baseline: Callable[[Generator, Series], Series] | None = None) -> Kind:
    def kind(rng: Generator, times: Series, period: float) -> Series:
        values = wave(rng, times, period) + noise(rng, times, deviation)
        return values + baseline(rng, times) if baseline else values

    return kind


def _turns(rng: Generator, times: Series, period: float) -> Series:
    return 2 * np.pi * (times / period + rng.random())


def _two_humps(rng: Generator, times: Series, period: float) -> Series:
    angle = _turns(rng, times, period)
    return 0.6 * np.cos(angle) + np.cos(2 * angle + rng.uniform(0, 6)) + noise(rng, times, 0.1)


def faint(rng: Generator, loudest: float) -> float:
    """A level of noise, from almost none up to this."""
    return loudest * 10 ** rng.uniform(-2.5, 0)


def _on_a_rise(rng: Generator, times: Series, period: float) -> Series:
    """As luminescence does after a change of medium: over a day or two, by several amplitudes."""
    rise = _either_way(rng, 2, 7) / (1 + np.exp((rng.uniform(40, 80) - times) / rng.uniform(4, 10)))
    swing = wave(rng, times, period) * np.exp(-times / rng.uniform(80, 400))
    return rise + swing + noise(rng, times, faint(rng, 0.3))


def _peaked(rng: Generator, times: Series, period: float) -> Series:
    pulse = np.exp(rng.uniform(1.5, 5) * (np.cos(_turns(rng, times, period)) - 1))
    return 2 * pulse + noise(rng, times, rng.uniform(0.02, 0.2))


def _then_treated(rng: Generator, times: Series, period: float) -> Series:
    """A growing culture, which loses its rhythm and pauses when it is treated."""
    at = rng.uniform(3.2 * period, 4.5 * period)
    paused = times - np.clip(times - at, 0, rng.uniform(6, 14))
    growing = 60 / (1 + np.exp((rng.uniform(80, 120) - paused) / rng.uniform(30, 50)))
    return growing + wave(rng, np.minimum(times, at), period) + noise(rng, times, faint(rng, 0.2))


RHYTHMS: dict[str, tuple[Series, Kind]] = {
    "gel": (GEL, _plain(0.15)),
    "weak": (PLATE, _plain(1.5, lambda r, t: drift(r, t, 3))),
    "settling": (PLATE, _plain(0.2, lambda r, t: 6 * np.exp(-t / r.uniform(5, 40)))),
    "wandering": (EVERY_2_H, lambda r, t, p: wave(r, t, p, 0.03) + noise(r, t, 0.1)),
    "damped, on a slope": (
        PLATE,
        lambda r, t, p: (
            wave(r, t, p) * np.exp(-t / r.uniform(20, 50)) + drift(r, t, 8) + noise(r, t, 0.03)
        ),
    ),
    "on a growth curve": (PLATE, _plain(0.2, growth)),
    "from mixing": (
        PLATE,
        lambda r, t, p: from_mixing(r, t, p) + drift(r, t, 2) + noise(r, t, 0.12),
    ),
    "a jump": (PLATE, _plain(0.12, lambda r, t: jump(r, t) + drift(r, t, 2))),
    "a gap and outliers": (
        EVERY_2_H,
        lambda r, t, p: with_gap(r, t, with_outliers(r, _plain(0.15)(r, t, p), 3)),
    ),
    "luminescence": (PLATE, _luminescence),
    "on a rough baseline": (PLATE, _plain(0.15, lambda r, t: noise(r, t, 0.6, 30))),
    "on a rise": (PLATE, _on_a_rise),
    "two days of a peaked wave": (EVERY_2_H[:24], _peaked),
}
#: Rarer read-outs. Most are what one rule of the method is there for.
AWKWARD: dict[str, tuple[Series, Kind]] = {
    "two humps": (EVERY_2_H, _two_humps),
    "narrow pulses": (
        EVERY_2_H,
        lambda r, t, p: 2 * np.exp(12 * np.cos(_turns(r, t, p)) - 12) + noise(r, t, 0.03),
    ),
    "sampled by day only": (BY_DAY, _plain(0.1)),
    "a gel with an outlier": (GEL, lambda r, t, p: with_outliers(r, _plain(0.1)(r, t, p), 1)),
    "a pause, on a rough baseline": (
        PLATE,
        lambda r, t, p: with_gap(r, t, wave(r, t, p) + noise(r, t, 0.6, 30)),
    ),
    "a third of the period, on a rough baseline": (
        PLATE,
        lambda r, t, p: wave(r, t, p / 3) + noise(r, t, 1.5, 30),
    ),
    "a rhythm that stops": (
        np.arange(241.0),
        lambda r, t, p: wave(r, t, p) * (t < r.uniform(90, 170)) + noise(r, t, 0.1),
    ),
    "a clean rhythm that stops within five days": (
        PLATE,
        lambda r, t, p: wave(r, t, p) * (t < r.uniform(2 * p, 120 - 1.2 * p)) + noise(r, t, 0.04),
    ),
    "four noisy gels, pooled": (
        GEL,
        lambda r, t, p: np.stack([_plain(0.5)(r, t, p) for _ in range(4)]),
    ),
    "two days of a sinusoid": (
        PLATE[:193],
        lambda r, t, p: np.cos(_turns(r, t, p)) + noise(r, t, 0.1),
    ),
    "a culture that stops when it is treated": (np.arange(745) / 4, _then_treated),
    "whole numbers": (PLATE, lambda r, t, p: np.round(2 * wave(r, t, p) + noise(r, t, 0.1))),
}
#: These have no period. Each is tried on a plate, every 2 h and on a gel.
NOISES: dict[str, Callable[[Generator, Series], Series]] = {
    "white": lambda r, t: noise(r, t, 1),
    "correlated over 3 h": lambda r, t: noise(r, t, 1, 3),
    "over 10 h, plus white": lambda r, t: noise(r, t, 1, 10) + noise(r, t, 0.7),
    "random walk": lambda r, t: np.cumsum(noise(r, t, 1)),
    "four random walks, pooled": lambda r, t: r.normal(size=(4, len(t))).cumsum(axis=1),
    "growth curve": lambda r, t: growth(r, t) + noise(r, t, 0.2),
    "one overshoot": lambda r, t: t * np.exp(-t / r.uniform(6, 20)) + noise(r, t, 0.1),
    "a jump alone": lambda r, t: jump(r, t) + drift(r, t, 2) + noise(r, t, 0.2),
    "a rise after a lag": lambda r, t: (
        np.tanh((t - r.uniform(5, 15)) / r.uniform(1, 5)) + noise(r, t, 0.02)
    ),
    "a slow rise after a lag": lambda r, t: (
        np.tanh((t - r.uniform(25, 50)) / r.uniform(6, 14)) + noise(r, t, 0.02)
    ),
    "a clean bend": lambda r, t: (
        np.tanh((t - r.uniform(0, 1) * t[-1]) / r.uniform(3, 30))
        + r.uniform(-1, 1) * np.exp(-t / r.uniform(3, 40))
        + noise(r, t, faint(r, 0.05))
    ),
    "a clean hump": lambda r, t: (
        np.exp(-(((t - r.uniform(0.1, 0.9) * t[-1]) / r.uniform(5, 30)) ** 2))
        + noise(r, t, faint(r, 0.05))
    ),
    "smoothed over 3 h": lambda r, t: ndimage.gaussian_filter1d(noise(r, t, 1), 3 / (t[1] - t[0])),
}
