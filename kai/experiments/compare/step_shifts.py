"""How far a lasting step shifts a running clock, as Leypunskiy et al. (2017) measure it.

The phase before the step and the phase after it are each those of a sinusoid with that condition's
own period, carried to the moment of the step. So a change of period alone is no shift.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kai.analysis.phase import wrapped
from kai.analysis.summary import FloatArray
from kai.experiments.compare.cycle_fit import FAINT_AMPLITUDE, CycleFit, fit_cycles
from kai.experiments.compare.tubes import STEP, sampled, tube_for, until, without_protocol
from kai.model.experiment import Experiment
from kai.model.feature import CIRCADIAN_HOURS
from kai.running.streams import child_seed

#: Hours after the step: the usual window in which the new phase is read.
AFTER_STEP = (12.0, 72.0)
#: Hours. The unstepped clock is read over this window, and is stepped in the cycle after 72 h.
_UNSTEPPED = (36.0, 156.0)
_FIRST_STEP = 72.0
#: The new period comes from all the stepped tubes. If they are few, they run on to this in all.
_HOURS_FOR_A_PERIOD = 288.0


class StepShifts(NamedTuple):
    period_before: float
    period_after: float
    #: For each circadian time: the delay in circadian hours, from −12 to 12.
    delays: FloatArray
    #: Whether there is a rhythm to read it from, both before the step and after it.
    runs_on: NDArray[np.bool_]
    #: For a search: how many e-folds too faint those two rhythms are.
    shortfalls: FloatArray


def shifts_after_step(
    stepped: Experiment, cts: Sequence[float], window: tuple[float, float] = AFTER_STEP
) -> StepShifts:
    """Of one tube, whose protocol acts at each circadian time in a copy. CT 0 is the trough."""
    clock = tube_for(without_protocol(stepped), 2 * _UNSTEPPED[1])
    early = sampled(clock, until(_FIRST_STEP, _UNSTEPPED[0]))
    # A twin has the same future. A tube's phase wanders, so it is read around each step.
    late = sampled(clock.twin(), until(_UNSTEPPED[1], _FIRST_STEP + STEP))
    unstepped = np.append(early["phosphorylated"], late["phosphorylated"])
    before = fit_cycles(until(_UNSTEPPED[1], _UNSTEPPED[0]), unstepped)
    moments = [_moment_of(ct, before) for ct in cts]
    times = until(max(window[1], _HOURS_FOR_A_PERIOD / len(cts)), window[0])
    traces = {}
    for nth in np.argsort(moments).tolist():
        clock.sample(np.array([moments[nth]]))
        copy = stepped.model_copy(update={"seed": child_seed(stepped.seed, nth)})
        traces[nth] = sampled(tube_for(copy, times[-1], clock.engine.hexamers()), times)
    each_copy = [traces[nth]["phosphorylated"] for nth in range(len(cts))]
    period = float(np.median([fit_cycles(times, each).period for each in each_copy]))
    read = times <= window[1]
    afters = [fit_cycles(times[read], each[read], period) for each in each_copy]
    # In cycles since a peak, at the moment of the step.
    phases_before = np.array([(each - before.peak_near(each)) / before.period for each in moments])
    phases_after = np.array([-each.peaks.mean() / period for each in afters])
    return StepShifts(
        before.period,
        period,
        wrapped((phases_before - phases_after) * CIRCADIAN_HOURS, CIRCADIAN_HOURS),
        np.array([_is_readable(before) and _is_readable(each) for each in afters]),
        np.array(
            [before.shortfall(FAINT_AMPLITUDE) + each.shortfall(FAINT_AMPLITUDE) for each in afters]
        ),
    )


def _moment_of(ct: float, cycle_fit: CycleFit) -> float:
    """The first time that the clock stands there, once it has settled."""
    after_peak = (ct / CIRCADIAN_HOURS - 0.5) * cycle_fit.period
    first = _FIRST_STEP + cycle_fit.period / 8  # Room for the correction below.
    rough = first + (cycle_fit.peak_near(first) + after_peak - first) % cycle_fit.period
    correction = wrapped(cycle_fit.peak_near(rough) + after_peak - rough, cycle_fit.period)
    return max(_FIRST_STEP, rough + float(correction))


def _is_readable(cycle_fit: CycleFit) -> bool:
    return bool(cycle_fit.amplitudes[-2:].mean() >= FAINT_AMPLITUDE)
