"""The one rule: kai's earlier result of the same kind is replaced, and any other file is kept."""

import shutil
from pathlib import Path
from xml.etree import ElementTree

import polars as pl
import pytest
from PIL import Image

import kai
from support import DATA, ROOT, not_on_windows

PLATE, MAP, GEL = (
    ROOT / "examples" / f"{it}.csv" for it in ("mutant", "mutant_map", "phosphorylation")
)
TINY = "--hexamers 5 --hours 1"
#: Each writes other bytes with another seed or transient.
WRITERS = {
    "run.csv": f"simulate {TINY} --observe flux --mutant AE=0.4 --out run.csv --seed",
    "run.parquet": f"simulate {TINY} --out run.parquet --seed",
    "clock.dat": f"simulate {TINY} --out clock.dat --seed",
    "late.dat": f"simulate {TINY} --times 0.5,1 --out late.dat --seed",
    "a.kai": f"simulate {TINY} --save-state a.kai --seed",
    "a.bngl": f"export {TINY} --out a.bngl --seed",
    "wells.csv": f"rhythm {PLATE} --map {MAP} --out wells.csv --transient",
    "wells.parquet": f"rhythm {PLATE} --map {MAP} --out wells.parquet --transient",
    "compared.csv": f"compare {GEL} --hexamers 5 --out compared.csv --seed",
    **{f"a.{it}": f"simulate {TINY} --plot a.{it} --seed" for it in ("png", "svg", "pdf", "html")},
}


def _files():
    return {str(path): path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize("name", WRITERS)
def test_a_script_can_run_again_and_every_other_file_is_kept(cli, name):
    cli(WRITERS[name], 1)
    first = _files()
    cli(WRITERS[name], 2)
    assert _files().keys() == first.keys()
    assert _files()[name] != first[name]

    theirs = {each: f"time,A1\n0,{each}\n".encode() for each in first}
    for each, content in theirs.items():
        Path(each).write_bytes(content)
    assert cli(WRITERS[name], 1).stderr.count("is kept as") == len(theirs)
    kept = {each: Path(each).with_suffix(f".1{Path(each).suffix}") for each in theirs}
    assert {each: path.read_bytes() for each, path in kept.items()} == theirs

    Path(name).write_text("mine")
    cli(WRITERS[name], 1, "--force")
    assert len(_files()) == 2 * len(theirs)
    assert _files()[name] != b"mine"


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("a.bngl", b"begin reaction rules", b"begin reaction rules\n# my protein"),
        ("a.svg", b"Time (h)", b"My own label"),
        ("run.csv", b"\n", b",remark\n"),
        ("run.csv", b"\n", b"\r\n"),
    ],
)
def test_a_result_that_someone_edited_is_theirs(cli, name, old, new):
    cli(WRITERS[name], 1)
    assert old in Path(name).read_bytes()
    Path(name).write_bytes(edited := Path(name).read_bytes().replace(old, new))
    cli(WRITERS[name], 2)
    assert edited in _files().values()


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_a_result_of_another_kind_is_kept(cli, suffix):
    cli(f"simulate {TINY} --out a.{suffix}")
    cli(f"rhythm {PLATE} --out a.{suffix}")
    cli(f"rhythm {PLATE} --map {MAP} --out a.{suffix}")
    assert kai.load(f"a.1.{suffix}").trace.height == 11
    assert not Path(f"a.2.{suffix}").exists()


@pytest.mark.parametrize("skipped_rows", [0, 1, 50])
def test_the_output_of_the_authors_program_is_kept(cli, skipped_rows):
    header, *rows = (DATA / "authors/output.dat").read_bytes().splitlines(keepends=True)
    Path("clock.dat").write_bytes(theirs := b"".join([header, *rows[skipped_rows:]]))
    cli(WRITERS["clock.dat"], 1)
    assert Path("clock.1.dat").read_bytes() == theirs


def test_a_whole_run_is_not_taken_for_the_active_part_of_another(cli):
    cli(f"simulate {TINY} --out Aclock.dat")
    whole = Path("Aclock.dat").read_bytes()
    cli(WRITERS["clock.dat"], 1)
    assert Path("Aclock.1.dat").read_bytes() == whole


def test_a_toml_file_is_always_kept_unless_nothing_changes(cli):
    for atp in (0.5, 0.5, 0.75):
        kai.write_experiment(kai.Experiment(atp=atp), "a.toml")
    cli("params --atp 0.25 --out a.toml")
    cli(f"fit {GEL} --free kUT --generations 2 --hexamers 5 --out a.toml")
    assert len(_files()) == 4
    assert [kai.read_experiment(f"a.{nth}.toml").atp for nth in (1, 2, 3)] == [0.5, 0.75, 0.25]
    kai.write_experiment(kai.Experiment(), "a.toml", force=True)
    assert len(_files()) == 4


def test_a_program_that_saves_over_its_input_keeps_it():
    shutil.copy(PLATE, "m.csv")
    rhythms = kai.read_measurements("m.csv").rhythm()
    with pytest.warns(kai.KaiWarning, match=r"kept as m\.1\.csv"):
        rhythms.save("m.csv")
    assert Path("m.1.csv").read_bytes() == PLATE.read_bytes()
    assert pl.read_csv("m.csv").height == len(rhythms)


def test_reproduce_keeps_a_report_that_is_not_its_own(cli):
    Path("paper").mkdir()
    Path("paper/report.html").write_text("mine")
    cli("reproduce diagrams --page page.md")
    names = _files().keys()
    cli("reproduce diagrams --page page.md")
    assert _files().keys() == names
    assert Path("paper/report.1.html").read_text("utf-8") == "mine"


def test_a_stamped_picture_is_still_a_sound_one():
    chart = kai.simulate(hexamers=5, hours=1).plot()
    for name in ("a.png", "a.svg", "a.pdf"):
        kai.save_chart(chart, name)
    with Image.open("a.png") as picture:
        picture.verify()
    assert ElementTree.parse("a.svg").getroot().tag.endswith("svg")
    pdf = Path("a.pdf").read_bytes()
    assert pdf[int(pdf.rpartition(b"startxref")[2].split()[0]) :].startswith(b"xref")


@pytest.mark.parametrize(
    "edit",
    [
        lambda text: text + "# a bubble at 3 h\n",
        lambda text: text + "\n",
        lambda text: text.removesuffix("\n") + ",my remark\n",
        lambda text: text + ",".join(["=AVERAGE(A2:A9)"] * (text.split()[0].count(",") + 1)) + "\n",
    ],
)
def test_a_table_with_remarks_is_kept(cli, edit):
    cli("simulate --hexamers 9 --hours 1 --out a.csv")
    Path("a.csv").write_bytes(mine := edit(Path("a.csv").read_text("utf-8")).encode())
    cli("simulate --hexamers 9 --hours 1 --out a.csv")
    assert Path("a.1.csv").read_bytes() == mine


def test_one_copy_of_a_file_is_enough(cli):
    for _ in range(3):
        Path("a.toml").write_text("atp = 0.5")
        cli("params --out a.toml")
    assert sorted(path.name for path in Path().iterdir()) == ["a.1.toml", "a.toml"]


@not_on_windows("symbolic links")
def test_what_a_link_points_to_is_left_alone(cli):
    Path("raw.csv").write_text("mine")
    Path("a.csv").symlink_to("raw.csv")
    cli("simulate --hexamers 9 --hours 1 --out a.csv")
    assert (Path("raw.csv").read_text("utf-8"), Path("a.1.csv").readlink().name) == (
        "mine",
        "raw.csv",
    )


def test_a_file_that_a_plan_names_is_an_input(cli):
    Path("fit.toml").write_text("atp = 0.9")
    Path("plan.toml").write_text('free = "kUT"\n[[data]]\nfile = "facts"\nexperiment = "fit.toml"')
    assert "also an input" in cli("fit plan.toml", status=2).stderr


@not_on_windows("its limit is on the whole path")
def test_a_name_that_kai_makes_too_long_is_explained(cli):
    line = f"simulate --hexamers 9 --hours 1 --observe flux --out {'x' * 250}.csv"
    assert "Cannot write" in cli(line, status=1).stderr
