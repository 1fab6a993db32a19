"""A trace drawn in the terminal."""

import shutil
import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from kai.arrays import Columns

_ROWS = 8
#: By column and row within a Braille character: the bit of that dot.
_DOTS = ((0x01, 0x02, 0x04, 0x40), (0x08, 0x10, 0x20, 0x80))


def terminal_plot(trace: "Columns") -> str:
    """The mean phosphorylated fraction in a few lines of text."""
    import numpy as np

    times, sample, replicates = np.unique(trace["time_h"], return_inverse=True, return_counts=True)
    values = np.bincount(sample, trace["phosphorylated"]) / replicates
    width = min(max(shutil.get_terminal_size().columns, 30), 100) - 7
    top = max(np.ceil(values.max() * 10) / 10, 0.1)
    # Enough points that the steep parts of the line are joined up.
    along = np.linspace(0, 1, max(40 * width, len(times)))
    heights = np.interp(times[0] + along * np.ptp(times), times, values) / top
    dots = np.zeros((4 * _ROWS, 2 * width), dtype=int)
    dots[
        ((1 - heights) * (4 * _ROWS - 1)).round().astype(int),
        (along * (2 * width - 1)).round().astype(int),
    ] = 1
    codes = sum(
        bit * dots[row::4, column::2]
        for column, bits in enumerate(_DOTS)
        for row, bit in enumerate(bits)
    )
    unicode = "utf" in (sys.stdout.encoding or "").lower()
    lines = ["Phosphorylated fraction of KaiC"]
    for row, line in enumerate(np.asarray(codes).tolist()):
        label = {0: f"{top:.1f}", _ROWS - 1: "0"}.get(row, "")
        drawn = "".join(
            " " if not code else chr(0x2800 + code) if unicode else "*" for code in line
        )
        lines.append(f"{label:>4} |{drawn}".rstrip())
    first, last = f"{times[0]:g}", f"{times[-1]:g} h"
    return "\n".join([*lines, f"{'':6}{first}{last:>{width - len(first)}}"])
