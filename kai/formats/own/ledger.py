"""What one command reads and writes. Every write consults it, so no command can forget to."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from kai.errors import InputError, note


@dataclass
class Ledger:
    #: Whether the user allows anything to be replaced.
    force: bool = False
    #: Files from before this command that it replaced.
    replaced: list[Path] = field(default_factory=list)
    #: Files that it should have written, and could not.
    failed: list[Path] = field(default_factory=list)
    _inputs: list[Path] = field(default_factory=list)
    _unnamed: set[Path] = field(default_factory=set)
    _written: set[str] = field(default_factory=set)

    def protect(self, *inputs: Path | None) -> None:
        self._inputs += [each.expanduser() for each in inputs if each]

    def release(self, path: Path) -> None:
        """This input may be replaced by its own continuation."""
        self._inputs = [each for each in self._inputs if not _same(each, path.expanduser())]

    def keep_earlier(self, *unnamed: Path) -> None:
        """The user did not choose these names, so what they hold is kept under another."""
        self._unnamed.update(each.expanduser() for each in unnamed)

    def refuse_input(self, path: Path) -> None:
        if not self.force and any(_same(each, path) for each in self._inputs):
            raise InputError(
                f"{path} is also an input, and would be lost. Choose another name, or add --force."
            )

    @contextmanager
    def writing(self, path: Path) -> Iterator[None]:
        self.refuse_input(path)
        earlier = path.exists() and os.path.realpath(path) not in self._written
        if kept := earlier and path in self._unnamed and not self.force:
            names = (path.with_suffix(f".{number}{path.suffix}") for number in count(1))
            free = next(name for name in names if not os.path.lexists(name))
            note(f"The earlier {path} is kept as {shutil.copy2(path, free)}.")
        yield
        self._written.add(os.path.realpath(path))
        if earlier and not kept:
            self.replaced.append(path)


def _same(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except OSError:
        return False


_open: ContextVar[Ledger | None] = ContextVar("ledger", default=None)


def current() -> Ledger:
    """Outside a command, a blank one: a program replaces what it asks to."""
    return _open.get() or Ledger()


@contextmanager
def keeping(ledger: Ledger) -> Iterator[None]:
    token = _open.set(ledger)
    try:
        yield
    finally:
        _open.reset(token)
