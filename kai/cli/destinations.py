"""The flags that say where a command's results go, and sending them there."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from kai.cli.options import Json, Plot
from kai.cli.output import tell
from kai.cli.signatures import Command, gathered
from kai.errors import FAILURE, MISTAKE, InputError, KaiError
from kai.files.writing import CHART_SUFFIXES, TABLE_SUFFIXES, check_writable
from kai.messages import overwrite_guard

if TYPE_CHECKING:
    from kai.plots.style import Chart


@dataclass(frozen=True)
class Destinations:
    out: Annotated[
        Path | None, Option("--out", metavar="FILE", help="Write the table to .csv or .parquet.")
    ] = None
    plot: Plot = None
    as_json: Json = False

    def check(self, *inputs: Path | None, suffixes: Sequence[str] = TABLE_SUFFIXES) -> None:
        """Before any work, so that none is lost to a mistyped path."""
        overwrite_guard().protect(*inputs)
        for path, endings in ((self.out, suffixes), (self.plot, CHART_SUFFIXES)):
            if path is not None:
                check_writable(path, endings)

    def write(self, save: Callable[[Path], object]) -> None:
        if self.out is not None:
            write_and_tell(self.out, save)

    def draw(self, chart: Callable[[], "Chart"]) -> None:
        """A chart that fails costs only the chart: the command goes on, and exits with 1."""
        if self.plot is None:
            return
        try:
            from kai.plots.saving import save_chart

            save_chart(chart(), self.plot)
        except Exception as error:
            cause = error if isinstance(error, KaiError) else f"It failed with {error!r}."
            tell(f"Error: {self.plot} is not drawn. {cause}")
            overwrite_guard().fail(FAILURE)
        else:
            tell(f"Wrote {overwrite_guard().destination(self.plot)}")


def write_and_tell(path: Path, save: Callable[[Path], object]) -> None:
    """A file that cannot be written costs only that file: the summary and its seed still follow."""
    try:
        written = save(path)
    except InputError as error:
        tell(f"Error: {error}")
        overwrite_guard().fail(MISTAKE)
    else:
        paths = written if isinstance(written, list) else [overwrite_guard().destination(path)]
        tell(f"Wrote {', '.join(map(str, paths))}")


def with_destinations(*without: str) -> Callable[[Command], Command]:
    return gathered("to", Destinations, without)
