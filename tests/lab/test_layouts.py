"""One small plate, saved in the layouts of instruments, workbooks and other programs."""

import zipfile
from datetime import datetime, time, timedelta
from pathlib import Path

import openpyxl
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import kai
from support import ROOT

HOURS = [0, 12, 24, 36, 48, 60]
A1, A2 = [150, 161.5, 149, 160, 151, 162], [2000, 1900, 2010, 1890, 2020, 1880]
EXPECTED = pl.DataFrame(
    {"reaction": ["A1"] * 6 + ["A2"] * 6, "time_h": HOURS * 2, "signal": A1 + A2},
    {"reaction": pl.String, "time_h": pl.Float64, "signal": pl.Float64},
    strict=False,
)
STAMPS = [datetime(2024, 3, 4, 9) + timedelta(hours=hour) for hour in HOURS]


def _text(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def _down(times=HOURS, name="Time (h)", header=("A1", "A2")):
    return [[name, *header], *map(list, zip(times, A1, A2, strict=True))]


def _across(corner="Well", times=HOURS):
    return [[corner, *times], ["A1", *A1], ["A2", *A2]]


def _read(content, **options):
    Path("plate.csv").write_text(content, encoding="utf-8")
    return kai.read_measurements("plate.csv", **options)


PREAMBLE = "Date:,2024-03-04\nTime:,9:00:00 AM\nInterval Time,,12:00:00\nFilters,485,535\n\n"
OTHER = _text([["Time (h)", "A1", "A2"], *([hour, 1, 2] for hour in HOURS)])
SECONDS = [3600 * hour for hour in HOURS]
LAYOUTS = {
    "plain": _text(_down()),
    "preamble and footer": PREAMBLE * 12 + _text(_down()) + "\nEnd Time:,2024-03-07 09:00\n",
    "a summary below": _text(_down()) + "Mean,155,1950\n",
    "results below": _text(_down()) + "\nResults\n,1,2\nA,0.1,0.2\n",
    "blocks": f"{PREAMBLE}Polarization\n{_text(_down())}\nGain,48\nIntensity\n{OTHER}",
    "blocks without titles": _text(_down()) + OTHER,
    "pages": _text(_down()[:4]) + _text(_down()[:1] + _down()[4:]),
    "cycle and temperature": _text(
        [["Cycle Nr.", "Time [s]", "Temp. [°C]", "A1", "A2"]]
        + [[n + 1, s, 30 + n / 10, A1[n], A2[n]] for n, s in enumerate(SECONDS)]
        + [[7], [8]]
    ),
    "across": _text(_across()),
    "across, semicolons": _text(_across(), ";").replace(".", ","),
    "across, no corner": _text(_across("")),
    "across, with units": "Plate 1\n" + _text(_across(times=[f"{60 * h} min" for h in HOURS])),
    "across, in blocks": PREAMBLE
    + _text([["Cycle Nr.", *range(1, 7)], ["Time [s]", *SECONDS], ["Temp. [°C]", *[30] * 6]])
    + _text(_across()[1:])
    + "\nIntensity\n"
    + _text([["Cycle Nr.", *range(1, 7)], ["Time [s]", *SECONDS], ["A1", *A2]]),
    "long": _text([["Well", "Time (h)", "RFU"], *EXPECTED.rows()]),
    "a time for each": _text(
        [["Time (h)", "A1", "Time (min)", "A2"]]
        + [[hour, A1[n], 60 * hour, A2[n]] for n, hour in enumerate(HOURS)]
    ),
    "a time after each": _text(
        [["A1", "Time (h)", "A2", "Time (min)"]]
        + [[A1[n], hour, A2[n], 60 * hour] for n, hour in enumerate(HOURS)]
    ),
    "a row of units": _text([["Time", "A1", "A2"], ["h", "-", "-"], *_down()[1:]]),
    "h:mm:ss": _text(_down([f"{hour}:00:00" for hour in HOURS], "Time")),
    "h:mm": _text(_down([f"{hour}:00" for hour in HOURS], "Time")),
    "d.hh:mm:ss": _text(_down([f"{h // 24}.{h % 24:02}:00:00" for h in HOURS], "Time")),
    "days in words": _text(_down([f"{h // 24} days {h % 24:02}:00:00" for h in HOURS], "Time")),
    **{
        f"stamps as {form}": _text(_down([each.strftime(form) for each in STAMPS], "Timestamp"))
        for form in ("%Y-%m-%dT%H:%M", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M:%S %p", "%d-%b-%y %H:%M")
    },
    "a date and a time": _text(_down([f"{s:%Y-%m-%d,%H:%M}" for s in STAMPS], "Date,Time")),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_table(layout):
    assert_frame_equal(_read(LAYOUTS[layout]).table, EXPECTED)


@pytest.mark.parametrize("block", ["intensity", 2])
def test_another_block(block):
    assert set(_read(LAYOUTS["blocks"], block=block).table["signal"]) == {1, 2}


@pytest.mark.parametrize(
    ("named", "wells"),
    [
        ("A2", "A2"),
        ("A2,B1", "A2 B1"),
        ("A2:B1", "A2 A3 B1"),
        ("a1-a2,B1", "A1 A2 B1"),
        ("#3..#4", "A2 A3"),
        ("all", "A1 A2 A3 B1"),
        (["A1", "B1"], "A1 B1"),
    ],
)
def test_choosing_wells(named, wells):
    data = _read("Time,A1,A2,A3,B1\n0,1,2,3,4\n1,5,6,7,8\n", columns={"signal": named})
    assert data.reactions == wells.split()


def test_series_of_unequal_length_under_a_row_of_names():
    table = _read("WT,,mutant,\nTime,mP,Time,mP\n0,5,0,7\n1,6,2,8\n,,4,9\n").table
    assert table.rows()[1:3] == [("WT mP", 1, 6), ("mutant mP", 0, 7)]
    assert table.row(-1) == ("mutant mP", 4, 9)


def test_failed_cells_and_wells():
    with pytest.warns(kai.KaiWarning, match="'OVER', '>65000', 'Lamp fault'.* 3 in 'A2'"):
        data = _read("Time,A1,A2,A3\n0,5,OVER,\n1,,>65000,\n2,-7,Lamp fault,\n")
    assert data.table.rows() == [("A1", 0, 5), ("A1", 2, -7)]
    assert ["empty" in each.reason for each in data.rhythm().values()] == [False, True, True]


def test_a_signal_beside_a_gel():
    content = "time,pNet,mP\n0,10,150\n1,,160\n"
    assert "signal" not in _read(content).table.columns
    assert _read(content, columns={"signal": "mP"}).table.rows() == [
        ("data", 0, 0.1, 150),
        ("data", 1, None, 160),
    ]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (_text(_down([f"{h % 24}:00:00" for h in HOURS], "Time")), {}, "time of day"),
        ("Time,A1\n9:00:00,1\n11:00:00,2", {}, "time of day"),
        ("Time,A1\n0:00:00,1\n5,2", {}, "row 3.*not h:mm:ss"),
        ("Time,A1\n2024-03-04 09:00,1\n2024-13-04 10:00,2", {}, "row 3.*not a date"),
        ("Time,A1\n45355.375,1\n45355.5,2", {}, "a date as a number"),
        ("Well,,1.5,2,3\nA1,5,6,7,8", {}, "row 1, column 2: '' gives no time"),
        ("when,1,2,3\n0,5,6,7\n4,8,9,9", {}, "known as a time"),
        ("<>,1,2,3\nA,5,6,7\nB,8,9,9", {}, "map of a plate"),
        ("Well,0,1,2\nA1,5,6x,7", {}, "row 2, column 3: '6x' is not a number"),
        ("Time,A1\n0,OVER\n1,OVER", {}, "no reading in 'A1'"),
        (LAYOUTS["plain"], {"columns": {"signal": "A1:A9"}}, "Unknown column 'A9'"),
        (LAYOUTS["plain"], {"columns": {"phosphorylated": "A1"}}, "'signal': 'NAME'"),
        (LAYOUTS["plain"], {"columns": {"time": "A1"}, "time": "A2"}, "named twice"),
        (LAYOUTS["blocks"], {"block": "Intensty"}, "Did you mean 'Intensity'"),
    ],
)
def test_a_refusal_names_the_cause(content, options, message):
    with pytest.raises(kai.InputError, match=message):
        _read(content, **options)


def test_kaib_is_counted_only_on_request():
    content = "rxn,time,pNet,KaiB (nM)\na,0,10,3500\nb,0,10,0\n"
    with pytest.warns(kai.KaiWarning, match="'kaib_total': 'KaiB"):
        assert _read(content).table.columns[-1] == "kaib"
    table = _read(content, columns={"kaib_total": "KaiB (nM)"}).table
    assert table.select("kaib", "kaib_total").rows() == [(True, 3.5), (False, 0)]


def _book(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


def _saved(book, **options):
    book.save("plate.xlsx")
    return kai.read_measurements("plate.xlsx", **options).table


@pytest.mark.parametrize(
    ("times", "layout"),
    [
        (STAMPS, "yyyy-mm-dd h:mm"),
        ([60 * hour for hour in HOURS], '0" mins"'),
        (SECONDS, r"0\ \s"),
        ([hour / 24 for hour in HOURS], '0.0 "days"'),
        ([hour / 24 for hour in HOURS], "[h]:mm:ss"),
        ([hour / 24 for hour in HOURS], "h:mm:ss"),
        ([time(0), time(12), *(timedelta(hours=hour) for hour in HOURS[2:])], "h:mm"),
    ],
)
def test_times_in_a_workbook(times, layout):
    book = _book(_down(times, "Time"))
    for (cell,) in book.active["A2:A7"]:
        cell.number_format = layout
    assert_frame_equal(_saved(book), EXPECTED)


def test_a_hidden_sheet_is_read_only_on_request():
    book = _book([["time", "A1"], [0, 1]])
    book.active.title, book.active.sheet_state = "data", "hidden"
    book.active = shown = book.create_sheet("plate")
    for row in _down():
        shown.append(row)
    assert_frame_equal(_saved(book), EXPECTED)
    assert _saved(book, sheet="data").height == 1


def test_a_far_cell_that_is_only_formatted_adds_nothing():
    book = _book(_down())
    book.active["XFD3"].number_format = book.active["A1048576"].number_format = "0.00"
    assert_frame_equal(_saved(book), EXPECTED)


def test_a_formula_counts_by_its_stored_value():
    book = _book(_down())
    book.active["B2"] = "=100+50"
    with pytest.raises(kai.InputError, match="cell B2: the formula has no stored value"):
        _saved(book)
    with zipfile.ZipFile("plate.xlsx") as old, zipfile.ZipFile("stored.xlsx", "w") as new:
        for name in old.namelist():
            content = old.read(name).replace(b"<v />", b"<v></v>").replace(b"<v/>", b"<v></v>")
            new.writestr(name, content.replace(b"</f><v></v>", b"</f><v>150</v>"))
    assert_frame_equal(kai.read_measurements("stored.xlsx").table, EXPECTED)


@pytest.mark.parametrize("times", [HOURS, STAMPS, [timedelta(hours=hour) for hour in HOURS]])
def test_polars_and_pandas_tables(times):
    wide = {"when": times, "A1": [float(each) for each in A1], "A2": A2}
    assert_frame_equal(kai.read_measurements(pl.DataFrame(wide), time="when").table, EXPECTED)
    indexed = pytest.importorskip("pandas").DataFrame(wide).set_index("when")
    assert_frame_equal(kai.read_measurements(indexed, time="when").table, EXPECTED)


def test_a_table_is_read_as_its_file_is_and_kai_s_own_as_it_stands():
    file = ROOT / "examples/phosphorylation.csv"
    table = kai.read_measurements(file).table
    assert_frame_equal(kai.read_measurements(pl.read_csv(file)).table, table)
    assert_frame_equal(kai.read_measurements(table).table, table)


def test_a_rhythm_in_a_pandas_table():
    table = kai.read_measurements(ROOT / "examples/oscillation.csv").table
    frame = pytest.importorskip("pandas").DataFrame(table.rename({"time_h": "t"}).to_dict())
    assert kai.rhythm(frame, time="t") == kai.rhythm(table)


def test_names_stay_text_in_a_notebook():
    data = _read("rxn,time,pNet\n<b>x,0,5\n<b>x,1,6\n")
    assert "&lt;b&gt;x" in data._repr_html_()
    assert "&lt;i&gt;" in kai.Rhythm("no rhythm", "<i>", mean=0.5)._repr_html_()


def test_published_plate_reader_files_are_read_as_they_are(outside, cli):
    folder = outside / "lab-data/leypunskiy2017"
    tubes = kai.read_measurements(folder / "polarization_reporter_raw_data.csv").rhythm().values()
    assert all(each.rhythmic for each in tubes)
    for each, published in zip(tubes, [23.8, 24.55], strict=True):
        assert each.period_low < published < each.period_high < each.period_low + 2
    gels = kai.read_measurements(folder / "percent_phospho_KaiC_raw_data.csv").table
    assert (gels.height, gels["phosphorylated"][0]) == (12, pytest.approx(0.09444957))
    plate = kai.read_measurements(folder / "2016-02-19_PKaiC_Pol_PlateReader.xlsx")
    assert (len(plate.listed), len(plate.reactions), plate.table.row(0)) == (23, 17, ("F2", 0, 24))
    assert {each.verdict for each in plate.rhythm().values()} == {"too short"}
