"""Users' files as bytes, as text and as numbers: the one place that decodes them."""

import json
import math
import re
import unicodedata
from pathlib import Path

from kai.errors import InputError
from kai.files.errors import cannot_read
from kai.messages import note

MEGABYTE = 2**20
_NUMBER = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]+)?")
_PLAIN_NUMBER = re.compile(r"-?[0-9]{1,20}(?:\.[0-9]+)?")
_AFTER_A_NUMBER = re.compile(
    r"\s*(%|±.*|h|hrs?|hours?|mins?|minutes?|s|secs?|seconds?|d|days?)$", re.IGNORECASE
)
#: Days, hours, minutes, seconds, and AM or PM: 72:00, 1.02:00:00 or 1 day, 2:00:00.
CLOCK = re.compile(
    r"(?:(\d+)(?:\.| ?d(?:ays?)?,? ?))?(\d+):([0-5]\d(?:\.\d+$)?)(?::([0-5]\d(?:[.,]\d+)?))?"
    r" ?([AP]M)?",
    re.IGNORECASE,
)
#: Days, hours, minutes and seconds, each with its unit: 0 h 30 min or 1d2h.
DURATION = re.compile(
    "(?=.)"
    + "".join(
        rf"(?:(\d+(?:\.\d+)?) ?(?:{unit})\.?,? ?)?"
        for unit in ("d|days?", "h|hrs?|hours?", "mins?|minutes?|m", "s|secs?|seconds?")
    ),
    re.IGNORECASE,
)
#: A date, and perhaps a time.
STAMP = re.compile(r"\d{1,4}([-/.])(\d{1,2}|[A-Za-z]{3})\1\d{1,4}((T|,? )\d.*)?")
#: 1,234 is a thousand and more in London, and one and a bit in Paris.
_MAY_GROUP_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")


def read_bytes(path: Path, most: int) -> bytes:
    """The whole file, unless it is missing, unreadable, empty or over `most` bytes."""
    too_large = InputError(f"{path} is over the limit of {most / MEGABYTE:g} MB for such a file.")
    try:
        size = path.stat().st_size
        if size > most:
            raise too_large
        with path.open("rb") as stream:
            # A pipe or a device has no size, and may have no end.
            content = stream.read(size or min(most, 64 * MEGABYTE) + 1)
    except OSError as error:
        raise cannot_read(path, error) from None
    if len(content) > most:
        raise too_large
    if not content:
        raise InputError(f"{path} is empty.")
    return content


def decode(content: bytes, path: Path, encoding: str | None = None) -> str:
    """Text with `\\n` line ends, from UTF-8, UTF-16 or a Windows code page."""
    try:
        # This tells the forms of Unicode apart by rule. A statistical detector takes the Δ or μ of
        # a short UTF-8 table for two Western letters.
        text = content.decode(encoding or json.detect_encoding(content))
    except LookupError:
        raise InputError(f"Unknown encoding {encoding!r}. Try cp1250, cp1251 or cp932.") from None
    except UnicodeError:
        if encoding:
            raise InputError(f"{path} is not valid {encoding} text. Save it as UTF-8.") from None
        text = content.decode("cp1252", errors="backslashreplace")
        note(f"{path} is not UTF-8, so it is read as Western European Windows text (cp1252).")
    if "\0" in text:
        raise InputError(
            f"{path} is not a text file, but holds binary data (a zero byte). It may be damaged."
        )
    return re.sub(r"\r\r\n|\r\n?", "\n", text).lstrip("\ufeff").rstrip("\x1a")


def read_text(path: Path, most: int, encoding: str | None = None) -> str:
    return decode(read_bytes(path, most), path, encoding)


def tidy(text: str) -> str:
    """Texts that look alike become alike: one kind of space, and one way to write an accent."""
    if text.isascii() and text.isprintable() and " " not in text:
        return text
    if not text.isascii():
        text = unicodedata.normalize("NFC", re.sub("[\u200b\ufeff]", "", text))
    return re.sub(r"[^\S\n]+", " ", text).strip()


def _plain(text: str) -> str:
    return text.strip().replace("−", "-")


def looks_like_number(text: str) -> bool:
    return _NUMBER.fullmatch(_plain(text)) is not None


def is_compound_duration(text: str) -> bool:
    """With two units or more. Alone, an m could be anything."""
    found = DURATION.fullmatch(text)
    return found is not None and sum(map(bool, found.groups())) > 1


def looks_like_value(text: str) -> bool:
    """A number, a percentage or a time: what a table has below its header."""
    if _PLAIN_NUMBER.fullmatch(text):
        return True
    text = text.strip().removeprefix("'")
    return (
        looks_like_number(text)
        or looks_like_number(_AFTER_A_NUMBER.sub("", text))
        or bool(CLOCK.fullmatch(text) or STAMP.fullmatch(text) or is_compound_duration(text))
    )


def number_as_text(number: float) -> str:
    """Written so that its point cannot be taken for a thousands mark."""
    text = f"{number:.15g}"
    return text + "0" if _MAY_GROUP_THOUSANDS.fullmatch(text) else text


def decimal_mark(text: str) -> str | None:
    """The decimal mark that this number proves its file to use, if any."""
    if not looks_like_number(text) or _MAY_GROUP_THOUSANDS.fullmatch(_plain(text)):
        return None
    return next((mark for mark in ".," if mark in text), None)


def parse_number(text: str, marks: set[str | None]) -> float:
    """A number with a decimal point or comma. `marks` are those that the file is known to use.

    Raises ValueError with the cause, for the caller to place.
    """
    plain = _plain(text)
    if not looks_like_number(plain):
        raise ValueError(f"{text!r:.60} is not a number")
    if _MAY_GROUP_THOUSANDS.fullmatch(plain):
        known = marks - {None}
        if known != {","} if "," in plain else known == {","}:
            whole, decimal = re.sub("[.,]", "", plain), plain.replace(",", ".")
            raise ValueError(f"{text!r} could be {whole} or {decimal}0; write the one you mean")
    number = float(plain.replace(",", "."))
    if not math.isfinite(number):
        raise ValueError(f"{text!r} is too large")
    return number
