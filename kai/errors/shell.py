"""Quoting a word in a command that a message suggests."""

import re
import shlex
import sys

_NEEDS_NO_QUOTES = re.compile(r"[\w+=:./-]+")
#: A POSIX shell acts on these even between double quotes.
_SPECIAL_IN_QUOTES = re.compile(r'["$`\\!]')


def quoted(word: object) -> str:
    """In double quotes where it needs any, since cmd.exe passes single ones on to kai."""
    text = str(word)
    if _NEEDS_NO_QUOTES.fullmatch(text):
        return text
    if sys.platform != "win32" and _SPECIAL_IN_QUOTES.search(text):
        return shlex.quote(text)
    return '"' + text.replace('"', '""') + '"'
