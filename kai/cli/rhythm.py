"""`kai rhythm`"""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from kai.cli import data_options, options, output
from kai.cli.destinations import Destinations, with_destinations, write_and_tell
from kai.cli.rhythm_report import WHOLE_RUN, show_conditions, show_rhythms
from kai.context.caller import overwrite_guard
from kai.context.notes import note
from kai.errors import InputError

if TYPE_CHECKING:
    from kai.experiments.measurements import Measurements
    from kai.experiments.rhythms import Rhythms
    from kai.running.run import Run


@data_options.on_lab_data
@with_destinations()
def command(
    *,
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help="Your measurements, as CSV, TSV or a workbook; or a saved run.",
            show_default=False,
        ),
    ],
    transient: Annotated[
        float | None,
        typer.Option(
            metavar="HOURS",
            help="Ignore the hours up to this; 0 keeps all. By default kai ignores a start-up "
            "cycle if it finds one, and the first 48 h of a simulated run of 96 h or more.",
        ),
    ] = None,
    periods: Annotated[
        str | None,
        typer.Option(metavar="LOW:HIGH", help="Look only for a period in this range, in hours."),
    ] = None,
    how_to_read: dict[str, Any],
    workers: Annotated[
        int | None,
        typer.Option(metavar="N", help="How many cores to use. By default all."),
    ] = None,
    to: Destinations,
) -> None:
    """Find the period of each well of a plate, a gel series or a run.

    It prints a note for whatever it had to guess about your file. Read those notes.

    \b
    Example:
      kai rhythm plate.xlsx --map map.csv --plot plate.png
    """
    from kai.running.run import Run

    to.check(file, how_to_read["map"])
    searched: Any = periods and tuple(options.numbers(periods, "--periods", ":", 2))
    read = _read(file.expanduser(), how_to_read)
    if isinstance(read, Run):
        columns = options.listed([how_to_read["columns"].get("signal", "phosphorylated")])
        found = _rhythms_of_run(read, columns, transient, searched)
        has_whole_run = "kind" not in read.trace.columns and len(columns) == 1
    else:
        with output.progress_bar("Analysing") as progress:
            found = read.rhythm(
                transient=transient, periods=searched, workers=workers, progress=progress
            )
        has_whole_run = False
    to.write(found.save)
    if found.conditions and to.out:
        beside = to.out.with_suffix(f".conditions{to.out.suffix}")
        overwrite_guard().keep_earlier(beside)
        write_and_tell(beside, partial(found.save, by_condition=True))
    to.draw(partial(found.plot, title=file.name))
    if to.as_json:
        _show_json(found, has_whole_run)
    elif found.conditions:
        show_rhythms(found)
        show_conditions(found.by_condition())
    elif len(found) == 1:
        output.show(*found.values())
    else:
        show_rhythms(found)


def _show_json(found: "Rhythms", has_whole_run: bool) -> None:
    rows = [{"reaction": name} | each.to_dict() for name, each in found.items()]
    if found.conditions:
        rows = [row | {"condition": found.conditions[row["reaction"]]} for row in rows]
        return output.show_json(reactions=rows, conditions=found.by_condition().to_dicts())
    # A whole run or a lone series also stands at the top, where `kai simulate --json` has it.
    top = rows[0] if has_whole_run or len(rows) == 1 else {}
    output.show_json(**output.around(top, "decay_h", reactions=rows))


def _read(path: Path, how_to_read: dict[str, Any]) -> "Run | Measurements":
    """A run, even one that a spreadsheet saved again; or else a lab table."""
    import kai
    from kai.formats.lab.reading import lab_table_in
    from kai.formats.lab.sheet_finding import timed_rows
    from kai.formats.own.trace_table import begins_as_written, holds_a_trace, trace_in

    how = dict(how_to_read)
    sheet, encoding = how.pop("sheet"), how.pop("encoding")
    as_a_run = not any((how | {"columns": how["columns"].keys() - {"signal"}}).values())
    if path.suffix.lower() in (".parquet", ".dat") and not as_a_run:
        raise InputError(f"{path} is read as a run, which takes only --column signal=NAME.")
    if as_a_run and (path.suffix.lower() in (".parquet", ".dat") or begins_as_written(path)):
        return _with_kinds(kai.load(path), path)
    rows = timed_rows(path, sheet, encoding)
    if as_a_run and holds_a_trace(rows):
        return _with_kinds(kai.Run(trace_in(rows, path)), path)
    return kai.Measurements(*lab_table_in(rows, path, **how, guess_signals=True))


def _with_kinds(run: "Run", path: Path) -> "Run":
    """A run saved as CSV has its kinds of hexamer in a file beside it. Either leads to both."""
    import polars as pl

    import kai

    of_kinds = "kind" in run.trace.columns
    other = path.with_suffix("").with_suffix(".csv") if of_kinds else path.with_suffix(".kinds.csv")
    if run.experiment or other == path or not other.is_file():
        return run
    try:
        beside = kai.load(other).trace
    except InputError:
        return run
    whole, kinds = (beside, run.trace) if of_kinds else (run.trace, beside)
    if "kind" in whole.columns or "kind" not in kinds.columns:
        return run
    # The other file may be left from an earlier run. The whole lies between its parts.
    total = pl.col("phosphorylated")
    bounds = kinds.group_by("replicate", "time_h").agg(
        low=total.min() - 1e-6, high=total.max() + 1e-6
    )
    fits = whole.join(bounds, on=["replicate", "time_h"]).filter(total.is_between("low", "high"))
    if not fits.height == whole.height == bounds.height:
        return run
    note(f"{other} belongs to the same run, and is read too.")
    return kai.Run(whole, observations={"kinds": kinds})


def _rhythms_of_run(
    run: "Run", columns: list[str], transient: float | None, periods: Any
) -> "Rhythms":
    """Of each of these columns, in the whole run and in each kind of hexamer."""
    from kai.analysis.analysis_windows import analyse_run
    from kai.analysis.user_tables import usable_columns
    from kai.experiments.rhythms import rhythms_of

    is_whole = "kind" not in run.trace.columns
    traces = {WHOLE_RUN: run.trace} if is_whole else {}
    if (kinds := run.observations.get("kinds") if is_whole else run.trace) is not None:
        for part in kinds.partition_by("kind"):
            traces[f"kind {name}" if (name := part["kind"][0]) in traces else name] = part
    protocol = run.experiment.protocol if run.experiment else ()
    hexamers = run.experiment.hexamers if run.experiment else None
    analyses = {
        f"{name}, {column}" if len(columns) > 1 else name: analyse_run(
            usable_columns(trace, column),
            protocol,
            transient,
            periods,
            column,
            hexamers if trace is run.trace else None,
        )
        for name, trace in traces.items()
        for column in columns
    }
    return rhythms_of(analyses, columns[0] if len(columns) == 1 else "signal", tube=run.experiment)
