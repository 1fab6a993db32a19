"""What `kai rhythm` prints of several wells, and of their conditions."""

from typing import TYPE_CHECKING

from kai.cli import output
from kai.formats.own.cell_text import cell_text

if TYPE_CHECKING:
    import polars as pl

    from kai.experiments.rhythms import Rhythms

#: The row of a whole run, which comes before those of its kinds of hexamer.
WHOLE_RUN = "run"
_ROWS_UNDER_A_HEADER = 48


def show_rhythms(found: "Rhythms") -> None:
    from kai.analysis.counting_noise import noise_advice
    from kai.analysis.summary import IRREGULAR_INTERVAL, hours_text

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
    if WHOLE_RUN in found and (enough := found[WHOLE_RUN].enough_hexamers):
        output.show(noise_advice("these verdicts and periods", enough))
    output.show("period_low to period_high is a 95% interval. peak_time_h is the first peak's.")
    if "no rhythm" in table["verdict"] and WHOLE_RUN not in found and not is_cut:
        output.show("If the first hours differ from the rest, skip them with --transient 24.")
    if "irregular" in table["verdict"]:
        output.show(f"Where the verdict is irregular, the interval {IRREGULAR_INTERVAL}.")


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
        "Means, standard deviations (sd) and 95% intervals are over each condition's rhythmic "
        "wells.\nWells of one mix show how well this plate repeats, not how another day's would."
    )
