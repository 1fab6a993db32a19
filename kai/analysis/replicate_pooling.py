"""Pooling the periods and levels of replicates, or of a long series' pieces, with their errors."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kai._engine import t_quantile
from kai.analysis.cycle_measures import Levels
from kai.analysis.phase_tracking import PhaseTrack
from kai.analysis.summary import FloatArray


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
