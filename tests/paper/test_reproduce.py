import re
from pathlib import Path

import polars as pl
import pytest

import kai
from kai.paper import claims
from kai.paper.catalogue import EXPERIMENTS
from kai.paper.claims import Estimate, oscillates
from support import ROOT


def test_verdicts_are_computed():
    assert claims.near("", 10, Estimate(10.7, 0.1), 0.5).verdict == "agrees"
    assert claims.near("", 10, Estimate(10.9, 0.1), 0.5).verdict == "disagrees"
    assert claims.near("", 10, Estimate(float("nan")), 0.5).verdict == "disagrees"
    assert [claims.above("", 0, Estimate(value, 1)).verdict for value in (4, 2, -4)] == [
        "agrees",
        "unclear",
        "disagrees",
    ]
    assert claims.below("", 0, Estimate(-4, 1)).if_not("why").explanation == ""


@pytest.mark.long
def test_the_whole_paper(cli):
    cli("reproduce --out paper --seed 2 --page paper.md")
    found = pl.read_csv("paper/claims.csv")
    assert set(found["experiment"]) == set(EXPERIMENTS)
    differing = found.filter(pl.col("verdict") != "agrees")
    assert (differing["explanation"].str.len_chars() > 20).all()
    for known in (
        "as written, at 50%",
        "CI: A + C, low D",
        "CI: A + B + C, KaiA blocks",
        "printed sign",
        "counter",
    ):
        assert differing["claim"].str.contains(known, literal=True).sum() == 1

    report = Path("paper/report.html").read_text("utf-8")
    figures = re.findall(r'href="([\w-]+)\.csv"', report)
    assert len(figures) == report.count("<svg") == 10
    assert all(
        Path(f"paper/{name}.{suffix}").stat().st_size
        for name in figures
        for suffix in ("csv", "png", "svg")
    )
    assert not re.search(r"<(script|link|img)", report)

    def verdicts(page):
        return re.findall(
            r"^\| (.*?) \|.*\| \**(agrees|disagrees|unclear)", page.read_text("utf-8"), re.MULTILINE
        )

    # The manual's page comes from another seed, and no verdict should hang on the seed.
    assert verdicts(Path("paper.md")) == verdicts(ROOT / "docs/paper.md")
    assert len(verdicts(Path("paper.md"))) == found.height


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_every_experiment_is_listed(cli, name):
    assert name in cli("reproduce --list").stdout


def test_one_experiment_can_be_run_and_a_misspelt_one_is_refused(cli):
    assert {row["experiment"] for row in cli("reproduce diagrams --json").json["table"]} == {
        "diagrams"
    }
    assert "Did you mean 'atpase'" in cli("reproduce atpas", status=2).stderr


def test_one_experiment_does_not_replace_a_fuller_report(cli):
    Path("paper").mkdir()
    Path("paper/claims.csv").write_text("experiment\nflux\ndiagrams\n")
    Path("paper/report.html").write_text("all of it")
    assert "report-diagrams.html" in cli("reproduce diagrams").stderr
    assert Path("paper/report.html").read_text("utf-8") == "all of it"
    assert Path("paper/claims-diagrams.csv").exists()
    assert "flux" in cli("reproduce --list --json").json["experiments"]


def test_a_coherence_is_given_only_if_it_was_measured():
    flat, loose = kai.Rhythm("no rhythm", ""), kai.Rhythm("irregular", "", coherence=0.6)
    assert oscillates("", False, flat).simulated == "no rhythm"
    assert oscillates("", False, loose).simulated == "irregular (coherence 0.60)"
