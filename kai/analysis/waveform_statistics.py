"""Summary statistics of a rhythmic read-out: its period, phase, harmonics and start-up shape.

A fit compares these in place of the readings. Hundreds of residuals all move together when a clock
runs a little late, whereas these numbers are few enough for their covariance to be estimated. They
are computed in the same way from data and simulations, and no scale, drift or jump alters them.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kai.analysis.periodogram import strongest_period
from kai.analysis.phase import wrapped
from kai.analysis.regression import solve
from kai.analysis.samples import Samples
from kai.analysis.summary import FloatArray
from kai.analysis.wave_model import Wave

#: The period is sought within this factor of the usual one.
_PERIOD_RANGE = 1.9
#: The start-up is read at this many even times, and its shape is so many cosine terms.
_START_UP_POINTS, _START_UP_TERMS = 28, 8
#: Hours. A baseline that settles so, as when a plate warms up, is no part of the start-up's shape.
_SETTLINGS = np.array([3.0, 9.0])
#: What no two mixes repeat, however well they are read. In turn: the logarithm of the period; the
#: phase, in cycles; a harmonic, over the fundamental; a term of the start-up, over its whole size;
#: and the logarithm of that size over the steady amplitude.
_LEAST_ERRORS = {"period": 0.004, "phase": 0.01, "shape": 0.015, "start-up": 0.012, "height": 0.06}


@dataclass(frozen=True)
class WaveformStatistics:
    """Which statistics to compute, over which hours. Series that are compared share one."""

    period: float
    #: The hours of the steady rhythm.
    steady: tuple[float, float]
    #: Of the baseline, and of the wave.
    degree: int
    harmonics: int
    #: Where the start-up of a fresh tube is first seen. None if it is not, and the phase is free.
    start_up: float | None = None

    @cached_property
    def kinds(self) -> list[str]:
        """Of each measure."""
        steady = ["period", *["shape"] * 2 * (self.harmonics - 1)]
        if self.start_up is None:
            return steady
        return [*steady, "phase", *["start-up"] * _START_UP_TERMS, "height"]

    @property
    def least_errors(self) -> FloatArray:
        return np.array([_LEAST_ERRORS[kind] for kind in self.kinds])

    def difference(self, measures: FloatArray, others: FloatArray) -> FloatArray:
        """Phases are compared on a circle."""
        apart = measures - others
        return np.where(np.array(self.kinds) == "phase", wrapped(apart, 1), apart)

    def measure(self, samples: Samples) -> FloatArray:
        wave = self._steady_wave(samples.between(*self.steady).binned(self.period / 40))
        cosines, sines = wave.shape.reshape(-1, 2).T
        phasors = cosines - 1j * sines
        angle = float(np.angle(phasors[0]))
        # Each harmonic over the fundamental, with time counted from the fundamental's peak.
        shape = phasors[1:] * np.exp(-1j * angle * np.arange(2, len(phasors) + 1)) / wave.amplitude
        measures = [np.log(wave.period), *shape.real, *shape.imag]
        if self.start_up is not None:
            phase = (wave.angular_frequency * (self.steady[0] - wave.start) + angle) / (2 * np.pi)
            (terms,) = self._start_up_terms(samples, np.zeros(1))
            size = float(np.linalg.norm(terms)) or np.inf
            measures += [phase, *terms / size, np.log(size / wave.amplitude)]
        return np.array(measures)

    def delay_of(self, simulated: Samples, measures: FloatArray, delays: FloatArray) -> float:
        """The hours from mixing to time 0 that make the two start-ups most alike."""
        terms = self._start_up_terms(simulated, delays)
        shape = measures[np.array(self.kinds) == "start-up"]
        return float(delays[np.argmax(terms @ shape / (np.linalg.norm(terms, axis=1) + 1e-300))])

    def _start_up_terms(self, samples: Samples, delays: FloatArray) -> FloatArray:
        times, basis = self._start_up_basis
        early = samples.binned(times[1] - times[0])
        return np.asarray(np.interp(times + delays[:, None], early.times, early.values) @ basis)

    def _steady_wave(self, samples: Samples) -> Wave:
        within = self.period / _PERIOD_RANGE, self.period * _PERIOD_RANGE
        wave = Wave.over(samples, strongest_period(samples, within=within))
        baseline = replace(wave, degree=self.degree).baseline_terms(samples.times)
        elapsed, count = samples.times - wave.start, 2 * self.harmonics
        for step in range(5):
            harmonics = wave.harmonics(samples.times, self.harmonics)
            columns = [harmonics, baseline]
            if 0 < step < 4:  # Gauss–Newton steps of the period, between two plain fits.
                columns.append((wave.steepness(harmonics) * elapsed)[:, None])
            found = solve(np.hstack(columns), samples.values)
            wave = replace(wave.moved(found[-1] * (len(columns) > 2), 0), shape=found[:count])
        return wave

    @cached_property
    def _start_up_basis(self) -> tuple[FloatArray, FloatArray]:
        """Orthonormal, and blind to a line and to a baseline that settles."""
        edges = np.linspace(self.start_up or 0, self.steady[0], _START_UP_POINTS + 1)
        times = (edges[1:] + edges[:-1]) / 2
        elapsed = (times - times[0])[:, None]
        baseline = np.hstack([elapsed**0, elapsed, np.exp(-elapsed / _SETTLINGS)])
        cosines = np.cos(np.pi * elapsed / elapsed[-1] * np.arange(3, 3 + _START_UP_TERMS))
        basis = np.linalg.qr(np.hstack([baseline, cosines]))[0][:, baseline.shape[1] :]
        return times, np.asarray(basis, dtype=np.float64)
