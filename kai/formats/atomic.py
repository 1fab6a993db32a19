"""Writing files so that a failure never leaves half of one."""

import errno
import os
import stat
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from kai.errors import InputError
from kai.formats.own import ledger

PathLike = str | os.PathLike[str]

CHART_SUFFIXES = (".html", ".svg", ".png", ".pdf")
TABLE_SUFFIXES = (".csv", ".parquet")


def _scratch_beside(path: Path) -> Path:
    return path.with_name(f".kai-{uuid.uuid4().hex[:12]}.tmp")


def _behind_links(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _is_stream(path: Path) -> bool:
    """A FIFO or a device: something reads from it, and it cannot be replaced."""
    return path.exists() and not (path.is_file() or path.is_dir())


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
        if not _is_stream(path):
            ledger.current().refuse_input(path)
            probe = _scratch_beside(_behind_links(path))
            probe.touch()
            probe.unlink()
    except OSError as error:
        raise _cannot_write(path, error) from None
    return path


def write_atomically(path: PathLike, content: bytes | str) -> None:
    """Replace a file in one step, keeping its permissions. Text is written as UTF-8."""
    path = Path(path).expanduser()
    try:
        if _is_stream(path):
            path.write_bytes(_encoded(content))
            return
        target = _behind_links(path)
        with _staged(target, content) as scratch, ledger.current().writing(path):
            scratch.replace(target)
    except OSError as error:
        raise _cannot_write(path, error) from None


def write_if_absent(path: Path, content: bytes | str) -> None:
    """Of several processes that try at once, just one writes the file."""
    try:
        with _staged(path, content) as scratch, suppress(FileExistsError):
            try:
                path.hardlink_to(scratch)
            except OSError:  # It exists, or this file system has no links.
                path.touch(exist_ok=False)
                scratch.replace(path)
    except OSError as error:
        raise _cannot_write(path, error) from None


def _encoded(content: bytes | str) -> bytes:
    return content.encode() if isinstance(content, str) else content


@contextmanager
def _staged(target: Path, content: bytes | str) -> Iterator[Path]:
    """The content, safely on disk beside its target."""
    scratch = _scratch_beside(target)
    try:
        with scratch.open("xb") as stream:
            if target.exists():  # Before the content, which may be private.
                _copy_permissions(target.stat(), scratch)
            stream.write(_encoded(content))
            stream.flush()
            os.fsync(stream.fileno())
        yield scratch
    finally:
        if os.path.lexists(scratch):
            scratch.unlink()


def _copy_permissions(earlier: os.stat_result, path: Path) -> None:
    """As far as the user's rights and the file system allow."""
    if hasattr(os, "chown"):
        for owner in (-1, earlier.st_uid):
            with suppress(OSError):
                os.chown(path, owner, earlier.st_gid)
    with suppress(OSError):
        path.chmod(stat.S_IMODE(earlier.st_mode))
