"""Deciding whether a series has a rhythm at all, and near which period.

Each period that `periodogram` proposes is fitted, and tested against noise by `bayes_factor`.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from kai.analysis.bayes_factor import log_bayes_factor, log_prior_of_period
from kai.analysis.cleaning import Cleaned
from kai.analysis.periodogram import BASELINE_DEGREE, candidates
from kai.analysis.regression import nested_sums_of_squares
from kai.analysis.samples import Samples
from kai.analysis.wave_model import Wave, fitted_wave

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
