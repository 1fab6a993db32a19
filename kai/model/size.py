"""How many hexamers a tube has if nobody says: the one rule, and its limits.

The paper's models describe the paper's tube. Any other question is about a real tube, which has no
counting noise. Such a job begins with a usual size, and runs again in a larger tube for as long as
its result says that noise may have decided it.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from kai.parallel.tasks import stage

#: µm³. At the standard concentration it holds 720 hexamers.
PAPERS_VOLUME = 2.0
#: Hexamers: the fewest that kai chooses, those that it begins with, and the most.
FEWEST, USUAL, LARGEST = 1_000, 20_000, 100_000
#: Hexamers times hours, over all of a job's tubes: for its first try, and for any later one. One
#: core does 2 to 5 million in a second.
_FIRST_EFFORT, _MOST_EFFORT = 2e8, 5e8

Result = TypeVar("Result")


class Sizes(NamedTuple):
    """The first size to try, and the cap. With None, each tube keeps the size that it has."""

    first: int | None = None
    most: int = 0


def sizes_for(hours: float) -> Sizes:
    """For a job that simulates so many hours, summed over its tubes."""

    def affordable(effort: float, most: int) -> int:
        size = effort / max(hours, 1)
        unit = 10 ** math.floor(math.log10(max(size, 1)))
        return int(max(FEWEST, min(size // unit * unit, most)))

    return Sizes(affordable(_FIRST_EFFORT, USUAL), affordable(_MOST_EFFORT, LARGEST))


def in_a_large_enough_tube(
    attempt: Callable[[int | None], tuple[Result, int | None]], sizes: Sizes
) -> tuple[Result, int | None]:
    """What the last `attempt` gave: its result, and any larger size that it still asks for."""
    size, done = sizes.first, 0.0
    while size is not None and size < sizes.most:
        with stage(done, done := (1 + done) / 2):
            result, enough = attempt(size)
        if enough is None or enough <= size:
            return result, None
        size = min(enough, sizes.most)
    with stage(done, 1):
        return attempt(size)
