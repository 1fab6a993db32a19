"""The model of a rhythm: a smooth baseline, and a wave that may fade and whose phase may wander."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from kai.analysis.regression import inverse, leftovers, persistence, solve, t_limit
from kai.analysis.samples import Mask, Samples, middle
from kai.analysis.summary import Series

#: What a further term must add to twice the log likelihood.
_TERM_COST = 9.0
_HIGHEST_DEGREE = 12
#: Per radian. A swing that fades faster is gone before it can repeat.
_FASTEST_DECAY = 0.5
_OUTLIER_CHANCE = 1e-3
_MOST_STEPS = 4
#: In periods: a plate warms up within hours, and a dye bleaches over days.
_SETTLINGS = np.array([0.06, 0.13, 0.25, 0.4, 0.7])


@dataclass(frozen=True)
class Wave:
    start: float
    span: float
    #: Radians an hour.
    speed: float
    #: The rate at which the swing fades, per hour.
    decay: float = 0.0
    #: The time constant of a baseline that settles at the start, if it does.
    settling: float = 0.0
    #: Of `drifts`.
    trend: Series = field(default_factory=lambda: np.zeros(2))
    #: The cosine and the sine of each harmonic.
    shape: Series = field(default_factory=lambda: np.zeros(2))
    #: Radians ahead of a steady clock, at even times from the start to the end.
    lead: Series = field(default_factory=lambda: np.zeros(0))

    @property
    def period(self) -> float:
        return 2 * np.pi / self.speed

    @property
    def cycles(self) -> float:
        return self.span / self.period

    @property
    def amplitude(self) -> float:
        """Of the fundamental, at the start."""
        return math.hypot(*self.shape[:2])

    def phase(self, times: Series) -> Series:
        elapsed = times - self.start
        if not len(self.lead):
            return self.speed * elapsed
        knots = np.arange(len(self.lead)) * (self.span / (len(self.lead) - 1))
        return self.speed * elapsed + np.interp(elapsed, knots, self.lead)

    def envelope(self, times: Series) -> Series:
        return np.exp(-self.decay * (times - self.start))

    def drifts(self, times: Series, count: int | None = None) -> Series:
        """The baseline's terms: any settling, then Chebyshev polynomials over the span."""
        elapsed = (times - self.start)[:, None]
        angle = np.arccos((elapsed * (2 / self.span) - 1).clip(-1, 1))
        terms = np.cos(angle * np.arange((count or len(self.trend)) - bool(self.settling)))
        return np.hstack([np.exp(-elapsed / self.settling), terms]) if self.settling else terms

    def harmonics(self, times: Series, count: int | None = None) -> Series:
        turn = np.exp(1j * self.phase(times))[:, None]
        turns = turn.repeat(count or len(self.shape) // 2, axis=1).cumprod(axis=1)
        return np.asarray(turns.view(np.float64) * self.envelope(times)[:, None])

    def baseline(self, times: Series) -> Series:
        return self.drifts(times) @ self.trend

    def swing(self, times: Series) -> Series:
        return self.harmonics(times) @ self.shape

    def steepness(self, harmonics: Series) -> Series:
        """The swing's derivative by its phase."""
        pairs = self.shape.reshape(-1, 2)
        turned = pairs[:, ::-1] * [1, -1] * np.arange(1, len(pairs) + 1)[:, None]
        return np.asarray(harmonics @ turned.ravel())

    def moved(self, speed: float, decay: float) -> "Wave":
        """By a step of Gauss and Newton, kept within the range where that is sound."""
        reach = max(2 / self.span, self.decay / 2)
        speed = self.speed + min(max(speed, -reach, -self.speed / 5), reach)
        decay = self.decay + min(max(decay, -reach), reach)
        return replace(
            self, speed=speed, decay=min(max(decay, -3 / self.span), _FASTEST_DECAY * speed)
        )


def penalised(sums: Series, count: float, columns_each: int = 1) -> Series:
    """Nested sums of squares of this many independent samples, with the cost of each term."""
    cost = (_TERM_COST + 2.5 * (columns_each - 1)) * np.arange(sums.shape[-1])
    return np.asarray(count * np.log(sums + 1e-10 * count) + cost)


def steady_wave(samples: Samples, period: float) -> Wave:
    """The best fading sinusoid near this period, on as plain a baseline as will do."""
    times, weights = samples.times, samples.weights[:, None]
    wave = _first_guess(samples, period)
    trend, target = wave.drifts(times), samples.values * samples.weights
    for _ in range(_MOST_STEPS):
        harmonics = wave.harmonics(times)
        design = np.concatenate([harmonics, trend], axis=1) * weights
        wave = replace(wave, shape=solve(design, target)[:2])
        slopes = np.array([wave.steepness(harmonics), -harmonics @ wave.shape]).T
        slopes *= (times - wave.start)[:, None] * weights
        found = solve(np.concatenate([slopes, design], axis=1), target)
        wave = replace(wave.moved(*found[:2]), shape=found[2:4], trend=found[4:])
        if math.hypot(*found[:2]) * wave.span < 0.3:
            break
    return wave


def _first_guess(samples: Samples, period: float) -> Wave:
    """Chooses the decay and the baseline's terms together, since each can pass for the other."""
    wave = Wave(samples.times[0], samples.span, 2 * np.pi / period)
    elapsed, count = (samples.times - wave.start)[:, None], len(samples)
    # To follow the wave itself, a polynomial would need three degrees for each cycle.
    degree = max(1, min(int(1.2 * wave.cycles + 0.5), _HIGHEST_DEGREE, (count - 5) // 3))
    trend = np.hstack([wave.drifts(samples.times, degree + 1), samples.values[:, None]])
    decays = np.array([0, 2 / wave.span, 0.3 / period, 0.7 / period, 1.5 / period])
    settlings = _SETTLINGS * period
    waves = wave.harmonics(samples.times) * np.exp(-decays[:, None, None] * elapsed)
    settles = np.exp(-elapsed / settlings[:, None, None])

    def tables(*parts: Series) -> Series:
        most = max(len(part) for part in parts if part.ndim == 3)
        each = [np.broadcast_to(part, (most, *part.shape[-2:])) for part in parts]
        return np.concatenate(each, axis=-1) * samples.weights[:, None]

    best = int(leftovers(tables(waves, settles[2], trend))[:, -1].argmin())
    # These let the period and the decay give a little.
    free = np.hstack([waves[best], waves[best] * elapsed / wave.span])
    # A column of zeros stands for no settling.
    options = tables(free, np.concatenate([0 * settles[:1], settles]), trend)
    sums = leftovers(options)[:, 7:]
    fullest = options[sums[:, -1].argmin()]
    # Correlated samples count as fewer.
    alike = persistence(fullest[:, -1] - fullest[:, :-1] @ solve(fullest[:, :-1], fullest[:, -1]))
    costs = penalised(sums, max((count - 5) * (1 - alike) / (1 + alike), min(count - 5, 12)))
    costs[1:] += _TERM_COST + 2 if count >= 12 else np.inf
    settling, extra = divmod(int(costs.argmin()), costs.shape[1])
    return replace(
        wave,
        decay=float(decays[best]),
        settling=float(settlings[settling - 1]) if settling else 0.0,
        trend=np.zeros(2 + extra + bool(settling)),
    )


def strays(samples: Samples, wave: Wave) -> Mask:
    """Lone samples far from a wave that the others follow. Sparse sampling hides them otherwise."""
    times, values = samples.times, samples.values
    harmonics = wave.harmonics(times, 2 if len(samples) > 5 * max(wave.cycles, 4) else 1)
    slopes = harmonics[:, :2] * ((times - wave.start) / wave.span)[:, None]
    design = np.hstack([wave.drifts(times), harmonics, slopes])
    none, weights = np.zeros(len(samples), dtype=bool), np.ones(len(samples))
    for step in range(6):
        residuals = values - design @ solve(design * weights[:, None], values * weights)
        scale = max(1.48 * middle(np.abs(residuals)), 1e-3)
        if step == 0 and np.abs(residuals).max() < 2.5 * scale:
            return none
        weights = 1 / np.sqrt(1 + (residuals / (2 * scale)) ** 2)
    suspect = np.abs(residuals) > max(4 * scale, np.sort(np.abs(residuals))[-len(samples) // 6])
    freedom = int(np.sum(~suspect)) - design.shape[1]
    if not suspect.any() or freedom < 5:
        return none
    residuals = values - design @ solve(design[~suspect], values[~suspect])
    spread = np.sqrt(np.sum(residuals[~suspect] ** 2) / freedom)
    leverage = np.sum(design @ inverse(design[~suspect]) * design, axis=1)
    limit = t_limit(_OUTLIER_CHANCE / 2 / len(samples), freedom) * spread * np.sqrt(1 + leverage)
    # Where the neighbours, or the next cycle, stray the same way, the fault is the model's.
    beside = np.convolve(residuals, [0.5, 0, 0.5], "same") * np.sign(residuals)
    for side in (-1, 1):
        cycle_away = np.interp(times + side * wave.period, times, residuals, 0, 0)
        beside = np.maximum(beside, cycle_away * np.sign(residuals))
    sizable = np.abs(residuals) > 0.3 * wave.amplitude * wave.envelope(times)
    return np.asarray(suspect & sizable & (np.abs(residuals) - 2 * np.maximum(beside, 0) > limit))
