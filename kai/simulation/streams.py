"""From a user's seed to independent random streams."""

from numpy.random import SeedSequence


def key(seed: int | None, *path: int) -> bytes:
    """The 256 bits that start a generator: unrelated for different seeds or paths."""
    return SeedSequence(seed, spawn_key=path).generate_state(8).astype("<u4").tobytes()


def child_seed(seed: int | None, *path: int) -> int:
    """A seed for one part of a larger job. It is short enough for JSON and spreadsheets."""
    return int.from_bytes(key(seed, 0xC411D, *path)[:6], "little")
