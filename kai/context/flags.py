"""Naming a setting in a message as its reader would type it: as a flag, or as a keyword."""

import re
import shlex
import sys
from collections.abc import Mapping

from kai.context.caller import caller

_FLAGS_NAMED_OTHERWISE = {"columns": "--column", "parameters": "--set"}
_NEEDS_NO_QUOTES = re.compile(r"[\w+=:./-][\w+=:./#-]*")
#: A POSIX shell acts on these even between double quotes.
_SPECIAL_IN_QUOTES = re.compile(r'["$`\\!]')


def flag(keyword: str, value: object = None) -> str:
    """`--time-unit min` under a command, and `time_unit='min'` in Python."""
    if caller().uses_flags:
        return " ".join(map(quoted, flag_words(keyword, value)))
    return f"{keyword}={'' if value is None else repr(value)}"


def column_flag(role: str, column: str | None = "NAME") -> str:
    """For choosing the column of a lab table that has this role. None says that no column has."""
    return flag("columns", {role: column})


def flag_words(keyword: str, value: object) -> list[str]:
    """The arguments of a command that stand for a keyword. With None or True, the flag alone."""
    name = _FLAGS_NAMED_OTHERWISE.get(keyword, f"--{keyword.replace('_', '-')}")
    if isinstance(value, Mapping):
        pairs = (f"{key}={'none' if each is None else each}" for key, each in value.items())
        return [word for pair in pairs for word in (name, pair)]
    if isinstance(value, list):
        return [name, *map(str, value)]
    return [name] if value is None or value is True else [name, str(value)]


def quoted(word: object) -> str:
    """In double quotes where it needs any, since cmd.exe passes single ones on to kai."""
    text = str(word)
    if _NEEDS_NO_QUOTES.fullmatch(text):
        return text
    if sys.platform != "win32" and _SPECIAL_IN_QUOTES.search(text):
        return shlex.quote(text)
    return '"' + text.replace('"', '""') + '"'
