"""`kai examples`"""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

from kai.app import EXAMPLES
from kai.cli import output
from kai.cli.destinations import write_and_tell
from kai.files.errors import cannot_use_folder
from kai.files.writing import write_atomically
from kai.messages import overwrite_guard


def command(
    out: Annotated[Path, Option(metavar="FOLDER", help="Where to write them.")] = Path("examples"),
) -> None:
    """Write the manual's example plates and gels to a folder."""
    folder = out.expanduser()
    try:
        folder.mkdir(exist_ok=True)
        for source in sorted(EXAMPLES.glob("*.csv")):
            path, content = folder / source.name, source.read_bytes()
            if path.is_file() and path.read_bytes() == content:
                output.tell(f"{path} is there already.")
            else:
                overwrite_guard().keep_earlier(path)
                write_and_tell(path, partial(write_atomically, content=content))
    except OSError as error:
        raise cannot_use_folder(folder, error) from None
