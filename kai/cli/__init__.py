"""The `kai` command: how its process starts and ends. `main` reads the arguments."""

import gc
import os
import sys

from kai.errors import INTERRUPTED


def run() -> None:
    """It imports the rest itself, so that even an early Ctrl-C shows no traceback."""
    try:
        _start_quickly()
        from kai.cli.main import main

        main()
    except (KeyboardInterrupt, SystemExit) as stop:
        if getattr(stop, "code", INTERRUPTED) == INTERRUPTED:
            os._exit(INTERRUPTED)  # An ordinary exit would wait for other threads.
        raise
    finally:
        if renderer := sys.modules.get("kai.plots.renderer"):
            renderer.stop()  # Else the exit would wait for it to finish warming up.
        gc.freeze()  # The process is ending, so a last search for garbage would be wasted.


def _start_quickly() -> None:
    # Imports make many objects and little garbage, so the collector need seldom look.
    gc.set_threshold(200_000)
    # kai shares out the cores itself, and starting numpy's threads would only delay it.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Looking for pydantic's plugins reads the records of every installed package.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    # Helper processes must not import a user's files, nor warn of their leftovers after Ctrl-C.
    os.environ.update(PYTHONSAFEPATH="1", PYTHONWARNINGS="ignore")
    # Reading the flags takes a while, and the renderer needs all the time that it can get.
    if any(word.lower().endswith((".png", ".svg", ".pdf")) for word in sys.argv[1:]):
        from kai.plots.renderer import warm_up

        warm_up()
