"""One measured figure of a tube, such as its period: its conditions, and its name in words."""

from typing import Annotated, Any, NamedTuple, Self

from pydantic import Field, field_validator, model_validator

from kai.errors import InputError, unknown_name
from kai.model.base import Frozen, Number
from kai.model.start import FORMS

#: Of a rhythm: they mean nothing without one.
OF_RHYTHM = (
    *("period", "peak", "trough", "amplitude", "peak_time", "kaib_lag", "step_shift"),
    *("sinusoid_peak", "sinusoid_trough", "sinusoid_amplitude"),
)
#: These come round again after a cycle.
ON_A_CIRCLE = ("peak_time", "step_shift")
YES_OR_NO = ("rhythmic", "locked")
ATPASE = ("atpase", "atpase_ci", "atpase_cii")
#: Columns of the trace, read at one time or averaged over a window.
COLUMNS = (
    *("phosphorylated", "U", "T", "D", "S", "kaib_bound", "kaib_ring", "active"),
    *("ci_atp", "cii_atp", "kaia_free", "kaia_ci", "kaia_cii"),
)
MEASURES = (*OF_RHYTHM, "mean", *YES_OR_NO, *ATPASE, "peak_time_slope", "kaib_share", *COLUMNS)
#: A cycle has this many, whatever its period.
CIRCADIAN_HOURS = 24.0
#: Hours: the usual window, and the shortest in which a rhythm is looked for.
WINDOW, _SHORTEST = (36.0, 120.0), 36.0


def measure_named(typed: object) -> str:
    spelt = {name.lower(): name for name in MEASURES}
    plain = "_".join(str(typed).lower().replace("-", " ").split()).removesuffix("_h")
    if plain not in spelt:
        raise unknown_name("measure", typed, MEASURES)
    return spelt[plain]


class Feature(Frozen):
    fact: str = Field(description="the name of the rows that belong together")
    measure: str = Field(description="what was measured")
    value: Number = Field(description="the measured figure, or yes or no")
    tolerance: Number | None = Field(None, gt=0, description="how near is near enough")
    weight: Number = Field(1.0, ge=0, description="how many rows this counts as in a fit")
    use: str = Field("calibration", description="a fit leaves out rows with any other use")
    source: str = Field("", description="who measured it")
    first: Number = Field(WINDOW[0], ge=0, description="from: the window's start, in hours")
    last: Number = Field(WINDOW[1], le=1e5, description="until: the window's end, in hours")
    phase: Number | None = Field(None, description="for a running clock: hours after its peak")
    pooled: bool = Field(False, description="whether it is judged with the fact's other such rows")
    #: Of the tube, as `Experiment` takes them.
    settings: dict[str, Any] = Field(default_factory=dict)
    ct: Number | None = Field(
        None, ge=0, le=CIRCADIAN_HOURS, description="the circadian time of a step; 0 is the trough"
    )
    days: tuple[Annotated[Number, Field(gt=0)], ...] | None = Field(
        None, description="the lengths of day that a slope is taken over, in hours"
    )
    experiment: str = Field("", repr=False, description="the rows that are shown together")
    preparation: str = Field("", repr=False, description="which proteins, if there were several")

    @field_validator("measure", mode="before")
    @classmethod
    def _check_measure(cls, given: Any) -> str:
        return measure_named(given)

    @field_validator("days")
    @classmethod
    def _check_days(cls, days: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if days is not None and len(set(days)) < 2:
            raise InputError("A slope needs two or more days, with spaces between: 6 10 14 18.")
        return days and tuple(sorted(set(days)))

    @model_validator(mode="after")
    def _check_own_columns(self) -> Self:
        if (self.ct is None) == (self.measure == "step_shift"):
            raise InputError("A step_shift needs the ct of its step, and no other row takes one.")
        if self.measure == "step_shift" and self.phase is not None:
            raise InputError("A step_shift is timed by its ct. Leave the phase out.")
        if self.days and self.measure != "peak_time_slope":
            raise InputError(f"Only a peak_time_slope takes days, not a {self.measure}.")
        return self

    @model_validator(mode="after")
    def _check_window(self) -> Self:
        if self.measure in YES_OR_NO and self.value not in (0, 1):
            raise InputError(f"The value of {self.measure} is yes or no, not {self.value:g}.")
        if self.measure not in YES_OR_NO and self.tolerance is None:
            raise InputError(f"A {self.measure} needs a tolerance: how near is near enough.")
        plain = self.measure.removeprefix("sinusoid_")
        if (
            plain in ("mean", "peak", "trough", "kaib_share", *COLUMNS)
            and not -0.2 <= self.value <= 1.2
        ):
            raise InputError(f"A {self.measure} is a fraction from 0 to 1, not {self.value:g}.")
        if self.pooled and self.measure not in (*COLUMNS, "step_shift"):
            raise InputError(
                f"Only points of a time course, or shifts, can be pooled, not a {self.measure}."
            )
        least = _SHORTEST if self.measure in (*OF_RHYTHM, *YES_OR_NO) or self.days else 0
        needs_two_times = self.measure in (*ATPASE, "kaib_share")
        if self.last - self.first < least or (needs_two_times and self.last == self.first):
            raise InputError(
                f"The window from {self.first:g} until {self.last:g} h is too short for a "
                f"{self.measure}."
            )
        return self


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
