"""Of a file's tables, the one to read: with its pages joined, and apart from other channels."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from kai.context.flags import flag
from kai.context.notes import note
from kai.errors import unknown_name
from kai.formats.lab.block import Block
from kai.formats.lab.cells import Cell, at, count_values, is_value, text_of
from kai.formats.lab.column_names import names_a_label, names_wells
from kai.formats.lab.data_rows import wells_of
from kai.formats.lab.times import times_in_order

#: A smaller block is a table of settings, if there is a larger one.
_FEWEST_ROWS = 5


def chosen_block(
    blocks: list[Block], names: Collection[str], wanted: str | None, path: Path | str
) -> Block:
    """`names` are the user's headings in lower case, and `wanted` a block's title or number."""
    blocks = [channel for each in _joined(blocks) for channel in _channels(each, names)]
    if max(len(each.body) for each in blocks) >= _FEWEST_ROWS:
        blocks = [each for each in blocks if _has_readings(each)] or blocks
    if wanted is not None:
        numbered = {str(number): each for number, each in enumerate(blocks, 1)}
        known = {each.title.lower(): each for each in reversed(blocks) if each.title} | numbered
        if wanted.lower() not in known:
            titles = filter(None, (each.title for each in blocks))
            raise unknown_name("block", wanted, [*titles, *numbered])
        return known[wanted.lower()]
    chosen = max(blocks, key=lambda each: len(set(names) & set(each.names)))
    if len(blocks) > 1:
        called = [
            f"{number} ({f'{each.title!r}, ' if each.title else ''}row {each.top})"
            for number, each in enumerate(blocks, 1)
        ]
        others = [name for name, each in zip(called, blocks, strict=True) if each is not chosen]
        read = next(name for name, each in zip(called, blocks, strict=True) if each is chosen)
        note(
            f"{path} has {len(blocks)} tables. Reading block {read}, not "
            f"{', '.join(others):.300}. Choose with {flag('block')}."
        )
    return chosen


def _has_readings(block: Block) -> bool:
    return sum(count_values(cells) > 1 for _, cells in block.body[:100]) > 1


def _times(block: Block) -> list[Cell]:
    """Of the rows with a reading. An instrument fills those that it never reached with 0:00:00."""
    rows = (cells for _, cells in block.timed if count_values(cells) > 1)
    return [time for cells in rows if is_value(time := at(cells, block.times[0]))]


def _joined(blocks: list[Block]) -> list[Block]:
    """A page goes on with the last table of its title, or else with the one before it."""
    joined: list[Block] = []
    for page in blocks:
        same_title = [nth for nth, each in enumerate(joined) if page.title == each.title != ""]
        alike = [nth for nth, each in enumerate(joined) if each.names == page.names]
        nth = ([it for it in same_title if it in alike] or same_title or alike or [-1])[-1]
        if joined and (whole := _continued(joined[nth], page) or _widened(joined[nth], page)):
            joined[nth] = whole
        else:
            joined.append(page)
    return joined


def _continued(first: Block, page: Block) -> Block | None:
    """Under a repeated header, if the times go on or a column names the reactions."""
    if first.names != page.names:
        return None
    # The same wells again are another channel, so a column of wells does not count.
    is_labelled = any(names_a_label(name) and not names_wells(name) for name in page.names)
    if first.file_rows or not is_labelled:
        before, after = (_times(each) if each.times else [] for each in (first, page))
        hours = times_in_order(before[-20:] + after[:20]) if before and after else None
        if hours is None or not np.diff(hours)[len(before[-20:]) - 1] > 0:
            return None
    rest = first.passed_over + page.passed_over
    return replace(
        first, body=first.body + page.body, labels=first.labels + page.labels, passed_over=rest
    )


def _widened(first: Block, page: Block) -> Block | None:
    """By a page of other wells at the same times."""
    known, wells = set(wells_of(first)), wells_of(page)
    new = [place for place, well in enumerate(wells) if well]
    if not (new and known - {None} and first.times and page.times) or known & set(wells) - {None}:
        return None
    if page.title not in ("", first.title) or _times(first) != _times(page):
        return None
    width = len(first.header)
    body = [
        (number, [at(cells, it) for it in range(width)] + [at(more, it) for it in new])
        for (number, cells), (_, more) in zip(first.timed, page.timed, strict=False)
    ]
    header = [text_of(at(page.header, it)) for it in new]
    file_rows = first.file_rows and first.file_rows + [page.file_rows[it] for it in new]
    labels = first.labels and [""] * len(body)
    return replace(
        first, header=first.header + header, body=body, file_rows=file_rows, labels=labels
    )


def _channels(block: Block, names: Collection[str]) -> Iterator[Block]:
    """A plate's clock may start again under a new label, as for a second wavelength."""
    timed = [nth for nth, (_, cells) in enumerate(block.body) if block.has_time(cells)]
    labels = _row_labels(block, names) if timed and any(wells_of(block)) else []
    hours = labels and times_in_order([at(block.body[nth][1], block.times[0]) for nth in timed])
    if not isinstance(hours, np.ndarray):
        yield block
        return
    cuts = [timed[it + 1] for it in np.flatnonzero(np.diff(hours) < 0)]
    titles = {cut: labels[cut] for cut in (timed[0], *cuts)}
    if not cuts or not all(titles.values()) or len(set(titles.values())) < len(titles):
        yield block
        return
    for (begins, ends), title in zip(pairwise([0, *cuts, None]), titles.values(), strict=True):
        body = block.body[begins:ends]
        top = body[0][0] if begins and not block.file_rows else block.top
        yield replace(block, top=top, title=title, body=body, labels=block.labels[begins:ends])


def _row_labels(block: Block, names: Collection[str]) -> list[str]:
    """The words before each row's time, unless a column names the reactions."""
    if block.file_rows:
        return block.labels
    if any(map(names_a_label, block.names)):
        return []
    places = [it for it in range(block.times[0]) if block.header[it].lower() not in names]
    before = ([at(cells, place) for place in places] for _, cells in block.body)
    return [
        " ".join(text_of(it) for it in cells if it != "" and not is_value(it)) for cells in before
    ]
