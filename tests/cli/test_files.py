"""No command loses a file, or replaces one in silence."""

import os
import shutil
import warnings
from pathlib import Path

import pytest

import kai
from kai.files import writing
from kai.sweeps.sweep import read_sweep
from support import DATA, ROOT, not_on_windows

GEL = ROOT / "examples" / "phosphorylation.csv"
RUN = "simulate --volume 0.02 --hours 1"


@pytest.mark.parametrize(
    ("line", "victim"),
    [
        ("simulate run.parquet --atp 0.5 --out run.parquet", "run.parquet"),
        pytest.param(
            "simulate run.parquet --out link.parquet",
            "run.parquet",
            marks=not_on_windows("symbolic links for ordinary users"),
        ),
        ("params a.toml --out a.toml", "a.toml"),
        ("resume a.kai --mix b.kai --hours 1 --save-state b.kai", "b.kai"),
        ("rhythm run.parquet --out run.parquet", "run.parquet"),
    ],
)
def test_an_input_is_replaced_only_by_force(cli, line, victim):
    run = kai.simulate(volume=0.02, hours=1)
    run.save("run.parquet")
    if "link.parquet" in line:
        Path("link.parquet").symlink_to("run.parquet")
    Path("a.toml").write_text("atp = 0.5\n")
    for name in ("a.kai", "b.kai"):
        kai.Tube(volume=0.02).save(name)
    before = Path(victim).read_bytes()
    assert "also an input" in cli(line, status=2).stderr
    assert Path(victim).read_bytes() == before
    assert "replaced the earlier" in cli(f"{line} --force").stderr
    assert Path(victim).read_bytes() != before


def test_a_tube_goes_on_in_place(cli):
    cli(f"{RUN} --save-state a.kai")
    cli("resume a.kai --hours 2 --save-state a.kai")
    assert kai.Tube.load("a.kai").time == 3


def test_replacing_is_said_and_so_is_what_an_earlier_run_left(cli):
    assert "Note" not in cli(f"{RUN} --observe flux --out o.csv").stderr
    told = cli(f"{RUN} --observe flux --out o.csv").stderr
    assert "replaced the earlier o.csv, o.flux.csv" in told
    assert "left from" not in told
    assert "o.flux.csv is left from an earlier run" in cli(f"{RUN} --out o.csv").stderr
    assert Path("o.flux.csv").exists()


@pytest.fixture
def refused(monkeypatch):
    """How many more renames onto each name fail, as when Excel has that file open."""
    counts, honest = {}, os.replace

    def replace(source, target):
        for pattern, left in counts.items():
            if left and Path(target).match(pattern):
                counts[pattern] -= 1
                raise PermissionError(13, "Access is denied")
        honest(source, target)

    monkeypatch.setattr(os, "replace", replace)
    monkeypatch.setattr(writing, "_PAUSES", (0, 0))
    return counts


@pytest.mark.parametrize("pattern", ["run.csv", "*"])
def test_a_refused_rename_keeps_the_result_under_another_name(cli, refused, pattern):
    for name in ("run.csv", "run.1.csv"):
        Path(name).write_text("earlier")
    refused[pattern] = 99
    result = cli(f"{RUN} --seed 7 --out run.csv", status=1)
    assert ("Wrote run.2.csv" in result.stderr, "Seed 7" in result.stdout) == (True, True)
    assert "replaced the earlier" not in result.stderr
    assert kai.load("run.2.csv").trace.equals(kai.simulate(volume=0.02, hours=1, seed=7).trace)
    assert [path.read_text("utf-8") == "earlier" for path in sorted(Path().iterdir())] == [1, 0, 1]


def test_a_runs_other_tables_follow_it_to_the_other_name(cli, refused):
    refused["run.csv"] = 99
    cli(f"{RUN} --mutant AE=0.5 --out run.csv", status=1)
    assert sorted(map(str, Path().iterdir())) == ["run.1.csv", "run.1.kinds.csv"]


def test_a_program_stops_before_it_can_read_the_old_file(refused):
    run = kai.simulate(volume=0.02, hours=1)
    refused["run.csv"] = 99
    with pytest.raises(kai.KaiError, match=r"The new result is in run\.1\.csv"):
        run.save("run.csv")
    assert kai.load("run.1.csv").trace.equals(run.trace)


@pytest.mark.parametrize("taken_by", ["a folder", "the input"])
def test_a_name_that_kai_adds_may_be_taken(cli, taken_by):
    shutil.copy(ROOT / "examples/mutant_map.csv", plate_map := "map.csv")
    if taken_by == "a folder":
        Path("w.conditions.csv").mkdir()
    else:
        plate_map = shutil.copy(plate_map, "w.conditions.csv")
    cli(f"rhythm {ROOT / 'examples/mutant.csv'} --map {plate_map} --out w.csv", status=1)
    assert Path(plate_map).read_bytes() == Path("map.csv").read_bytes()
    assert Path("w.conditions.1.csv").read_text("utf-8").startswith("condition,")


def test_a_file_held_for_a_moment_is_replaced(refused):
    refused["run.csv"] = 2
    assert kai.simulate(volume=0.02, hours=1).save("run.csv") == [Path("run.csv")]


def test_every_round_of_a_fit_goes_to_the_same_other_name(cli, refused):
    refused["a.toml"] = 99
    told = cli(f"fit {GEL} --free kUT --generations 3 --hexamers 5 --out a.toml", status=1).stderr
    assert list(Path().iterdir()) == [Path("a.1.toml")]
    assert "kai simulate a.1.toml" in told
    assert Path("a.1.toml").read_text("utf-8").startswith("# Fitted")


def test_a_full_disk_leaves_the_summary_and_its_seed(cli, monkeypatch):
    def fail(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", fail)
    result = cli(f"{RUN} --seed 7 --out run.csv --save-state a.kai", status=1)
    assert ("Seed 7" in result.stdout, result.stderr.count("No space left")) == (True, 2)


def test_a_second_fit_works_on_a_share_that_refuses_chmod(cli, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError(1, "Operation not permitted")

    Path("fit.toml").write_text("earlier")
    monkeypatch.setattr(os, "chmod", refuse)
    cli(f"fit {GEL} --free kUT --generations 1 --hexamers 5")
    assert Path("fit.1.toml").read_text("utf-8") == "earlier"


@pytest.mark.parametrize(
    "resaved", [lambda it: it.replace("\n", "\r\n"), lambda it: f"\ufeff{it}\n"]
)
def test_a_sweep_keeps_its_runs_when_its_manifest_is_saved_again(resaved):
    shutil.copytree(DATA / "format-2" / "sweep", "sweep")
    Path("sweep/sweep.json").write_bytes(
        resaved(Path("sweep/sweep.json").read_text("utf-8")).encode()
    )
    assert read_sweep(Path("sweep")).failures.is_empty()


def test_other_warnings_show_only_when_debugging(cli, monkeypatch):
    honest = kai.Run.rhythm

    def warning(*arguments, **keywords):
        warnings.warn("overflow in exp", RuntimeWarning, stacklevel=1)
        return honest(*arguments, **keywords)

    monkeypatch.setattr(kai.Run, "rhythm", warning)
    assert not cli(RUN).stderr
    monkeypatch.setenv("KAI_DEBUG", "1")
    assert "RuntimeWarning: overflow in exp" in cli(RUN).stderr
