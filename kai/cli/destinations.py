"""The flags that say where a command's results go, and sending them there."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from kai.cli.options import Json, Plot
from kai.cli.output import tell_written
from kai.cli.signatures import Command, gathered
from kai.errors import KaiError
from kai.files.writing import CHART_SUFFIXES, TABLE_SUFFIXES, check_writable
from kai.messages import fail

if TYPE_CHECKING:
    from kai.plots.style import Chart


@dataclass(frozen=True)
class Destinations:
    out: Annotated[
        Path | None, Option("--out", metavar="FILE", help="Write the table to .csv or .parquet.")
    ] = None
    plot: Plot = None
    as_json: Json = False

    def check(self, suffixes: Sequence[str] = TABLE_SUFFIXES) -> None:
        """Before any work, so that none is lost to a mistyped path."""
        for path, endings in ((self.out, suffixes), (self.plot, CHART_SUFFIXES)):
            if path is not None:
                check_writable(path, endings)

    def write(self, save: Callable[[Path], object]) -> list[Path]:
        """Returns the files written. If it fails, the summary and its seed still follow."""
        if self.out is not None:
            try:
                save(self.out)
            except KaiError as error:
                fail(str(error))
        return tell_written()

    def draw(self, chart: Callable[[], "Chart"]) -> None:
        """A chart that fails costs only the chart: the command goes on, and exits with 1."""
        if self.plot is None:
            return
        try:
            from kai.plots.saving import save_chart

            save_chart(chart(), self.plot)
        except Exception as error:
            cause = error if isinstance(error, KaiError) else f"It failed with {error!r}."
            fail(f"{self.plot} is not drawn. {cause}")
        tell_written()


def with_destinations(*without: str) -> Callable[[Command], Command]:
    return gathered("to", Destinations, without)
