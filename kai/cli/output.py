"""What commands print and write. Results go to standard output, and all else to standard error."""

import json
import re
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kai.errors import InputError
from kai.formats.atomic import CHART_SUFFIXES, TABLE_SUFFIXES, check_writable

if TYPE_CHECKING:
    import polars as pl

    from kai.plots.style import Chart

_QUIET_SECONDS, _LOG_SECONDS = 0.7, 10.0
_MOST_ROWS = 60


def _harmless(text: str) -> str:
    """A name from a user's file must not drive the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def tell(message: str) -> None:
    print(_harmless(message), file=sys.stderr, flush=True)


def show(text: object) -> None:
    print(_harmless(str(text)))


def show_json(**facts: Any) -> None:
    print(json.dumps(facts, allow_nan=False))


def show_table(table: "pl.DataFrame") -> None:
    def cell(value: object) -> str:
        if isinstance(value, bool):
            return "yes" if value else "no"
        return "-" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value)

    rows = [table.columns, *([cell(each) for each in row] for row in table.head(_MOST_ROWS).rows())]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        show("  ".join(text.ljust(width) for text, width in zip(row, widths, strict=True)).rstrip())
    if table.height > _MOST_ROWS:
        show(f"... and {table.height - _MOST_ROWS:,} more rows")


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Appears after a moment: a bar on a terminal, and a line now and then in a log."""
    began = logged = time.monotonic()
    draw: Callable[[float], None] | None = None

    def report(fraction: float) -> None:
        nonlocal draw, logged
        now = time.monotonic()
        if sys.stderr.isatty() and now - began > _QUIET_SECONDS:
            draw = draw or _start_bar(label, cleanup)
            draw(fraction)
        elif now - logged > _LOG_SECONDS:
            logged = now
            tell(f"{label}: {fraction:.0%}")

    with ExitStack() as cleanup:
        yield report


def _start_bar(label: str, cleanup: ExitStack) -> Callable[[float], None]:
    from rich.console import Console
    from rich.progress import Progress

    bar = cleanup.enter_context(Progress(console=Console(stderr=True), transient=True))
    task = bar.add_task(label, total=1)
    return lambda fraction: bar.update(task, completed=fraction)


def check_outputs(
    out: Path | None,
    plot: Path | None,
    suffixes: Sequence[str] = TABLE_SUFFIXES,
    inputs: Sequence[Path | None] = (),
) -> None:
    """Before any work, so that none is lost to a mistyped path."""
    for path, endings in ((out, suffixes), (plot, CHART_SUFFIXES)):
        if path is None:
            continue
        target = check_writable(path, endings).resolve()
        if any(each and each.expanduser().resolve() == target for each in inputs):
            raise InputError(f"{path} is also an input, and would be lost. Choose another name.")


def write_outputs(
    out: Path | None,
    save: Callable[[Path], object],
    plot: Path | None,
    chart: Callable[[], "Chart"],
) -> None:
    if out is not None:
        written = save(out)
        tell(f"Wrote {', '.join(map(str, written if isinstance(written, list) else [out]))}")
    if plot is not None:
        write_plot(plot, chart())


def write_plot(path: Path, chart: "Chart") -> None:
    from kai.plots.output import save_chart

    save_chart(chart, path)
    tell(f"Wrote {path}")
