"""Deciding whether a series has a rhythm at all, and near which period.

Each period that `periodogram` proposes is fitted, and tested against noise by a Bayes factor
between Gaussian-process models.

A short series leaves the kind of its noise in doubt, and a test against the best-fitting kind alone
is fooled many times too often. So each side is an average over several kinds, all equally
likely. A variance is in units of the white noise's, and a correlation time is in periods.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from kai.analysis.cleaning import Cleaned
from kai.analysis.periodogram import BASELINE_DEGREE, CIRCADIAN, candidates
from kai.analysis.regression import nested_sums_of_squares, triangular_factor
from kai.analysis.samples import Samples
from kai.analysis.wave_model import Wave, fitted_wave
from kai.arrays import FloatArray

#: A variance and a correlation time for each kind of noise that a wave may ride on. Rough noise has
#: an exponential correlation: white, brief, and slow drift. Smooth noise has a Gaussian one.
_ROUGH, _SMOOTH = ((0, 1), (10, 0.4), (300, 1.5)), ((3000, 0.6),)
#: A sharp bend is smooth too, but so like a wave that it is only ever its rival.
_BENDS = ((1e4, 0.35),)
#: What a baseline leaves of one bend can pass for a brief wave: of this many cycles at full height
#: if it is most of the series, and of this many if it is a minor part.
_CYCLES_OF_A_BEND = (1.3, 3.0)
#: The standard deviation of a minor part, where the whole series has 1.
_MINOR = 0.7
#: The same for the wave: steady ones from barely seen to noise-free, and one that loses its phase.
_WAVES = ((1, 30), (10, 30), (150, 30), (1e4, 30), (300, 1))
#: The variance of each harmonic, as in the waves of simulated tubes.
_HARMONICS = np.array([1, 0.08, 0.01])
#: Periods count as separate tries if they part by this share of a cycle over the whole series.
_RESOLUTION = 0.3


def log_bayes_factor(samples: Samples, wave: Wave) -> float:
    """Of a baseline, noise and the wave, against a baseline and noise."""
    lags = np.abs(samples.times[:, None] - samples.times) / wave.period
    rough_lags = lags + np.diag(_mean_lags_in_bins(samples) / wave.period)
    noises = np.concatenate([_kernels(_ROUGH, rough_lags, 1), _kernels(_SMOOTH, lags, 2)])
    envelope = wave.envelope(samples.times) / wave.envelope(samples.times).max()
    is_minor = bool(wave.oscillation(samples.times).std() < _MINOR)
    is_brief = envelope.mean() * lags.max() < _CYCLES_OF_A_BEND[is_minor]
    rivals = np.concatenate([noises, _kernels(_BENDS * bool(is_brief), lags, 2)])
    harmonics = replace(wave, decay=0).harmonics(samples.times, len(_HARMONICS))
    harmonics *= np.sqrt(_HARMONICS).repeat(2)
    # Noise may fade just as the wave does, or else fading alone would count as evidence.
    fading = np.outer(envelope, envelope)
    waves = _kernels(_WAVES, lags, 2) * (harmonics @ harmonics.T) * fading
    white = np.diag(samples.weights**-2)
    table = np.column_stack([wave.baseline_terms(samples.times), samples.values])
    with_wave = _log_likelihoods(white + noises[:, None] + waves, table)
    alone = _log_likelihoods(white + np.concatenate([rivals, rivals[1:] * fading]), table)
    return _log_mean(with_wave) - _log_mean(alone)


def _kernels(kinds: tuple[tuple[float, float], ...], lags: FloatArray, power: int) -> FloatArray:
    variances, times = np.reshape(kinds, (-1, 2)).T[:, :, None, None]
    return np.asarray(variances * np.exp(-np.minimum((lags / times) ** power / power, 40)))


def _mean_lags_in_bins(samples: Samples) -> FloatArray:
    """Between the readings that each value is the mean of. Averaging makes rough noise smoother."""
    steps = np.diff(samples.times, prepend=-np.inf, append=np.inf)
    return np.asarray(np.minimum(steps[1:], steps[:-1]) * (1 - samples.counts**-2) / 3)


def _log_mean(logarithms: FloatArray) -> float:
    return float(np.logaddexp.reduce(logarithms.ravel()) - math.log(logarithms.size))


def _log_likelihoods(covariances: FloatArray, table: FloatArray) -> FloatArray:
    """Restricted (REML), of the last column on the others, with the scale integrated out."""
    count, columns = table.shape
    # numpy has no triangular solver, but the Cholesky factor of this matrix holds the solution.
    bordered = np.empty((*covariances.shape[:-2], count + columns, count + columns))
    bordered[..., :count, :count] = covariances
    bordered[..., count:, :count] = table.T
    bordered[..., count:, count:] = 2 * table.T @ table + np.eye(columns)
    factor = np.linalg.cholesky(bordered)
    whitened = factor[..., count:, :count].swapaxes(-1, -2)
    of_noise = np.log(np.einsum("...ii->...i", factor)[..., :count]).sum(axis=-1)
    pivots = np.log(np.einsum("...ii->...i", triangular_factor(whitened)))
    of_baseline, of_residuals = pivots[..., :-1].sum(axis=-1), pivots[..., -1]
    return np.asarray(-of_noise - of_baseline - (count - columns + 1) * of_residuals)


def log_prior_of_period(period: float, span: float, searched: tuple[float, float]) -> float:
    """The chance that a rhythm anywhere in the range has this period, as far as can be told.

    Half of the prior weight lies on circadian periods, and the rest on all alike.
    """
    # By the logarithm of the period. A very wide range must not make every period unlikely.
    density = 1 / min(max(math.log(searched[1] / searched[0]), 1e-9), 3.0)
    if CIRCADIAN[0] < period < CIRCADIAN[1]:
        density += 1 / math.log(CIRCADIAN[1] / CIRCADIAN[0])
    return math.log(min(1.0, density / 2 * _RESOLUTION * period / span))


#: How much likelier than noise a rhythm must be: "strong" on the scale of Kass and Raftery (1995).
ODDS = 20.0
#: A sinusoid on a line has five unknowns, and three more samples are the least that can test it.
FEWEST_SAMPLES = 8
#: The prior chance that a replicate is spoiled, so that one cannot outvote the rest.
_SPOILED = 0.1
#: Each further replicate fits a period and a decay of its own, which flatters it by about this much
#: of its log Bayes factor.
_OWN_FIT = 2.0
#: Samples are averaged down to this many a cycle, so that denser sampling only lessens the noise.
_PER_CYCLE = 7
#: To bound the work: the most cycles that are tracked at once, and that are tested at once.
_MOST_TRACKED, _MOST_TESTED = 32, 9
#: One overshoot is no rhythm. So a wave is judged without its start: this many cycles for each
#: factor of e by which it fades in one.
_OVERSHOOT = 0.6
#: Of two rival periods, one that leaves this many times the other's variance is the wrong one.
_CLEARLY_WORSE = 1.5


@dataclass(frozen=True)
class Piece:
    """A series, or a stretch of a long one, with its wave."""

    source: Cleaned
    samples: Samples
    wave: Wave
    log_bayes_factor: float
    #: The share of the variance that two harmonics leave, about a baseline too stiff to follow a
    #: rival wave.
    unexplained: float


@dataclass(frozen=True)
class Detection:
    """The pieces that show the rhythm, and the odds that all pieces together give it."""

    pieces: list[Piece]
    log_odds: float

    @property
    def unexplained(self) -> float:
        return float(np.median([each.unexplained for each in self.pieces]))


def detections(
    series: Sequence[tuple[Cleaned, Samples]], searched: tuple[float, float]
) -> Iterator[Detection]:
    """In the order of the periodogram's peaks. Each series comes with the hours to analyse."""
    span = max(samples.span for _, samples in series)
    for rivals in candidates([samples for _, samples in series], *searched):
        tried = (
            _tested(series, each, log_prior_of_period(each, span, searched)) for each in rivals
        )
        if found := [each for each in tried if each.pieces and each.log_odds >= math.log(ODDS)]:
            # A second harmonic can be as sure as its fundamental, but it leaves clearly more.
            limit = _CLEARLY_WORSE * min(each.unexplained for each in found) + 1e-3
            yield max((it for it in found if it.unexplained < limit), key=attrgetter("log_odds"))


def _tested(
    series: Sequence[tuple[Cleaned, Samples]], period: float, log_prior: float
) -> Detection:
    pieces = [
        piece
        for source, whole in series
        for samples in whole.pieces(_MOST_TRACKED * period)
        if len(samples) >= FEWEST_SAMPLES and samples.span >= period
        if (piece := _piece(source, samples, period))
    ]
    factors = np.array([each.log_bayes_factor for each in pieces])
    fair = factors - _OWN_FIT * (1 - 1 / max(len(pieces), 1))
    log_odds = np.logaddexp(fair + math.log(1 - _SPOILED), math.log(_SPOILED)).sum() + log_prior
    # Weak replicates may convince only together. Beside a strong one, each must convince alone.
    least = min(math.log(ODDS), factors.max(initial=0) / 4)
    return Detection([each for each in pieces if each.log_bayes_factor > least], float(log_odds))


def _piece(source: Cleaned, samples: Samples, period: float) -> Piece | None:
    if len(coarse := samples.binned(period / _PER_CYCLE)) < FEWEST_SAMPLES:
        return None
    wave = fitted_wave(coarse, period)
    overshoot = _OVERSHOOT * wave.decay * wave.period**2
    tested = coarse.between(wave.start + overshoot - coarse.interval, np.inf)
    log_factor = sum(
        log_bayes_factor(each, wave)
        for each in tested.pieces(_MOST_TESTED * period)
        if len(each) > len(wave.trend) + 3
    )
    plain = replace(wave, degree=min(wave.degree, BASELINE_DEGREE)).baseline_terms(coarse.times)
    terms = [plain, wave.harmonics(coarse.times, 2), coarse.values]
    sums = nested_sums_of_squares(np.column_stack(terms))
    return Piece(source, samples, wave, log_factor, float(sums[-1] / sums[plain.shape[1]]))
