import re
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import altair as alt
import numpy as np
import polars as pl
import pytest

import kai
from kai.paper import drawing
from kai.plots import rendering, style
from kai.plots.saving import svg_of
from support import SMALL


@pytest.mark.parametrize(
    ("suffix", "begins"),
    [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<svg"), ("html", b"<!DOCTYPE")],
)
def test_each_kind_of_file(cli, suffix, begins):
    cli("simulate --volume 0.1 --hours 5 --out run.csv")
    cli(f"plot run.csv --out run.{suffix}")
    assert Path(f"run.{suffix}").read_bytes().startswith(begins)


def test_the_page_loads_nothing_from_a_network(cli):
    cli("simulate --volume 0.1 --hours 5 --out run.parquet")
    cli("plot run.parquet")
    page = Path("run.html").read_text("utf-8")
    markup, scripts = re.subn(r"<script>.*?</script>", "", page, flags=re.DOTALL)
    assert scripts == 2
    assert not re.search("src=|href=", markup)


def test_the_trace_chart_is_labelled_with_bands_and_shaded_steps():
    steps = [kai.Step(at=2, until=3, every=4, atp=0.2), kai.Step(at=5, add_kaia=0.1)]
    chart = kai.simulate(**SMALL, hours=12, kaib=False, replicates=3, protocol=steps).plot()
    chart.to_dict(validate=True)
    drawn = svg_of(chart)
    for text in (
        "Time (h)",
        "Fraction of monomers",
        "Pockets with ATP",
        "Fraction of KaiA",
        "3 replicates",
    ):
        assert text in drawn
    assert drawn.count('aria-roledescription="rect mark"') == 3 * 3
    assert drawn.count('aria-roledescription="area mark"') == 5 + 2 + 3


def test_pulses_are_shaded_whichever_way_they_go():
    steps = [kai.Step(at=2, until=3, atp=1), kai.Step(at=5, until=6, parameters={"kUT": 0})]
    tube = kai.Tube(**SMALL, atp=0.5, protocol=steps)
    tube.advance(1)
    tube.change(atp=0.4)
    drawn = svg_of(tube.advance(9).plot())
    assert set(re.findall(r"Time \(h\): (\d+); until: (\d+)", drawn)) == {("2", "3"), ("5", "6")}
    assert "At 1 h: 40% ATP" in drawn


def test_a_long_trace_is_thinned_without_losing_a_spike():
    run = kai.simulate(volume=0.02, hours=1000, dt=0.01)
    assert run.trace.height > 100_000
    assert len(svg_of(run.plot())) < 2_000_000
    spiked = run.trace.with_columns(U=(pl.int_range(pl.len()) == 54_321).cast(float))
    lines = style.thinned(style.long_form(spiked, {"U": "U"}))
    assert lines.height <= style.MOST_POINTS + 2
    assert lines["time_h"][int(np.argmax(lines["value"]))] == 543.21


def test_a_run_of_many_cycles_shows_its_end_in_detail():
    chart = kai.simulate(volume=0.02, hours=2000, dt=1, kaib=False).plot()
    chart.to_dict(validate=True)
    assert style.GREEN in svg_of(chart)
    axes = re.findall(r"X-axis titled 'Time \(h\)'[^\"]* from ([\d,]+) to 2,000", svg_of(chart))
    assert axes == ["0", "1,760", "1,760", "1,760"]


def test_a_notebook_shows_the_summary_and_the_chart():
    shown = kai.simulate(**SMALL, hours=0)._repr_html_()
    assert "Too short" in shown
    assert "<svg" in shown


def test_each_observer_has_a_chart_from_the_command_line(cli):
    cli(
        "simulate --volume 0.2 --hours 90 --start phosphorylated --observe "
        "labels,flux,bound-times --observe history=2 --out r.parquet --plot r.svg"
    )
    for name, text in {
        "labels": "free phosphate",
        "flux": "Probability",
        "bound_times": "never bind",
        "history": "Hexamer 2",
    }.items():
        assert text in Path(f"r.{name}.svg").read_text("utf-8")
        kai.load("r.parquet").plot(name).to_dict(validate=True)


@pytest.mark.parametrize(
    "grid",
    [
        {"volume": [0.01, 0.1, 0.4]},
        {"model": ["published", "as-written"]},
        {"atp": [0.5, 1], "kaia": [0, 1]},
        {"atp": [1], "kaia": [0, 1], "kaib": [True, False]},
    ],
    ids=str,
)
@pytest.mark.parametrize("measure", ["mean", "period_h"])
def test_sweeps_of_any_shape_are_drawn(grid, measure):
    chart = kai.sweep(grid, kai.Experiment(volume=0.05), hours=5, replicates=2).plot(measure)
    chart.to_dict(validate=True)
    assert {"mean": "Mean phosphorylated", "period_h": "Period (h)"}[measure] in svg_of(chart)


def _texts(chart):
    return list(ElementTree.fromstring(svg_of(chart)).itertext())


def test_steps_are_named_and_time_ticks_follow_the_day():
    steps = [kai.Step(at=24, until=36, every=48, atp=0.25), kai.Step(at=50, add_kaib=True)]
    run = kai.simulate(volume=0.02, hours=130, dt=5, protocol=steps)
    texts = _texts(run.plot(columns=["U", "T"]))
    assert texts[: texts.index("Time (h)")] == ["0", "24", "48", "72", "96", "120"]
    assert (texts.count("25% ATP"), texts.count("+ KaiB")) == (3, 1)
    assert {"U", "T"} == set(texts) & {"U", "T", "D", "S", "CI"}


@pytest.mark.parametrize(("low", "high"), [(0.25, 8), (0.01, 100), (1e-9, 1e12)])
def test_log_ticks_are_few_and_apart(low, high):
    ticks = np.log(style.log_ticks(low, high).to_dict()["values"])
    assert len(ticks) >= 4
    assert np.diff(ticks).min() > np.log(high / low) / 14


def test_a_point_without_a_rhythm_is_a_band_and_has_no_height():
    chart = kai.sweep({"atp": [0.5, 1]}, volume=0.02, hours=1).plot()
    bands = chart.to_dict()["layer"][0]
    assert (bands["mark"]["type"], "y" in bands["encoding"]) == ("rule", False)
    assert "too short" in _texts(chart)


def test_panels_with_the_same_series_share_a_legend():
    trace = kai.simulate(volume=0.02, hours=1).trace
    figure = drawing.figure("f", "", [drawing.phosphoforms(name, trace) for name in "ABC"])
    assert _texts(figure.chart).count(style.TOTAL) == 1


@pytest.mark.parametrize("table", ["s.csv", "s.parquet"])
def test_a_sweep_is_drawn_again_from_its_folder_or_its_table(cli, table):
    tube = "--concentrations monomer --volume 0.02 --hours 1"
    cli(f"sweep --vary kaia=1,2 {tube} --out {table} --plot first.svg --show mean")
    for saved in ("s.sweep", table):
        cli(f"plot {saved} --show mean --out again.svg")
        texts = [
            list(ElementTree.parse(f"{it}.svg").getroot().itertext()) for it in ("first", "again")
        ]
        assert texts[0] == texts[1]
        assert "KaiA (µM of monomers)" in texts[1]


def test_the_command_chooses_columns_and_refuses_unknown_ones(cli):
    cli("simulate --volume 0.02 --hours 1 --out r.csv")
    cli("plot r.csv --columns active,ci_hydrolysed --out r.svg")
    drawn = Path("r.svg").read_text("utf-8")
    assert ("Fraction of hexamers" in drawn, "Fraction of monomers" in drawn) == (True, False)
    assert "Did you mean 'active'" in cli("plot r.csv --columns activ", status=2).stderr


def _grid(rows):
    """A sweep's result with made-up periods: one wild cell, and one with no rhythm."""
    result = kai.sweep({"atp": [0.5, 1], "kaia": np.linspace(1, 2, rows)}, hexamers=2, hours=0)
    periods = [99.0, None, *np.linspace(22, 26, 2 * rows - 2)]
    verdicts = ["irregular", "no rhythm"] + ["rhythmic"] * (2 * rows - 2)
    table = result.table.with_columns(period_h=pl.Series(periods), verdict=pl.Series(verdicts))
    return replace(result, table=table)


def test_a_heat_map_has_numbers_and_two_marks_and_no_cell_rules_its_colours():
    chart = _grid(6).plot()
    _, tiles, _, marks = chart.to_dict()["layer"]
    assert tiles["encoding"]["color"]["scale"]["domain"] == [22, 26]
    assert len(set(marks["encoding"]["shape"]["scale"]["range"])) == 2
    assert set(_texts(chart)) >= {"99", "22.4", "irregular", "no rhythm"}


def test_a_second_name_with_few_values_gives_lines():
    drawn = svg_of(_grid(3).plot())
    assert (drawn.count('"line mark"'), drawn.count('"rect mark"')) == (3, 0)


def test_panels_share_the_meaning_of_their_marks():
    grid = {"atp": [0.5, 1], "kaia": [1], "kaib": [True, False]}
    result = kai.sweep(grid, hexamers=2, hours=0)
    table = result.table.with_columns(verdict=pl.Series(["irregular", "no rhythm"] * 2))
    panels = replace(result, table=table).plot().to_dict()["concat"]
    first, second = (each["layer"][-1]["encoding"]["shape"]["scale"] for each in panels)
    assert first == second


def test_a_sweep_prints_its_means_and_draws_amplitudes(cli):
    line = "sweep --vary atp=0.9,1 --hexamers 200 --hours 144 --replicates 2 --seed 1"
    shown = cli(f"{line} --show amplitude --plot a.svg").stdout
    table = pl.read_csv("sweep/summary.csv")
    assert table["amplitude"].to_numpy() == pytest.approx((table["peak"] - table["trough"]) / 2)
    assert f" {table['period_h'][2:].mean():.4g} " in shown.splitlines()[2]
    assert "Amplitude" in Path("a.svg").read_text("utf-8")


@pytest.mark.parametrize(
    ("schema", "used"), [("v6.0.0", "5.21"), ("v6.1.2", "6.1"), ("v9.0.0", "6.4")]
)
def test_the_renderer_is_asked_by_keyword_for_a_version_that_it_has(monkeypatch, schema, used):
    def convert(function, specification=None, /, *, vl_version=None):
        return ["5.8", "5.21", "6.1", "6.4"] if function == "get_vegalite_versions" else vl_version

    monkeypatch.setattr(rendering, "convert", convert)
    monkeypatch.setattr(rendering, "_vega_lite", rendering._vega_lite.__wrapped__)
    monkeypatch.setattr(alt, "SCHEMA_VERSION", schema)
    assert rendering.svg({}) == used


def test_charts_are_drawn_with_vegafusion_enabled():
    chart = kai.simulate(hexamers=5, hours=1).plot(columns=["U"])
    own = alt.Chart(pl.DataFrame({"x": [1]})).mark_tick().encode(x="x")
    with alt.data_transformers.enable("vegafusion"):
        kai.save_chart(chart | own, "a.svg")
        assert "Fraction of monomers" in chart._repr_mimebundle_()["image/svg+xml"]
        assert alt.data_transformers.active == "vegafusion"
    assert "x: 1" in Path("a.svg").read_text("utf-8")
