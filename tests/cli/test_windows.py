"""What differs on Windows: its shells, consoles, paths, and files that are open elsewhere."""

import ctypes
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

import kai
from kai.messages import quoted
from support import only_on_windows, press_ctrl_c, start_kai, wait_for

RUN = "simulate --hexamers 5 --hours 1"


def _kai(*arguments, encoding):
    return subprocess.run(
        [sys.executable, "-m", "kai", *arguments],
        capture_output=True,
        env=os.environ | {"PYTHONIOENCODING": encoding},
        check=True,
    )


def test_a_hint_survives_this_systems_shell():
    words = ["reaction=a b,c", "x=KaiB (uM)", "a&b", "it's", 'a "b"', "$HOME", "50%", "plain"]
    Path("show.py").write_text("import sys; print(ascii(sys.argv[1:]))")
    line = " ".join(map(quoted, [sys.executable, "show.py", *words]))
    assert subprocess.check_output(line, shell=True, text=True).strip() == ascii(words)


def test_hints_use_double_quotes(cli):
    assert 'kai simulate "my tube.toml"' in cli("params --out", "my tube.toml").stderr
    Path("gel.csv").write_text("time,pNet,KaiB (uM)\n0,5,3.5\n1,60,3.5\n")
    assert '--column "kaib_total=KaiB (uM)"' in cli("rhythm gel.csv").stderr


@pytest.mark.parametrize("line", ["simulate --hexamers 60 --hours 120", "params", "sweep --help"])
def test_piped_output_is_in_the_pipes_encoding(line):
    assert "µM" in _kai(*line.split(), encoding="cp1252").stdout.decode("cp1252")


def test_names_that_the_code_page_lacks_stay_different():
    Path("a.csv").write_text("time,reaction,pNet\n0,Ж,5\n0,Щ,5\n0,é,5\n", "utf-8")
    shown = _kai("rhythm", "a.csv", encoding="cp1252").stdout.decode("cp1252")
    assert all(name in shown for name in (r"\u0416", r"\u0429", "é"))


def test_a_reader_that_stops_early_is_no_error():
    process = start_kai("params")
    process.stdout.close()
    assert process.stderr.read() == ""
    assert process.wait() == 1


def test_long_and_foreign_paths(cli):
    folder = Path("Données de l'été [1]", "時計 " + "x" * 60)
    folder.mkdir(parents=True)
    cli(RUN, "--out", folder / "Ж.parquet", "--save-state", folder / "Ж.kai")
    cli("plot", folder / "Ж.parquet", "--out", folder / "Ж.svg")
    cli("resume --hours 1", folder / "Ж.kai")
    assert len(list(folder.iterdir())) == 3
    swept = kai.sweep({"atp": [1]}, hexamers=5, hours=1, folder=folder / "é", traces=True)
    assert swept.traces.collect().height == 11


def test_brackets_in_a_name_are_no_pattern():
    Path("run1.toml").write_text("atp = 0.25\n")
    Path("run[1].toml").write_text("atp = 0.75\n")
    assert b"75% ATP" in _kai(*RUN.split(), "run[1].toml", encoding="utf-8").stdout


def test_ctrl_c_ends_a_command_and_keeps_its_finished_runs():
    process = start_kai("sweep --vary atp=0.5:1:5000 --hexamers 100")
    try:
        wait_for(lambda: any(Path("sweep/runs").glob("*.json")))
        press_ctrl_c(process)
        _, errors = process.communicate(timeout=60)
    finally:
        process.kill()
    assert process.returncode == 130
    assert errors.splitlines()[-1].startswith("Interrupted. Finished runs are kept")


@only_on_windows
@pytest.mark.parametrize("name", ["atp:0.5.csv", "what?.csv", "aux.csv"])
def test_a_name_that_windows_forbids_is_refused_before_the_run(cli, name):
    result = cli(f"{RUN} --out {name}", status=2)
    assert ("Windows" in result.stderr, result.stdout) == (True, "")


@only_on_windows
def test_a_path_beyond_the_limit_is_named_as_the_cause(cli):
    for line in (f"{RUN} --out", "rhythm"):
        assert "Windows allows 259" in cli(line, Path("x" * 250, "a.csv"), status=2).stderr


@contextmanager
def _held_by_another_program(name, *, others_may_read):
    kernel, read_and_write, open_existing = ctypes.windll.kernel32, 0xC0000000, 3
    access = ctypes.c_ulong(read_and_write)
    handle = kernel.CreateFileW(name, access, int(others_may_read), None, open_existing, 0, None)
    assert handle != -1
    try:
        yield
    finally:
        kernel.CloseHandle(handle)


@only_on_windows
def test_a_file_that_is_open_in_excel_is_read_and_is_not_replaced(cli):
    cli(f"{RUN} --out run.csv")
    before = Path("run.csv").read_bytes()
    with _held_by_another_program("run.csv", others_may_read=True):
        assert "Too short" in cli("rhythm run.csv").stdout
        assert "The new result is in run.1.csv" in cli(f"{RUN} --out run.csv", status=1).stderr
    assert Path("run.csv").read_bytes() == before
    assert sorted(map(str, Path().iterdir())) == ["run.1.csv", "run.csv"]
    with _held_by_another_program("run.csv", others_may_read=False):
        assert "close it there" in cli("rhythm run.csv", status=2).stderr
