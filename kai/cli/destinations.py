"""The flags that say where a command's results go, and sending them there."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from kai.cli.options import Command, Json, Plot, gathered
from kai.cli.output import tell
from kai.errors import InputError
from kai.formats.atomic import CHART_SUFFIXES, TABLE_SUFFIXES, check_writable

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
        for path, endings in ((self.out, suffixes), (self.plot, CHART_SUFFIXES)):
            if path is None:
                continue
            target = check_writable(path, endings).resolve()
            if any(each and each.expanduser().resolve() == target for each in inputs):
                raise InputError(
                    f"{path} is also an input, and would be lost. Choose another name."
                )

    def write(self, save: Callable[[Path], object]) -> None:
        if self.out is not None:
            written = save(self.out)
            tell(
                f"Wrote {', '.join(map(str, written if isinstance(written, list) else [self.out]))}"
            )

    def draw(self, chart: Callable[[], "Chart"]) -> None:
        if self.plot is not None:
            from kai.plots.output import save_chart

            save_chart(chart(), self.plot)
            tell(f"Wrote {self.plot}")


def with_destinations(*without: str) -> Callable[[Command], Command]:
    return gathered("to", Destinations, without)
