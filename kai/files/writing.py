"""Writing files so that a failure never leaves half of one."""

import os
import stat
import time
import uuid
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from kai.errors import InputError
from kai.files.errors import cannot_write, cause_of, check_file_name, long_path_advice
from kai.messages import calling, note, overwrite_guard

PathLike = str | os.PathLike[str]

CHART_SUFFIXES = (".html", ".svg", ".png", ".pdf")
TABLE_SUFFIXES = (".csv", ".parquet")
RUN_SUFFIXES = (".parquet", ".csv", ".dat")
STATE_SUFFIXES = (".kai",)
#: Seconds between tries at a rename. A virus scanner or a backup holds a file only for a moment.
_PAUSES = (0.05, 0.15, 0.3, 0.5)


def _scratch_beside(path: Path) -> Path:
    return path.with_name(f".kai-{uuid.uuid4().hex[:12]}.tmp")


def _behind_links(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _is_stream(path: Path) -> bool:
    """A FIFO or a device: something reads from it, and it cannot be replaced."""
    return path.exists() and not (path.is_file() or path.is_dir())


def check_writable(path: PathLike, suffixes: Collection[str] = ()) -> Path:
    """Refuse, before any work, a path that could not be written afterwards."""
    path = Path(path).expanduser()
    if suffixes and path.suffix.lower() not in suffixes:
        raise InputError(f"Cannot write {path}: end its name in {' or '.join(suffixes)}.")
    check_file_name(path)
    try:
        if path.is_dir():
            raise InputError(f"Cannot write {path}: it is a folder. Give a file name.")
        if not path.parent.is_dir():
            raise InputError(
                f"Cannot write {path}: there is no folder {path.parent}. Create it."
                + long_path_advice(path)
            )
        if path.exists() and not os.access(path, os.W_OK):
            raise InputError(f"Cannot write {path}: it is read-only. Choose another name.")
        if not _is_stream(path):
            overwrite_guard().refuse_input(path)
            probe = _scratch_beside(target := _behind_links(path))
            # As long as the real name, since only a write shows that Windows finds it too long.
            probe = probe.with_name(probe.name.ljust(len(target.name), "_"))
            probe.touch()
            probe.unlink()
    except OSError as error:
        raise cannot_write(path, error) from None
    return path


def write_atomically(path: PathLike, content: bytes | str) -> Path:
    """Replace a file in one step, keeping its permissions. Text is written as UTF-8.

    Returns the file written, which has another name if `path` could not be replaced.
    """
    guard = overwrite_guard()
    path = guard.destination(Path(path))
    try:
        if _is_stream(path):
            path.write_bytes(_encoded(content))
            return path
        if guard.must_keep_earlier(path):
            note(f"The earlier {path} is kept as {_write_beside(path, path.read_bytes())}.")
        target = _behind_links(path)
        with _staged(target, content) as scratch:
            try:
                with guard.writing(path):
                    _rename_patiently(scratch, target)
                return path
            except OSError as error:
                refusal = error
        guard.divert(path, instead := _write_beside(path, content))
    except OSError as error:
        raise cannot_write(path, error) from None
    note(
        f"{path} could not be replaced ({cause_of(refusal)}), perhaps because another "
        f"program has it open. The new result is in {instead}."
    )
    return instead


def _rename_patiently(scratch: Path, target: Path) -> None:
    for seconds in _PAUSES:
        with suppress(OSError):
            scratch.replace(target)
            return
        time.sleep(seconds)
    scratch.replace(target)


def _write_beside(path: Path, content: bytes | str) -> Path:
    """Under the first free name such as `run.1.csv`, and with the permissions of `path`."""
    for number in count(1):
        free = path.with_suffix(f".{number}{path.suffix}")
        with suppress(FileExistsError):
            free.touch(exist_ok=False)
            break
    try:
        with _staged(path, content) as scratch, suppress(OSError):
            scratch.replace(free)
            return free
        _fill(free, content, like=path)  # This folder refuses every rename.
    except BaseException:
        free.unlink(missing_ok=True)
        raise
    return free


@contextmanager
def following_renames() -> Iterator[Callable[[Path], Path]]:
    """For several writes. Gives a function from the name asked for to the one that was used."""
    guard = overwrite_guard()
    with calling(guard=guard):
        yield guard.destination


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
        raise cannot_write(path, error) from None


def _encoded(content: bytes | str) -> bytes:
    return content.encode() if isinstance(content, str) else content


@contextmanager
def _staged(target: Path, content: bytes | str) -> Iterator[Path]:
    """The content, safely on disk beside its target."""
    scratch = _scratch_beside(target)
    try:
        _fill(scratch, content, like=target)
        yield scratch
    finally:
        if os.path.lexists(scratch):
            scratch.unlink()


def _fill(path: Path, content: bytes | str, like: Path) -> None:
    with path.open("wb") as stream:
        if like.exists():  # Before the content, which may be private.
            _copy_permissions(like.stat(), path)
        stream.write(_encoded(content))
        stream.flush()
        os.fsync(stream.fileno())


def _copy_permissions(earlier: os.stat_result, path: Path) -> None:
    """As far as the user's rights and the file system allow."""
    if hasattr(os, "chown"):
        for owner in (-1, earlier.st_uid):
            with suppress(OSError):
                os.chown(path, owner, earlier.st_gid)
    with suppress(OSError):
        path.chmod(stat.S_IMODE(earlier.st_mode))
