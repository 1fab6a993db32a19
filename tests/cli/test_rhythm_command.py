"""`kai rhythm` on a plate, and on a run with several kinds of hexamer."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

import kai
from support import ROOT, with_decimal_commas


@pytest.mark.long
def test_a_plate_gives_a_row_and_a_panel_for_each_well(cli):
    cli("rhythm --out rows.csv --plot plate.svg", ROOT / "examples/plate.csv")
    rows = pl.read_csv("rows.csv")
    assert rows.select("reaction", "verdict", "outliers_h").rows() == [
        ("A1", "rhythmic", None),
        ("A2", "rhythmic", 50.5),
        ("A3", "rhythmic", None),
        ("B1", "no rhythm", None),
        ("B2", "too short", None),
    ]
    assert rows["peak_time_h"].count() == 3
    picture = Path("plate.svg").read_text("utf-8")
    assert all(f"{name}: " in picture for name in rows["reaction"])


def test_every_well_is_listed_and_names_stay_text(cli):
    names = ["=1+1", "</script>", *(f"w{number}" for number in range(94))]
    pl.DataFrame({"time": [0, 1]} | {name: [1, 2] for name in names}).write_csv("plate.csv")
    shown = cli("rhythm plate.csv --out rows.csv").stdout
    assert all(f"\n{name} " in shown for name in names)
    assert pl.read_csv("rows.csv")["reaction"][0] == "'=1+1"


@pytest.fixture
def mixed():
    """Two kinds, of 24 h and 30 h, in a trace's layout."""
    trace = kai.simulate(volume=0.02, hours=200, dt=1, seed=1).trace.drop(
        "kaib_bound", strict=False
    )
    angle = 2 * np.pi * pl.col("time_h")
    first, second = (
        trace.with_columns(
            phosphorylated=0.4 + (angle / period).cos() / 4, kaib_bound=(angle / 20).cos()
        )
        for period in (24, 30)
    )
    kinds = pl.concat(
        part.select("replicate", "time_h", pl.lit(name).alias("kind"), pl.nth(range(2, part.width)))
        for name, part in (("WT", first), ("-AE", second))
    )
    return kai.Run(first, observations={"kinds": kinds})


@pytest.mark.parametrize(
    ("saved", "read"), [("x.parquet", "x.parquet"), ("x.csv", "x.csv"), ("x.csv", "x.kinds.csv")]
)
def test_each_kind_has_a_row_after_the_whole_run(cli, mixed, saved, read):
    mixed.save(saved)
    found = cli(f"rhythm {read} --json").json
    assert [each["reaction"] for each in found["reactions"]] == ["run", "WT", "-AE"]
    periods = [each["period_h"] for each in (found, *found["reactions"])]
    assert periods == pytest.approx([24, 24, 24, 30], abs=0.01)


def test_kinds_left_from_another_run_are_not_read(cli, mixed):
    mixed.save("x.csv")
    kai.Run(mixed.trace.with_columns(phosphorylated=0.9)).save("x.csv")
    assert len(cli("rhythm x.csv --json").json["reactions"]) == 1


def test_kinds_and_kaib_bound_come_back_from_a_spreadsheet(cli, mixed):
    Path("saved.csv").write_text(with_decimal_commas(mixed.observations["kinds"]), "utf-8")
    assert kai.load("saved.csv").trace.columns == mixed.observations["kinds"].columns
    rows = cli("rhythm saved.csv --json --column signal=kaib_bound").json["reactions"]
    assert [each["period_h"] for each in rows] == pytest.approx([20, 20], abs=0.01)
