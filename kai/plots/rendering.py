"""A chart's specification as SVG, PNG, PDF or a page. Nothing here needs a network."""

import json
import re
import zlib
from typing import Any

import altair as alt

from kai.plots.renderer import convert

Specification = dict[str, Any]

_VEGA_LITE = "_".join(alt.SCHEMA_VERSION.split(".")[:2])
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


def _ready(specification: Specification) -> Specification:
    return {"background": "white"} | dict(printable(specification))


def svg(specification: Specification) -> str:
    drawn: str = convert("vegalite_to_svg", _ready(specification), _VEGA_LITE)
    # Pictures on one page share their names, and would be clipped to each other's frames.
    return _OWN_NAMES.sub(rf"\g<1>k{zlib.crc32(drawn.encode()):x}", drawn)


def png(specification: Specification) -> bytes:
    return bytes(convert("vegalite_to_png", _ready(specification), _VEGA_LITE, scale=1.5))


def pdf(specification: Specification) -> bytes:
    return bytes(convert("vegalite_to_pdf", _ready(specification), _VEGA_LITE))


def page(specification: Specification) -> str:
    # A name such as </script> in a user's data must not end the script.
    text = json.dumps(_ready(specification)).replace("<", "\\u003c")
    library = convert("javascript_bundle", vl_version=_VEGA_LITE)
    actions = json.dumps({"export": True, "source": False, "compiled": False, "editor": False})
    return _PAGE.format(library=library, specification=text, actions=actions)
