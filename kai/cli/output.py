"""What commands print and write. Results go to standard output, and all else to standard error."""

import errno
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

from kai.cli.console import as_shown, shows_unicode
from kai.cli.tables import table_lines
from kai.errors import KaiError
from kai.table_text import cell_text

if TYPE_CHECKING:
    import polars as pl

    from kai.model.experiment import Experiment


_QUIET_SECONDS, _LOG_SECONDS = 0.7, 10.0
_MOST_ROWS = 60


def _harmless(text: str) -> str:
    """A name from a user's file must not drive the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def tell(message: str) -> None:
    try:
        print(_harmless(message), file=sys.stderr, flush=True)
    except OSError:  # A full log is no reason to lose the work.
        _discard(sys.stderr)


def show(text: object) -> None:
    with printing():
        print(_harmless(str(text)))


def show_json(**facts: Any) -> None:
    show(json.dumps(facts, allow_nan=False))


def around(facts: dict[str, Any], first_later: str, **inserted: Any) -> dict[str, Any]:
    """With `inserted` before the key `first_later`: each release's keys follow the earlier ones."""
    place = list(facts).index(first_later) if facts else 0
    items = list(facts.items())
    return dict(items[:place]) | inserted | dict(items[place:])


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
    columns = [
        [as_shown(cell_text(cell), sys.stdout) for cell in (each.name, *each)]
        for each in table.head(_MOST_ROWS)
    ]
    # In a file or a pipe, a row stays on one line.
    limited = sys.stdout.isatty() or "COLUMNS" in os.environ
    room = shutil.get_terminal_size().columns if limited else sys.maxsize
    show("\n".join(table_lines(columns, room, keys)))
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

    is_old_console = sys.platform == "win32" and not shows_unicode(sys.stderr)
    console = Console(stderr=True, legacy_windows=is_old_console or None)  # It then keeps to ASCII.
    bar = cleanup.enter_context(Progress(console=console, transient=True))
    task = bar.add_task(label, total=1)
    return lambda fraction: bar.update(task, completed=fraction)
