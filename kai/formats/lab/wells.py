"""The names of a plate's wells."""

import re

_WELL = re.compile(r"(?<![^\s,;:(\[_])([A-P]) ?0?([1-9]|1[0-9]|2[0-4])(?![^\s,;:()\[\]_])")
_WELL_ALONE = re.compile(r"(?:well ?)?([a-z]|a[a-f])[ :_-]?0*([1-9][0-9]?)", re.IGNORECASE)
_ROWS = "ABCDEFGHIJKLMNOP"


def well_called(name: str) -> str | None:
    """As A1, from a name such as a1 or A01."""
    found = _WELL_ALONE.fullmatch(name)
    # The rows of a plate end at P, or at AF with 1,536 wells. X1 is how BMG numbers a sample.
    return f"{found[1].upper()}{found[2]}" if found and found[1].upper() != "X" else None


def well_in(label: str) -> str | None:
    """Also among other words, as in "A 1 Sample X1". The first, if it has several."""
    found = _WELL.search(label)
    return well_called(label) or (f"{found[1]}{found[2]}" if found else None)


def wells_between(first: str, last: str) -> list[str]:
    """The rectangle with these corners, row by row; none unless both lie on a plate of 384."""
    if not all(re.fullmatch(r"[A-P]\d+", each) for each in (first, last)):
        return []
    top, bottom = sorted(_ROWS.index(each[0]) for each in (first, last))
    left, right = sorted(int(each[1:]) for each in (first, last))
    return [
        f"{row}{column}" for row in _ROWS[top : bottom + 1] for column in range(left, right + 1)
    ]
