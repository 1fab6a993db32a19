"""Messages are written with flags. Outside the command line, those become keywords."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_RENAMED = {"column": "columns", "set": "parameters"}
_MAPPINGS = ("columns", "parameters", "q10", "mutant")
_LISTS = ("free", "hold_out", "reactions")
_NUMBER = r"\d+(?:\.\d+)?"
_WORD = r"\S*[^\s.,;:)]"
#: What tells a flag's value from the next word of the sentence.
_VALUE = (
    rf"'[^'\n]*'|\"[^\"\n]*\"|\w+={_WORD}|[a-z]+_\w+|[A-Z]{{2,}}\b|{_NUMBER}\b"
    r"|(?:percent|fraction|monomer|oligomer|(?:un)?phosphorylated|s|min|h)\b"
)
# A whole command in backticks, and a user's own text in quotes, match first and stay as they are.
_FLAG = re.compile(
    rf"`[^`]*`|(?<!\w)'[^'\n]*'|\"[^\"\n]*\""
    rf"|(?<![^\s(])--(?P<name>[a-z][a-z0-9-]*)(?![\w/]|\.\w)(?: (?P<value>{_VALUE}))?"
)

with_flags: ContextVar[bool] = ContextVar("with_flags", default=False)


@contextmanager
def keeping_flags(keep: bool = True) -> Iterator[None]:
    token = with_flags.set(keep)
    try:
        yield
    finally:
        with_flags.reset(token)


def worded(message: str) -> str:
    """The message as its reader should get it. One that speaks of Python suits both."""
    return message if with_flags.get() or " in Python" in message else _FLAG.sub(_keyword, message)


def _keyword(found: re.Match[str]) -> str:
    if found["name"] is None:
        return found[0]
    name, value = _RENAMED.get(found["name"], found["name"].replace("-", "_")), found["value"]
    if name.startswith("no_"):
        return f"{name.removeprefix('no_')}=False" + (f" {value}" if value else "")
    if value is None:
        return f"{name}="
    key, equals, rest = value.strip("'\"").partition("=")
    if name in _MAPPINGS and equals:
        return f"{name}={{{key!r}: {_literal(rest)}}}"
    literal = _literal(value.strip("'\""))
    return f"{name}=[{literal}]" if name in _LISTS else f"{name}={literal}"


def _literal(text: str) -> str:
    return "None" if text == "none" else text if re.fullmatch(_NUMBER, text) else repr(text)
