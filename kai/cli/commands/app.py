"""`kai app`"""

import importlib.util
import threading
import webbrowser
from typing import Annotated, Any

from typer import Option

from kai.cli import output
from kai.errors import InputError
from kai.messages import calling, flag_words, quoted


def command(
    port: Annotated[
        int,
        Option(
            metavar="N",
            min=0,
            max=65535,
            help="The port. By default any free one.",
            show_default=False,
        ),
    ] = 0,
    browser: Annotated[
        bool,
        Option(
            "--browser/--no-browser",
            help="Open the page in your browser (the default), or only print its address.",
            show_default=False,
        ),
    ] = True,
) -> None:
    """Open a page in your browser, to design a tube or read a plate."""
    if importlib.util.find_spec("shiny") is None:
        raise InputError(
            "`kai app` needs Shiny, which comes with kai's extra `app`. Install it with: "
            'pip install "shiny>=1.8"'
        )
    from kai.plots.renderer import warm_up

    warm_up()
    from kai.app.server import listen, serve

    # The page's downloads are no outputs of this command.
    with listen(port) as listener, calling(command=None):
        address = f"http://127.0.0.1:{listener.getsockname()[1]}/"
        output.show(f"kai is at {address} on this computer. Press Ctrl-C here to stop it.")
        output.flush()
        if browser:
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        serve(listener, command_line)


def command_line(name: str, file: str | None = None, /, **keywords: Any) -> str:
    """The command that does what the library does with these keywords."""
    words = ["kai", name]
    if file is not None:
        words.append(f"./{file}" if file.startswith(("-", "~")) else file)
    for keyword, value in keywords.items():
        if value is not None and value is not False:
            words += flag_words(keyword, value)
    return " ".join(map(quoted, words))
