"""Whether noise could have made a wave. The noise may be white, or remember its past.

The measure is a Bayes factor, since a short series leaves the kind of noise in doubt and a test
against the best-fitting kind alone is fooled many times too often.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kai.analysis.regression import leftovers, triangle, whitened
from kai.analysis.samples import Samples
from kai.analysis.summary import Series
from kai.analysis.wave import Wave

#: Kinds of noise. Ringing is gone within a period, as in a tube too weak to be a clock.
_MEMORY, _RINGING, _SMOOTH, _SHARE, _ALONE, _WITH_WAVE = np.array(
    [
        # Correlation time in periods; rings; is smooth; share that is not white; and the prior
        # weights without a wave and with one.
        (1.0, 0, 0, 0.0, 0.06, 0.50),
        (0.08, 0, 0, 1.0, 0.14, 0.20),
        (0.2, 0, 0, 1.0, 0.17, 0.08),
        (0.6, 0, 0, 1.0, 0.17, 0.04),
        (5.0, 0, 0, 1.0, 0.17, 0.02),
        (0.3, 0, 0, 0.65, 0.12, 0.03),
        (1.5, 0, 0, 0.8, 0.11, 0.03),
        (0.07, 0, 1, 1.0, 0.015, 0.04),
        (0.15, 0, 1, 1.0, 0.015, 0.02),
        (0.5, 0, 1, 1.0, 0.015, 0.02),
        (0.4, 1, 0, 1.0, 0.015, 0.02),
    ]
).T[:, :, None]
#: Zellner's g: how far the wave may stand above the noise, and the prior weight of each size.
_SIZES = np.array([10, 1e2, 1e3, 1e5, 1e8])[:, None, None]
_SIZE_WEIGHTS = np.array([0.3, 0.4, 0.2, 0.07, 0.03])[:, None, None]
#: The prior weights of a sinusoid, of two or three harmonics, and of one that keeps changing.
_FORM_WEIGHTS = np.array([0.45, 0.25, 0.15, 0.15])
#: What a fitted decay must earn, as a log factor.
_DECAY_COST = 3.0
#: Per period. A wave that fades faster can mimic any bend, so it has more to prove.
_QUICK_DECAY = 0.7
#: With a baseline to help, so few cycles can mimic a rise after a lag.
_FEW_CYCLES = 2.4
#: Hours. Half of the prior weight lies on these periods, and the rest on all alike.
CIRCADIAN = (17.0, 32.0)
#: A period is known to about this share of a cycle over the whole series.
_SHARPNESS = 0.3


@dataclass(frozen=True)
class Evidence:
    #: The logarithm of the Bayes factor, for a period fixed beforehand.
    log_factor: float
    #: Whether a wave that keeps changing its phase is the best account.
    wanders: bool
    #: The share of the variance about the baseline that a wave of steady phase explains.
    explained: float


def evidence_for(samples: Samples, wave: Wave) -> Evidence:
    """Of a baseline, noise and the wave, against a baseline and noise."""
    steady = _evidence(samples, replace(wave, decay=0.0))
    if wave.cycles < _FEW_CYCLES and not _goes_both_ways(samples, wave):
        return replace(steady, log_factor=min(steady.log_factor, 0))
    # One overshoot is no rhythm, so a fading swing must outlast its first cycle.
    later = samples[samples.times > wave.start + wave.period]
    if wave.decay * wave.span < 1 or len(later) <= len(wave.trend) + 3:
        return steady
    if wave.decay * wave.period > _QUICK_DECAY and _is_only_a_bend(samples, wave):
        return replace(steady, log_factor=min(steady.log_factor, 0))
    fading = _evidence(samples, wave)
    factor = min(fading.log_factor - _DECAY_COST, 2 * _evidence(later, wave).log_factor)
    return replace(fading, log_factor=factor) if factor > steady.log_factor else steady


def _goes_both_ways(samples: Samples, wave: Wave) -> bool:
    rise = np.max(samples.values - np.minimum.accumulate(samples.values))
    fall = np.max(np.maximum.accumulate(samples.values) - samples.values)
    return bool(min(rise, fall) >= wave.amplitude * math.exp(-wave.decay * wave.period / 2))


def _is_only_a_bend(samples: Samples, wave: Wave) -> bool:
    """Unless the series itself goes both ways, and the wave's second cycle is there to see."""
    elapsed = samples.times - wave.start
    second = samples[(elapsed > wave.period) & (elapsed <= 2 * wave.period)]
    swing = wave.swing(second.times)
    misfit = second.values - wave.baseline(second.times) - swing
    return bool(
        not _goes_both_ways(samples, wave)
        or min(len(second) / 2, wave.cycles) < 2
        or misfit @ misfit >= swing @ swing / 3
    )


def _evidence(samples: Samples, wave: Wave) -> Evidence:
    times = samples.times
    trend = wave.drifts(times)
    harmonics = wave.harmonics(times, min(max(int(len(samples) / wave.cycles / 2.3), 1), 3))
    stretches = round(wave.cycles / 2) if wave.cycles >= 3 else 0
    place = (times - wave.start) / wave.span * stretches
    hats = np.maximum(1 - np.abs(place[:, None] - np.arange(1, stretches + 1)), 0)
    changes = (hats[:, :, None] * harmonics[:, None, :2]).reshape(len(times), -1)
    table = np.column_stack([trend, harmonics, changes, samples.values])
    rows, log_variance = whitened(samples, table, lambda lags: _correlations(lags / wave.period))
    shaped = trend.shape[1] + harmonics.shape[1]
    pivots, sums = triangle(np.concatenate([rows[..., :shaped], rows[..., -1:]], axis=-1))
    changing = np.delete(rows, range(trend.shape[1] + 2, shaped), axis=-1)
    sums, spare = sums[:, trend.shape[1] :], len(times) - trend.shape[1]
    noise_alone = (
        -len(times) / 2 * log_variance
        - np.log(pivots[:, : trend.shape[1]]).sum(axis=1)
        - spare / 2 * np.log(sums[:, 0])
    )[:, None]
    added = np.append(np.minimum([2, 4, 6], harmonics.shape[1]), 2 + changes.shape[1])
    left = np.column_stack([sums[:, added[:3]], leftovers(changing)[:, -1]]) / sums[:, :1]
    gain = (spare - added) / 2 * np.log1p(_SIZES) - spare / 2 * np.log1p(_SIZES * left)
    with_wave = noise_alone + gain + np.log(_WITH_WAVE * _SIZE_WEIGHTS * _FORM_WEIGHTS)
    forms = np.logaddexp.reduce(with_wave.reshape(-1, len(added)))
    return Evidence(
        float(np.logaddexp.reduce(forms) - np.logaddexp.reduce(noise_alone + np.log(_ALONE))[0]),
        bool(stretches and forms.argmax() == 3),
        float(1 - left[0, 1]),
    )


def _correlations(cycles: Series) -> Series:
    faded = np.minimum(cycles / _MEMORY, 50)
    ring = np.where(_RINGING, np.cos(2 * np.pi * cycles), 1)
    return np.asarray(_SHARE * np.exp(-faded) * (1 + _SMOOTH * faded) * ring)


def log_odds(
    evidence: Sequence[Evidence], period: float, span: float, searched: tuple[float, float]
) -> float:
    """For a rhythm at any period in the range searched. Independent series multiply."""
    density = 1 / min(math.log(searched[1] / searched[0]), 3.0)
    if CIRCADIAN[0] < period < CIRCADIAN[1]:
        density += 1 / math.log(CIRCADIAN[1] / CIRCADIAN[0])
    tries = max(1.0, span / period / _SHARPNESS / (density / 2))
    # One failed replicate must not outvote the rest.
    factors = [each.log_factor for each in evidence]
    doubted = np.logaddexp(np.add(factors, math.log(0.9)), math.log(0.1)).sum()
    return float(doubted) - math.log(tries)
