"""A table's cells as people read them, in a terminal or a notebook. Users' text stays text."""

import html
from collections.abc import Iterable, Sequence


def cell_text(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "-" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value)


def html_table(
    rows: Iterable[Sequence[object]], header: Sequence[str] = (), caption: str = ""
) -> str:
    """A table with a header is aligned as the notebook aligns numbers, and one without as text."""
    style = "" if header else ' style="text-align:left"'

    def line(cells: Sequence[object], tag: str) -> str:
        shown = (html.escape("" if cell is None else str(cell)) for cell in cells)
        tagged = (f"<{tag}{style}>{text}</{tag}>" for text in shown)
        return f"<tr>{''.join(tagged)}</tr>"

    above = f"<p>{html.escape(caption)}</p>" if caption else ""
    head = line(header, "th") if header else ""
    return f"{above}<table>{head}{''.join(line(row, 'td') for row in rows)}</table>"
