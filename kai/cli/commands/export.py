"""`kai export`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from kai.cli import options
from kai.files.writing import check_writable


@options.on_a_tube("protocol", "observe")
def command(
    *,
    file: options.File = None,
    out: Annotated[Path, typer.Option(metavar="FILE.bngl", help="The model to write.")],
    settings: dict[str, Any],
) -> None:
    """Write the model as a BioNetGen file, to which you can add proteins.

    \b
    Example:
      kai export --out clock.bngl
    """
    from kai.formats.bngl.export import export

    export(check_writable(out, [".bngl"]), file, **settings)
