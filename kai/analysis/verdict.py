"""From one or more replicate series to a `Rhythm`, by one method for any length and spacing.

A periodogram proposes periods. The first whose wave beats correlated noise is followed through the
series, and how well the series then repeats decides the verdict.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from statistics import median_low
from typing import Any

import numpy as np

from kai.analysis.course import SURE, Course, Levels, course_of
from kai.analysis.cycles import FLAT
from kai.analysis.evidence import CIRCADIAN, Evidence, evidence_for, log_odds
from kai.analysis.periodogram import candidates
from kai.analysis.regression import leftovers, t_limit
from kai.analysis.samples import Samples, in_order, spikes
from kai.analysis.summary import Rhythm, Series
from kai.analysis.tracking import Track, tracked
from kai.analysis.wave import Wave, steady_wave, strays

#: Autocorrelations one period away. A standard tube gives 0.93 at 50% ATP, 0.7 for the bursts at
#: 40% and 0.1 at 25%.
RHYTHMIC, IRREGULAR = 0.85, 0.4
#: A tube's own noise can repeat by chance, but only with small swings. So a phosphorylated
#: fraction whose standard deviation is below the first of each pair needs the second instead.
_RHYTHMIC_IF_SMALL, _IRREGULAR_IF_TINY = (0.09, 0.93), (0.027, 0.7)
#: How much likelier than noise a rhythm must be: any, one that a steady wave all but explains, and
#: a tiny one as above.
ODDS, _ODDS_IF_PLAIN, _ODDS_IF_TINY = 30.0, 5.0, 1000.0
_PLAIN = 0.7
FEWEST_SAMPLES, FEWEST_PERIODS = 8, 1.5
#: With no repeat in sight, a shorter series cannot rule out a circadian one.
SHORTEST_TO_RULE_OUT = 60.0
#: Hours. Between samples further apart, a daily rhythm passes for a slow one, or for none.
_WIDEST_GAP = 10.0
#: A swing has died away when its last cycle is this small beside its first.
_FADED = 0.4
#: A swing under this share of the series' range may be only the baseline's misfit.
_FAINTEST = 0.004
_OVERTONES_PASS = 40.0
_MOST_CYCLES = 32
#: Samples are averaged down to this many a cycle, so that denser sampling only lessens the noise.
_TO_TEST, _TO_TRACK = 8, 20

Periods = tuple[float, float] | None


@dataclass(frozen=True)
class Finding:
    rhythm: Rhythm
    #: Without the outliers.
    series: Sequence[Samples]
    #: The times and values of the fitted wave, for each piece of each series.
    curves: Sequence[tuple[Series, Series]] = ()
    #: The samples that were left out of each series.
    outliers: Sequence[Samples] = ()


@dataclass(frozen=True)
class _Piece:
    samples: Samples
    wave: Wave
    evidence: Evidence
    outliers: Series


@dataclass(frozen=True)
class _Trial:
    """Of one period, on each piece of each series."""

    pieces: list[_Piece]
    log_odds: float

    @property
    def explained(self) -> float:
        return min((each.evidence.explained for each in self.pieces), default=0)

    @property
    def convinces(self) -> bool:
        return self.log_odds >= math.log(_ODDS_IF_PLAIN if self.explained > _PLAIN else ODDS)


@dataclass(frozen=True)
class _Question:
    span: float
    searched: tuple[float, float]
    #: Whether the user set that range.
    asked: bool
    #: The range of the values as a fraction of KaiC; infinite for any other read-out.
    extent: float


def judge(series: Sequence[Samples], periods: Periods, is_fraction: bool) -> Finding:
    """`is_fraction` says that the values are the phosphorylated fraction of KaiC."""
    if len(series) > 1 and max(len(each.binned(0)) for each in series) < FEWEST_SAMPLES:
        merged = np.concatenate([(each.times, each.values) for each in series], axis=1)
        series = [in_order(*merged)]
    wild = [spikes(each) for each in series]
    kept = [each[~out] if out.any() else each for each, out in zip(series, wild, strict=True)]
    found, curves = _judged(kept, periods, is_fraction)
    if found.outliers_h:
        wild = [
            out | np.isin(e.times, found.outliers_h) for e, out in zip(series, wild, strict=True)
        ]
    outliers = [each[out] for each, out in zip(series, wild, strict=True)]
    named = tuple(sorted({float(time) for each in outliers for time in each.times}))
    return Finding(replace(found, outliers_h=named), kept, curves, outliers)


def _judged(
    series: Sequence[Samples], periods: Periods, is_fraction: bool
) -> tuple[Rhythm, list[tuple[Series, Series]]]:
    counts = [len(each.binned(0)) if each.span else 1 for each in series]
    usable = [each for each, count in zip(series, counts, strict=True) if count >= FEWEST_SAMPLES]
    interval = min(each.interval for each in usable or series)
    if not periods and interval > _WIDEST_GAP and max(counts) > 2:
        why = f"samples {interval:g} h apart cannot follow a daily rhythm. Sample more often."
        return Rhythm("too short", why), []
    if not usable:
        return Rhythm("too short", f"it takes {FEWEST_SAMPLES} samples, not {max(counts)}."), []
    lowest = min(each.values.min() for each in usable)
    scale = max(float(np.ptp(each.values)) for each in usable)
    if scale <= (FLAT if is_fraction else 1e-12 * abs(lowest)):
        return Rhythm("no rhythm", "the series is flat."), []
    # In units of its own range, a series gives the same answer whatever it was measured in.
    usable = [replace(each, values=(each.values - lowest) / scale) for each in usable]
    span = max(each.span for each in usable)
    searched = periods or (2.2 * interval, span / FEWEST_PERIODS)
    question = _Question(span, searched, bool(periods), scale if is_fraction else math.inf)
    for rivals in candidates(usable, *searched):
        trials = [trial for each in rivals if (trial := _tried(usable, each, question)).convinces]
        if not trials:
            continue
        # A second harmonic can be as sure as its fundamental, but it explains less.
        most = max(each.explained for each in trials)
        best = max((e for e in trials if e.explained > most - 0.05), key=attrgetter("log_odds"))
        odds, pieces = best.log_odds, best.pieces
        courses = _courses(pieces)
        if (found := _measured(courses, odds, question)) is not None:
            left_out = tuple(float(time) for each in pieces for time in each.outliers)
            curves = [(each.times, lowest + scale * each.fitted) for each in courses]
            return replace(_in_units(found, lowest, scale), outliers_h=left_out), curves
    return _without_repeat(usable, span), []


def _tried(series: Sequence[Samples], period: float, question: _Question) -> _Trial:
    pieces = []
    for samples in (piece for each in series for piece in each.pieces(_MOST_CYCLES * period)):
        if len(samples) < FEWEST_SAMPLES or samples.span < period:
            continue
        coarse = samples.binned(period / _TO_TEST)
        if len(coarse) < FEWEST_SAMPLES:
            continue
        wave, outliers = steady_wave(coarse, period), np.zeros(0)
        # In a denser series, an outlier already stood out from its neighbours.
        if len(samples) < 4 * _TO_TEST * wave.cycles and (out := strays(samples, wave)).any():
            samples, outliers = samples[~out], samples.times[out]
            coarse = samples.binned(period / _TO_TEST)
            wave = steady_wave(coarse, period)
        pieces.append(_Piece(samples, wave, evidence_for(coarse, wave), outliers))
    evidence = [each.evidence for each in pieces]
    return _Trial(pieces, log_odds(evidence, period, question.span, question.searched))


def _courses(pieces: Sequence[_Piece]) -> list[Course]:
    tracks = []
    for each in pieces:
        fine = each.samples.binned(each.wave.period / _TO_TRACK)
        wave = replace(each.wave, start=fine.times[0], span=fine.span)
        tracks.append(tracked(fine, wave, each.evidence.wanders))
    period = 2 * np.pi / _speed(tracks)[0]
    return [
        course_of(each.samples, track, period) for each, track in zip(pieces, tracks, strict=True)
    ]


def _weights(tracks: Sequence[Track]) -> Series:
    """By length. Weights from the errors, which are rough, would make their mean seem too sure.

    A replicate or a stretch with no swing to speak of gets none.
    """
    sizes = np.array([_size(each) for each in tracks])
    weights = np.array([each.wave.span for each in tracks]) * (sizes >= sizes.max() / 5)
    return np.asarray(weights / weights.sum())


def _size(track: Track) -> float:
    """The amplitude, one period in."""
    return track.wave.amplitude * math.exp(-track.wave.decay * track.wave.period)


def _speed(tracks: Sequence[Track]) -> tuple[float, float, float]:
    """The mean of the tracks' speeds, its standard error and half its 95% interval."""
    if len(tracks) == 1:
        return float(tracks[0].wave.speed), tracks[0].speed_se, tracks[0].speed_reach
    weights = _weights(tracks)
    speeds, errors, reaches = np.array(
        [(each.wave.speed, each.speed_se, each.speed_reach) for each in tracks]
    ).T
    mean, parts = weights @ speeds, (weights * errors) ** 2
    variance = parts.sum()
    # The heavy tails of single tracks thin out in their mean.
    factor = 1.96 + (parts / variance) ** 2 @ (reaches / errors - 1.96)
    # Replicates may differ by more than each one's own error allows.
    if (count := np.count_nonzero(weights)) > 1:
        between = weights @ (speeds - mean) ** 2 / (count - 1)
        if between > 1.001 * variance:
            factor = max(factor, t_limit(0.025, (count - 1) / (1 - variance / between) ** 2))
            variance = between
    return float(mean), math.sqrt(variance), float(factor) * math.sqrt(variance)


def _level(levels: Sequence[Levels]) -> tuple[float, float]:
    """The mean over all cycles, and its error. One large cycle tends to follow another."""
    values = np.concatenate([each.values for each in levels])
    count, about = len(values), values - values.mean()
    variance = sum(each.noise for each in levels) / len(levels) ** 2
    if squares := about @ about:
        alike = about[1:] @ about[:-1] / squares
        alike = min(max(alike + (1 + 2 * alike) / count, 0), 0.7)
        variance += squares / (count - 1) / count * (1 + alike) / (1 - alike)
    return float(values.mean()), math.sqrt(variance)


def _measured(courses: Sequence[Course], odds: float, question: _Question) -> Rhythm | None:
    """None if the wave, once followed, turns out not to repeat."""
    tracks = [each.track for each in courses]
    weights = _weights(tracks)
    courses = [each for each, weight in zip(courses, weights, strict=True) if weight]
    squares = sum(each.squares for each in courses) or 1
    coherence = sum(each.products for each in courses) / squares
    deviation = question.extent * max(each.deviation for each in courses)
    small, tiny = deviation < _RHYTHMIC_IF_SMALL[0], deviation < _IRREGULAR_IF_TINY[0]
    if coherence < IRREGULAR or max(map(_size, tracks)) < _FAINTEST:
        return None
    if tiny and (coherence < _IRREGULAR_IF_TINY[1] or odds < math.log(_ODDS_IF_TINY)):
        return None
    speed, speed_se, speed_reach = _speed(tracks)
    period, span, (shortest, longest) = 2 * np.pi / speed, question.span, question.searched
    period_se = period * speed_se / speed
    reach = period * speed_reach / speed
    # Within a day or so, the overtones of a daily wave pass for rhythms of their own.
    overtone = span < _OVERTONES_PASS and span / 5 < period < CIRCADIAN[0]
    if not question.asked and (overtone or not shortest <= period <= longest):
        return None
    at_edge = bool(period - reach <= shortest or period + reach >= longest)
    if not question.asked and at_edge and span < 2 * period:
        return None
    decay = float(weights @ [each.wave.decay for each in tracks])
    decay_se = float(np.linalg.norm(weights[weights > 0] * [each.decay_se for each in courses]))
    fades = decay > SURE * decay_se and decay * span > 0.25
    if at_edge:
        regular = False
        reason = f"the period is at the edge of the range searched, {shortest:.3g} to "
        reason += f"{longest:.3g} h, and may lie beyond it"
    elif fades and math.exp(-decay * (span - period)) < _FADED:
        regular, reason = False, "the swings die away"
    elif coherence < (_RHYTHMIC_IF_SMALL[1] if small else RHYTHMIC):
        regular, reason = False, "the swings repeat only loosely"
    else:
        regular, reason = True, "the series repeats"
    intervals = np.concatenate([each.intervals for each in courses])
    singly = any(len(each.wave.shape) > 2 or each.resolved > 0.9 for each in tracks)
    peak, trough, mean = (
        _level([getattr(each, name) for each in courses]) for name in ("peaks", "troughs", "means")
    )
    begins = min(each.times[0] for each in courses)
    return Rhythm(
        "rhythmic" if regular else "irregular",
        f"{reason} (coherence {coherence:.2f}).",
        "cycles" if singly else "sinusoid",
        period_h=min(max(period, shortest), longest),
        period_se=None if at_edge else period_se,
        period_low=min(max(period - reach, shortest), longest),
        period_high=max(min(period + reach, longest), shortest),
        period_sd=float(intervals.std(ddof=1)) if singly and len(intervals) > 1 else None,
        at_edge=at_edge,
        cycles=len(intervals) or int(span / period),
        coherence=coherence,
        peak_time_h=median_low(e.first_peak for e in courses if e.times[0] < begins + period),
        peak=peak[0],
        peak_se=peak[1],
        trough=trough[0],
        trough_se=trough[1],
        mean=mean[0],
        mean_se=mean[1],
        decay_h=1 / decay if fades else None,
        decay_se=decay_se / decay**2 if fades else None,
    )


def _in_units(found: Rhythm, lowest: float, scale: float) -> Rhythm:
    levels: dict[str, Any] = {}
    for name in ("peak", "trough", "mean"):
        levels[name] = float(lowest + scale * getattr(found, name))
        levels[f"{name}_se"] = scale * getattr(found, f"{name}_se")
    return replace(found, **levels)


def _without_repeat(series: Sequence[Samples], span: float) -> Rhythm:
    if span < SHORTEST_TO_RULE_OUT - 1e-6:
        return Rhythm("too short", f"{span:.4g} h are too few to tell. Run longer.")
    if all(_is_one_slow_swing(each) for each in series):
        return Rhythm("too short", f"{span:.4g} h hold a slow swing but no repeat. Run longer.")
    why = "the series repeats no better than noise might. If conditions changed on the way, "
    return Rhythm("no rhythm", why + "leave the early part out as a transient.")


def _is_one_slow_swing(samples: Samples) -> bool:
    """Whether one or two cycles of a sinusoid are nearly all there is to it."""
    coarse = samples.binned(samples.span / 32)
    angles = np.linspace(1, 2, 11)[:, None] * 2 * np.pi * coarse.times / coarse.span
    columns = np.broadcast_arrays(1.0, coarse.times, np.cos(angles), np.sin(angles), coarse.values)
    sums = leftovers(np.stack(columns, axis=-1))
    return bool(len(coarse) > 12 and sums[:, 4].min() < 0.04 * sums[0, 2] > 0.02 * sums[0, 1])
