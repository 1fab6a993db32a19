"""`kai rhythm`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from kai.cli import data_options, options, output
from kai.cli.destinations import Destinations, with_destinations
from kai.errors import InputError, note

if TYPE_CHECKING:
    import polars as pl

    from kai.analysis.method import Finding
    from kai.analysis.summary import Rhythm
    from kai.formats.lab import Measurements
    from kai.model.experiment import Experiment
    from kai.plots.style import Chart
    from kai.running.run import Run

_ROWS_UNDER_A_HEADER = 48
_LISTS = ("outliers_h", "jumps_h")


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

    to.check(file)
    searched: Any = periods and tuple(options.numbers(periods, "--periods", ":", 2))
    read = _read(file.expanduser(), how_to_read)
    findings, read_out, leads = _findings(
        read, how_to_read["columns"], transient, searched, workers
    )
    found = {name: each.rhythm for name, each in findings.items()}
    tube = read.experiment if isinstance(read, Run) else None
    to.write(lambda path: write_table(path, _table(found)))
    to.draw(lambda: _chart(findings, read_out, file, tube))
    if to.as_json:
        rows = [{"reaction": name} | each.to_dict() for name, each in found.items()]
        # A whole run or a lone series also stands at the top, where `kai simulate --json` has it.
        top = rows[0] if leads or len(rows) == 1 else {}
        output.show_json(**output.around(top, "decay_h", reactions=rows))
    elif len(found) == 1:
        output.show(*found.values())
    else:
        _show_rows(found)


def _read(path: Path, how_to_read: dict[str, Any]) -> "Run | Measurements":
    """A run, even one that a spreadsheet saved again; or else a lab table."""
    import kai
    from kai.formats.lab import measurements_in
    from kai.formats.lab.cells import read_rows
    from kai.formats.own.trace_table import begins_as_written, holds_a_trace, trace_in

    how = dict(how_to_read)
    sheet, encoding = how.pop("sheet"), how.pop("encoding")
    as_a_run = not any((how | {"columns": how["columns"].keys() - {"signal"}}).values())
    if path.suffix.lower() in (".parquet", ".dat") and not as_a_run:
        raise InputError(f"{path} is read as a run, which takes only --column signal=NAME.")
    if as_a_run and (path.suffix.lower() in (".parquet", ".dat") or begins_as_written(path)):
        return _with_kinds(kai.load(path), path)
    rows = read_rows(path, sheet, encoding)
    if as_a_run and holds_a_trace(rows, path):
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
    from kai.analysis.rhythm import finding_in_run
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
            trace, protocol, transient, periods, column, hexamers if trace is read.trace else None
        )
        for name, trace in traces.items()
        for column in wanted
    }
    return findings, wanted[0] if len(wanted) == 1 else "signal", whole and len(wanted) == 1


def _table(found: dict[str, "Rhythm"]) -> "pl.DataFrame":
    """A row for each series, or for each of its steady stretches."""
    import polars as pl

    rows = [
        {"reaction": name}
        | each.to_dict()
        | {name: " ".join(f"{time:g}" for time in getattr(each, name)) or None for name in _LISTS}
        for name, whole in found.items()
        for each in whole.stretches or [whole]
    ]
    table = pl.DataFrame(rows, infer_schema_length=None).drop("stretches")
    return table.cast(dict.fromkeys(_LISTS, pl.String)).with_columns(
        pl.col(pl.Null).cast(pl.Float64)
    )


def _chart(
    findings: dict[str, "Finding"], read_out: str, file: Path, tube: "Experiment | None"
) -> "Chart":
    from kai.plots.rhythm import rhythm_chart

    return rhythm_chart(findings, read_out, file.name, tube)


def _show_rows(found: dict[str, "Rhythm"]) -> None:
    from kai.analysis.counting_noise import noise_advice
    from kai.analysis.summary import IRREGULAR_INTERVAL, hours_text

    table = _table(found)
    shown = ["reaction", "verdict", "period_h", "period_low", "period_high", "peak", "trough"]
    shown += ["peak_time_h", *["decay_h"] * bool(table["decay_h"].count())]
    is_cut = table["start_up"].any() or table["stops_h"].count()
    shown += ["from_h", "to_h"] * bool(table.height > len(found) or is_cut)
    for page in table.select(shown).iter_slices(_ROWS_UNDER_A_HEADER):
        output.show_table(page)
    remarks: dict[str, list[str]] = {}
    for name, whole in found.items():
        for each in whole.stretches or [whole]:
            said = [
                each.reason if not each.rhythmic or each.series_with_rhythm else "",
                "a start-up cycle is left out, up to from_h. --transient 0 keeps it."
                * each.start_up,
                f"outliers left out at {hours_text(each.outliers_h)}." * bool(each.outliers_h),
                f"the baseline jumps at {hours_text(each.jumps_h)}." * bool(each.jumps_h),
            ]
            for remark in filter(None, said):
                remarks.setdefault(remark, []).append(name)
    for remark, names in remarks.items():
        output.show(f"{', '.join(names)}: {remark}")
    if "run" in found and (enough := found["run"].enough_hexamers):
        output.show(noise_advice("these verdicts and periods", enough))
    output.show("period_low to period_high is a 95% interval. peak_time_h is the first peak's.")
    if "irregular" in table["verdict"]:
        output.show(f"Where the verdict is irregular, the interval {IRREGULAR_INTERVAL}.")
