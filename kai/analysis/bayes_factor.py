"""The evidence for a wave in a series: a Bayes factor between Gaussian-process models.

Each side is an average over the kinds of `baselines`, and the wave's also over its sizes and
shapes. Variances are in units of the white noise's. The priors were set on
`benches/rhythm_trials.py` with the seed 1, and on public luminescence traces.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from kai.analysis.baselines import Baselines, baselines_with_an_event, steady_baselines
from kai.analysis.samples import Samples
from kai.analysis.wave_model import Wave
from kai.arrays import FloatArray

#: The variances of a wave, from barely seen to the cleanest.
_SIZES = np.array([1, 10, 100, 1000])
#: The share of each harmonic, in a plain wave and in a peaked one; and last that of a slow change,
#: as from a slightly wrong period.
_SHAPES = np.array([[1, 0.03, 0.002, 1e-4, 0.002], [1, 0.35, 0.07, 0.01, 0.005]])
#: A wave that wanders has these two harmonics, loses its phase in so many periods, and is this many
#: times as likely as a steady one of each size and shape.
_TWO_HARMONICS, _COHERENT_FOR, _WANDERS = np.array([1, 0.08]), 1.6, 2.0
#: No model is right in every detail, and the cleaner a series, the more those would decide. So it
#: is judged as if its noise were at least each of these shares of the amplitude, and the best
#: counts. That is why less noise never loses a rhythm.
_LEAST_NOISE = np.array([0.015, 0.04, 0.12])
#: Up to this degree a baseline is quite free. The rest of it is random.
_FREE_DEGREE = 2
#: To save time: a wave that lasts for this many cycles, and has this log Bayes factor among steady
#: baselines, is not tried against the others. No single event or fading noise comes near it.
_PLAIN_CYCLES, _PLAIN_FACTOR = 2.0, 15.0


@dataclass(frozen=True)
class _Likelihood:
    """Restricted (REML), for each kind of baseline, with the scale of the noise at its best."""

    #: The products of the waves' columns and the values, made independent and free of the trend.
    products: FloatArray
    #: With the prior weight.
    log_determinants: FloatArray
    freedom: int
    least_variances: FloatArray

    def alone(self) -> FloatArray:
        return self._logarithms(self.log_determinants, self.products[:, -1, -1])

    def with_wave(self, columns: list[int], variances: FloatArray) -> FloatArray:
        """For each row of `variances` of its coefficients, which are integrated out."""
        columns = [*columns, -1]
        precisions = np.append(1 / variances, 0 * variances[:, :1], axis=1)[:, None, :, None]
        products = self.products[:, columns][:, :, columns] + precisions * np.eye(len(columns))
        pivots = np.einsum("...ii->...i", np.linalg.cholesky(products)) ** 2
        of_wave = np.log(pivots[..., :-1] * variances[:, None]).sum(axis=-1)
        return self._logarithms(self.log_determinants + of_wave, pivots[..., -1])

    def _logarithms(self, log_determinants: FloatArray, squares: FloatArray) -> FloatArray:
        """By least noise, and model."""
        variance = np.maximum(squares.ravel() / self.freedom, self.least_variances[:, None])
        misfit = self.freedom * np.log(variance) + squares.ravel() / variance
        return np.asarray(-(log_determinants.ravel() + misfit) / 2)


def log_bayes_factors(samples: Samples, wave: Wave) -> FloatArray:
    """Of the wave: against no wave, and against one of a half or a third of its period."""
    times, envelope = samples.times, wave.envelope(samples.times)
    harmonics = wave.harmonics(times, _SHAPES.shape[1] - 1) / envelope.max()
    changes, shares = _changes_of(harmonics[:, :2], samples, wave.period)
    trend = replace(wave, degree=min(wave.degree, _FREE_DEGREE)).baseline_terms(times)
    least = (_LEAST_NOISE * wave.amplitude) ** 2 * np.mean(envelope**2)
    count = harmonics.shape[1]
    steady = (_SIZES[:, None, None] * _SHAPES).reshape(-1, _SHAPES.shape[1]).repeat(2, axis=1)
    wandering = np.outer(_SIZES[1:], np.append(shares[0] * _TWO_HARMONICS, shares[1:]).repeat(2))
    plain = np.outer(_SIZES[1:], _TWO_HARMONICS.repeat(2))
    alone: list[FloatArray] = []
    waves: list[FloatArray] = []
    overtones: list[FloatArray] = []

    def likelihood(kinds: Baselines, *waves: FloatArray) -> _Likelihood:
        table = np.column_stack([*waves, samples.values])
        products, costs = _whitened(np.diag(samples.weights**-2) + kinds.covariances, trend, table)
        costs -= 2 * np.log(kinds.weights)
        return _Likelihood(products, costs, len(times) - trend.shape[1], least)

    def factors() -> FloatArray:
        found = _log_mean(waves) - np.array([_log_mean(alone), _log_mean(overtones)])
        return np.asarray(found[:, found[0].argmax()])

    tried, lasts = [], samples.span / wave.period * envelope.mean() / envelope.max()
    for baselines in steady_baselines, baselines_with_an_event:
        tried.append(baselines(samples, wave.period))
        model = likelihood(tried[-1], harmonics, changes)
        alone.append(model.alone())
        waves += [
            model.with_wave([*range(count + 2)], steady),
            model.with_wave([0, 1, 2, 3, *range(count, count + changes.shape[1])], wandering)
            + math.log(_WANDERS),
        ]
        overtones += [model.with_wave([2, 3, 6, 7], plain), model.with_wave([4, 5], plain[:, :2])]
        if lasts > _PLAIN_CYCLES and (found := factors())[0] > _PLAIN_FACTOR:
            return found
    if envelope.min() < envelope.max() / 2 and factors()[0] > 0:
        # Noise may fade just as the wave does, or else fading alone would count as evidence.
        fading = np.outer(envelope, envelope) / envelope.max() ** 2
        alone += [likelihood(Baselines(it * fading, weights)).alone() for it, weights in tried]
    return factors()


def _changes_of(
    sinusoid: FloatArray, samples: Samples, period: float
) -> tuple[FloatArray, FloatArray]:
    """Its products with ever quicker cosines; and the share of each in a wave that wanders.

    The first share is that of the sinusoid itself.
    """
    stretches = samples.span / period / _COHERENT_FOR
    orders = np.arange(math.ceil(0.8 * stretches) + 1)
    shares = np.exp(-((np.pi * orders / stretches) ** 2) / 2) * (1 + (orders > 0))
    angles = np.pi * (samples.times - samples.times[0]) / samples.span
    changes = np.cos(np.outer(angles, orders[1:]))[:, :, None] * sinusoid[:, None]
    return changes.reshape(len(samples), -1), shares / shares.sum() + 1e-9


def _whitened(
    covariances: FloatArray, trend: FloatArray, table: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The `products` and `log_determinants` of a `_Likelihood`."""
    both, terms = np.hstack([trend, table]), trend.shape[1]
    count, columns = both.shape
    # numpy has no triangular solver, but the Cholesky factor of this matrix holds the solution.
    bordered = np.empty((len(covariances), count + columns, count + columns))
    bordered[:, :count, :count] = covariances
    bordered[:, count:, :count] = both.T
    bordered[:, count:, count:] = 2 * both.T @ both + np.eye(columns)
    factors = np.linalg.cholesky(bordered)
    whitened = factors[:, count:, :count].swapaxes(-1, -2)
    basis, triangle = np.linalg.qr(whitened[..., :terms])
    rest = whitened[..., terms:] - basis @ (basis.swapaxes(-1, -2) @ whitened[..., terms:])
    pivots = np.hstack([np.einsum("kii->ki", factors)[:, :count], np.einsum("kii->ki", triangle)])
    products = rest.swapaxes(-1, -2) @ rest + 1e-12 * np.eye(table.shape[1])
    return products, 2 * np.log(np.abs(pivots) + 1e-12).sum(axis=1)


def _log_mean(parts: list[FloatArray]) -> FloatArray:
    """Over the models, for each least noise."""
    logarithms = np.concatenate(parts, axis=1)
    highest = logarithms.max(axis=1)
    return np.asarray(highest + np.log(np.exp(logarithms - highest[:, None]).mean(axis=1)))
