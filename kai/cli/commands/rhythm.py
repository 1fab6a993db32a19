"""`kai rhythm`"""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from kai.cli import options, output
from kai.cli.data_options import Until, on_lab_data
from kai.cli.destinations import Destinations, with_destinations
from kai.errors import InputError
from kai.messages import one_line_on_reading, read_as
from kai.table_text import cell_text

if TYPE_CHECKING:
    import polars as pl

    from kai.lab.measurements import Measurements
    from kai.lab.rhythms import Rhythms
    from kai.simulation.run import Run


@on_lab_data
@options.with_settings(
    "amounts",
    concentrations="Whether the KaiA and KaiC columns count monomers (the default) or oligomers.",
)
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
    until: Until = None,
    periods: Annotated[
        str | None,
        typer.Option(metavar="LOW:HIGH", help="Look only for a period in this range, in hours."),
    ] = None,
    how_to_read: dict[str, Any],
    amounts: dict[str, Any],
    workers: Annotated[
        int | None,
        typer.Option(metavar="N", help="How many cores to use. By default all."),
    ] = None,
    to: Destinations,
) -> None:
    """Find the period of each well of a plate, a gel series or a run.

    Its first line says how it read your file. Check that line.

    \b
    Example:
      kai rhythm plate.xlsx --map map.csv --plot plate.png
    """
    from kai.simulation.run import Run

    to.check()
    searched: Any = periods and tuple(options.numbers(periods, "--periods", ":", 2))
    with one_line_on_reading():
        read = _read(file.expanduser(), how_to_read | amounts)
    if isinstance(read, Run):
        columns = options.listed([how_to_read["columns"].get("signal", "phosphorylated")])
        found = _rhythms_of_run(read, columns, transient, until, searched)
        has_whole_run = "kind" not in read.trace.columns and len(columns) == 1
    else:
        with output.progress_bar("Analysing") as progress:
            found = read.rhythm(
                transient=transient,
                until=until,
                periods=searched,
                workers=workers,
                progress=progress,
            )
        has_whole_run = False
    to.write(found.save)
    if found.conditions and to.out:
        beside = to.out.with_suffix(f".conditions{to.out.suffix}")
        Destinations(beside).write(partial(found.save, by_condition=True))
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
    output.show_json(**top, reactions=rows)


def _read(path: Path, how_to_read: dict[str, Any]) -> "Run | Measurements":
    """A run, even one that a spreadsheet saved again; or else a lab table."""
    import kai
    from kai.formats.resaved_trace import begins_as_written, holds_a_trace, trace_in
    from kai.lab.data_block import timed_rows
    from kai.lab.measurements import lab_table_in, using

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
    return using(how.get("concentrations"), lab_table_in(rows, path, **how, guess_signals=True))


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
    read_as(f"{other} belongs to the same run, and is read too.")
    return kai.Run(whole, observations={"kinds": kinds})


def _rhythms_of_run(
    run: "Run", columns: list[str], transient: float | None, until: float | None, periods: Any
) -> "Rhythms":
    """Of each of these columns, in the whole run and in each kind of hexamer."""
    from kai.analysis.user_tables import usable_columns
    from kai.analysis.windows import analyse_run
    from kai.lab.rhythms import rhythms_of

    is_whole = "kind" not in run.trace.columns
    traces = {WHOLE_RUN: run.trace} if is_whole else {}
    if (kinds := run.observations.get("kinds") if is_whole else run.trace) is not None:
        for part in kinds.partition_by("kind"):
            traces[f"kind {name}" if (name := part["kind"][0]) in traces else name] = part
    analyses = {
        f"{name}, {column}" if len(columns) > 1 else name: analyse_run(
            usable_columns(trace, column),
            run.experiment,
            transient,
            periods,
            column,
            is_whole=trace is run.trace and is_whole,
            until=until,
        )
        for name, trace in traces.items()
        for column in columns
    }
    return rhythms_of(analyses, columns[0] if len(columns) == 1 else "signal", tube=run.experiment)


#: The row of a whole run, which comes before those of its kinds of hexamer.
WHOLE_RUN = "run"
_ROWS_UNDER_A_HEADER = 48


def show_rhythms(found: "Rhythms") -> None:
    from kai.analysis.counting_noise import noise_advice
    from kai.analysis.result import hours_text

    table = found.table
    shown = ["reaction", *["condition"] * bool(found.conditions), "verdict"]
    shown += ["period_h", "period_low", "period_high", "peak", "trough"]
    shown += ["peak_time_h", *["decay_h"] * bool(table["decay_h"].count())]
    is_cut = table["start_up"].any() or table["stops_h"].count()
    shown += ["from_h", "to_h"] * bool(table.height > len(found) or is_cut)
    for page in table.select(shown).iter_slices(_ROWS_UNDER_A_HEADER):
        output.show_table(page)
    remarks: dict[str, list[str]] = {}
    for name, whole in found.items():
        for each in whole.stretches or [whole]:
            said = [
                each.reason
                if not each.rhythmic or each.series_with_rhythm or each.slow_swing
                else "",
                "a start-up cycle is left out, up to from_h. --transient 0 keeps it."
                * each.start_up,
                f"outliers left out at {hours_text(each.outliers_h)}." * bool(each.outliers_h),
                f"the baseline jumps at {hours_text(each.jumps_h)}." * bool(each.jumps_h),
            ]
            for remark in filter(None, said):
                remarks.setdefault(remark, []).append(name)
    for remark, names in remarks.items():
        output.show(f"{', '.join(names)}: {remark}")
    if WHOLE_RUN in found and (enough := found[WHOLE_RUN].enough_hexamers):
        output.show(noise_advice("these verdicts and periods", enough))
    output.show("period_low to period_high is a 95% interval. peak_time_h is the first peak's.")
    if "no rhythm" in table["verdict"] and WHOLE_RUN not in found and not is_cut:
        output.show(
            "If the first or last hours differ, leave them out with --transient or --until."
        )


def show_conditions(summary: "pl.DataFrame") -> None:
    import polars as pl

    def measure(mean: str, name: str) -> list[pl.Expr]:
        low, high = (
            pl.col(f"{name}_{end}").map_elements(cell_text, pl.String) for end in ("low", "high")
        )
        interval = pl.concat_str(low, high, separator=" to ")
        return [pl.col(mean), pl.col(f"{name}_sd"), interval.alias(f"{name}_95%")]

    counts = ["wells", "rhythmic", *["irregular"] * bool(summary["irregular"].sum())]
    measures = (
        measure("period_h", "period"),
        measure("peak_time_h", "peak_time"),
        measure("swing", "swing"),
    )
    shown = summary.select("condition", *counts, *(it for each in measures for it in each))
    output.show("")
    for page in shown.iter_slices(_ROWS_UNDER_A_HEADER):
        output.show_table(page)
    output.show(
        "Means, standard deviations (sd) and 95% intervals are over the wells that have a "
        "period, if most have.\nWells of one mix show how well this plate repeats, not how "
        "another day's would."
    )
