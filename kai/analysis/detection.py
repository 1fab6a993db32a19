"""Deciding whether a series has a rhythm at all, and near which period.

Each period that `periodogram` proposes is fitted, and tested against noise by its `bayes_factor`.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from kai.analysis.bayes_factor import log_bayes_factors
from kai.analysis.cleaning import Cleaned
from kai.analysis.periodogram import candidates
from kai.analysis.samples import Samples
from kai.analysis.wave_model import Wave, fitted_wave

#: Hours; and in the logarithm. A quarter of the prior lies below 16 h, and a quarter above 36 h.
_USUAL_PERIOD, _SPREAD = 24.0, 0.4
#: Periods count as separate tries if they part by this share of a cycle over the whole series.
_RESOLUTION = 0.3


def log_prior_of_period(period: float, span: float, searched: tuple[float, float]) -> float:
    """The chance that a rhythm anywhere in the range has this period, as far as can be told.

    Most clocks are daily, but any is possible. So the logarithm of the period has Cauchy's
    distribution, whose tails are wide.
    """
    low, at, high = (
        math.log(it / _USUAL_PERIOD) / _SPREAD for it in (searched[0], period, searched[1])
    )
    density = 1 / (_SPREAD * (1 + at**2) * max(math.atan(high) - math.atan(low), 1e-9))
    return math.log(min(1.0, density * _RESOLUTION * period / span))


#: How much likelier than noise a rhythm must be: "strong" on the scale of Kass and Raftery (1995).
ODDS = 20.0
#: To save time: the chi-square below which a wave could not reach those odds in white noise.
_WORTH_A_TEST = 11.0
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


@dataclass(frozen=True)
class Piece:
    """A series, or a stretch of a long one, with its wave."""

    source: Cleaned
    samples: Samples
    wave: Wave
    log_bayes_factor: float
    #: The same against a wave of a half or a third of the period.
    log_factor_over_overtones: float


@dataclass(frozen=True)
class Detection:
    """The pieces that show the rhythm, and the odds that all pieces together give it."""

    pieces: list[Piece]
    log_odds: float

    @property
    def log_factor_over_overtones(self) -> float:
        return sum(each.log_factor_over_overtones for each in self.pieces)


def detections(
    series: Sequence[tuple[Cleaned, Samples]], searched: tuple[float, float], odds: float
) -> Iterator[Detection]:
    """In the order of the periodogram's peaks. Each series comes with the hours to analyse."""
    span = max(samples.span for _, samples in series)
    for rivals in candidates([samples for _, samples in series], *searched, _WORTH_A_TEST):
        tried = (_tested(series, it, log_prior_of_period(it, span, searched)) for it in rivals)
        found = [it for it in tried if it.log_odds >= math.log(odds)]
        # An overtone can be as sure as its fundamental, which must add something of its own.
        if len(found) > 1 and found[1].log_factor_over_overtones > 1.5 * math.log(ODDS):
            found.reverse()
        yield from (it for it in found[:1] if it.pieces and it.log_factor_over_overtones > 1)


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
    width = max(period / 14, min(period / _PER_CYCLE, samples.span / 48))
    if len(coarse := samples.binned(width)) < FEWEST_SAMPLES:
        return None
    wave = fitted_wave(coarse, period)
    overshoot = _OVERSHOOT * wave.decay * wave.period**2
    tested = coarse.between(wave.start + overshoot - coarse.interval, np.inf)
    log_factors = np.zeros(2)
    for each in tested.pieces(_MOST_TESTED * period):
        if len(each) > len(wave.trend) + 3:
            log_factors += log_bayes_factors(each, wave)
    return Piece(source, samples, wave, *log_factors.tolist())
