"""What commands print and write. Results go to standard output, and all else to standard error."""

import errno
import io
import json
import os
import re
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from kai.errors import KaiError
from kai.messages import caller
from kai.table_text import cell_text

if TYPE_CHECKING:
    import polars as pl

    from kai.model.experiment import Experiment


_QUIET_SECONDS, _LOG_SECONDS = 0.7, 10.0
_MOST_ROWS, _MOST_NAMED = 60, 12
#: Prose in a table is wrapped, but to no less than this.
_NARROWEST = 18


def _harmless(text: str) -> str:
    """A name from a user's file must not drive the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def tell(message: str) -> None:
    try:
        print(_harmless(message), file=sys.stderr, flush=True)
    except OSError:  # A full log is no reason to lose the work.
        _discard(sys.stderr)


def tell_written() -> list[Path]:
    """Name the files that were written since the last call, and return them."""
    if not (command := caller().command):
        return []
    written, command.written = command.written, {}
    replaced = [path for path, is_replaced in written.items() if is_replaced]
    for words, paths in (("Wrote", [*written]), ("Note: replaced the earlier", replaced)):
        if paths:
            more = f" and {len(paths) - _MOST_NAMED} more" * (len(paths) > _MOST_NAMED)
            tell(f"{words} {', '.join(map(str, paths[:_MOST_NAMED]))}{more}")
    return [*written]


def show(text: object) -> None:
    with printing():
        print(_harmless(str(text)))


def show_json(**facts: Any) -> None:
    show(json.dumps(facts, allow_nan=False))


def flush() -> None:
    with printing():
        sys.stdout.flush()


@contextmanager
def printing() -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise  # The reader has all that it wants, as with `| head`.
    except OSError as error:
        _discard(sys.stdout)
        if sys.platform == "win32" and error.errno == errno.EINVAL:  # Its word for a closed pipe.
            raise BrokenPipeError(errno.EPIPE, error.strerror) from None
        cause = "it is closed" if error.errno == errno.EBADF else error.strerror
        raise KaiError(
            f"Cannot print to standard output: {cause}. Send it somewhere else."
        ) from None


def _discard(stream: TextIO) -> None:
    """Python would try again to write what is left when it exits, and complain."""
    with suppress(OSError), Path(os.devnull).open("wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def show_tube(*tubes: "Experiment") -> None:
    from kai.model.describe import describe

    if tubes:
        show("\n".join(describe(*tubes)))


def show_table(table: "pl.DataFrame", keys: int = 1) -> None:
    """A table too wide for the terminal goes on below, where its first `keys` columns repeat."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    # In a file or a pipe, a row stays on one line.
    limited = sys.stdout.isatty() or "COLUMNS" in os.environ
    room = shutil.get_terminal_size().columns if limited else 10**6
    cells = {it.name: [*map(cell_text, (it.name, *it))] for it in table.head(_MOST_ROWS)}
    least = {name: _least_width(column) for name, column in cells.items()}
    blocks = [table.columns[: keys + 1]]
    for name in table.columns[keys + 1 :]:
        if sum(least[each] + 2 for each in blocks[-1]) + least[name] > room:
            blocks.append(table.columns[:keys])
        blocks[-1].append(name)
    for names in blocks:
        grid = Table.grid(padding=(0, 2))
        for name in names:
            grid.add_column(overflow="fold", no_wrap=least[name] == max(map(len, cells[name])))
        for row in zip(*(cells[name] for name in names), strict=True):
            grid.add_row(*(Text(_harmless(cell)) for cell in row))
        width = max(room, sum(least[name] + 2 for name in names) - 2)
        Console(file=(text := io.StringIO()), width=width).print(grid)
        show("\n" * (names is not blocks[0]) + re.sub(" +\n", "\n", text.getvalue()).rstrip())
    if table.height > _MOST_ROWS:
        show(f"... and {table.height - _MOST_ROWS:,} more rows")


def _least_width(cells: list[str]) -> int:
    longest_word = max((len(word) for text in cells for word in text.split()), default=0)
    return min(max(map(len, cells)), max(_NARROWEST, longest_word))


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
