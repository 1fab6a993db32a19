"""`kai rhythm`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from kai.cli import data_options, options, output


@data_options.on_lab_data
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
    out: options.TableOut = None,
    as_json: options.Json = False,
) -> None:
    """Find the period, peak and trough of a run or of lab data."""
    import polars as pl

    import kai
    from kai.formats.own.tables import write_table
    from kai.formats.own.trace_table import holds_a_trace

    output.check_outputs(out, None, inputs=[file])
    searched: Any = periods and tuple(options.numbers(periods, "--periods", ":", 2))
    as_lab_table = any(how_to_read.values())
    if not as_lab_table and (file.suffix.lower() in (".parquet", ".dat") or holds_a_trace(file)):
        found = {"run": kai.rhythm(kai.load(file).trace, transient=transient, periods=searched)}
    else:
        found = kai.read_measurements(file, **how_to_read).rhythm(
            transient=transient or 0, periods=searched
        )
    rows = [{"reaction": name} | each.to_dict() for name, each in found.items()]
    table = pl.DataFrame(rows, infer_schema_length=None)
    if out is not None:
        write_table(out, table)
        output.tell(f"Wrote {out}")
    if as_json:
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
