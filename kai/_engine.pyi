"""The Rust engine. Private: `kai.Tube` is its public face.

A `model` or `starts` is JSON, as `rust/model` reads it. A `key` is 32 random bytes. Hexamers come
and go as the rows of `kai.simulation.engines`.
"""

from collections.abc import Sequence
from typing import Self, final

import numpy as np
from numpy.typing import NDArray

__all__ = [
    "CENSUS",
    "MOST_HEXAMERS",
    "MOST_KINDS",
    "MOST_MOLECULES",
    "MUTANT_REACTIONS",
    "MUTANT_TALLY",
    "REACTIONS",
    "REACTION_NUMBERS",
    "TALLY",
    "VERSION",
    "Tube",
    "check_model",
    "reaction_rates",
    "t_quantile",
]

VERSION: str
MOST_HEXAMERS: int
MOST_KINDS: int
MOST_MOLECULES: int
#: Names by number. Several numbers may share a name, and all are below `REACTION_NUMBERS`.
REACTIONS: dict[int, str]
REACTION_NUMBERS: int
#: The numbers of the reactions of mutant monomers.
MUTANT_REACTIONS: list[int]
TALLY: list[str]
MUTANT_TALLY: list[str]
CENSUS: list[str]

@final
class Tube:
    def __new__(cls, model: str, hexamers: int, key: bytes) -> Self: ...
    def draw_hexamers(self, starts: str, key: bytes) -> None:
        """`starts` has each kind's number of hexamers, start and share of mutant monomers."""
    def add_hexamers(self, rows: NDArray[np.uint8]) -> None: ...
    def fill(self, kaia: int, kaib: int | None) -> None: ...
    def set_model(self, model: str) -> None: ...
    def set_past(self, time: float, fired: NDArray[np.uint64]) -> None: ...
    def reseed(self, key: bytes) -> None: ...
    def copy(self) -> Tube: ...
    def sample(self, times: NDArray[np.float64]) -> NDArray[np.int64]:
        """The rows of `kai.simulation.traces`, at as many of `times` as 40 ms allow."""
    @property
    def time(self) -> float: ...
    @property
    def seconds(self) -> float:
        """Spent advancing, without any wait for the interpreter."""
    @property
    def events(self) -> int: ...
    def fired(self) -> NDArray[np.uint64]:
        """By kind and reaction number."""
    def hexamers(self) -> NDArray[np.uint8]: ...
    def census(self) -> NDArray[np.float64]:
        """`CENSUS` summed over the active hexamers, and over the inactive ones."""
    def sampler_bytes(self) -> bytes: ...
    def restore_sampler(self, saved: bytes) -> None: ...
    def observe(
        self, labels: bool, flux: bool, bound_times: bool, history: Sequence[int]
    ) -> None: ...
    def take_flux(self) -> NDArray[np.float64]: ...
    def take_bound_times(self) -> NDArray[np.float64]: ...
    @property
    def history_length(self) -> int: ...
    def take_history(self) -> tuple[NDArray[np.float64], NDArray[np.uint8]]:
        """Each event's time, hexamer and reaction number; and the row that it left."""

def reaction_rates(
    model: str, rows: NDArray[np.uint8], free_kaia: int, free_kaib: int
) -> NDArray[np.float64]: ...
def check_model(model: str) -> None: ...
def t_quantile(tail: float, freedom: float) -> float:
    """Student's t with this chance of being exceeded. NaN with no degrees of freedom."""
