"""`kai examples`"""

from pathlib import Path
from typing import Annotated

from typer import Option

from kai.app import EXAMPLES
from kai.files.errors import cannot_use_folder
from kai.files.writing import write_file


def command(
    out: Annotated[Path, Option(metavar="FOLDER", help="Where to write them.")] = Path("examples"),
) -> None:
    """Write the manual's example plates and gels to a folder."""
    folder = out.expanduser()
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise cannot_use_folder(folder, error) from None
    for source in sorted(EXAMPLES.glob("*.csv")):
        write_file(folder / source.name, source.read_bytes(), None)
