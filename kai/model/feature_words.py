"""What each measure is called in a sentence, and on the axis of a chart."""

from typing import NamedTuple

from kai.model.start import FORMS


class Words(NamedTuple):
    name: str
    #: Measures with the same axis share a panel.
    axis: str
    #: With its leading space.
    unit: str = ""


_FRACTION, _ATPASE = "Fraction of KaiC", "ATP per monomer and day"
SHIFT_AXIS = "Delay (circadian hours)"
_WORDS = {
    "period": Words("period", "Period (h)", " h"),
    "peak_time": Words("peak time", "Time of the peak (h)", " h"),
    "peak_time_slope": Words("slope of peak time", "Slope of peak time on day length"),
    "step_shift": Words("delay", SHIFT_AXIS, " h"),
    "kaib_lag": Words("lag of bound KaiB", "Lag behind phosphorylation (h)", " h"),
    "kaib_share": Words("share of KaiB bound", "Bound KaiB, over its final level"),
    "rhythmic": Words("lasting rhythm", "Yes (1) or no (0)"),
    "locked": Words("locks to the days", "Yes (1) or no (0)"),
    "atpase": Words("ATPase", _ATPASE),
    "atpase_ci": Words("ATPase of CI", _ATPASE),
    "atpase_cii": Words("ATPase of CII", _ATPASE),
    "mean": Words("mean phosphorylation", _FRACTION),
    "rms_error": Words("RMS error", "RMS error"),
    **{name: Words(name, _FRACTION) for name in ("phosphorylated", *FORMS)},
    **{name: Words(name, _FRACTION) for name in ("peak", "trough", "amplitude")},
}


def words_for(measure: str) -> Words:
    """Any other is a column of the trace, and keeps its name."""
    return _WORDS.get(measure.removeprefix("sinusoid_"), Words(measure, "Fraction"))
