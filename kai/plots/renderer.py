"""vl-convert, in a process of its own.

It aborts the process that it runs in when it cannot reserve some 64 GB of address space, or
dislikes a chart. Here that costs only the chart. The process is kept for the next one.
"""

import os
import sys
from concurrent.futures import BrokenExecutor, wait
from functools import cache
from typing import Any

from kai.errors import KaiError
from kai.parallel.processes import Helpers

#: Drawing it loads all that a real chart needs.
_PRACTICE_CHART = {
    "data": {"values": [{"x": 0}, {"x": 1}]},
    "mark": "line",
    "encoding": {"x": {"field": "x", "type": "quantitative"}},
}


@cache
def _renderer(process: int) -> Helpers:
    """By process, since a fork must not share its parent's."""
    return Helpers(1)


def warm_up() -> None:
    """Let the renderer get ready beside other work. That takes it over a second."""
    _renderer(os.getpid()).executor.submit(_call, "vegalite_to_png", _PRACTICE_CHART)


def stop() -> None:
    _renderer.cache_clear()


def convert(function: str, *arguments: Any, **keywords: Any) -> Any:
    """Call the function of that name in `vl_convert`."""
    try:
        drawing = _renderer(os.getpid()).executor.submit(_call, function, *arguments, **keywords)
        while wait([drawing], timeout=0.1).not_done:  # One long wait would not hear Ctrl-C.
            pass
        return drawing.result()
    except (BrokenExecutor, OSError):
        stop()
        raise KaiError(
            "The renderer crashed. It reserves some 64 GB of address space, so under a lower "
            "`ulimit -v`, save the result and draw it elsewhere. KAI_DEBUG=1 shows what it said."
        ) from None
    except Exception as error:
        raise KaiError(
            f"The renderer refused the chart: {' '.join(str(error).split()):.300}"
        ) from None


def _call(function: str, *arguments: Any, **keywords: Any) -> Any:
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    import vl_convert

    return getattr(vl_convert, function)(*arguments, **keywords)
