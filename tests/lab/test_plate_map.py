"""From wells to conditions."""

from pathlib import Path

import numpy as np
import openpyxl
import polars as pl
import pytest
from scipy import stats

import kai
from kai.analysis.intervals import by_condition
from support import DATA, FALSE_ALARM

PLATE, MAP = DATA / "cases/mutant_plate.csv", DATA / "cases/mutant_plate_map.csv"
SMALL = pl.DataFrame({"Time (h)": [0, 1]} | {it: [1, 2] for it in ("A01", "A02", "B01", "B02")})
MEANT = {"A1": "wild type", "A2": "wild type", "B2": "D"}


def _mapped(text, **options):
    Path("map.csv").write_text(text, encoding="utf-8")
    return kai.read_measurements(SMALL, map="map.csv", **options)


def _grid(height, width, labelled=True, delimiter=","):
    letters = "ABCDEFGHIJKLMNOP"[:height]
    rows = [[MEANT.get(f"{row}{nth + 1}", "") for nth in range(width)] for row in letters]
    if labelled:
        numbers = ["", *map(str, range(1, width + 1))]
        rows = [numbers, *([letter, *row] for letter, row in zip(letters, rows, strict=True))]
    return "\n".join(delimiter.join(row) for row in rows)


@pytest.mark.parametrize(
    "text",
    [
        "well,condition\nA1,wild type\nA2,Wild Type\nB1,\nB2,D",
        "Plate 7\n\nCondition;Note;Well\nwild type;a, b;A1:A2\nD;;B2",
        "Wells\tStrain\tReplicate\nA1, A2\twild type\t1\nB2\tD\t2",
        "row,column,condition\nA,1,wild type\nA,2,wild type\nB,2,D",
        _grid(8, 12),
        _grid(2, 2),
        f"strain\n{_grid(8, 12)}\n\ntemperature\n,1,2\nA,25,25\nB,30,30",
        "My plate\n" + _grid(16, 24, delimiter=";"),
        _grid(8, 12, labelled=False),
        _grid(16, 24, labelled=False, delimiter="\t"),
    ],
)
def test_every_form_of_a_map(text):
    with pytest.warns(kai.KaiWarning, match="are skipped: B01"):
        data = _mapped(text)
    assert (data.conditions, data.reactions) == (MEANT, list(MEANT))


def test_a_map_in_memory_and_in_a_workbook():
    book = openpyxl.Workbook()
    for row in (SMALL.columns, *SMALL.rows()):
        book.active.append(row)
    layout = book.create_sheet("layout")
    for row in ([None, *range(1, 13)], ["A", "wild type"], ["B", None, "D"]):
        layout.append(row)
    layout.merge_cells("B2:C2")
    book.save("both.xlsx")
    table = pl.DataFrame({"well": list(MEANT), "condition": list(MEANT.values())})
    for source in (MEANT, table, "both.xlsx"):
        assert kai.read_measurements("both.xlsx", map=source).conditions == MEANT


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("well,condition\nA1,a\nC7,b", "wells that The table lacks: C7"),
        ("well,condition\nA1,a\nA01,b", "row 3.*A01 is in row 2 too"),
        ("well,condition\nA1,a\n,b", "row 3.*'b' has no well"),
        ("well,condition\nA1,\n", "gives no well a condition"),
        ("well,condition\nA1,a,1,5", "row 2: it has more cells"),
        ("well,condition,KaiA\nA1,a,lots", "row 2, column 'KaiA': 'lots' is not a number"),
        ("a,b\nc,d", "is no map of a plate"),
    ],
)
def test_a_wrong_map_is_named(text, message):
    with pytest.raises(kai.InputError, match=message):
        _mapped(text)


def test_a_recipe_is_written_once_and_in_a_gels_units():
    text = (
        "well,condition,KaiA (nM),KaiB,KaiC,% ATP\nA1,a,1500,3.5,3.6,50\nA2,a,,,,\nB1,b,0,0,3.6,100"
    )
    recipes = _mapped(text).table.drop("time_h", "signal").unique(maintain_order=True)
    assert recipes.rows() == [
        ("A1", 0.5, 0.75, 0.6, True, 3.5),
        ("A2", 0.5, 0.75, 0.6, True, 3.5),
        ("B1", 1, 0, 0.6, False, 0),
    ]
    assert _mapped(text, columns={"kaib": "KaiB", "atp": None}).table.columns[2:] == [
        *("kaia", "kaic", "kaib", "signal")
    ]


def test_the_mutant_plate_by_condition(cli):
    found = cli("rhythm --json --out wells.csv", PLATE, "--map", MAP).json
    rows = {each["condition"]: each for each in found["conditions"]}
    assert [(name, it["wells"], it["rhythmic"]) for name, it in rows.items()] == [
        *((name, 3, 3) for name in ("wild type", "mutant", "more KaiA")),
        ("no KaiA", 3, 0),
    ]
    for name, period in (("wild type", 23.3), ("mutant", 21.5), ("more KaiA", 21.5)):
        own = [each["period_h"] for each in found["reactions"] if each["condition"] == name]
        assert rows[name]["period_low"] < period < rows[name]["period_high"]
        assert rows[name]["period_sd"] == pytest.approx(np.std(own, ddof=1))
    assert rows["no KaiA"]["period_h"] is None
    assert pl.read_csv("wells.csv").columns[-1] == "condition"
    assert pl.read_csv("wells.conditions.csv").equals(
        kai.read_measurements(PLATE, map=MAP).by_condition()
    )


def test_the_report_and_its_plot(cli):
    Path("map.csv").write_text("well,condition\nA1:A2,<b>=1\nD1,none\n")
    said = cli("rhythm --map map.csv --plot plate.svg", PLATE).stdout
    assert "<b>=1      2      2" in said
    assert "&lt;b&gt;=1: 2 of 2 wells" in Path("plate.svg").read_text("utf-8")
    assert "also an input" in cli("rhythm --map map.csv --out map.csv", PLATE, status=2).stderr


def _well(period, peak_time, verdict="rhythmic"):
    measures = {"period_low": period - 0.01, "period_high": period + 0.01, "peak": 2, "trough": 1}
    return kai.Rhythm(verdict, "", period_h=period, peak_time_h=peak_time, from_h=0, **measures)


def test_peaks_a_cycle_apart_are_the_same_peak():
    wells = {"A1": _well(24, 23), "A2": _well(24, 1), "A3": _well(24, 48, "irregular")}
    wells["A4"] = kai.Rhythm("no rhythm", "", from_h=0)
    row = by_condition(wells, dict.fromkeys(wells, "a")).row(0, named=True)
    assert (row["peak_time_h"], row["peak_time_sd"], row["period_h"]) == (24, 1, 24)
    assert (row["wells"], row["rhythmic"], row["irregular"]) == (4, 2, 1)


@pytest.mark.parametrize(("dead", "empty", "period"), [(1, 0, 25), (2, 0, None), (1, 3, 25)])
def test_a_mean_needs_a_period_in_most_wells_that_were_read(dead, empty, period):
    wells = [_well(24, 1), _well(26, 1, "irregular")]
    wells += [kai.Rhythm("no rhythm", "", from_h=0)] * dead + [kai.Rhythm("too short", "")] * empty
    named = {f"A{nth}": each for nth, each in enumerate(wells)}
    assert by_condition(named, dict.fromkeys(named, "a"))["period_h"][0] == period


@pytest.mark.parametrize(("narrowed", "holds"), [(1, True), (2.2, False)])
def test_the_interval_of_three_wells_covers_the_truth(narrowed, holds):
    """Narrowed 2.2 times, it is the normal interval that forgets how few the wells are."""
    periods = np.random.default_rng(1).normal(24, 0.5, (400, 3))
    wells = {f"{plate} {nth}": _well(it, 5) for (plate, nth), it in np.ndenumerate(periods)}
    table = by_condition(wells, {name: name.split()[0] for name in wells})
    half_widths = (table["period_high"] - table["period_h"]) / narrowed
    covered = ((table["period_h"] - 24).abs() < half_widths).sum()
    assert (stats.binomtest(covered, len(periods), 0.95).pvalue > FALSE_ALARM) == holds


def test_compare_takes_each_wells_recipe(cli):
    line = "compare --json --volume 0.1 --start unphosphorylated --reactions"
    rows = cli(line, "more KaiA,D1", PLATE, "--map", MAP).json["table"]
    assert [(it["reaction"], it["condition"], it["kaia"], it["kaib_total"]) for it in rows] == [
        *((well, "more KaiA", 1.5, 3.5) for well in ("C1", "C2", "C3")),
        ("D1", "no KaiA", 0, 3.5),
    ]
