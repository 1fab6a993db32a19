"""`Rhythm`, the result of a rhythm analysis, and how it is printed."""

import html
import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Literal

import numpy as np

from kai.analysis.counting_noise import noise_advice
from kai.arrays import FloatArray
from kai.messages import flag
from kai.table_text import html_table

Verdict = Literal["rhythmic", "irregular", "no rhythm", "too short"]


def mean_and_error(values: Sequence[float] | FloatArray) -> tuple[float, float | None]:
    """The mean of independent values, and its standard error if there are two or more."""
    error = float(np.std(values, ddof=1) / np.sqrt(len(values))) if len(values) > 1 else None
    return float(np.mean(values)), error


def with_error(value: float, error: float | None, digits: int) -> str:
    return f"{value:.{digits}f}" + ("" if error is None else f" ± {error:.{digits}f}")


def hours_text(times: Sequence[float], most: int = 8) -> str:
    more = f", and {len(times) - most} more" if len(times) > most else ""
    return f"{', '.join(f'{round(time, 2):g}' for time in times[:most])} h{more}"


@dataclass(frozen=True)
class Rhythm:
    """The verdict on a trace, and its measures. Each `_se` is one standard error.

    A measure is None where the trace does not give it: a flat trace has no period. After a lasting
    step, the measures are those of the last steady stretch, and `stretches` has them all.
    """

    __module__ = "kai"

    verdict: Verdict
    reason: str
    #: "cycles" where the samples show the shape of single cycles, else "sinusoid".
    method: str = "cycles"
    #: Hours up to this were left out.
    transient_h: float = 0.0
    period_h: float | None = None
    period_se: float | None = None
    #: The 95% interval of the period.
    period_low: float | None = None
    period_high: float | None = None
    #: The spread from cycle to cycle, for "cycles".
    period_sd: float | None = None
    #: Whether the period lies at an end of the range that was searched.
    at_edge: bool = False
    cycles: int = 0
    #: The autocorrelation one period away, without the baseline and the sampling noise.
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
    #: The hours in which the swing shrinks by a factor of e, if it does.
    decay_h: float | None = None
    decay_se: float | None = None
    #: The times of the samples that were left out as outliers.
    outliers_h: tuple[float, ...] = ()
    #: The first and last times analysed.
    from_h: float | None = None
    to_h: float | None = None
    #: The rhythm of each steady stretch, if lasting steps divide the run.
    stretches: tuple["Rhythm", ...] = ()
    #: How many hexamers to simulate instead, if counting noise may have decided the result.
    enough_hexamers: int | None = None
    #: The times at which the baseline jumped. Each jump is fitted, and its readings are kept.
    jumps_h: tuple[float, ...] = ()
    #: Whether the hours up to `transient_h` were left out because they are a start-up cycle.
    start_up: bool = False
    #: The time at which the rhythm stops, if it does.
    stops_h: float | None = None
    #: Of pooled replicates: how many have the rhythm, if some do not.
    series_with_rhythm: int | None = None
    #: If the rhythm rides on a far larger, slow swing: how many times as large that is.
    slow_swing: float | None = None
    #: How long a run would time a series that is too short, or such a slow swing.
    hours_to_run: int | None = None

    @property
    def rhythmic(self) -> bool:
        """Whether the verdict is "rhythmic"."""
        return self.verdict == "rhythmic"

    def to_dict(self) -> dict[str, Any]:
        """Every field, and `rhythmic`."""
        return (
            {"rhythmic": self.rhythmic}
            | {each.name: getattr(self, each.name) for each in fields(self)}
            | {"outliers_h": list(self.outliers_h), "jumps_h": list(self.jumps_h)}
            | {"stretches": [each.to_dict() for each in self.stretches]}
        )

    def __str__(self) -> str:
        lines = []
        for heading, measures in self._sections():
            lines += [heading, *(f"  {label:<11} {text}" for label, text in measures)]
        return "\n".join([*lines, self._footnote(), *self._cautions()])

    def _repr_html_(self) -> str:
        tables = "".join(html_table(rows, caption=heading) for heading, rows in self._sections())
        remarks = self._footnote(), *self._cautions()
        return tables + "".join(f"<p>{html.escape(each)}</p>" for each in remarks)

    def _cautions(self) -> list[str]:
        if self.enough_hexamers is None:
            return []
        what = "this verdict" + " and period" * (self.period_h is not None)
        return [noise_advice(what, self.enough_hexamers)]

    def _sections(self) -> list[tuple[str, list[tuple[str, str]]]]:
        if not self.stretches:
            return [(f"{self.verdict.capitalize()}: {self.reason}", self._measures())]
        return [
            (f"From {e.from_h:g} to {e.to_h:g} h, {e.verdict}: {e.reason}", e._measures())
            for e in self.stretches
        ]

    def _footnote(self) -> str:
        if self.stretches:
            return (
                "The first hours after each step are left out, while the clock settles; ± is one "
                "standard error."
            )
        if self.start_up:
            return (
                f"The start-up cycle, up to {self.transient_h:g} h, is left out; "
                f"{flag('transient', 0)} keeps it. ± is one standard error."
            )
        left_out = f"The first {self.transient_h:g} h are" if self.transient_h else "Nothing is"
        return f"{left_out} left out as a transient; ± is one standard error."

    def _measures(self) -> list[tuple[str, str]]:
        lines = []
        if self.period_h is not None:
            period = f"{with_error(self.period_h, self.period_se, 2)} h"
            if self.at_edge:
                period += ", or beyond the range searched"
            elif self.period_low is not None:
                period += f", 95% interval {self.period_low:.2f} to {self.period_high:.2f} h"
            lines.append(("period", period))
        if self.period_sd is not None:
            lines.append(("spread", f"{self.period_sd:.2f} h over {self.cycles} cycles"))
        if self.decay_h is not None:
            lines.append(("decay time", f"{with_error(self.decay_h, self.decay_se, 1)} h"))
        if self.peak_time_h is not None:
            lines.append(("first peak", f"at {self.peak_time_h:.1f} h"))
        for label, name, digits, unit in (
            *((name, name, self._digits(), "") for name in ("peak", "trough", "mean")),
            ("ATPase CI", "atpase_ci", 2, " ATP per monomer and day"),
            ("ATPase CII", "atpase_cii", 2, " ATP per monomer and day"),
        ):
            if (value := getattr(self, name)) is not None:
                lines.append((label, with_error(value, getattr(self, f"{name}_se"), digits) + unit))
        if self.outliers_h:
            lines.append(("outliers", f"left out at {hours_text(self.outliers_h)}"))
        if self.jumps_h:
            lines.append(("jumps", f"of the baseline, fitted at {hours_text(self.jumps_h)}"))
        return lines

    def _digits(self) -> int:
        """Three decimals for a fraction, and as many as show the swing of any other signal."""
        if self.peak is None or self.trough is None or self.peak <= self.trough:
            return 3 if abs(self.mean or 0) < 10 else 1
        return max(0, 2 - math.floor(math.log10(self.peak - self.trough)))
