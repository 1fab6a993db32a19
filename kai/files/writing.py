"""Writing a user's files, so that none is ever lost or left half written."""

import errno
import os
import shutil
import signal
import sys
import time
import uuid
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from itertools import count, takewhile
from pathlib import Path

from kai.errors import InputError
from kai.files.errors import cannot_write, cause_of, check_file_name, long_path_advice
from kai.messages import caller, fail, note

PathLike = str | os.PathLike[str]
#: Whether an existing file is a result that kai wrote, of the kind that is about to be written.
IsSameKind = Callable[[Path], bool]

CHART_SUFFIXES = (".html", ".svg", ".png", ".pdf")
TABLE_SUFFIXES = (".csv", ".parquet")
RUN_SUFFIXES = (".parquet", ".csv", ".dat")
STATE_SUFFIXES = (".kai",)
#: Seconds between tries at a rename. A virus scanner or a backup holds a file only for a moment.
_PAUSES = (0.05, 0.15, 0.3, 0.5)


def output_path(path: PathLike, suffixes: Collection[str] = ()) -> Path:
    """A name that the user gave, if it has one of these endings and its folder exists."""
    path = Path(path).expanduser()
    if suffixes and path.suffix.lower() not in suffixes:
        raise InputError(f"Cannot write {path}: end its name in {' or '.join(suffixes)}.")
    check_file_name(path)
    if not os.path.isdir(path.parent):  # noqa: PTH112 (pathlib raises for a name that is too long)
        raise InputError(
            f"Cannot write {path}: there is no folder {path.parent}. Create it."
            + long_path_advice(path)
        )
    return path


def check_writable(path: PathLike, suffixes: Collection[str] = ()) -> Path:
    """Refuse, before any work, a path that could not be written afterwards."""
    path = output_path(path, suffixes)
    try:
        _refuse_protected(path)
        if not _is_stream(path):
            # As long as the real name, since only a write shows that Windows finds it too long.
            with _staged(path, b"", len(path.name)):
                pass
    except OSError as error:
        raise cannot_write(path, error) from None
    return path


def write_file(
    path: Path, content: bytes | str, is_same_kind: IsSameKind | None, force: bool = False
) -> Path:
    """The one rule for an existing file: it is replaced only if it is a result of the same kind.

    Any other is kept under a numbered name, unless `force` is set. If `path` cannot be written, the
    content goes under a numbered name, and the call fails. Returns the name that was used.
    """
    content = content.encode() if isinstance(content, str) else content
    command, kept = caller().command, None
    try:
        _refuse_protected(path)
        is_new = not path.is_file() or _holds(path, content)
        may_go = is_new or force or (command and command.force)
        if not (may_go or (is_same_kind and is_same_kind(path))):
            kept = _set_aside(path)
        replace_file(path, content)
    except OSError as error:
        if kept and not path.exists():
            kept.replace(path)
        return _write_elsewhere(path, content, error)
    if kept:
        note(f"The earlier {path} is kept as {kept}, since it may hold work of yours.")
    if command:
        command.written.setdefault(path, not (is_new or kept))
    return path


def replace_file(path: Path, content: bytes) -> None:
    """In one step. Called directly only for the parts of a sweep's folder, and for checkpoints."""
    if _is_stream(path):
        if sys.platform != "win32":  # Else polars' handler would keep Ctrl-C from ending a wait.
            signal.siginterrupt(signal.SIGINT, True)
        path.write_bytes(content)
        return
    with _staged(target := Path(os.path.realpath(path)), content) as scratch:
        for seconds in _PAUSES:
            with suppress(OSError):
                scratch.replace(target)
                return
            time.sleep(seconds)
        scratch.replace(target)


def write_if_absent(path: Path, content: bytes) -> None:
    """Of several processes that try at once, just one writes the file."""
    with _staged(path, content) as scratch, suppress(FileExistsError):
        try:
            path.hardlink_to(scratch)
        except OSError:  # It exists, or this file system has no links.
            path.touch(exist_ok=False)
            scratch.replace(path)


def _refuse_protected(path: Path) -> None:
    if not path.exists():
        return
    if path.is_dir():
        raise OSError(errno.EISDIR, "it is a folder")
    if not os.access(path, os.W_OK):
        raise OSError(errno.EACCES, "it is read-only")
    if (command := caller().command) and not command.force and command.reads(path):
        raise OSError(errno.EEXIST, "it is also an input, which only `--force` would replace")


def _holds(path: Path, content: bytes) -> bool:
    return path.stat().st_size == len(content) and path.read_bytes() == content


def _is_stream(path: Path) -> bool:
    """A FIFO or a device: something reads from it, and it cannot be replaced."""
    return path.exists() and not path.is_file()


def _set_aside(path: Path) -> Path:
    """A link is moved, so that the file to which it points stays as it is."""
    if path.is_symlink():
        return _numbered(path, path.replace)
    earlier = path.read_bytes()
    for copy in takewhile(Path.is_file, _numbered_names(path)):
        if _holds(copy, earlier):
            return copy
    kept = _numbered(path, lambda free: _fill(free, earlier, like=path))
    with suppress(OSError):
        shutil.copystat(path, kept)
    return kept


def _write_elsewhere(path: Path, content: bytes, refusal: OSError) -> Path:
    try:
        instead = _numbered(path, lambda free: _fill(free, content, like=path))
    except OSError as error:
        fail(str(cannot_write(path, error)))
        return path
    if command := caller().command:
        command.written[instead] = False
    fail(
        f"{path} could not be written ({cause_of(refusal)}), and is left as it was. The new "
        f"result is in {instead}."
    )
    return instead


def _numbered_names(path: Path) -> Iterator[Path]:
    return (path.with_suffix(f".{number}{path.suffix}") for number in count(1))


def _numbered(path: Path, fill: Callable[[Path], object]) -> Path:
    """Fill the first free name such as `run.1.csv`."""
    for free in _numbered_names(path):
        with suppress(FileExistsError):
            free.touch(exist_ok=False)
            break
    try:
        fill(free)
    except BaseException:
        free.unlink()
        raise
    return free


@contextmanager
def _staged(target: Path, content: bytes, length: int = 0) -> Iterator[Path]:
    """The content, safely on disk beside its target, under a name of at least this length."""
    scratch = target.with_name(f".kai-{uuid.uuid4().hex[:12]}.tmp".ljust(length, "_"))
    try:
        _fill(scratch, content, like=target)
        yield scratch
    finally:
        scratch.unlink(missing_ok=True)


def _fill(path: Path, content: bytes, like: Path) -> None:
    with path.open("wb") as stream:
        # Before the content, which may be private; and as far as the file system allows.
        if like.is_file():
            with suppress(OSError):
                shutil.copymode(like, path)
                if hasattr(os, "chown"):
                    os.chown(path, -1, like.stat().st_gid)
                    os.chown(path, like.stat().st_uid, -1)
        if content:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
