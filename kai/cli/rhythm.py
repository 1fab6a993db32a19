"""`kai rhythm`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from kai.cli import data_options, options, output
from kai.cli.destinations import Destinations, with_destinations

if TYPE_CHECKING:
    import polars as pl

    from kai.formats.lab import Measurements


@data_options.on_lab_data
@with_destinations("plot")
def command(
    *,
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="A run (.parquet, .csv, .dat) or a lab table.", show_default=False
        ),
    ],
    transient: Annotated[
        float | None,
        typer.Option(
            metavar="HOURS",
            help="Leave out the hours up to this. By default 48, or 0 in a lab table or a "
            "run under 96 h.",
        ),
    ] = None,
    periods: Annotated[
        str | None,
        typer.Option(
            metavar="LOW:HIGH", help="Fit a sinusoid with a period in this range, in hours."
        ),
    ] = None,
    how_to_read: dict[str, Any],
    to: Destinations,
) -> None:
    """Find the period, peak and trough of a run or of lab data."""
    import polars as pl

    import kai
    from kai.formats.own.tables import write_table

    to.check(file)
    searched: Any = periods and tuple(options.numbers(periods, "--periods", ":", 2))
    read = _read(file.expanduser(), how_to_read)
    if isinstance(read, kai.Measurements):
        found = read.rhythm(transient=transient or 0, periods=searched)
    else:
        found = {"run": kai.rhythm(read, transient=transient, periods=searched)}
    rows = [{"reaction": name} | each.to_dict() for name, each in found.items()]
    table = pl.DataFrame(rows, infer_schema_length=None)
    to.write(lambda path: write_table(path, table))
    if to.as_json:
        # A lone series also stands at the top, where `kai simulate --json` has it.
        output.show_json(**(rows[0] if len(rows) == 1 else {}), reactions=rows)
    elif len(rows) == 1:
        output.show(*found.values())
    else:
        shown = (
            "reaction",
            "verdict",
            "period_h",
            "period_low",
            "period_high",
            "at_edge",
            "peak",
            "trough",
        )
        output.show_table(table.select(*shown, "peak_time_h"))
        for name, each in found.items():
            if not each.rhythmic:
                output.show(f"{name}: {each.reason}")
        output.show(
            "period_low to period_high is a 95% interval. at_edge: the period may lie "
            "outside the range searched."
        )


def _read(path: Path, how_to_read: dict[str, Any]) -> "pl.DataFrame | Measurements":
    """The trace of a run, even one that a spreadsheet saved again; or else a lab table."""
    import kai
    from kai.formats.lab import measurements_in
    from kai.formats.lab.cells import read_rows
    from kai.formats.own.trace_table import begins_as_written, holds_a_trace, trace_in

    if any(how_to_read.values()):
        return kai.read_measurements(path, **how_to_read)
    if path.suffix.lower() in (".parquet", ".dat") or begins_as_written(path):
        return kai.load(path).trace
    rows = read_rows(path)
    return trace_in(rows, path) if holds_a_trace(rows, path) else measurements_in(rows, path)
