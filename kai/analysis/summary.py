"""What a rhythm analysis finds."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Verdict = Literal["rhythmic", "irregular", "no rhythm", "too short"]
Series = NDArray[np.float64]


def mean_and_error(values: Sequence[float] | Series) -> tuple[float, float | None]:
    """The mean of independent values, and its standard error if there are two or more."""
    error = float(np.std(values, ddof=1) / np.sqrt(len(values))) if len(values) > 1 else None
    return float(np.mean(values)), error


def with_error(value: float, error: float | None, digits: int) -> str:
    return f"{value:.{digits}f}" + ("" if error is None else f" ± {error:.{digits}f}")


@dataclass(frozen=True)
class Rhythm:
    """The verdict on a trace, and its measures. Each `_se` is one standard error.

    A measure is None where the trace does not give it: a flat trace has no period.
    """

    verdict: Verdict
    reason: str
    #: "cycles" for a dense trace, "sinusoid" for a sparse series.
    method: str = "cycles"
    #: Hours up to this were left out.
    transient_h: float = 0.0
    period_h: float | None = None
    period_se: float | None = None
    #: The 95% interval of the period, for "sinusoid".
    period_low: float | None = None
    period_high: float | None = None
    #: The spread from cycle to cycle, for "cycles".
    period_sd: float | None = None
    #: Whether the period lies at an end of the range that was searched.
    at_edge: bool = False
    cycles: int = 0
    #: The autocorrelation one period away; for "sinusoid", the share of variance it explains.
    coherence: float | None = None
    #: The time of the first peak.
    peak_time_h: float | None = None
    peak: float | None = None
    peak_se: float | None = None
    trough: float | None = None
    trough_se: float | None = None
    mean: float | None = None
    mean_se: float | None = None
    #: ATP hydrolysed per monomer and day.
    atpase_ci: float | None = None
    atpase_ci_se: float | None = None
    atpase_cii: float | None = None
    atpase_cii_se: float | None = None

    @property
    def rhythmic(self) -> bool:
        return self.verdict == "rhythmic"

    def to_dict(self) -> dict[str, Any]:
        """Every field, and `rhythmic`."""
        return {"rhythmic": self.rhythmic} | asdict(self)

    def __str__(self) -> str:
        lines = [f"{self.verdict.capitalize()}: {self.reason}"]
        if self.period_h is not None:
            period = f"{with_error(self.period_h, self.period_se, 2)} h"
            if self.period_sd is not None:
                period += f", spread {self.period_sd:.2f} h over {self.cycles} cycles"
            elif self.at_edge:
                period += ", or beyond the range searched"
            elif self.period_low is not None:
                period += f", 95% interval {self.period_low:.2f} to {self.period_high:.2f} h"
            lines.append(f"  period      {period}")
        for label, name, digits, unit in (
            ("peak", "peak", 3, ""),
            ("trough", "trough", 3, ""),
            ("mean", "mean", 3, ""),
            ("ATPase CI", "atpase_ci", 2, " ATP per monomer and day"),
            ("ATPase CII", "atpase_cii", 2, " ATP per monomer and day"),
        ):
            if (value := getattr(self, name)) is not None:
                shown = with_error(value, getattr(self, f"{name}_se"), digits)
                lines.append(f"  {label:<11} {shown}{unit}")
        left_out = f"The first {self.transient_h:g} h are" if self.transient_h else "Nothing is"
        lines.append(f"{left_out} left out as a transient; ± is one standard error.")
        return "\n".join(lines)
