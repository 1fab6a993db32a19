"""What `simulate` and `resume` print and write about a run."""

import shutil
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from kai.cli import output
from kai.formats.atomic import check_writable

if TYPE_CHECKING:
    import polars as pl

    from kai.running.run import Run

RunOut = Annotated[
    Path | None,
    Option("--out", metavar="FILE", help="Write the run to .parquet, .csv or the authors' .dat."),
]
SaveState = Annotated[
    Path | None, Option(metavar="FILE.kai", help="Save the tube at the end, for `kai resume`.")
]

_ROWS = 8
#: By column and row within a Braille character: the bit of that dot.
_DOTS = ((0x01, 0x02, 0x04, 0x40), (0x08, 0x10, 0x20, 0x80))


def check_run_outputs(out: Path | None, plot: Path | None, state: Path | None) -> None:
    from kai.formats.authors.dat import dat_paths
    from kai.running.run import RUN_SUFFIXES
    from kai.running.tube import STATE_SUFFIXES

    output.check_outputs(out, plot, RUN_SUFFIXES)
    if is_dat(out) and out:
        dat_paths(out)
    if state is not None:
        check_writable(state, STATE_SUFFIXES)


def is_dat(out: Path | None) -> bool:
    return out is not None and out.suffix.lower() == ".dat"


def report(
    run: "Run", out: Path | None, plot: Path | None, transient: float | None, as_json: bool
) -> None:
    output.write_outputs(out, run.save, plot, run.plot)
    if plot is not None:
        for name in sorted(run.observations.keys() - {"census"}):
            output.write_plot(plot.with_suffix(f".{name}{plot.suffix}"), run.plot(name))
    if run.observations and not (out or plot):
        output.tell("Note: give --out or --plot to keep what the observers measured.")
    found = run.rhythm(transient)
    if as_json:
        output.show_json(
            seed=run.seed, events=run.events, engine_seconds=run.engine_seconds, **found.to_dict()
        )
        return
    output.show(sketch(run.trace))
    output.show(found)
    output.show(f"Seed {run.seed}; {run.events:,} reactions in {run.engine_seconds:.2f} s.")


def sketch(trace: "pl.DataFrame") -> str:
    """The mean phosphorylated fraction in a few lines of text."""
    import numpy as np

    mean = trace.group_by("time_h", maintain_order=True).mean()
    times, values = mean["time_h"].to_numpy(), mean["phosphorylated"].to_numpy()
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
