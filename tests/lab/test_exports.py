"""What instruments and spreadsheets write round their readings, and what must not be misread."""

import re
import zipfile
from datetime import timedelta
from pathlib import Path

import numpy as np
import openpyxl
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import kai
from support import DATA

CASES = DATA / "cases"
HOURS = np.arange(0, 72, 2)
WAVE = (150 + 10 * np.cos(HOURS * np.pi / 12)).round(1)


def _read(rows, **options):
    text = rows if isinstance(rows, str) else "".join(",".join(map(str, it)) + "\n" for it in rows)
    Path("plate.csv").write_text(text, encoding="utf-8")
    return kai.read_measurements("plate.csv", **options)


def _down(name="Time (h)", times=HOURS, values=WAVE, well="A1"):
    return [[name, well], *map(list, zip(times, values, strict=True))]


def _book(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


def _rewritten(book, change):
    book.save("plain.xlsx")
    with zipfile.ZipFile("plain.xlsx") as old, zipfile.ZipFile("plate.xlsx", "w") as new:
        for name in old.namelist():
            text = old.read(name).decode()
            new.writestr(name, change(text) if "worksheets/" in name else text)
    return "plate.xlsx"


@pytest.mark.parametrize(
    ("line", "periods"),
    [
        ("same_heading.csv", [24, 24]),
        ("paged.csv", [23]),
        ("past_24h.xlsx", [22]),
        *((f"{name}.xlsx", [22, 27]) for name in ("label_row", "footer_row", "map_first")),
        *((f"{name}.csv", [22]) for name in ("h_min", "h_min_across")),
        ("strict.xlsx", [24]),
        ("minutes_unstated.csv --time-unit min", [24]),
    ],
)
def test_the_periods_are_those_that_were_planted(cli, line, periods):
    name, *flags = line.split()
    found = cli("rhythm --json", CASES / name, *flags).json["reactions"]
    assert [each["period_h"] for each in found] == pytest.approx(periods, abs=0.2)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("restart.csv", "row 65: the time goes back to 0 h"),
        ("formulas_stored_as_zero.xlsx", "cell D2: the formula has no stored value"),
    ],
)
def test_what_would_be_misread_is_refused(name, message):
    with pytest.raises(kai.InputError, match=message):
        kai.read_measurements(CASES / name)


@pytest.mark.parametrize(
    ("name", "column", "row", "value"),
    [
        ("minutes_seconds.csv", "time_h", 11, 55 / 60),
        ("paged.csv", "time_h", -1, 96),
        ("st_means_u.csv", "U", 0, 0.9),
        ("st_means_u.csv", "D", 0, 0.02),
        ("padded_percent.xlsx", "signal", 0, 0.5),
        ("two_line_note.csv", "phosphorylated", 2, 0.3),
        ("merged_condition.xlsx", "atp", 5, 1),
    ],
)
def test_a_value_is_read_as_it_is_meant(name, column, row, value):
    assert kai.read_measurements(CASES / name).table[column][row] == pytest.approx(value)


def test_a_merged_condition_holds_for_all_that_it_spans(cli):
    line = "compare --json --start unphosphorylated --volume 0.1"
    rows = cli(line, CASES / "merged_condition.xlsx").json["table"]
    assert rows[0]["atp"] == rows[1]["atp"] != rows[2]["atp"] == rows[3]["atp"]


@pytest.mark.parametrize("name", ["blank_well.csv", "blank_first.csv"])
def test_a_blank_well_inherits_no_strain(name):
    found = kai.read_measurements(CASES / name, columns={"reaction": "strain"}).rhythm()
    assert found.keys() == {"alpha", "A2"}
    assert found["alpha"].peak == pytest.approx(158, abs=1)


def test_a_strain_written_once_holds_for_the_wells_below():
    rows = "strain,well,time,mP\nWT,A1,0,1\n,A1,1,2\n,A2,0,3\n,A2,1,4\n"
    assert _read(rows).reactions == ["WT, A1", "WT, A2"]


@pytest.mark.parametrize(("factor", "unit"), [(60, "min"), (3600, "s")])
def test_a_likelier_unit_is_suggested(cli, factor, unit):
    _read(_down("Time", factor * HOURS))
    assert re.findall(r"--time-unit (\w+)", cli("rhythm plate.csv").stderr) == [unit]
    stated = kai.read_measurements("plate.csv", time_unit=unit)
    assert stated.table["time_h"].to_list() == pytest.approx(HOURS)


def test_hours_are_not_doubted(cli):
    _read(_down("Time"))
    assert "--time-unit" not in cli("rhythm plate.csv").stderr
    assert (
        "Unknown unit of time 'weeks'" in cli("rhythm plate.csv --time-unit weeks", status=2).stderr
    )


@pytest.mark.parametrize(
    ("times", "options", "hours"),
    [
        (["22:00", "23:00", "24:00:00"], {}, [22, 23, 24]),
        (["58:00", "59:00", "1:00:00"], {"time_unit": "min"}, [58 / 60, 59 / 60, 1]),
        (["0:00", "30:00", "90:00"], {"time_unit": "min"}, [0, 0.5, 1.5]),
        (["0:00.0", "0:36.0", "30:00.0"], {}, [0, 0.01, 0.5]),
        (["9:00:00", "11:00:00", "13:00:00"], {"time_unit": "h"}, [9, 11, 13]),
        (["45 min", "1h30m", "1 d 2 h 0 min 36 s"], {}, [0.75, 1.5, 26.01]),
        (["23:00:00", "24 h", "1.01:00:00"], {}, [23, 24, 25]),
    ],
)
def test_a_columns_times_are_read_together(times, options, hours):
    table = _read(_down("Time", times, [1, 2, 3]), **options).table
    assert table["time_h"].to_list() == pytest.approx(hours)


def test_rows_in_any_order_are_no_restart():
    header, *rows = _down()
    shuffled = [rows[nth] for nth in np.random.default_rng(1).permutation(len(rows))]
    for order in (shuffled, rows[::-1], rows[18:] + rows[:18]):
        assert _read([header, *order]).table["signal"].to_list() == WAVE.tolist()


def test_gels_one_after_another_are_repeats_only_if_they_agree():
    first = _down(values=(WAVE - 100) * 3 - 100, well="pNet")
    assert _read(first + first[1:]).table.height == 2 * len(HOURS)
    opposite = [[time, 100 - value] for time, value in first[1:]]
    with pytest.raises(kai.InputError, match="row 38: the time goes back"):
        _read(first + opposite)
    assert _read(first + opposite, columns={"reaction": None}).reactions == ["data"]


@pytest.mark.parametrize("first", ["", 50])
def test_every_column_of_a_gel_must_agree_with_its_repeat(first):
    rows = [["time", "a", "b"], *([time, first, it] for it in (20, 80) for time in range(4))]
    with pytest.raises(kai.InputError, match="row 6: the time goes back"):
        _read(rows, columns={"total": "a,b"})


def _two_channels():
    return [
        ["Well", "", "A01", "B02"],
        ["Content", "Time [h]", "Sample X1", "Sample X1"],
        ["Maxpoint", "", 18.5, "n.a."],
        *(["Raw Data (parallel)", time, 1, 2] for time in HOURS),
        ["Dilution", "", 10, 100],
        *(["Polarization", time, value, -value] for time, value in zip(HOURS, WAVE, strict=True)),
        ["Sample IDs", "", "P", 449],
    ]


@pytest.mark.parametrize("across", [False, True])
def test_a_second_channel_is_a_block_of_its_own(across):
    rows = list(zip(*_two_channels(), strict=True)) if across else _two_channels()
    with pytest.warns(kai.KaiWarning, match="2 tables.*parallel.*Polarization"):
        assert set(_read(rows).table["signal"]) == {1, 2}
    second = _read(rows, block="polarization", columns={"signal": "B2"})
    assert second.table["signal"].to_list() == (-WAVE).tolist()


def test_pages_go_on_with_the_table_of_their_title():
    pages = [
        [[], [title], _down()[0], *_down(values=sign * WAVE)[1:][part]]
        for part in (slice(18), slice(18, None))
        for title, sign in (("Intensity", -1), ("Polarization", 1))
    ]
    table = _read([row for page in pages for row in page], block="Polarization").table
    assert table["signal"].to_list() == WAVE.tolist()


def test_a_page_of_further_wells_widens_the_table():
    assert _read([*_down(), [], *_down(well="A2")]).reactions == ["A1", "A2"]


def test_times_that_show_their_unit_need_no_heading():
    rows = [["", "A1", "A2"], *([f"{3600 * time}s", 5, 6] for time in HOURS)]
    for layout in (rows, zip(*rows, strict=True)):
        assert _read(layout).table["time_h"].to_list() == pytest.approx([*HOURS] * 2)


def test_eight_thousand_times_across():
    times = np.arange(8000) / 60
    table = _read([["Time (h)", *times], ["A1", *np.sqrt(times)]]).table
    assert table["signal"].to_list() == np.sqrt(times).tolist()


@pytest.mark.parametrize("across", [False, True])
def test_a_plates_rows_are_no_phosphoforms(cli, across):
    rows = [["Time (h)", *"ABCDEFGHIJKLMNOP"], *([time, *[0.5] * 16] for time in HOURS[:4])]
    Path("plate.csv").write_text(
        "\n".join(",".join(map(str, it)) for it in (zip(*rows, strict=True) if across else rows)),
        "utf-8",
    )
    found = cli("rhythm --json plate.csv").json["reactions"]
    assert [each["reaction"] for each in found] == [*"ABCDEFGHIJKLMNOP"]


def test_a_time_that_cannot_be_read_is_not_taken_for_a_label():
    with pytest.raises(kai.InputError, match=r"row 38, column 'Time .h.': 'day 4' is not a number"):
        _read([*_down(), ["day 4", 150]])


def test_two_stray_quotation_marks_are_no_remark_of_two_lines():
    with pytest.raises(kai.InputError, match="quotation mark in row 3"):
        _read('rxn,time,pNet\nWT,0,5\n",1,6\n",2,7\nWT,3,8\n')


def test_a_table_in_memory_keeps_every_digit():
    values = [0.1 + 0.2, 1.234, 1e-300, 123456789.123456789]
    table = pl.DataFrame({"time": [0.0, 1 / 3, 1.234, 2.0], "A1": values})
    assert kai.read_measurements(table).table.drop("reaction").rows() == table.rows()


def test_a_formulas_error_is_no_empty_cell():
    _book([["time", "pNet"], [0, 5], [1, "#DIV/0!"]]).save("gel.xlsx")
    with pytest.raises(kai.InputError, match="row 3, column 'pNet': '#DIV/0!' is not a number"):
        kai.read_measurements("gel.xlsx")


def test_cells_with_no_address_keep_their_formats():
    book = _book([["Time", "pNet"], [30, 0.25], [90, 0.5]])
    for time, share in book.active["A2:B3"]:
        time.number_format, share.number_format = '0" min"', "0%"
    path = _rewritten(book, lambda xml: re.sub(r' r="\w+"', "", xml))
    assert kai.read_measurements(path).table.rows() == [("data", 0.5, 0.25), ("data", 1.5, 0.5)]


def test_a_far_cell_is_refused_before_room_is_made_for_it():
    book = _book([["Time", "A1"], [0, 1]])
    book.active["XFD1048576"] = 1
    book.save("plate.xlsx")
    with pytest.raises(kai.InputError, match=r"over 5,000,000 cells.*XFD1048576"):
        kai.read_measurements("plate.xlsx")


def test_a_mac_workbooks_durations():
    book = _book([["Time", "A1"], *([hour / 24, 1] for hour in (0, 12, 24, 36))])
    book.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904
    for (cell,) in book.active["A2:A5"]:
        cell.number_format = "h:mm"
    book.save("plate.xlsx")
    assert kai.read_measurements("plate.xlsx").table["time_h"].to_list() == [0, 12, 24, 36]


def test_an_open_document_spreadsheet():
    def cell(value):
        kind = f'"float" office:value="{value}"' if isinstance(value, int) else '"string"'
        if isinstance(value, timedelta):
            kind = f'"time" office:time-value="PT{value // timedelta(hours=1):02}H00M00S"'
        text = f"<text:p>{value}</text:p>"
        return f"<table:table-cell office:value-type={kind}>{text}</table:table-cell>"

    rows = [["Time", "A1"], *([timedelta(hours=hour), hour + 1] for hour in (0, 12, 24, 36))]
    body = "".join(f"<table:table-row>{''.join(map(cell, it))}</table:table-row>" for it in rows)
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    with zipfile.ZipFile("plate.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="plate">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    expected = _read(_down(times=[0, 12, 24, 36], values=[1, 13, 25, 37])).table
    assert_frame_equal(kai.read_measurements("plate.ods").table, expected)


@pytest.mark.parametrize(
    ("text", "options", "reactions"),
    [
        (
            "Time (h),0 h,6 h,12 h\n0,1,2,3\n2,1,2,3\n4,1,2,3",
            {"signal": "all"},
            ["0 h", "6 h", "12 h"],
        ),
        (
            "Date: 4/3/2024,Time: 09:00:00\n"
            "Well Row,Well Col,Time (h),0,1,2\nA,1,,5,6,7\nA,2,,5,6,7",
            {},
            ["A 1", "A 2"],
        ),
        ("Interval time,30,min\nCycles,3\nTime,0,6,12\n1,5,6,7\n2,5,6,7", {}, ["1", "2"]),
        (
            "".join(
                f"{it},1,2,3\nTime [s],0,9,18\nMean,5,6,7\n1;1,4,4,4\n\n" for it in ("A1", "B2")
            ),
            {},
            ["A1", "B2"],
        ),
        ("rxn,KaiA,time,pNet\na,1,0,5\na,1,2,6\n\nPeriod,Amplitude\n24.1,30", {}, ["a"]),
    ],
)
def test_settings_and_results_are_not_taken_for_the_table(text, options, reactions):
    assert _read(text, columns=options).reactions == reactions


def test_a_standard_deviation_is_no_repeat_of_its_mean():
    table = _read("Time (h),WT,,\n,Mean,SD,N\n0,50,2,3\n2,60,3,3", columns={"total": "WT"}).table
    assert table["phosphorylated"].to_list() == [0.5, 0.6]


def test_a_gels_first_sample_is_not_passed_over():
    with pytest.raises(kai.InputError, match="row 2, column 'time': '' gives no time"):
        _read("time,pNet\n,5\n1,6\n2,7")


def test_a_controls_name_is_not_its_well():
    text = "Well,,A01,C01\nContent,Time [h],Control C1,Sample X1\nRaw,0,1,2\nRaw,1,1,2\nRaw,2,1,2"
    assert set(_read(text, map={"C1": "sample"}).table["signal"]) == {2}


def test_the_same_wells_under_a_second_title_are_another_table():
    def table(value):
        return [["Well", "Time (h)", "RFU"], *(["A1", time, value] for time in HOURS)]

    rows = [["Parallel"], *table(1), [], ["Polarization"], *table(2)]
    assert set(_read(rows, block="Polarization").table["signal"]) == {2}


def test_rows_after_the_table_are_named():
    with pytest.warns(kai.KaiWarning, match="follow the table, and are left out: 40, 41"):
        _read([*_down(), [], ["Run", "Mean"], [1, 150], [2, 151]])
