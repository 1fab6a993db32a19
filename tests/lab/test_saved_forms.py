"""One table, saved in all the ways that people save tables."""

from datetime import timedelta
from pathlib import Path

import openpyxl
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import kai
from kai.lab.rows import MOST_BYTES

CLEAN = """Reaction,Time (h),U,T,D,S,KaiA,KaiC,ATP
wild type,0,90,5,2.5,2.5,1.5,3.6,100
wild type,2,50.5,35.25,8,6.25,1.5,3.6,100
Müller,0,91,4,2,3,0.75,3.6,25
Müller,4.5,70,18.5,6,5.5,0.75,3.6,25
"""
HEADER, *ROWS = CLEAN.splitlines()
CELLS = [line.split(",") for line in CLEAN.splitlines()]
EXPECTED = pl.DataFrame(
    {
        "reaction": ["wild type"] * 2 + ["Müller"] * 2,
        "time_h": [0, 2, 0, 4.5],
        "phosphorylated": [0.1, 0.495, 0.09, 0.3],
        "U": [0.9, 0.505, 0.91, 0.7],
        "T": [0.05, 0.3525, 0.04, 0.185],
        "D": [0.025, 0.08, 0.02, 0.06],
        "S": [0.025, 0.0625, 0.03, 0.055],
        "atp": [1, 1, 0.25, 0.25],
        "kaia": [0.75, 0.75, 0.375, 0.375],
        "kaic": [0.6] * 4,
    },
    strict=False,
)


def _read(content, **options):
    Path("lab.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return kai.read_measurements("lab.csv", **options).table


def _with_forms(change):
    rows = [[*row[:2], *(change(float(cell)) for cell in row[2:6]), *row[6:]] for row in CELLS[1:]]
    return [CELLS[0], *rows]


def _joined(rows, delimiter=","):
    return "\n".join(delimiter.join(map(str, row)) for row in rows)


FORMS_OF_THE_FILE = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "cp1252": CLEAN.encode("cp1252"),
    "cr": CLEAN.replace("\n", "\r"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "quoted decimal commas": _joined(
        [[f'"{cell.replace(".", ",")}"' for cell in row] for row in CELLS]
    ),
    "stated separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "case and spaces": "\n".join([HEADER.swapcase(), *ROWS]).replace(",", " , "),
    "names that only look alike": CLEAN.replace("wild type", "wild\u00a0 type", 1).replace(
        "ü", "u\u0308", 1
    ),
    "title": "Gel 3, 12 May, 30 °C\nTemperature,30,31\n\n" + CLEAN,
    "index": _joined([[index - 1 if index else "", *row] for index, row in enumerate(CELLS)]),
    "empty rows and columns": CLEAN.replace("\n", ",,\n,,,\n\n"),
    "percent signs": _joined(_with_forms(lambda value: f"{value} %")),
    "fractions": _joined(_with_forms(lambda value: value / 100)),
    "other names": "\n".join(["rxn,time_hrs,pU,% T-KaiC,pSpT,pS,[KaiA] (µM),KaiC uM,%ATP", *ROWS]),
    "units row": "\n".join([HEADER.replace(" (h)", ""), ",h,%,%,%,%,µM,µM,%", *ROWS]),
    "repeated header and a remark": "\n".join(
        [HEADER, *ROWS[:2], HEADER, *ROWS[2:], "gel was smeared"]
    ),
    "written once": "\n".join([HEADER, ROWS[0], ",2,50.5,35.25,8,6.25,,,", *ROWS[2:]]),
    "unsorted": "\n".join([HEADER, ROWS[1], ROWS[3], ROWS[0], ROWS[2]]),
    "ditto marks": "\n".join([HEADER, ROWS[0], ROWS[1].replace("wild type", "''"), *ROWS[2:]]),
    "R's row names": "\n".join(
        " ".join(f'"{cell}"' for cell in [str(index)][:index] + row)
        for index, row in enumerate(CELLS)
    ),
    "lane numbers": _joined([[index or "Lane", *row] for index, row in enumerate(CELLS)]),
    "a total of 100": _joined(
        [[*row, 100 if index else "Total"] for index, row in enumerate(CELLS)]
    ),
    "units in the times": CLEAN.replace("type,2,", "type,120 min,").replace("4.5,", "4.5h,"),
    "a number in the time's name": CLEAN.replace("Time (h)", "Time after 5 min spin"),
    "ATP and ADP": CLEAN.replace("ATP", "ATP (mM),ADP (mM)")
    .replace(",100", ",5,0")
    .replace(",25\n", ",1,3\n"),
    "units in the concentrations": CLEAN.replace("1.5,", "1500 nM,").replace("0.75,", "0.75 µM,"),
    "the fraction spelt out": CLEAN.replace("ATP", "ATP/(ATP+ADP)"),
    "no U": _joined([row[:2] + row[3:] for row in CELLS]),
    "minutes": CLEAN.replace("(h)", "(min)")
    .replace("type,2,", "type,120,")
    .replace("4.5,", "270,"),
}


@pytest.mark.parametrize("form", FORMS_OF_THE_FILE)
def test_every_form_gives_the_same_table(form):
    assert_frame_equal(_read(FORMS_OF_THE_FILE[form]), EXPECTED)


@pytest.mark.parametrize("as_percent", [False, True])
def test_workbooks(as_percent):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the gel"])
    sheet = book.create_sheet("results")
    for row in _with_forms(lambda value: value / 100 if as_percent else value):
        sheet.append([float(cell) if str(cell)[0].isdigit() else cell for cell in row])
    for row in sheet["C2:F5"] if as_percent else ():
        for cell in row:
            cell.number_format = "0.0%"
    book.save("lab.xlsx")
    assert_frame_equal(kai.read_measurements("lab.xlsx").table, EXPECTED)
    with pytest.raises(kai.InputError, match="Did you mean 'results'"):
        kai.read_measurements("lab.xlsx", sheet="result")
    with pytest.raises(kai.InputError, match="not an xlsx workbook"):
        _read(Path("lab.xlsx").read_bytes()[:900])


@pytest.mark.parametrize(("delimiter", "mark"), [(",", "."), (";", ",")])
def test_a_first_decimal_after_many_whole_numbers(delimiter, mark):
    rows = [["time", "pNet"], *([hour, 40] for hour in range(500)), [f"500{mark}5", f"41{mark}5"]]
    assert _read(_joined(rows, delimiter)).row(-1) == ("data", 500.5, 0.415)


def test_empty_cells_stay_empty():
    table = _read("time,T,pNet\n0,5,\n1,,30\n2,n/a,NA\n3,7,40")
    assert table.select("time_h", "T", "phosphorylated").rows() == [
        (0, 0.05, None),
        (1, None, 0.3),
        (3, 0.07, 0.4),
    ]


def test_what_is_inferred_is_reported_and_can_be_stated():
    with pytest.warns(kai.KaiWarning) as notes:
        _read(CLEAN)
    said = " ".join(str(each.message) for each in notes)
    assert "read as percent" in said
    assert "Proteins are read as µM of monomers" in said
    assert _read(CLEAN, concentrations="oligomer")["kaic"][0] == 3.6
    assert _read(CLEAN.replace("KaiC", "KaiC hexamers (nM)"))["kaic"][0] == pytest.approx(0.0036)
    assert _read("t,total\n0,0.5\n1,0.9", unit="percent")[
        "phosphorylated"
    ].to_list() == pytest.approx([0.005, 0.009])
    assert _read(
        "проба;x;y\nЖ;0;5".encode("cp1251"),
        encoding="cp1251",
        columns={"time": "x", "total": "3", "reaction": "проба"},
    ).row(0) == ("Ж", 0, 0.05)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time,real_time,pNet\n0,0,5\n1,1.1,6", "'time'.*'real_time'.*Which is it"),
        ("when,pNet\n0,5", "known as a time"),
        ("time,band\n0,5", "known as phosphorylation"),
        ("0,5\n1,6", "no header"),
        ("time,pNet\n0,5\n1,si x", "row 3, column 'pNet': 'si x' is not a number"),
        ("time,pNet\n0,5\n,6", "row 3, column 'time'"),
        ("time,pNet\n0,5\n1,6,5", "row 3, column 3.*decimal marks"),
        ("time;pNet\n0;5\n1,500;6", "row 3, column 'time'.*could be 1500"),
        ("time,pNet\n0,0.1\n1,0.2\n2,0.3\n3,0.3\n4,45", "row 6.*out of range"),
        ("time,pNet\n0,10%\n1,0.2", "row 3.*fraction or a percentage"),
        ("time,pNet (%)\n0,0.1\n1,0.2", "headed as percent"),
        ("time,U,T,D,S\n0,50,5,5,5", "row 2.*come to 65%"),
        ("time,pNet\n0:00,5\n1:30,6", "row 2.*duration or a time of day"),
        ("time,pNet\n30 min,5\n2,6", "row 3.*has no unit"),
        ("time,pNet,\n0,5,6\n1,6,7", "column 3 has values and no name"),
        ("time,pNet,temp\n0,5,30\n1,6,30\n0,5,35\n1,9,35", "rows 2 and 4.*differ in 'temp'"),
        ("time,pNet\nWT\n0,5\n1,6\nmutant\n0,5\n1,9", "heading in row 5"),
        ("time,pNet,temp\n0,5,30\n1,6,30\n2,7,30\n0.1,5,35\n1.1,9,35\n2.1,9,35", "in 'temp'"),
        ("time,pNet\n0,10 ± 1\n1,20 ± 2", "row 2, column 'pNet'"),
        ("time,pNet,% ADP\n0,5,75", "but no ATP"),
        ("time,pNet,KaiA (x)\n0,5,2", "relative amount"),
        ("Time (m),pNet\n0,5", "one unit"),
        ("time,pNet,ATP (mM)\n0,5,1", "is a concentration"),
        ("rxn,time,pNet,ATP\na,0,5,100\na,1,6,25", "row 3, column 'ATP': it changes within"),
        ('rxn,time,pNet\na,0,5\n"a,1,6\na,2,7', "quotation mark"),
        (b"\xd0\xcf\x11\xe0....", "damaged, or not an xlsx"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(content, message):
    with pytest.raises(kai.InputError, match=message):
        _read(content)


@pytest.mark.parametrize(
    ("content", "columns", "reactions"),
    [
        ("strain,rep,time,pNet\nWT,1,0,10\nWT,2,0,20\nm,1,0,30", {}, ["WT, 1", "WT, 2", "m, 1"]),
        (
            "strain,rep,time,pNet\nWT,1,0,10\nWT,2,0,20\nm,1,0,30",
            {"reaction": "strain"},
            ["WT", "WT", "m"],
        ),
        ("rep,time,pNet\n1,0,10\n2,0,20\n3,0,30", {"reaction": None}, ["data"] * 3),
        ("time,+KaiA,,-KaiA\n0,10,20,30", {"total": "+KaiA,-KaiA"}, ["+KaiA", "+KaiA", "-KaiA"]),
        ("time,1,2,3\n0,10,20,30", {"total": "#2,#3,#4"}, ["1", "2", "3"]),
    ],
)
def test_reactions_in_several_columns(content, columns, reactions):
    table = _read(content, columns=columns)
    assert table["reaction"].to_list() == reactions
    assert table["phosphorylated"].to_list() == [0.1, 0.2, 0.3]


def test_totals_in_different_units_are_not_stacked():
    with pytest.raises(kai.InputError, match="'b' could hold fractions"):
        _read("time,a,b\n0,40,0.4\n1,50,0.5", columns={"total": "a,b"})


def test_headings_and_places_are_not_mixed():
    with pytest.raises(kai.InputError, match="write #2"):
        _read("time,1,2,3\n0,10,20,30", columns={"total": "2,3,4"})


def test_a_label_that_is_new_in_every_row_names_no_reaction():
    rows = [["Sample", "TimeMin", "pNet"], *([lane, 60 * lane, 40] for lane in range(6))]
    assert _read(_joined(rows)).row(-1) == ("data", 5, 0.4)


def test_durations_in_a_workbook():
    book = openpyxl.Workbook()
    for row in (["time", "pNet"], [timedelta(0), 5], [timedelta(hours=25, minutes=30), 6]):
        book.active.append(row)
    book.save("lab.xlsx")
    assert kai.read_measurements("lab.xlsx").table["time_h"].to_list() == [0, 25.5]


def test_a_file_over_the_limit_is_refused_unread():
    with Path("huge.csv").open("wb") as file:
        file.truncate(MOST_BYTES + 1)
    with pytest.raises(kai.InputError, match="over the limit of 20 MB"):
        kai.read_measurements("huge.csv")


def test_reaction_names_stay_text():
    assert _read("rxn,time,pNet\n007,0,5\n1e3,0,5\n7.10,0,5\nNA,0,5")["reaction"].to_list() == [
        "007",
        "1e3",
        "7.10",
        "NA",
    ]


@pytest.mark.parametrize(
    ("file", "columns", "shape", "first_total"),
    [
        ("hong2020/dephospho_rust_2007.csv", {}, (1, 21), 0.71535),
        ("hong2020/autophos_DL_EL_2017.csv", {"time": "real_time"}, (20, 160), 0.017934),
        ("leypunskiy2017/2016-08-25_all_quants.xlsx", {"time": "Actual Time"}, (20, 497), 0.363288),
        ("leypunskiy2017/in_vitro_entrainment_SDS-PAGE_raw_data.csv", {}, (6, 204), 0.424069),
    ],
)
def test_published_files_are_read_as_they_are(outside, file, columns, shape, first_total):
    data = kai.read_measurements(outside / "lab-data" / file, columns=columns)
    assert (len(data.reactions), data.table.height) == shape
    assert data.table["phosphorylated"][0] == pytest.approx(first_total, abs=1e-6)


def test_published_oscillations_are_circadian(outside, cli):
    file = outside / "lab-data/leypunskiy2017/in_vitro_entrainment_SDS-PAGE_raw_data.csv"
    found = cli("rhythm --json", file).json["reactions"]
    assert all(
        each["rhythmic"] and 22 < each["period_h"] < 26 and each["period_se"] < 1.5
        for each in found
    )
