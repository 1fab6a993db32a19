"""Writing files so that a failure never leaves half of one."""

import errno
import os
import uuid
from collections.abc import Collection
from pathlib import Path

from kai.errors import InputError

PathLike = str | os.PathLike[str]

CHART_SUFFIXES = (".html", ".svg", ".png", ".pdf")
TABLE_SUFFIXES = (".csv", ".parquet")


def _scratch_beside(path: Path) -> Path:
    return path.with_name(f".kai-{uuid.uuid4().hex[:12]}.tmp")


def _cannot_write(path: Path, error: OSError) -> InputError:
    full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    remedy = "Make room, and run the same command again" if full else "Choose another place"
    return InputError(f"Cannot write {path}: {error.strerror or error}. {remedy}.")


def check_writable(path: PathLike, suffixes: Collection[str] = ()) -> Path:
    """Refuse, before any work, a path that could not be written afterwards."""
    path = Path(path).expanduser()
    if suffixes and path.suffix.lower() not in suffixes:
        raise InputError(f"Cannot write {path}: end its name in {' or '.join(suffixes)}.")
    try:
        if path.is_dir():
            raise InputError(f"Cannot write {path}: it is a folder. Give a file name.")
        if not path.parent.is_dir():
            raise InputError(f"Cannot write {path}: there is no folder {path.parent}. Create it.")
        if path.exists() and not os.access(path, os.W_OK):
            raise InputError(f"Cannot write {path}: it is read-only. Choose another name.")
        probe = _scratch_beside(path)
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise _cannot_write(path, error) from None
    return path


def write_atomically(path: PathLike, content: bytes | str) -> None:
    """Replace a file in one step. Text is written as UTF-8."""
    target = Path(path).expanduser().resolve()  # Write through a link, not over it.
    scratch = _scratch_beside(target)
    try:
        with scratch.open("wb") as stream:
            stream.write(content.encode() if isinstance(content, str) else content)
            stream.flush()
            os.fsync(stream.fileno())
        scratch.replace(target)
    except OSError as error:
        raise _cannot_write(Path(path), error) from None
    finally:
        if os.path.lexists(scratch):
            scratch.unlink()
