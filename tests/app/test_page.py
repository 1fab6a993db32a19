"""Both views of `kai app`, from end to end in Chromium."""

import json
import re
from pathlib import Path

import numpy as np
import openpyxl
import polars as pl
import pytest

import kai
from browser import Page, chromium, serving
from support import ROOT

pytestmark = [pytest.mark.long, pytest.mark.xdist_group("app")]
_MARKUP = "<img src=x onerror=document.title='run'>"


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    downloads = tmp_path_factory.mktemp("downloads")
    with chromium(downloads) as browser, serving() as port:
        yield browser, port, downloads


@pytest.fixture
def page(opened):
    opened[0].get_log("browser")
    yield Page(*opened)
    # Anything that it tried to load from another site would have left an error here.
    assert [it for it in opened[0].get_log("browser") if "413" not in it["message"]] == []
    assert opened[0].title == "kai"


@pytest.fixture
def plate(page):
    page.click('a[data-value="Read a plate"]')
    return page


def _period_in(text):
    return re.search(r"period (\d+\.\d\d) h", text)[1]


def _is_png(path):
    return path.read_bytes().startswith(b"\x89PNG")


def _plate_of(periods, minutes=False):
    hours = np.arange(0, 120, 0.5)
    noise = np.random.default_rng(1).normal(0, 0.3, (len(periods), len(hours)))
    waves = (100 + 10 * np.cos(2 * np.pi * hours / each) for each in periods.values())
    wells = {name: wave + it for name, wave, it in zip(periods, waves, noise, strict=True)}
    return pl.DataFrame({"Time": hours * (60 if minutes else 1)} | wells)


def test_the_period_follows_a_control_and_the_command_gives_the_same(page, cli):
    before = _period_in(page.text("#run .headline", "period"))
    page.type("kaia", "3.6")
    page.text("#run .command", "--kaia 3.6")
    assert float(_period_in(page.text("#run .headline"))) < float(before) - 0.5

    page.drag("atp", -60)
    page.until(lambda: "--atp 0." in page.text("#run .command"))
    page.choose("atp_change", "cycle")
    page.choose("mutant", "AE")
    page.click("#mixed")
    page.drag("share", -50)
    page.type("doubling_time", "48")
    page.find(".shiny-input-container:has(#rates) input").send_keys("ci_hydrolysis\n")
    page.type("ci_hydrolysis", "1.3")
    page.type("seed", "")  # The command must then name the one that was drawn.
    page.text("#run .command", "ci_hydrolysis=1.3x")
    page.until(lambda: not page.text("#run .command").endswith("--seed 1"))
    words = page.command("#run")
    assert {"--mixed", "--protocol", "--doubling-time", "--seed"} <= set(words)
    printed = cli("", *words, "--out", "again.csv").stdout
    assert page.download("trace.csv").read_bytes() == Path("again.csv").read_bytes()
    assert page.text("#run .headline strong").split(",")[0] + ":" in printed
    assert _is_png(page.download("trace.png"))


def test_a_pinned_run_stays_beside_the_next(page):
    first = _period_in(page.text("#run .headline", "period"))
    page.click("#pin")
    page.text("#run", "Pinned")
    page.choose("model", "published")
    page.text("#run .command", "published")
    now, pinned = map(_period_in, page.texts("#run .headline"))
    assert now != pinned == first
    assert _is_png(page.download("trace.png"))
    page.click("#unpin")
    page.until(lambda: len(page.texts("#run .headline")) == 1)


@pytest.mark.parametrize(("setting", "value"), [("kaia", "3.6"), ("ci_hydrolysis", "2x")])
def test_a_sweep_is_that_of_its_command(page, cli, setting, value):
    page.type("hexamers", "1000")
    page.choose("swept", setting)
    page.until(lambda: page.find("#swept_values").get_property("value").endswith(value))
    page.text("#run .command", "--hexamers 1000")
    page.click("#sweep")
    words = page.command("#sweep_result", f"{setting}=")
    cli("", *words)
    assert page.download("sweep.csv").read_bytes() == Path(words[-1], "summary.csv").read_bytes()
    assert _is_png(page.download("sweep.png"))


def test_doubts_and_errors_are_shown_and_leave_the_page_usable(page, cli):
    page.choose("model", "published")
    page.type("kaia", "3.6")
    page.text("#run .alert-warning", "known to fail with this much KaiA")
    page.type("kaia", "-1.5")
    error = page.text("#run .alert-danger", "-1.5")
    assert error in cli("simulate --kaia -1.5 --concentrations monomer", status=2).stderr
    page.type("kaia", "1.2")
    page.type("hexamers", "5000000")
    page.text("#run .alert-danger", "at most 200,000 hexamers")
    page.type("hours", "480")
    page.type("hexamers", "200000")
    page.until(lambda: 0 < page.find("#run_progress progress").get_property("value") < 1)
    page.click("#run_stop")
    page.text("#run .alert-danger", "Stopped")
    page.type("hexamers", "700")
    page.text("#run .command", "--hexamers 700")


def test_an_empty_box_is_not_given_a_meaning(page):
    page.type("kaib_total", "")
    page.text("#run .alert-danger", "Give a number for KaiB.")
    page.type("kaib_total", "0")
    page.text("#run .headline", "No rhythm")
    page.choose("atp_change", "step")
    page.type("step_at", "")
    page.text("#run .alert-danger", "At (h)")


def test_old_results_keep_their_doubts_and_say_that_they_are_old(page):
    page.type("hexamers", "300")
    page.choose("model", "published")
    page.choose("swept", "ci_hydrolysis")
    page.until(lambda: page.find("#swept_values").get_property("value").endswith("2x"))
    page.type("swept_values", "1, 2")
    page.type("kaia", "3.6")
    page.text("#run .command", "--kaia 3.6")
    page.click("#sweep")
    assert "ci_hydrolysis=1x,2x" in page.command("#sweep_result")
    assert page.texts("#sweep_is_old .alert") == []
    page.click("#pin")
    page.choose("model", "calibrated-2")
    page.text("#run .command", "--model calibrated-2")
    assert "Pinned: The model published is known to fail" in page.text("#run")
    page.text("#sweep_is_old", "earlier settings")


def test_a_new_file_is_not_read_as_the_last_one_was(plate):
    _plate_of({"A1": 20}, minutes=True).write_csv("minutes.csv")
    _plate_of({"WT": 26, "ΔkaiB": 22}).write_csv("hours.csv")
    plate.upload("data", Path("minutes.csv"))
    plate.text("#plate h2", "minutes.csv")
    plate.choose("time_unit", "min")
    plate.type("transient", "10")
    plate.text("#plate .command", "--time-unit min --transient 10")
    plate.upload("data", Path("hours.csv"))
    plate.until(lambda: plate.command("#plate") == ["rhythm", "hours.csv"])
    assert [it.split()[-1] for it in plate.texts("#well label")] == ["26.0", "22.0"]
    plate.click("#example")
    plate.text("#plate h2", "An example, simulated, with the map")
    box = ".shiny-input-container:has(#data) input[type=text]"
    assert plate.find(box).get_property("value") == ""
    plate.upload("data", Path("hours.csv"))
    plate.until(lambda: plate.text("#plate h2") == "hours.csv")


def test_the_example_is_one_click_away(plate, cli):
    plate.click("#example")
    words = plate.command("#plate")
    cli("examples")
    printed = json.loads(cli("", *words, "--json", "--out", "wells.csv").stdout)
    periods = [row["period_h"] for row in printed["reactions"]]
    assert plate.texts("#well label") == [f"{it:.1f}" if it else "–" for it in periods]
    assert f"mutant 3 of 3 {printed['conditions'][1]['period_h']:#.4g}" in plate.text(
        "#plate table"
    )
    plate.click("#well label[title^=B2]")
    assert _period_in(plate.text("#chosen_well", "B2 (mutant)")) == f"{periods[4]:.2f}"
    assert plate.find("#chosen_well img").get_property("naturalWidth") > 500
    for shown, written in (("wells.csv", "wells.csv"), ("conditions.csv", "wells.conditions.csv")):
        assert plate.download(shown).read_bytes() == Path(written).read_bytes()
    assert _is_png(plate.download("plate.png"))


def test_a_workbook_is_read_as_the_controls_say(plate, cli):
    book = openpyxl.Workbook()
    sheets = {"first": {"A1": 24, "A2": 24}, "day two": {"A1": 20, "H12": 28}}
    for name, periods in sheets.items():
        sheet, table = book.create_sheet(name), _plate_of(periods, minutes=name != "first")
        for row in (table.columns, *table.rows()):
            sheet.append(row)
    book.save("my plate.xlsx")
    plate.upload("data", Path("my plate.xlsx"))
    plate.text("#plate details", "my plate.xlsx: reading the sheet 'first'")
    assert plate.texts("#well label") == ["24.0", "24.0"]
    plate.type("sheet", "third")
    plate.text("#plate .alert-danger", "day two")
    assert plate.command("#plate") == ["rhythm", "my plate.xlsx", "--sheet", "third"]
    plate.type("sheet", "day two")
    plate.choose("time_unit", "min")
    plate.type("transient", "10")
    plate.text("#plate .command", "--transient 10")
    plate.type("until", "90")
    words = plate.command("#plate", "--time-unit min --transient 10 --until 90")
    assert plate.texts("#well label") == ["20.0", "28.0"]
    colours = {it.value_of_css_property("background-color") for it in plate.all("#well label")}
    assert len(colours) == 2
    cli("", *words, "--out", "again.csv")
    assert plate.download("wells.csv").read_bytes() == Path("again.csv").read_bytes()


def test_names_stay_text(plate, cli):
    _plate_of({_MARKUP: 22, "**b**": 26}).write_csv(name := f"-{_MARKUP}$(id).csv")
    pl.DataFrame({"well": [_MARKUP, "**b**"], "condition": f"={_MARKUP}"}).write_csv("map.csv")
    plate.upload("data", Path(name))
    plate.text("#well", _MARKUP[:8])
    plate.upload("map", Path("map.csv"))
    plate.text("#plate table", f"={_MARKUP} 2 of 2")
    plate.text("#chosen_well .headline", f"{_MARKUP} (={_MARKUP})")
    assert plate.all("img[src=x]") == []
    assert f"\n'={_MARKUP}" in plate.download("conditions.csv").read_text("utf-8")
    assert "2" in cli("", *plate.command("#plate")).stdout


def test_bad_files_are_refused_and_the_next_is_read(plate):
    Path("large.csv").write_bytes(b"1,2\n" * 6_000_000)
    plate.upload("data", Path("large.csv"))
    plate.text("#plate .alert-danger", "large.csv is over the limit of 20 MB")
    Path("huge.csv").write_bytes(b"1,2\n" * 9_000_000)
    plate.upload("data", Path("huge.csv"))
    plate.text("#data_progress", "too large")
    plate.upload("data", kai.simulate(hexamers=10, hours=5).save("run.csv")[0])
    plate.text("#plate .alert-danger", "kai rhythm run.csv")
    plate.upload("data", ROOT / "examples" / "oscillation.csv")
    plate.text("#chosen_well", "period")


def test_only_a_file_that_was_dropped_in_is_read(plate):
    plate.click("#example")
    plate.text("#plate .command", "mutant.csv")
    named = [{"name": "other.csv", "datapath": str(ROOT / "examples" / "plate.csv")}]
    plate.browser.execute_script("Shiny.setInputValue('data', arguments[0])", named)
    plate.text("#plate .alert-danger", "Drop the file in again")
