"""Fitting kai's output to consoles and pipes that cannot show all of Unicode."""

import io
import os
import sys
from typing import TextIO

_IN_ASCII = str.maketrans(
    {"µ": "u", "μ": "u", "±": "+/-", "°": "deg ", "²": "^2", "³": "^3", "×": "x", "→": "->"}
    | {"−": "-", "–": "-", "·": "*", "∞": "inf", "…": "...", "\ufffd": "?"}
)


def shows_unicode(stream: TextIO) -> bool:
    if "utf" not in (stream.encoding or "").lower():
        return False
    # The old Windows console takes any character, but draws a box for one that its font lacks.
    is_modern = "WT_SESSION" in os.environ or "TERM_PROGRAM" in os.environ
    return sys.platform != "win32" or not stream.isatty() or is_modern


def as_shown(text: str, stream: TextIO) -> str:
    return text if shows_unicode(stream) else text.translate(_IN_ASCII)


class _SignsInAscii(io.TextIOWrapper):
    """Windows programs disagree on the code page of a pipe, and only ASCII suits them all."""

    def write(self, text: str) -> int:
        super().write(str.translate(text, _IN_ASCII))
        return len(text)


def prepare_streams() -> None:
    """After this, any text can be printed to standard output and standard error."""
    # Python makes None of a closed stream. Writing to the first of these fails, as it should.
    sys.stdout = _tolerant(sys.stdout or os.fdopen(os.open(os.devnull, os.O_RDONLY), "w"))
    sys.stderr = _tolerant(sys.stderr or os.fdopen(os.open(os.devnull, os.O_WRONLY), "w"))


def _tolerant(stream: TextIO) -> TextIO:
    if not isinstance(stream, io.TextIOWrapper):
        return stream
    # A letter that the encoding lacks is shown by its code, so that two names stay different.
    stream.reconfigure(errors="backslashreplace")
    if shows_unicode(stream):
        return stream
    encoding, errors, by_line = stream.encoding, stream.errors, stream.line_buffering
    return _SignsInAscii(stream.detach(), encoding, errors, line_buffering=by_line)
