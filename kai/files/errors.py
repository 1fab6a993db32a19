"""Why a file cannot be read or written, in words that say what to do."""

import errno
import re
import sys
from pathlib import Path

from kai.errors import InputError

_WINDOWS_LONGEST_PATH = 259
_WINDOWS_FORBIDDEN = re.compile(r'[<>:"|?*\x00-\x1f]')
_WINDOWS_DEVICE = re.compile(r"(CON|PRN|AUX|NUL|COM\d|LPT\d) *(\..*)?", re.IGNORECASE)
#: kai's temporary and numbered files can have a name this much longer than the one asked for.
_EXTRA_LETTERS = 21


def cannot_read(path: Path, error: OSError) -> InputError:
    may_be_open = sys.platform == "win32" and error.errno == errno.EACCES and path.is_file()
    remedy = " If another program has it open, close it there." * may_be_open
    return InputError(f"Cannot read {path}: {cause_of(error)}.{remedy}{long_path_advice(path)}")


def cannot_write(path: Path, error: OSError) -> InputError:
    is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    remedy = "Make room, and run the same command again" if is_full else "Choose another place"
    return InputError(f"Cannot write {path}: {cause_of(error)}. {remedy}.{long_path_advice(path)}")


def cannot_use_folder(path: Path, error: OSError) -> InputError:
    return InputError(
        f"Cannot use the folder {path}: {cause_of(error)}. Choose another.{long_path_advice(path)}"
    )


def cause_of(error: OSError) -> str:
    return str(error.strerror or error).rstrip(".")


def long_path_advice(path: Path) -> str:
    """Windows reports a path that is too long as one that does not exist."""
    length = len(str(path.absolute()))
    if sys.platform != "win32" or length + _EXTRA_LETTERS <= _WINDOWS_LONGEST_PATH:
        return ""
    return (
        f" Its full path has {length} characters, and Windows allows {_WINDOWS_LONGEST_PATH} "
        "unless long paths are enabled. Try a folder with a shorter path."
    )


def check_file_name(path: Path) -> None:
    """Windows would take some names for a device, or for a hidden part of another file."""
    if sys.platform != "win32":
        return
    if forbidden := _WINDOWS_FORBIDDEN.search(path.name):
        raise InputError(
            f"Cannot write {path}: Windows allows no {forbidden[0]!r} in a name. Choose another."
        )
    if _WINDOWS_DEVICE.fullmatch(path.name):
        raise InputError(
            f"Cannot write {path}: Windows keeps that name for a device. Choose another."
        )
