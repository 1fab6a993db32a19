"""Laying a table out so that no line is wider than the terminal, and no number is broken."""

import textwrap
from collections.abc import Iterator, Sequence
from itertools import zip_longest

_GAP = "  "
#: Prose is wrapped, but to no less than this.
_NARROWEST = 18

_Column = Sequence[str]


def table_lines(columns: Sequence[_Column], room: int, keys: int) -> Iterator[str]:
    """Each column begins with its header. The first `keys` repeat if it takes several blocks."""
    widths = [max(map(len, column)) for column in columns]
    floors = [_floor(column) for column in columns]
    blocks = [list(range(min(keys + 1, len(columns))))]
    for place in range(keys + 1, len(columns)):
        if _span([floors[each] for each in (*blocks[-1], place)]) > room:
            blocks.append(list(range(keys)))
        blocks[-1].append(place)
    for nth, block in enumerate(blocks):
        fitted = {place: widths[place] for place in block}
        while _span(list(fitted.values())) > room:
            if not (loose := [place for place in block if fitted[place] > floors[place]]):
                break
            fitted[max(loose, key=fitted.__getitem__)] -= 1
        if nth:
            yield ""
        for row in zip(*(columns[place] for place in block), strict=True):
            cells = map(_wrapped, row, fitted.values())
            for parts in zip_longest(*cells, fillvalue=""):
                yield _GAP.join(map(str.ljust, parts, fitted.values())).rstrip()


def _floor(column: _Column) -> int:
    longest_word = max((len(word) for text in column for word in text.split()), default=0)
    return min(max(map(len, column)), max(_NARROWEST, longest_word))


def _span(widths: Sequence[int]) -> int:
    return sum(widths) + len(_GAP) * (len(widths) - 1)


def _wrapped(text: str, width: int) -> list[str]:
    if len(text) <= width:
        return [text]
    return textwrap.wrap(text, width, break_long_words=False, break_on_hyphens=False)
