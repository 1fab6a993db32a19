"""Building the baseline of a plate reader's signal, on which `compare` and `fit` lay a simulation.

It has the drift, settling and jumps that the rhythm analysis finds.
"""

from dataclasses import dataclass, replace

import numpy as np

from kai.analysis.cleaning import cleaned
from kai.analysis.pipeline import RhythmRequest, analyse
from kai.analysis.result import Rhythm
from kai.analysis.samples import Samples
from kai.analysis.wave_model import Wave, fitted_wave
from kai.arrays import FloatArray

#: Hours. In a shorter series a drift or a jump cannot be told from the reaction itself.
SHORTEST_WITH_DRIFT = 20.0
_DAY = 24.0


@dataclass(frozen=True)
class Signal:
    #: In the read-out's own units.
    readings: Samples
    outliers: Samples
    #: The readings with their jumps taken out.
    level: Samples
    rhythm: Rhythm
    #: Only its baseline is set.
    wave: Wave

    @property
    def period(self) -> float | None:
        """If it has one that lasts."""
        found = self.rhythm
        return found.period_h if found.stops_h is None and not found.at_edge else None

    def baseline_terms(self, times: FloatArray) -> FloatArray:
        return self.wave.baseline_terms(times)


def signal_of(samples: Samples) -> Signal:
    rhythm = analyse(RhythmRequest([samples], may_have_start_up=True)).rhythm
    if samples.span < SHORTEST_WITH_DRIFT:
        constant = Wave(samples.times[0], samples.span or 1.0, 2 * np.pi / _DAY, degree=0)
        return Signal(samples, samples[:0], samples, rhythm, constant)
    clean = cleaned(samples)
    kept, period = clean.samples, rhythm.period_h or _DAY
    wave = Wave.over(kept, period)
    if rhythm.period_h:
        steady = fitted_wave(kept.between(rhythm.from_h or 0, rhythm.to_h or np.inf), period)
        # A start-up cycle hides whether the baseline settles too, so it may.
        settling = period / 4 if rhythm.start_up else steady.settling
        wave = replace(
            wave, degree=steady.degree, has_cosines=steady.has_cosines, settling=settling
        )
    level = replace(kept, values=clean.in_own_units(kept.times, kept.values, with_jumps=False))
    return Signal(clean.readings, clean.outliers, level, rhythm, wave)
