"""What a notebook shows, with no network."""

import os
import pickle
import shutil
from xml.etree import ElementTree

import altair as alt
import nbformat
import polars as pl
import pytest
from nbclient import NotebookClient

import kai
from kai.plots import renderer
from kai.plots.saving import svg_of
from support import ROOT

TINY = {"volume": 0.02, "hours": 1, "seed": 1}


@pytest.fixture(scope="module")
def chart():
    return kai.simulate(**TINY).plot(columns=["U"])


def test_a_chart_is_shown_as_a_picture_even_after_a_users_changes(chart):
    changed = (chart.properties(title="Mine") | chart).configure_axis(grid=False)
    assert isinstance(changed, alt.HConcatChart)
    shown = pickle.loads(pickle.dumps(changed))._repr_mimebundle_()
    assert list(shown) == ["image/svg+xml"]
    assert "Mine" in shown["image/svg+xml"]


def test_other_charts_and_a_chosen_renderer_are_left_alone(chart):
    own = alt.Chart(pl.DataFrame({"x": [1]})).mark_point()
    assert "<script" in own._repr_mimebundle_()["text/html"]
    assert type(alt.Chart.from_dict((own & own).to_dict())) is alt.VConcatChart
    with alt.renderers.enable("json"):
        assert "application/json" in chart._repr_mimebundle_()[0]


def test_an_interactive_chart_brings_its_own_script(chart):
    assert "<iframe srcdoc=" in chart.interactive()._repr_mimebundle_()["text/html"]


def test_users_names_stay_text_and_control_characters_do_no_harm():
    name = "<b>a\x01\uffff"
    result = kai.sweep({name: [0.2, 0.5]}, kinds=kai.Kind(name=name, share=0.5), **TINY)
    assert "Share of <b>a‹01›‹ffff›" in ElementTree.fromstring(svg_of(result.plot())).itertext()
    shown = result._repr_html_()
    assert "<th>&lt;b&gt;a‹01›‹ffff›</th>" in shown
    assert "<svg" in shown


def test_a_renderer_that_dies_costs_one_chart(chart, monkeypatch, tmp_path, cli):
    with monkeypatch.context() as patch:
        patch.setattr(renderer, "_call", lambda *_, **__: os._exit(6))
        assert "cannot be drawn" in chart._repr_mimebundle_()["text/plain"]
        assert "Too short" in kai.simulate(**TINY)._repr_html_()
        result = cli("simulate --volume 0.02 --hours 1 --plot r.svg --json", status=1)
        assert result.json["events"]
        assert "r.svg is not drawn" in result.stderr
        assert "left out" in cli("reproduce diagrams", status=1).stderr
        assert (tmp_path / "paper/claims.csv").exists()
    assert "<svg" in svg_of(chart)


@pytest.mark.long
def test_the_example_notebook_runs_and_needs_no_script(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)
    notebook = nbformat.read("tour.ipynb", as_version=4)
    NotebookClient(notebook, timeout=600).execute()
    outputs = [each for cell in notebook.cells for each in cell.get("outputs", ())]
    shown = [each.data for each in outputs if "data" in each]
    pages = [each.get("text/html") or each["image/svg+xml"] for each in shown]
    assert sum("<svg" in page for page in pages) >= 6
    assert not any("<script" in page for page in pages)
    warning, *others = [each.text for each in outputs if each.get("name") == "stderr"]
    assert "kai.simulate(hours=12" in warning
    assert others
    assert all("Counting noise may have decided" in each for each in others)
