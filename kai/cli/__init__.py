"""The `kai` command."""

import os


def run() -> None:
    """It imports the rest itself, so that even an early Ctrl-C shows no traceback."""
    from kai.errors import INTERRUPTED

    try:
        from kai.cli.main import main

        main()
    except (KeyboardInterrupt, SystemExit) as stop:
        if getattr(stop, "code", INTERRUPTED) == INTERRUPTED:
            os._exit(INTERRUPTED)  # An ordinary exit would wait for other threads.
        raise
