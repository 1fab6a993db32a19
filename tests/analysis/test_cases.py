"""Small files whose right answers are known by construction."""

import shlex

import polars as pl
import pytest

import kai
from support import DATA

CASES = DATA / "cases"


def _rows(cli, line):
    name, *flags = shlex.split(line)
    return cli("rhythm --json", CASES / name, *flags).json["reactions"]


@pytest.mark.parametrize(
    ("line", "periods"),
    [
        *((f"{name}.csv", [24]) for name in ("drift_499", "drift_500", "spike_500", "gap_dense")),
        *((name, [24]) for name in ("hms.csv", "excel_hms.xlsx", "datetime.csv")),
        ("invalid_cell.csv", [24]),
        ("polarization_low_mP.csv", [24]),
        ("times_across.csv", [24, 21]),
        ("numbered_wells.csv", [24, 24, 24]),
        ("two_reactions_library.csv", [24, 21]),
        ("two_blocks.csv --column phosphorylated=F2,F3", [24, 24]),
        ("paired_times.csv", [24, 24]),
        ("paired_times.csv --column 'phosphorylated=A pct,B pct' --time 'A time (h)'", [24, 24]),
        ("paired_times.csv --column 'phosphorylated=B pct'", [24]),
        ("wide_two_groups.csv --column total=gel1,gel2 --column reaction=Temp", [24, 30, 24, 30]),
    ],
)
def test_periods(cli, line, periods):
    rows = _rows(cli, line)
    assert all(each["rhythmic"] for each in rows)
    assert [each["period_h"] for each in rows] == pytest.approx(periods, abs=0.2)


@pytest.mark.parametrize(
    ("name", "measure", "value"),
    [("drift_60_library", "period_h", 24), ("nights_off_library", "trough", 0.25)],
)
def test_tables_in_the_library(name, measure, value):
    found = kai.rhythm(pl.read_csv(CASES / f"{name}.csv"), transient=0)
    assert found.rhythmic
    assert getattr(found, measure) == pytest.approx(value, rel=0.002)


def test_the_order_of_replicates_does_not_matter():
    table = pl.read_csv(CASES / "replicates_trailing_nan.csv")
    swapped = table.reverse().with_columns(replicate=1 - pl.col("replicate"))
    assert kai.rhythm(table, transient=0) == kai.rhythm(swapped, transient=0)
    assert kai.rhythm(table, transient=0).rhythmic


def test_a_rhythm_that_dies_away(cli):
    (found,) = _rows(cli, "damped.csv")
    assert (found["verdict"], "and fades" in found["reason"]) == ("rhythmic", True)
    assert found["period_low"] < 24 < found["period_high"]
    assert abs(found["decay_h"] - 20) < 3 * found["decay_se"] < 3


def test_a_signal_keeps_its_units(cli):
    (found,) = _rows(cli, "polarization_mP.csv")
    assert (found["peak"], found["trough"]) == pytest.approx((170, 130), abs=1.5)


def test_an_empty_well_stops_no_other(cli):
    rows = _rows(cli, "empty_well.csv --column phosphorylated=A1,A2,A3")
    assert [(each["reaction"], each["rhythmic"], "empty" in each["reason"]) for each in rows] == [
        ("A1", True, False),
        ("A2", False, True),
        ("A3", True, False),
    ]


@pytest.mark.parametrize(
    ("line", "status", "said"),
    [
        ("rhythm spike_500.csv", 0, "outliers    left out at 62.5 h"),
        ("rhythm phase.csv", 0, "first peak  at 18.0 h"),
        ("rhythm damped.csv", 0, "decay time"),
        ("rhythm invalid_cell.csv", 0, "'INVALID' are missing values"),
        ("rhythm two_blocks.csv", 0, "Reading block 1 ('Polarization', row 2)"),
        ("rhythm wide_two_groups.csv --column phosphorylated=gel1,gel2", 2, "differ in 'Temp'"),
        ("rhythm polarization_low_mP.csv --column phosphorylated=#2", 2, "--column signal=#2"),
        ("compare formulas.xlsx", 2, "cell G2: the formula has no stored value"),
    ],
)
def test_what_is_said(cli, line, status, said):
    command, name, *flags = line.split()
    assert said in cli(command, CASES / name, *flags, status=status).output


def test_reactions_are_not_pooled_in_the_library():
    with pytest.raises(kai.InputError, match="2 series that differ in 'reaction'"):
        kai.rhythm(kai.read_measurements(CASES / "two_reactions_library.csv").table)


def test_three_forms_give_the_fourth_in_any_row():
    first = kai.read_measurements(CASES / "one_form_blank.csv").table.row(0, named=True)
    assert (first["time_h"], first["U"], first["phosphorylated"]) == pytest.approx((0, 0.9, 0.1))


def test_a_lasting_step_gives_each_stretch(cli):
    found = cli("simulate --seed 1 --json --out run.parquet", CASES / "lasting_step.toml").json
    before, after = found["stretches"]
    assert (before["from_h"], before["to_h"], after["from_h"]) == (48, 220, 268)
    assert 22.5 < before["period_h"] < 26
    assert 17 < after["period_h"] == found["period_h"] < 20
    assert cli("rhythm run.parquet --json").json["stretches"] == found["stretches"]
    assert "From 268 to 400 h" in cli("rhythm run.parquet --out rows.csv").stdout
    assert pl.read_csv("rows.csv")["from_h"].to_list() == [48, 268]
