"""Charts as files and in notebooks. Nothing here needs a network."""

import html

import polars as pl

from kai.errors import KaiError
from kai.files.stamps import write_stamped
from kai.files.writing import CHART_SUFFIXES, PathLike, output_path
from kai.plots import rendering
from kai.plots.style import Chart
from kai.table_text import cell_text, html_table

_RENDERINGS = (rendering.page, rendering.svg, rendering.png, rendering.pdf)
_MOST_ROWS = 24


def svg_of(chart: Chart) -> str:
    return rendering.svg(rendering.specification_of(chart))


def save_chart(chart: Chart, path: PathLike, *, force: bool = False) -> None:
    """Write an altair chart as .html (which works offline), .svg, .png or .pdf."""
    path = output_path(path, CHART_SUFFIXES)
    render = _RENDERINGS[CHART_SUFFIXES.index(path.suffix.lower())]
    write_stamped(path, render(rendering.specification_of(chart)), "chart", force)


def picture_html(chart: Chart) -> str:
    """The chart, or in its place the reason why it cannot be drawn."""
    try:
        return svg_of(chart)
    except KaiError as error:
        return f"<p>The chart cannot be drawn. {_text(error)}</p>"


def notebook_html(
    summary: str, chart: Chart | None = None, table: pl.DataFrame | None = None
) -> str:
    return "".join(
        [
            f'<pre style="white-space:pre-wrap">{_text(summary)}</pre>',
            "" if chart is None else picture_html(chart),
            "" if table is None else _first_rows(table),
        ]
    )


def _text(value: object) -> str:
    return html.escape(rendering.printable(str(value)))


def _first_rows(table: pl.DataFrame) -> str:
    lines = table.columns, *table.head(_MOST_ROWS).rows()
    header, *rows = rendering.printable([list(map(cell_text, cells)) for cells in lines])
    more = table.height - _MOST_ROWS
    rest = f"<p>… and {more:,} more rows in <code>.table</code></p>" if more > 0 else ""
    return html_table(rows, header) + rest
