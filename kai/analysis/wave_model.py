"""The model that is fitted to a series, and its least-squares fit.

It is a damped sinusoid with harmonics, whose phase may wander, on a smooth baseline.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from kai.analysis.regression import (
    autocorrelation,
    nested_sums_of_squares,
    residuals_of,
    side_by_side,
    solve,
)
from kai.analysis.samples import Samples
from kai.arrays import FloatArray

#: What a further term must add to twice the log likelihood: three standard errors, squared.
_TERM_COST = 9.0
#: A baseline's highest degree, by the cycle and in all. To follow the wave itself it would need
#: three a cycle; and with more than nine it could follow the wave of twice the period.
_DEGREES_PER_CYCLE, _HIGHEST_DEGREE = 1.4, 9
#: Per radian. A swing that fades faster is gone before it can repeat.
_FASTEST_DECAY = 0.5
#: Over the whole series, in factors of e. A swing that grows more could be one late hump.
_MOST_GROWTH = 1.5
#: Time constants of a baseline, in periods: a plate warms up within hours, a dye bleaches in days.
_SETTLINGS = np.array([0.06, 0.13, 0.25, 0.4, 0.7])
#: Per period: the rates of fading from which a fit may start.
_DECAYS = np.array([0, 0.3, 0.7, 1.5])
#: Enough to place a peaked wave.
_HARMONICS = 3
#: However alike its residuals, a series counts as this many samples. Otherwise the cleaner it was,
#: the stiffer its baseline would be.
_FEWEST_INDEPENDENT = 30


@dataclass(frozen=True)
class Wave:
    start: float
    span: float
    #: The angular frequency, in radians an hour.
    angular_frequency: float
    #: The times at which the baseline jumps.
    jumps: tuple[float, ...] = ()
    #: The rate at which the swing fades, per hour.
    decay: float = 0.0
    #: The time constant of a baseline that settles at the start, if it does.
    settling: float = 0.0
    #: Of the baseline's polynomial.
    degree: int = 1
    #: Whether cosines take the place of its terms past the cubic. They follow a rise in the middle
    #: better, and a polynomial a growth curve.
    has_cosines: bool = False
    #: The coefficients of `baseline_terms`.
    trend: FloatArray = field(default_factory=lambda: np.zeros(0))
    #: Those of `harmonics`: the cosine and the sine of each.
    shape: FloatArray = field(default_factory=lambda: np.zeros(2))
    #: Radians ahead of a steady clock, at even times from the start to the end.
    phase_offsets: FloatArray = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def over(cls, samples: Samples, period: float) -> "Wave":
        """One that is yet to be fitted."""
        first, last = samples.times[0], samples.times[-1]
        jumps = tuple(time for time in samples.jumps if first < time < last)
        return cls(first, samples.span, 2 * np.pi / period, jumps)

    @property
    def period(self) -> float:
        return 2 * np.pi / self.angular_frequency

    @property
    def cycles(self) -> float:
        return self.span / self.period

    @property
    def amplitude(self) -> float:
        """Of the fundamental, at the start."""
        return math.hypot(*self.shape[:2])

    def phase(self, times: FloatArray) -> FloatArray:
        elapsed = times - self.start
        if not len(self.phase_offsets):
            return self.angular_frequency * elapsed
        knots = np.arange(len(self.phase_offsets)) * (self.span / (len(self.phase_offsets) - 1))
        return self.angular_frequency * elapsed + np.interp(elapsed, knots, self.phase_offsets)

    def envelope(self, times: FloatArray) -> FloatArray:
        return np.exp(-self.decay * (times - self.start))

    def baseline_terms(self, times: FloatArray) -> FloatArray:
        """A step for each jump, any settling, and then ever quicker terms over the span."""
        elapsed, orders = (
            (times - self.start).clip(0, self.span)[:, None],
            np.arange(self.degree + 1),
        )
        # Chebyshev's polynomials are cosines of the first angle.
        angles = np.arccos(elapsed * (2 / self.span) - 1), elapsed * (np.pi / self.span)
        angle = np.where(self.has_cosines & (orders > 3), angles[1], angles[0])
        terms = [times[:, None] > np.array(self.jumps), np.cos(angle * orders)]
        if self.settling:
            terms.insert(1, np.exp(-elapsed / self.settling))
        return np.concatenate(terms, axis=1)

    def harmonics(self, times: FloatArray, count: int | None = None) -> FloatArray:
        turn = np.exp(1j * self.phase(times))[:, None]
        turns = turn.repeat(count or len(self.shape) // 2, axis=1).cumprod(axis=1)
        return np.asarray(turns.view(np.float64) * self.envelope(times)[:, None])

    def flexible_terms(self, times: FloatArray, harmonics: int) -> FloatArray:
        """The baseline, the harmonics, and two terms that let the period and the decay give."""
        waves = self.harmonics(times, harmonics)
        changes = waves[:, :2] * ((times - self.start) / self.span)[:, None]
        return np.concatenate([self.baseline_terms(times), waves, changes], axis=1)

    def baseline(self, times: FloatArray) -> FloatArray:
        return self.baseline_terms(times) @ self.trend

    def oscillation(self, times: FloatArray) -> FloatArray:
        return self.harmonics(times) @ self.shape

    def steepness(self, harmonics: FloatArray) -> FloatArray:
        """The swing's derivative by its phase."""
        pairs = self.shape.reshape(-1, 2)
        turned = pairs[:, ::-1] * [1, -1] * np.arange(1, len(pairs) + 1)[:, None]
        return np.asarray(harmonics @ turned.ravel())

    def moved(self, angular_frequency: float, decay: float) -> "Wave":
        """By a Gauss–Newton step, kept within the range where the linearisation holds."""
        longest = max(2 / self.span, self.decay / 2)
        angular_frequency = self.angular_frequency + min(
            max(angular_frequency, -longest, -self.angular_frequency / 5), longest
        )
        decay = self.decay + min(max(decay, -longest), longest)
        return replace(
            self,
            angular_frequency=angular_frequency,
            decay=min(max(decay, -_MOST_GROWTH / self.span), _FASTEST_DECAY * angular_frequency),
        )


def visible_harmonics(samples: Samples, period: float, most: int) -> int:
    """How many the sampling can show, while it leaves most samples to judge the fit by."""
    return max(1, min(most, int((period / samples.interval - 1) / 2), len(samples) // 8))


def highest_degree(samples: Samples, period: float) -> int:
    """Of a baseline. On anything but a line, any two humps could be made to repeat."""
    cycles = samples.span / period
    by_cycles = int(min(_DEGREES_PER_CYCLE * cycles, 3 * (cycles - 1.3)))
    return max(1, min(by_cycles, _HIGHEST_DEGREE, (len(samples) - 5) // 3))


def information_criterion(
    sums_of_squares: FloatArray, count: float, terms_each: float = 1
) -> FloatArray:
    """Of nested models, fitted to this many independent samples. The lowest is the best."""
    cost = _TERM_COST * terms_each * np.arange(sums_of_squares.shape[-1])
    return np.asarray(count * np.log(sums_of_squares + 1e-10 * count) + cost)


def fitted_wave(samples: Samples, period: float) -> Wave:
    """The best fading wave near this period, on as plain a baseline as will do."""
    times, weights = samples.times, samples.weights[:, None]
    wave = _first_guess(samples, period)
    baseline, target = wave.baseline_terms(times), samples.values * samples.weights
    count = len(wave.shape)
    for _ in range(4):
        harmonics = wave.harmonics(times)
        design = np.concatenate([harmonics, baseline], axis=1) * weights
        wave = replace(wave, shape=solve(design, target)[:count])
        jacobian = np.array([wave.steepness(harmonics), -harmonics @ wave.shape]).T
        jacobian *= (times - wave.start)[:, None] * weights
        changes, shape, trend = np.split(
            solve(np.concatenate([jacobian, design], axis=1), target), [2, 2 + count]
        )
        wave = replace(wave.moved(*changes), shape=shape, trend=trend)
        radians_moved = math.hypot(*changes) * wave.span
        if radians_moved < 0.3:
            break
    return wave


def _first_guess(samples: Samples, period: float) -> Wave:
    """Chooses the decay and the baseline's terms together, since each can pass for the other."""
    wave = Wave.over(samples, period)
    wave = replace(wave, shape=np.zeros(2 * visible_harmonics(samples, period, _HARMONICS)))
    elapsed, count = (samples.times - wave.start)[:, None], len(samples)
    highest = highest_degree(samples, period)
    families = [False, True] if highest > 3 else [False]
    terms = [
        replace(wave, degree=highest, has_cosines=it).baseline_terms(samples.times)
        for it in families
    ]
    values = samples.values[:, None]
    decays, settlings = np.append(_DECAYS / period, 2 / wave.span), _SETTLINGS * period
    waves = wave.harmonics(samples.times) * np.exp(-decays[:, None, None] * elapsed)
    settles = np.exp(-elapsed / settlings[:, None, None])

    def tables(*parts: FloatArray) -> FloatArray:
        return side_by_side(*parts) * samples.weights[:, None]

    by_decay = nested_sums_of_squares(tables(waves, settles[2] * (highest > 2), terms[0], values))
    best = int(by_decay[:, -1].argmin())
    flexible = np.hstack([waves[best], waves[best, :, :2] * elapsed / wave.span])
    # A column of zeros stands for no settling.
    settles = np.concatenate([0 * settles[:1], settles[: len(settles) * (highest > 2)]])
    options = np.array([tables(flexible, settles, each, values) for each in terms])
    by_option_and_degree = nested_sums_of_squares(options)[..., -highest:]
    fullest = options.reshape(-1, *options.shape[2:])[by_option_and_degree[..., -1].argmin()]
    # Correlated samples count as fewer.
    correlation = autocorrelation(residuals_of(fullest[:, :-1], fullest[:, -1]))
    independent = (count - 5) * max(
        (1 - correlation) / (1 + correlation), min(_FEWEST_INDEPENDENT / (count - 5), 1)
    )
    costs = information_criterion(by_option_and_degree, independent)
    costs[:, 1:] += _TERM_COST + 2
    family, settling, extra_degrees = map(int, np.unravel_index(costs.argmin(), costs.shape))
    return replace(
        wave,
        decay=float(decays[best]),
        settling=float(settlings[settling - 1]) if settling else 0.0,
        degree=1 + extra_degrees,
        has_cosines=families[family] and extra_degrees > 2,
    )
