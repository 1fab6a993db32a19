"""The last step of the rhythm analysis: pooling the replicates' measures, and the verdict."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median_low
from typing import NamedTuple

import numpy as np

from kai._engine import t_quantile
from kai.analysis.cycle_measures import SIGNIFICANT, CycleMeasures, Levels, cycle_measures
from kai.analysis.detection import Detection, Piece
from kai.analysis.phase_tracking import PhaseTrack, track_phase
from kai.analysis.result import Rhythm
from kai.arrays import FloatArray


class Period(NamedTuple):
    hours: float
    se: float
    #: Of its 95% interval.
    half_width: float


def weights_of(tracks: Sequence[PhaseTrack]) -> FloatArray:
    """Equal, but for those that are far less sure than the rest, such as a spoiled well.

    The errors are rough, so weighting all by them would make the mean seem too sure.
    """
    errors = np.array([each.frequency_se for each in tracks])
    weights = np.maximum(errors, 1.5 * np.sort(errors)[(len(errors) - 1) // 2]) ** -2.0
    return np.asarray(weights / weights.sum())


def pooled_period(tracks: Sequence[PhaseTrack]) -> Period:
    weights = weights_of(tracks)
    frequencies, errors, half_widths = np.array(
        [
            (each.wave.angular_frequency, each.frequency_se, each.frequency_half_width)
            for each in tracks
        ]
    ).T
    angular_frequency, parts = weights @ frequencies, (weights * errors) ** 2
    variance = parts.sum()
    # The heavy tails of single tracks thin out in their mean.
    factor = 1.96 + (parts / variance) ** 2 @ (half_widths / errors - 1.96)
    # Replicates may differ by more than each one's own error allows.
    between = weights @ (frequencies - angular_frequency) ** 2 / max(len(tracks) - 1, 1)
    if between > 1.001 * variance:
        factor = max(factor, t_quantile(0.025, (len(tracks) - 1) / (1 - variance / between) ** 2))
        variance = between
    period = float(2 * np.pi / angular_frequency)
    error = period * math.sqrt(variance) / float(angular_frequency)
    return Period(period, error, float(factor) * error)


def pooled_level(levels: Sequence[Levels], spans: Sequence[float]) -> tuple[float, float]:
    """The mean over all cycles, and its standard error. One large cycle tends to follow another.

    Pieces count by their `spans`. By their numbers of peaks, a baseline would leak into the swing.
    """
    values = np.concatenate([each.values for each in levels])
    count, deviations = len(values), values - values.mean()
    variance = sum(each.noise for each in levels) / len(levels) ** 2
    if squares := deviations @ deviations:
        correlation = deviations[1:] @ deviations[:-1] / squares
        # Corrected for its bias in a short series, and capped where that would run wild.
        correlation = min(max(correlation + (1 + 2 * correlation) / count, 0), 0.7)
        variance += squares / (count - 1) / count * (1 + correlation) / (1 - correlation)
    mean = np.average([each.values.mean() for each in levels], weights=spans)
    return float(mean), math.sqrt(variance)


#: The least coherence for each verdict. A standard tube has 0.93 at 50% ATP, 0.7 in its bursts at
#: 40%, and 0.1 at 25%.
RHYTHMIC, IRREGULAR = 0.85, 0.4
#: A tube's own noise rings, and can repeat by chance, but only with small swings. So where the
#: phosphorylated fraction's standard deviation is small, it needs this coherence to be rhythmic;
_SMALL, _RHYTHMIC_IF_SMALL = 0.09, 0.93
#: and where it is tiny, these odds and this coherence to have a period at all.
_TINY, _ODDS_IF_TINY, _IRREGULAR_IF_TINY = 0.027, 1000.0, 0.7
#: A wave of little more than one cycle could be one hump on a level. It repeats only if this share
#: of its variance is seen twice.
_SEEN_TWICE = 0.12
#: Between the bursts of a loose rhythm the phase can slip by a cycle unseen, so its period is this
#: many times less sure than a random walk's: where the samples do not show its course, and where
#: they do. Set on 500 tubes at 40% ATP, with the seed 1.
_SLIPS = (2.7, 1.4)

Curve = tuple[FloatArray, FloatArray]


@dataclass(frozen=True)
class PeriodSearch:
    #: The shortest and the longest period, and whether the user set them.
    periods: tuple[float, float]
    is_asked: bool
    #: Whether the values are the phosphorylated fraction of KaiC.
    is_fraction: bool


def rhythm_from(detection: Detection, search: PeriodSearch) -> tuple[Rhythm, list[Curve]] | None:
    """With each piece's fitted curve. None if the wave, once followed, turns out not to repeat."""
    pieces = detection.pieces
    tracks = [track_phase(each.samples, each.wave) for each in pieces]
    period, weights = pooled_period(tracks), weights_of(tracks)
    cycles = [
        cycle_measures(piece.samples, track, period.hours)
        for piece, track in zip(pieces, tracks, strict=True)
    ]
    both = list(zip(pieces, cycles, strict=True))
    begins = min(each.times[0] for each in cycles)
    span = max(each.samples.times[-1] for each in pieces) - begins
    coherence = float(weights @ [each.coherence for each in cycles])
    deviation = max(piece.source.scale * each.deviation for piece, each in both)
    is_small, is_tiny = (search.is_fraction and deviation < limit for limit in (_SMALL, _TINY))
    is_ringing = is_tiny and (
        coherence < _IRREGULAR_IF_TINY or detection.log_odds < math.log(_ODDS_IF_TINY)
    )
    shortest, longest = search.periods
    low, high = period.hours - period.half_width, period.hours + period.half_width
    at_edge = bool(low <= shortest or high >= longest)
    is_one_hump = float(weights @ [each.seen_twice for each in cycles]) < _SEEN_TWICE
    is_unseen = not shortest <= period.hours <= longest
    if coherence < IRREGULAR or is_ringing or is_one_hump or (is_unseen and not search.is_asked):
        return None
    decay = float(weights @ [each.wave.decay for each in tracks])
    decay_se = float(np.linalg.norm(weights * [each.decay_se for each in cycles]))
    fades = bool(decay > SIGNIFICANT * decay_se and decay * span > 0.25)
    flaw = None
    if at_edge:
        flaw = (
            f"the period is at the edge of the range searched, {shortest:.3g} to {longest:.3g} h, "
            "and may lie beyond it"
        )
    elif coherence < (_RHYTHMIC_IF_SMALL if is_small else RHYTHMIC):
        flaw = "the swings repeat only loosely"
        slips = float(np.interp(weights @ [each.resolved for each in tracks], (0, 1), _SLIPS))
        period = Period(period.hours, slips * period.se, slips * period.half_width)
        low, high = period.hours - period.half_width, period.hours + period.half_width
    intervals = np.concatenate([each.intervals for each in cycles])
    shows_cycles = any(len(each.wave.shape) > 2 or each.resolved > 0.9 for each in tracks)
    spans = [each.samples.span for each in pieces]
    peak, trough, mean = (
        pooled_level([_in_own_units(getattr(each, name), piece) for piece, each in both], spans)
        for name in ("peaks", "troughs", "means")
    )
    first_peaks = [each.first_peak for each in cycles if each.times[0] < begins + period.hours]
    rhythm = Rhythm(
        "irregular" if flaw else "rhythmic",
        f"{flaw or 'the series repeats' + ', and fades' * fades} (coherence {coherence:.2f}).",
        "cycles" if shows_cycles else "sinusoid",
        period_h=min(max(period.hours, shortest), longest),
        period_se=None if at_edge else period.se,
        period_low=min(max(low, shortest), longest),
        period_high=max(min(high, longest), shortest),
        period_sd=float(intervals.std(ddof=1)) if shows_cycles and len(intervals) > 1 else None,
        at_edge=at_edge,
        cycles=len(intervals) or int(span / period.hours),
        coherence=coherence,
        peak_time_h=median_low(first_peaks),
        peak=peak[0],
        peak_se=peak[1],
        trough=trough[0],
        trough_se=trough[1],
        mean=mean[0],
        mean_se=mean[1],
        decay_h=1 / decay if fades else None,
        decay_se=decay_se / decay**2 if fades else None,
    )
    return rhythm, [_curve(piece, each) for piece, each in both]


def _in_own_units(levels: Levels, piece: Piece) -> Levels:
    """About the mean baseline of the piece."""
    times, scale = piece.samples.times, piece.source.scale
    baseline = piece.source.in_own_units(times, np.zeros(len(times))).mean()
    return Levels(baseline + scale * levels.values, scale**2 * levels.noise)


def _curve(piece: Piece, cycles: CycleMeasures) -> Curve:
    return cycles.times, piece.source.in_own_units(cycles.times, cycles.fitted)
