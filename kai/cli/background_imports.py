"""Importing what a result will need while the engine, which needs no interpreter, is at work."""

import importlib
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

#: The engine waits this long for the interpreter, each time that it reports its progress.
_SWITCH_SECONDS = 0.0005


@contextmanager
def importing(modules: Sequence[str]) -> Iterator[None]:
    def import_all() -> None:
        with suppress(Exception):  # Whatever needs a module meets the error again, and reports it.
            for name in modules:
                importlib.import_module(name)

    importer, usual = threading.Thread(target=import_all), sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_SECONDS)
    try:
        with suppress(RuntimeError):  # No thread may be started.
            importer.start()
        yield
        if importer.is_alive():
            importer.join()
    finally:
        sys.setswitchinterval(usual)
