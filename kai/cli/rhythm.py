"""`kai rhythm`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from kai.cli import data_options, options, output
from kai.cli.destinations import Destinations, with_destinations
from kai.errors import InputError, note

if TYPE_CHECKING:
    import polars as pl

    from kai.analysis.summary import Rhythm
    from kai.analysis.verdict import Finding
    from kai.formats.lab import Measurements
    from kai.model.experiment import Experiment
    from kai.plots.style import Chart
    from kai.running.run import Run

_ROWS_UNDER_A_HEADER = 48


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
            help="Leave out the hours up to this. By default 48, or 0 in a lab table or a "
            "run under 96 h.",
        ),
    ] = None,
    periods: Annotated[
        str | None,
        typer.Option(metavar="LOW:HIGH", help="Look only for a period in this range, in hours."),
    ] = None,
    how_to_read: dict[str, Any],
    to: Destinations,
) -> None:
    """Find the period, peak and trough of a run, a gel series or a plate."""
    from kai.analysis.rhythm import with_noise_check
    from kai.formats.own.tables import write_table
    from kai.running.run import Run

    to.check(file)
    searched: Any = periods and tuple(options.numbers(periods, "--periods", ":", 2))
    read = _read(file.expanduser(), how_to_read)
    findings, read_out, leads = _findings(read, how_to_read["columns"], transient, searched)
    found = {name: each.rhythm for name, each in findings.items()}
    tube = read.experiment if isinstance(read, Run) else None
    if isinstance(read, Run) and tube and leads and read_out == "phosphorylated":
        found["run"] = with_noise_check(found["run"], read.trace, tube.hexamers)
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
    read: "Run | Measurements", columns: dict[str, str], transient: float | None, periods: Any
) -> tuple[dict[str, "Finding"], str, bool]:
    """By name; the column that they are of; and whether the first is that of a whole run."""
    from kai.analysis.rhythm import finding_in_run
    from kai.formats.lab import Measurements, findings_in, read_out

    if isinstance(read, Measurements):
        return findings_in(read, transient or 0, periods), read_out(read.table), False
    whole = "kind" not in read.trace.columns
    traces = {"run": read.trace} if whole else {}
    if (kinds := read.observations.get("kinds") if whole else read.trace) is not None:
        for part in kinds.partition_by("kind"):
            traces[f"kind {name}" if (name := part["kind"][0]) in traces else name] = part
    protocol = read.experiment.protocol if read.experiment else ()
    wanted = options.listed([columns.get("signal", "phosphorylated")])
    findings = {
        f"{name}, {column}" if len(wanted) > 1 else name: finding_in_run(
            trace, protocol, transient, periods, column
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
        | {"outliers_h": " ".join(f"{time:g}" for time in each.outliers_h) or None}
        for name, whole in found.items()
        for each in whole.stretches or [whole]
    ]
    table = pl.DataFrame(rows, infer_schema_length=None).drop("stretches")
    return table.cast({"outliers_h": pl.String}).with_columns(pl.col(pl.Null).cast(pl.Float64))


def _chart(
    findings: dict[str, "Finding"], read_out: str, file: Path, tube: "Experiment | None"
) -> "Chart":
    from kai.plots.rhythm import rhythm_chart

    return rhythm_chart(findings, read_out, file.name, tube)


def _show_rows(found: dict[str, "Rhythm"]) -> None:
    from kai.analysis.counting_noise import noise_advice

    table = _table(found)
    shown = ["reaction", "verdict", "period_h", "period_low", "period_high", "peak", "trough"]
    shown += ["peak_time_h", *["decay_h"] * bool(table["decay_h"].count())]
    shown += ["from_h", "to_h"] * (table.height > len(found))
    for page in table.select(shown).iter_slices(_ROWS_UNDER_A_HEADER):
        output.show_table(page)
    remarks: dict[str, list[str]] = {}
    for name, rhythmic, reason, outliers in table[
        "reaction", "rhythmic", "reason", "outliers_h"
    ].rows():
        if not rhythmic:
            remarks.setdefault(reason, []).append(name)
        if outliers:
            remarks.setdefault(f"outliers left out at {outliers:.100} h.", []).append(name)
    for remark, names in remarks.items():
        output.show(f"{', '.join(names)}: {remark}")
    if "run" in found and (enough := found["run"].enough_hexamers):
        output.show(noise_advice("these verdicts and periods", enough))
    output.show("period_low to period_high is a 95% interval. peak_time_h is the first peak's.")
