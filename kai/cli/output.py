"""What commands print and write. Results go to standard output, and all else to standard error."""

import json
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import polars as pl

    from kai.model.experiment import Experiment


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


def show_tube(experiment: "Experiment") -> None:
    from kai.model.describe import describe

    show("\n".join(describe(experiment)))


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
