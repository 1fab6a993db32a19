"""A statement of the paper beside what was simulated, with a computed verdict."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

from kai.analysis.result import Rhythm, mean_and_error, with_error

#: Standard errors that chance may account for.
SIGMAS = 3
#: What "about", "the same" and "independent of" are taken to allow, as a share of the value.
ABOUT = 0.1

Verdict = Literal["agrees", "disagrees", "unclear"]


@dataclass(frozen=True)
class Estimate:
    value: float
    error: float = 0.0

    def __str__(self) -> str:
        if not self.error > 0:
            return f"{self.value:.3g}"
        digits = min(max(0, -math.floor(math.log10(self.error / 3))), 4)
        return with_error(self.value, max(self.error, 10**-digits), digits)

    def __sub__(self, other: "Estimate") -> "Estimate":
        return Estimate(self.value - other.value, (self.error**2 + other.error**2) ** 0.5)

    def __truediv__(self, other: "Estimate") -> "Estimate":
        ratio = self.value / other.value
        return Estimate(
            ratio, (self.error**2 + (ratio * other.error) ** 2) ** 0.5 / abs(other.value)
        )


def estimate(replicates: Iterable[float]) -> Estimate:
    mean, error = mean_and_error(list(replicates))
    return Estimate(mean, error or 0.0)


def measure(rhythm: Rhythm, name: str) -> Estimate:
    """One of a rhythm's measures; NaN, which agrees with nothing, if it has none."""
    value, error = getattr(rhythm, name), getattr(rhythm, f"{name.removesuffix('_h')}_se")
    return Estimate(math.nan if value is None else value, error or 0.0)


@dataclass(frozen=True)
class Claim:
    claim: str
    paper: str
    simulated: str
    verdict: Verdict
    explanation: str = ""
    #: `simulated` as numbers, where it is one.
    value: float | None = None
    error: float | None = None

    def if_not(self, explanation: str) -> "Claim":
        """The same claim, with the known reason should it fail."""
        return self if self.verdict == "agrees" else replace(self, explanation=explanation)


def near(claim: str, paper: float, found: Estimate, within: float) -> Claim:
    """`within` is the precision of the paper's statement; chance is allowed on top."""
    agrees = abs(found.value - paper) <= within + SIGMAS * found.error
    stated = f"{paper:g}" + (f" (within {within:.2g})" if within else "")
    return _measured(claim, stated, found, "agrees" if agrees else "disagrees")


def about(claim: str, paper: float, found: Estimate) -> Claim:
    return near(claim, paper, found, ABOUT * abs(paper))


def above(claim: str, limit: float, found: Estimate) -> Claim:
    return _beyond(claim, f"above {limit:g}", found.value - limit, found)


def below(claim: str, limit: float, found: Estimate) -> Claim:
    return _beyond(claim, f"below {limit:g}", limit - found.value, found)


def _beyond(claim: str, paper: str, margin: float, found: Estimate) -> Claim:
    if abs(margin) <= SIGMAS * found.error:
        return _measured(claim, paper, found, "unclear").if_not(
            "The difference is within the noise."
        )
    return _measured(claim, paper, found, "agrees" if margin > 0 else "disagrees")


def _measured(claim: str, paper: str, found: Estimate, verdict: Verdict) -> Claim:
    if math.isnan(found.value):
        return Claim(claim, paper, "none", verdict)
    return Claim(claim, paper, str(found), verdict, value=found.value, error=found.error)


def oscillates(claim: str, paper: bool, found: Rhythm) -> Claim:
    simulated: str = found.verdict
    if found.coherence is not None:
        simulated += f" (coherence {found.coherence:.2f})"
    verdict: Verdict = "agrees" if found.rhythmic == paper else "disagrees"
    return Claim(claim, "rhythmic" if paper else "no rhythm", simulated, verdict)
