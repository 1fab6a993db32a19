"""Keeps a command from losing a user's files. Every write consults it, so none can forget to."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from kai.errors import InputError


@dataclass
class OverwriteGuard:
    """What one command has read and written so far."""

    #: Whether the user allows anything to be replaced.
    force: bool = False
    #: Files from before this command that it replaced.
    replaced: list[Path] = field(default_factory=list)
    #: The exit status so far. It is not 0 if a file could not be written, and the command went on.
    status: int = 0
    _inputs: list[Path] = field(default_factory=list)
    _unnamed: set[Path] = field(default_factory=set)
    _written: set[str] = field(default_factory=set)
    _diverted: dict[Path, Path] = field(default_factory=dict)

    def fail(self, status: int) -> None:
        self.status = max(self.status, status)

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

    def must_keep_earlier(self, path: Path) -> bool:
        return self._is_earlier(path) and path in self._unnamed and not self.force

    def _is_earlier(self, path: Path) -> bool:
        return path.exists() and os.path.realpath(path) not in self._written

    @contextmanager
    def writing(self, path: Path) -> Iterator[None]:
        self.refuse_input(path)
        is_lost = self._is_earlier(path) and not self.must_keep_earlier(path)
        yield
        self._written.add(os.path.realpath(path))
        if is_lost:
            self.replaced.append(path)

    def divert(self, path: Path, instead: Path) -> None:
        """`path` cannot be replaced, so all that is meant for it goes to `instead`."""
        self._diverted[path] = instead
        self._written.add(os.path.realpath(instead))

    def destination(self, path: Path) -> Path:
        """Where what is meant for `path` really goes."""
        return self._diverted.get(path.expanduser(), path.expanduser())


def _same(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except OSError:
        return False
