"""Tables, flags, and streams and signals that misbehave."""

import re
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest
import typer

import kai
from kai.cli.main import COMMANDS, app_with
from kai.model.parameters import DECLARATIONS
from support import start_python

TINY = "--volume 0.02 --hours 1"


def test_a_wide_table_goes_on_below_with_every_cell_whole(cli, monkeypatch):
    line = f"sweep --vary ci_hydrolysis=0.12345,1 --vary model=published,as-written {TINY}"

    def table(columns):
        monkeypatch.setenv("COLUMNS", str(columns))
        return cli(line).stdout.partition("Apart from")[0]

    wide, narrow = table(200), table(60)
    assert max(map(len, narrow.splitlines())) <= 60 < max(map(len, wide.splitlines()))
    assert set(narrow.split()) == set(wide.split())
    assert narrow.count("ci_hydrolysis") > 1


def test_prose_in_a_table_is_wrapped(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    table = cli("params").stdout.partition("Models for")[0]
    assert max(map(len, table.splitlines())) <= 80
    assert set(table.split()) >= {
        it for each in DECLARATIONS.values() for it in each.meaning.split()
    }


def test_a_flag_of_another_command_names_it(cli):
    assert "is a flag of `kai sweep`" in cli("simulate --vary atp=1,0", status=2).stderr
    assert "No such option" in cli("simulate --atpp 1", status=2).stderr


@pytest.mark.parametrize(
    ("values", "phosphorylated"),
    [
        ("D=1,U=5", [1 / 6]),
        ("D=1,U=5,T=3,U=3,unphosphorylated", [1 / 6, 0.5, 0]),
        ("D=1,U=5/T=6", [1 / 6, 1]),
        ("T=1,U=1", [1, 0]),
    ],
)
def test_starts_with_commas_can_be_varied(cli, values, phosphorylated):
    cli(f"sweep --vary start={values} --volume 0.02 --hours 0")
    assert pl.read_csv("sweep/summary.csv")["final"].to_list() == pytest.approx(phosphorylated)


def test_a_wrong_start_is_refused_whole(cli):
    assert "add up to 5" in cli("sweep --vary start=D=1,U=4", status=2).stderr


def test_a_flag_or_a_varied_value_fills_a_placeholder(cli):
    Path("t.par").write_text("ATPfrac [PARAM1]\nkUT [PARAM2]\ntend 1\nvolume 0.02\n")
    assert "or give --set kUT=" in cli("simulate t.par --atp 0.5", status=2).stderr
    cli("simulate t.par --atp 0.5 --set transfer_ut=2 --out r.parquet")
    ran = kai.load("r.parquet").experiment
    assert (ran.atp, ran.parameters.transfer_ut, ran.hours) == (0.5, 2, 1)
    rows = cli("sweep t.par --vary atp=0.5,1 --vary kUT=1 --json").json["table"]
    assert [(row["atp"], row["error"]) for row in rows] == [(0.5, None), (1, None)]
    assert kai.Tube("t.par", atp=0.3, parameters={"kUT": 1}).experiment.atp == 0.3


def _in_a_shell(line, before=""):
    command = f'{before} "{sys.executable}" -m kai {line}'
    return subprocess.run(command, shell=True, capture_output=True, text=True, timeout=300)


@pytest.mark.long
@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
@pytest.mark.parametrize(("where", "cause"), [(">/dev/full", "No space"), (">&-", "it is closed")])
def test_a_full_or_closed_output_is_named_and_the_files_are_written(where, cause):
    for line in (f"simulate {TINY} --out r.csv", "--help"):
        done = _in_a_shell(f"{line} {where}")
        assert done.returncode == 1
        assert f"Cannot print to standard output: {cause}" in done.stderr.splitlines()[-1]
    assert kai.load("r.csv").trace.height == 11


@pytest.mark.long
@pytest.mark.skipif(sys.platform != "linux", reason="other systems ignore the limit")
def test_a_limit_on_address_space_costs_only_the_chart():
    few = "POLARS_MAX_THREADS=2 OPENBLAS_NUM_THREADS=1"
    done = _in_a_shell(f"simulate {TINY} --out r.csv --plot r.png", f"ulimit -v 8000000; {few}")
    assert (done.returncode, "Seed" in done.stdout) == (1, True)
    assert "r.png is not drawn" in done.stderr
    assert "ulimit -v" in done.stderr
    assert list(Path().iterdir()) == [Path("r.csv")]


def test_ctrl_c_while_the_command_starts_shows_no_traceback():
    program = """
import sys, kai.cli
class Pressing:
    def find_spec(self, name, *_):
        if name == "typer":
            signal.raise_signal(signal.SIGINT)
sys.meta_path.insert(0, Pressing())
kai.cli.run()
"""
    process = start_python(program, "simulate")
    assert (process.communicate(timeout=120), process.returncode) == (("", ""), 130)


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_every_flag_once_and_examples_that_parse(cli, name):
    command = typer.main.get_group(app_with(COMMANDS)).commands[name]
    shown = cli(f"{name} --help").stdout
    listed = re.findall(r"^  (?:-h, )?(--[\w-]+)", shown, re.MULTILINE)
    flags = [each.opts[0] for each in command.params if each.opts[0][0] == "-" and not each.hidden]
    assert sorted(listed) == sorted([*flags, "--help"])
    examples = re.findall(rf"^ +kai {name} (.*)", shown, re.MULTILINE)
    assert examples or name in ("app", "examples")
    for example in examples:
        command.make_context(name, example.split())


def test_help_puts_the_common_flags_first(cli):
    shown = cli("simulate --help").stdout
    places = [shown.index(f"\n  {flag} ") for flag in ("--model", "--kaia", "--out", "--engine")]
    assert shown.index("What is in the tube:") < places[0]
    assert places == sorted(places)


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("simulate mine.toml --kaib 3.5", "give --kaib-total"),
        ("rhythm plate.csv map.csv", "such as --map"),
        ("simulate --atp 50%", "no unit, % sign or comma"),
        ("simulate --kaia -1 --concentrations monomer", "µM of monomers"),
    ],
)
def test_a_natural_mistake_is_told_its_remedy(cli, line, advice):
    assert advice in " ".join(cli(line, status=2).stderr.split())
