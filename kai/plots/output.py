"""Charts as files and in notebooks. Nothing here needs a network."""

import html
import json
from typing import Any

import altair as alt
import vl_convert

from kai.formats.atomic import CHART_SUFFIXES, PathLike, check_writable, write_atomically
from kai.plots.style import Chart

_VEGA_LITE = "_".join(alt.SCHEMA_VERSION.split(".")[:2])
_PAGE = """<!DOCTYPE html>
<html lang="en">
<head><meta charset="utf-8"><title>kai</title><script>{library}</script></head>
<body>
<div id="chart"></div>
<script>vegaEmbed("#chart", {specification}, {{renderer: "svg", actions: {actions}}});</script>
</body>
</html>
"""


def _specification(chart: Chart) -> dict[str, Any]:
    return chart.to_dict(validate=False) | {"background": "white"}


def svg_of(chart: Chart) -> str:
    return vl_convert.vegalite_to_svg(_specification(chart), vl_version=_VEGA_LITE)


def _page(chart: Chart) -> str:
    # A name such as </script> in a user's data must not end the script.
    specification = json.dumps(_specification(chart)).replace("<", "\\u003c")
    library = vl_convert.javascript_bundle(vl_version=_VEGA_LITE)  # type: ignore[call-arg]
    actions = json.dumps({"export": True, "source": False, "compiled": False, "editor": False})
    return _PAGE.format(library=library, specification=specification, actions=actions)


def save_chart(chart: Chart, path: PathLike) -> None:
    """Write an altair chart as .html (which works offline), .svg, .png or .pdf."""
    path = check_writable(path, CHART_SUFFIXES)
    content: str | bytes
    match path.suffix.lower():
        case ".html":
            content = _page(chart)
        case ".svg":
            content = svg_of(chart)
        case ".png":
            content = vl_convert.vegalite_to_png(_specification(chart), _VEGA_LITE, scale=1.5)
        case _:
            content = vl_convert.vegalite_to_pdf(_specification(chart), _VEGA_LITE)
    write_atomically(path, content)


def notebook_html(summary: str, chart: Chart) -> str:
    return f"<pre>{html.escape(summary)}</pre>{svg_of(chart)}"
