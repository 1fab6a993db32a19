"""vl-convert, in a process of its own.

It aborts the process that it runs in when it cannot reserve some 64 GB of address space, or
dislikes a chart. Here that costs only the chart. The process is kept for the next one.
"""

import atexit
import os
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from kai.errors import KaiError

_SERVER = Path(__file__).with_name("renderer_process.py")


class _Renderer:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None

    def call(self, function: str, *arguments: Any, **keywords: Any) -> Any:
        request = pickle.dumps((function, arguments, keywords))
        with self._lock:
            try:
                result, complaint = self._exchange(request)
            except (OSError, EOFError, pickle.UnpicklingError):
                self.stop()
                raise KaiError(_why_it_ended()) from None
            except BaseException:
                self.stop()  # Its answer would be taken for the next chart's.
                raise
        if complaint:
            raise KaiError(f"The renderer refused the chart: {complaint:.300}")
        return result

    def start(self, *, warming_up: bool) -> "subprocess.Popen[bytes]":
        if self._process is None or self._process.poll() is not None:
            self.stop()
            self._process = subprocess.Popen(
                [sys.executable, "-P", _SERVER, str(int(warming_up)), *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=None if os.environ.get("KAI_DEBUG") == "1" else subprocess.DEVNULL,
            )
        return self._process

    def _exchange(self, request: bytes) -> Any:
        process = self.start(warming_up=False)
        assert process.stdin and process.stdout
        process.stdin.write(request)
        process.stdin.flush()
        return pickle.load(process.stdout)

    def stop(self) -> None:
        process, self._process = self._process, None
        if process:
            with suppress(OSError), process:
                process.kill()


def _why_it_ended() -> str:
    if sys.platform != "win32":
        import resource

        if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            return (
                "The renderer reserves some 64 GB of address space, though it uses little, and "
                f"`ulimit -v` allows {limit / 2**30:.3g} GB. Save the result, and draw it where "
                "there is no such limit."
            )
    return "The renderer crashed. Set KAI_DEBUG=1 to see what it said."


#: By process: a fork must not share its parent's pipes.
_renderers: dict[int, _Renderer] = {}


def _own() -> _Renderer:
    return _renderers.setdefault(os.getpid(), _Renderer())


def warm_up() -> None:
    """Let the renderer get ready beside other work. That takes it over a second."""
    with suppress(OSError):  # The first chart tries again, and says what is wrong.
        _own().start(warming_up=True)


def convert(function: str, *arguments: Any, **keywords: Any) -> Any:
    """Call the function of that name in `vl_convert`."""
    return _own().call(function, *arguments, **keywords)


atexit.register(lambda: _own().stop())
