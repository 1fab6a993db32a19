"""`kai rhythm`"""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from kai.cli import data_options, options, output
from kai.cli.destinations import Destinations, with_destinations, write_and_tell
from kai.cli.rhythm_report import rhythm_table, show_conditions, show_rhythms
from kai.errors import InputError, note
from kai.formats.own import ledger

if TYPE_CHECKING:
    from kai.analysis.method import Finding
    from kai.formats.lab import Measurements
    from kai.model.experiment import Experiment
    from kai.plots.style import Chart
    from kai.running.run import Run


@data_options.on_lab_data
@with_destinations()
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
            help="Leave out the hours up to this; 0 keeps all. By default a start-up cycle is "
            "found and left out, or 48 h of a run of 96 h or more.",
        ),
    ] = None,
    periods: Annotated[
        str | None,
        typer.Option(metavar="LOW:HIGH", help="Look only for a period in this range, in hours."),
    ] = None,
    how_to_read: dict[str, Any],
    workers: Annotated[
        int | None,
        typer.Option(metavar="N", help="Processes for a plate. By default one for each core."),
    ] = None,
    to: Destinations,
) -> None:
    """Find the period, peak and trough of a run, a gel series or a plate."""
    from kai.formats.own.tables import write_table
    from kai.running.run import Run

    to.check(file, how_to_read["map"])
    searched: Any = periods and tuple(options.numbers(periods, "--periods", ":", 2))
    read = _read(file.expanduser(), how_to_read)
    findings, read_out, leads = _findings(
        read, how_to_read["columns"], transient, searched, workers
    )
    found = {name: each.rhythm for name, each in findings.items()}
    tube = read.experiment if isinstance(read, Run) else None
    if not isinstance(read, Run) and read.conditions:
        return _report_plate(findings, read.conditions, read_out, file, to)
    to.write(lambda path: write_table(path, rhythm_table(found)))
    to.draw(lambda: _chart(findings, read_out, file, tube))
    if to.as_json:
        rows = [{"reaction": name} | each.to_dict() for name, each in found.items()]
        # A whole run or a lone series also stands at the top, where `kai simulate --json` has it.
        top = rows[0] if leads or len(rows) == 1 else {}
        output.show_json(**output.around(top, "decay_h", reactions=rows))
    elif len(found) == 1:
        output.show(*found.values())
    else:
        show_rhythms(found)


def _report_plate(
    findings: dict[str, "Finding"],
    conditions: Mapping[str, str],
    read_out: str,
    file: Path,
    to: Destinations,
) -> None:
    from kai.analysis.conditions import by_condition
    from kai.formats.own.tables import write_table

    found = {name: each.rhythm for name, each in findings.items()}
    summary = by_condition(found, conditions)

    def chart() -> "Chart":
        from kai.plots.plate import plate_chart

        return plate_chart(findings, conditions, summary, read_out, file.name)

    to.write(lambda path: write_table(path, rhythm_table(found, conditions)))
    if to.out:
        beside = to.out.with_suffix(f".conditions{to.out.suffix}")
        ledger.current().keep_earlier(beside)
        write_and_tell(beside, lambda path: write_table(path, summary))
    to.draw(chart)
    if to.as_json:
        rows = [
            {"reaction": name} | each.to_dict() | {"condition": conditions[name]}
            for name, each in found.items()
        ]
        return output.show_json(reactions=rows, conditions=summary.to_dicts())
    show_rhythms(found, conditions)
    show_conditions(summary)


def _read(path: Path, how_to_read: dict[str, Any]) -> "Run | Measurements":
    """A run, even one that a spreadsheet saved again; or else a lab table."""
    import kai
    from kai.formats.lab import measurements_in
    from kai.formats.lab.finding import timed_rows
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
    return measurements_in(rows, path, **how, eager=True)


def _with_kinds(run: "Run", path: Path) -> "Run":
    """A run saved as CSV has its kinds of hexamer in a file beside it. Either leads to both."""
    import polars as pl

    import kai

    of_kinds = "kind" in run.trace.columns
    other = path.with_suffix("").with_suffix(".csv") if of_kinds else path.with_suffix(".kinds.csv")
    if run.experiment or other == path or not other.is_file():
        return run
    try:
        whole, kinds = (run.trace, kai.load(other).trace)[:: -1 if of_kinds else 1]
    except InputError:
        return run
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


def _findings(
    read: "Run | Measurements",
    columns: dict[str, str],
    transient: float | None,
    periods: Any,
    workers: int | None,
) -> tuple[dict[str, "Finding"], str, bool]:
    """By name; the column that they are of; and whether the first is that of a whole run."""
    from kai.analysis.stretches import finding_in_run
    from kai.analysis.tables import usable_columns
    from kai.formats.lab import Measurements, findings_in, read_out

    if isinstance(read, Measurements):
        return findings_in(read, transient, periods, workers), read_out(read.table), False
    whole = "kind" not in read.trace.columns
    traces = {"run": read.trace} if whole else {}
    if (kinds := read.observations.get("kinds") if whole else read.trace) is not None:
        for part in kinds.partition_by("kind"):
            traces[f"kind {name}" if (name := part["kind"][0]) in traces else name] = part
    protocol = read.experiment.protocol if read.experiment else ()
    hexamers = read.experiment.hexamers if read.experiment else None
    wanted = options.listed([columns.get("signal", "phosphorylated")])
    findings = {
        f"{name}, {column}" if len(wanted) > 1 else name: finding_in_run(
            usable_columns(trace, column),
            protocol,
            transient,
            periods,
            column,
            hexamers if trace is read.trace else None,
        )
        for name, trace in traces.items()
        for column in wanted
    }
    return findings, wanted[0] if len(wanted) == 1 else "signal", whole and len(wanted) == 1


def _chart(
    findings: dict[str, "Finding"], read_out: str, file: Path, tube: "Experiment | None"
) -> "Chart":
    from kai.plots.rhythm import rhythm_chart

    return rhythm_chart(findings, read_out, file.name, tube)
