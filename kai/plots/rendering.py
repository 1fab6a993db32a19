"""A chart's specification as SVG, PNG, PDF or a page. Nothing here needs a network."""

import json
import re
import zlib
from functools import cache
from typing import Any

import altair as alt

from kai.plots.renderer import convert

Specification = dict[str, Any]

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_OWN_NAMES = re.compile(r'(<(?:clipPath|\w+Gradient) id="|="url\(#)')
_PAGE = """<!DOCTYPE html>
<html lang="en">
<head><meta charset="utf-8"><title>kai</title><script>{library}</script></head>
<body>
<div id="chart"></div>
<script>vegaEmbed("#chart", {specification}, {{renderer: "svg", actions: {actions}}});</script>
</body>
</html>
"""


def printable(part: Any) -> Any:
    """With each control character shown by its code, so that different names stay different."""
    if isinstance(part, str):
        return _NOT_IN_XML.sub(lambda found: f"‹{ord(found[0]):02x}›", part)
    if isinstance(part, dict):
        return {printable(key): printable(value) for key, value in part.items()}
    return [printable(each) for each in part] if isinstance(part, list | tuple) else part


def specification_of(chart: Any) -> Specification:
    """Plain Vega-Lite with its data inside, even if the user has enabled VegaFusion."""
    if alt.data_transformers.active != "vegafusion":
        return dict(chart.to_dict(validate=False))
    with alt.data_transformers.enable("default", max_rows=None):
        return dict(chart.to_dict(validate=False))


@cache
def _vega_lite() -> str:
    """The renderer's newest that is not beyond altair's. The two are released at their own pace."""

    def numbers(version: str) -> list[int]:
        return [int(part) for part in re.findall(r"\d+", version)[:2]]

    offered: list[str] = sorted(convert("get_vegalite_versions"), key=numbers)
    fitting = [each for each in offered if numbers(each) <= numbers(alt.SCHEMA_VERSION)]
    return fitting[-1] if fitting else offered[0]


def _drawn(kind: str, specification: Specification, **options: Any) -> Any:
    return convert(f"vegalite_to_{kind}", _ready(specification), vl_version=_vega_lite(), **options)


def _ready(specification: Specification) -> Specification:
    return {"background": "white"} | dict(printable(specification))


def svg(specification: Specification) -> str:
    drawn: str = _drawn("svg", specification)
    # Pictures on one page share their names, and would be clipped to each other's frames.
    return _OWN_NAMES.sub(rf"\g<1>k{zlib.crc32(drawn.encode()):x}", drawn)


def _without_descriptions(specification: Specification) -> Specification:
    """Only an SVG keeps the text for screen readers, which is slow to write for every point."""
    return specification | {"config": specification.get("config", {}) | {"aria": False}}


def png(specification: Specification) -> bytes:
    return bytes(_drawn("png", _without_descriptions(specification), scale=1.5))


def pdf(specification: Specification) -> bytes:
    return bytes(_drawn("pdf", _without_descriptions(specification)))


def page(specification: Specification) -> str:
    # A name such as </script> in a user's data must not end the script.
    text = json.dumps(_ready(specification)).replace("<", "\\u003c")
    library = convert("javascript_bundle", vl_version=_vega_lite())
    actions = json.dumps({"export": True, "source": False, "compiled": False, "editor": False})
    return _PAGE.format(library=library, specification=text, actions=actions)
