"""What the user said, as against what took its default.

A value cannot tell: `kaia=0.6` is an instruction, even though 0.6 is the default.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Given:
    """How an experiment was put. It has no effect on a run, so it never makes two unequal."""

    #: The names of the settings. `hexamers` is among them if it, and not `volume`, set the size.
    settings: frozenset[str] = field(default=frozenset(), compare=False)
    #: By parameter: the multiple of the model's value that it was set to.
    multiples: Mapping[str, float] = field(default_factory=dict, compare=False)
    #: Whether any KaiA or KaiC was given as µM of monomers.
    monomers: bool = field(default=False, compare=False)
