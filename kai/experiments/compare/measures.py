"""Reading one feature off a simulated trace."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from kai.analysis.columns import Columns
from kai.analysis.peaks import mean_extremes
from kai.analysis.phase import mean_phase, wrapped
from kai.analysis.rhythm import rhythm
from kai.experiments.compare.cycle_fit import (
    CLEAR_AMPLITUDE,
    FAINT_AMPLITUDE,
    NEGLIGIBLE_AMPLITUDE,
    CycleFit,
    fit_cycles,
)
from kai.model.feature import ATPASE, OF_RHYTHM, YES_OR_NO, Feature

#: Hours. Under a cycle, a locked clock's peaks fall this close, whatever phase it began at.
_LOCKED_WITHIN = 1.5


class Found(NamedTuple):
    """What one simulation gives for a feature."""

    value: float
    #: For a search: in tolerances, and defined whether or not there is a rhythm.
    miss: float
    #: How far it is from having a rhythm to measure, in like units.
    faintness: float = 0.0
    #: None unless a verdict was asked for.
    verdict: str | None = None
    #: Of a peak time or a shift: the hours after which it comes round again.
    turn: float | None = None
    #: Of a rhythm: how many hexamers to use instead, if this one is too small for its rhythm.
    enough_hexamers: int | None = None


@dataclass
class Window:
    trace: Columns
    first: float
    last: float
    cycle: float | None = None

    def of(self, column: str) -> tuple[np.ndarray, np.ndarray]:
        times = self.trace["time_h"]
        inside = slice(
            np.searchsorted(times, self.first), np.searchsorted(times, self.last, "right")
        )
        return times[inside], self.trace[column][inside]

    def at(self, time: float, column: str) -> float:
        return float(np.interp(time, self.trace["time_h"], self.trace[column]))

    @cached_property
    def cycle_fit(self) -> CycleFit:
        return fit_cycles(*self.of("phosphorylated"), self.cycle)

    @cached_property
    def verdict(self) -> str:
        table = pl.DataFrame(
            dict(zip(("time_h", "phosphorylated"), self.of("phosphorylated"), strict=True))
        )
        return (
            "no rhythm"
            if self.cycle_fit.amplitudes[-1] < NEGLIGIBLE_AMPLITUDE / 2
            else rhythm(table, transient=0).verdict
        )

    def whole_cycles(self) -> tuple[float, float]:
        """The end of the window, cut to whole periods if it swings, so all phases weigh alike."""
        span = self.last - self.first
        if span >= 36 and self.cycle_fit.amplitude > FAINT_AMPLITUDE:
            span = span // self.cycle_fit.period * self.cycle_fit.period or span
        return self.last - span, self.last


def miss_of(feature: Feature, value: float) -> float:
    return (value - feature.value) / (feature.tolerance or 1)


def found_in(feature: Feature, windows: Sequence[Window], verdicts: bool) -> Found:
    window, measure = windows[0], feature.measure
    verdict = window.verdict if verdicts and measure in (*OF_RHYTHM, "rhythmic") else None
    if measure == "rhythmic":
        loudness = (
            max(0.0, window.cycle_fit.amplitudes[-2:].mean() - NEGLIGIBLE_AMPLITUDE)
            / NEGLIGIBLE_AMPLITUDE
        )
        miss = 5 * window.cycle_fit.shortfall(CLEAR_AMPLITUDE) if feature.value else loudness
        return Found(verdict == "rhythmic", miss, verdict=verdict)
    if measure in YES_OR_NO:
        apart = _spread(windows) / _LOCKED_WITHIN
        is_locked = apart < 1 and window.cycle_fit.amplitude > NEGLIGIBLE_AMPLITUDE
        return Found(is_locked, apart if feature.value else max(0.0, 2 - apart))
    value = _value(feature, windows)
    faintness = 3 * window.cycle_fit.shortfall(FAINT_AMPLITUDE) if measure in OF_RHYTHM else 0.0
    turn = window.cycle_fit.period if measure == "peak_time" else None
    return Found(value, miss_of(feature, value), faintness, verdict, turn)


def _spread(windows: Sequence[Window]) -> float:
    """The root mean square distance of the peaks from their mean time of day."""
    peaks, period = (
        np.concatenate([each.cycle_fit.peaks for each in windows]),
        windows[0].cycle_fit.period,
    )
    return float(np.sqrt(np.mean(wrapped(peaks - _time_of_day(windows), period) ** 2)))


def _time_of_day(windows: Sequence[Window]) -> float:
    """Of the mean peak, in tubes under one cycle."""
    peaks = np.concatenate([each.cycle_fit.peaks for each in windows])
    return mean_phase(peaks, windows[0].cycle_fit.period)[0]


def slope_over_days(feature: Feature, by_day: Sequence[Sequence[Window]]) -> Found:
    """For a slope that names its own lengths of day."""
    peaks = np.unwrap([_time_of_day(each) for each in by_day], period=by_day[0][0].cycle_fit.period)
    slope = float(np.polyfit(feature.days or (), peaks, 1)[0])
    return Found(slope, miss_of(feature, slope))


def _value(feature: Feature, windows: Sequence[Window]) -> float:
    window, measure = windows[0], feature.measure
    if measure in ATPASE:
        first, last = window.whole_cycles()
        totals = [
            f"{it}_hydrolysed" for it in ("ci", "cii") if measure in ("atpase", f"atpase_{it}")
        ]
        return (
            sum(window.at(last, it) - window.at(first, it) for it in totals) * 24 / (last - first)
        )
    if measure == "kaib_share":
        early, final = (window.at(time, "kaib_bound") for time in (window.first, window.last))
        return early / final if final else 0.0
    if measure not in OF_RHYTHM:
        times, values = (
            window.trace["time_h"],
            window.trace["phosphorylated" if measure == "mean" else measure],
        )
        return float(np.interp(np.linspace(*window.whole_cycles(), 200), times, values).mean())
    cycle_fit = window.cycle_fit
    if measure == "period":
        return fit_cycles(*window.of("phosphorylated")).period if window.cycle else cycle_fit.period
    if measure == "peak_time":
        if window.cycle is None:
            return cycle_fit.peak_near(feature.value)
        return feature.value + float(wrapped(_time_of_day(windows) - feature.value, window.cycle))
    if measure == "kaib_lag":
        lags = fit_cycles(*window.of("kaib_bound"), cycle_fit.period).peaks - cycle_fit.peaks
        return mean_phase(lags, cycle_fit.period)[0]
    if measure.startswith("sinusoid_"):
        peak, trough = cycle_fit.level + cycle_fit.amplitude, cycle_fit.level - cycle_fit.amplitude
    else:
        peak, trough = mean_extremes(*window.of("phosphorylated"), cycle_fit.period)
    levels = {"peak": peak, "trough": trough, "amplitude": (peak - trough) / 2}
    return levels[measure.removeprefix("sinusoid_")]
