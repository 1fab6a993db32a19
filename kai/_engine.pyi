"""The Rust engine. Private: `kai.Tube` is its public face.

A `model` or `start` is JSON, as `rust/model` reads it. A `key` is 32 random bytes. Hexamers come
and go as the rows of `kai.running.hexamer_rows`.
"""

from collections.abc import Sequence
from typing import Self, final

import numpy as np
from numpy.typing import NDArray

__all__ = [
    "CENSUS",
    "MOST_HEXAMERS",
    "MOST_KAIA",
    "REACTIONS",
    "READING",
    "VERSION",
    "Tube",
    "check_model",
    "reaction_rates",
]

VERSION: str
MOST_HEXAMERS: int
MOST_KAIA: int
REACTIONS: dict[int, str]
READING: list[str]
CENSUS: list[str]

@final
class Tube:
    def __new__(cls, model: str, hexamers: int, key: bytes) -> Self: ...
    def draw_hexamers(self, start: str, count: int, key: bytes) -> None: ...
    def add_hexamers(self, rows: NDArray[np.uint8]) -> None: ...
    def fill_kaia(self, total: int) -> None: ...
    def set_model(self, model: str) -> None: ...
    def set_past(self, time: float, fired: dict[str, int]) -> None: ...
    def reseed(self, key: bytes) -> None: ...
    def copy(self) -> Tube: ...
    def sample(self, times: NDArray[np.float64]) -> NDArray[np.int64]:
        """`READING` and the four pools of labels, at as many of `times` as 40 ms allow."""
    @property
    def time(self) -> float: ...
    @property
    def events(self) -> int: ...
    def fired(self) -> dict[str, int]: ...
    def hexamers(self) -> NDArray[np.uint8]: ...
    def census(self) -> NDArray[np.float64]:
        """`CENSUS` summed over the active hexamers, and over the inactive ones."""
    def sampler_bytes(self) -> bytes: ...
    def restore_sampler(self, saved: bytes) -> None: ...
    def observe(
        self, labels: bytes | None, flux: bool, bound_times: bool, history: Sequence[int]
    ) -> None: ...
    def take_flux(self) -> NDArray[np.float64]: ...
    def take_bound_times(self) -> NDArray[np.float64]: ...
    @property
    def history_length(self) -> int: ...
    def take_history(self) -> tuple[NDArray[np.float64], NDArray[np.uint8]]:
        """Each event's time, hexamer and reaction number; and the row that it left."""

def reaction_rates(
    model: str, rows: NDArray[np.uint8], free_kaia: int
) -> list[dict[str, float]]: ...
def check_model(model: str) -> None: ...
