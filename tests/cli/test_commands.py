import os
import subprocess
import sys
from pathlib import Path

import pytest

import kai
from kai.cli.main import COMMANDS
from kai.model.parameters import DECLARATIONS
from support import not_on_windows

HEAVY = ("polars", "altair", "scipy", "numpy")


def _imported_by(line):
    command = [sys.executable, "-X", "importtime", "-m", "kai", *line.split()]
    errors = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    return {each.rpartition("|")[2].strip() for each in errors.splitlines()} & set(HEAVY)


def test_help_imports_nothing_heavy_and_a_plain_run_only_what_it_needs():
    assert _imported_by("--help") == _imported_by("fit --help") == set()
    assert _imported_by("simulate --volume 0.2") == {"numpy"}


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(cli, command):
    assert f" {command} [OPTIONS]" in cli(f"{command} --help").stdout


def test_the_main_job_shows_a_plot_and_a_circadian_rhythm(cli):
    result = cli("simulate --atp 0.5 --seed 1")
    assert "Rhythmic" in result.stdout
    assert "Seed 1;" in result.stdout
    assert sum("|" in line for line in result.stdout.splitlines()) == 8
    assert not result.stderr


def test_json_is_one_object_and_a_fresh_seed_is_reported(cli):
    first = cli("simulate --volume 0.5 --no-kaib --hours 200 --json").json
    again = cli(f"simulate --volume 0.5 --no-kaib --hours 200 --json --seed {first['seed']}").json
    assert first | {"engine_seconds": 0} == again | {"engine_seconds": 0}
    assert (first["rhythmic"], first["period_h"], first["peak"], first["trough"]) == (
        False,
        None,
        None,
        None,
    )
    assert min(first[name] for name in ("events", "engine_seconds", "atpase_ci", "atpase_cii")) > 0


def test_flags_override_the_file(cli):
    Path("a.toml").write_text("atp = 0.5\nhours = 1\n[parameters]\nkUT = 2\nkTU = 3\n")
    cli(
        "simulate a.toml --atp 0.7 --set kUT=4 --start T=6 --kaic 1.2 --no-kaib --seed 1 "
        "--out a.parquet"
    )
    expected = {"atp": 0.7, "hours": 1, "start": "T=6", "kaic": 1.2, "kaib": False, "seed": 1}
    assert kai.load("a.parquet").experiment == kai.Experiment(
        **expected, parameters={"kUT": 4, "kTU": 3}
    )


def test_params_lists_every_parameter_and_writes_a_file_that_runs(cli):
    listing = cli("params").stdout
    assert all(name in listing and each.meaning in listing for name, each in DECLARATIONS.items())
    cli("params --model as-written --out a.toml")
    assert kai.read_experiment("a.toml") == kai.Experiment(model="as-written")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--atp 50", "give 0.5"),
        ("--hours nan", "hours = nan"),
        ("--set kUT", "NAME=VALUE"),
        ("--set transfer_tt=1", "Did you mean"),
        ("--set kUT=fast", "valid number"),
        ("--engine python", "'rust' or 'reference'"),
        ("--out missing/run.csv", "no folder missing"),
        (f"--out {'long' * 100}.csv", "Cannot write"),
        ("--out run.xlsx", ".parquet or .csv or .dat"),
        ("--plot run.jpg", ".html or .svg"),
        ("--transient 2e6", "transient"),
        ("--save-state x.kai --replicates 2", "one tube"),
        ("absent.toml", "Cannot read absent.toml"),
    ],
)
def test_a_mistake_gets_one_message_before_any_work(cli, flags, message):
    # The run would take minutes, were it started.
    result = cli(f"simulate --hours 1e6 --dt 1000 {flags}", status=2)
    assert message in result.stderr
    assert (result.stdout, result.stderr.count("\n")) == ("", 1)


def test_an_output_never_replaces_an_input(cli):
    Path("lab.csv").write_text("time,pNet\n0,5\n1,6\n")
    assert "also an input" in cli("rhythm lab.csv --out lab.csv", status=2).stderr


def test_an_unforeseen_failure_is_no_traceback(cli, monkeypatch):
    monkeypatch.setattr("kai.simulation.run.run_from", lambda *_: 1 / 0)
    assert "failed unexpectedly" in cli("simulate --hours 1", status=1).stderr


@not_on_windows("pty")
def test_a_terminal_gets_a_progress_bar():
    reader, terminal = os.openpty()
    command = [sys.executable, "-m", "kai", "simulate", "--hours", "1e6", "--dt", "1000"]
    process = subprocess.Popen(command, stderr=terminal, env=os.environ | {"TERM": "xterm"})
    os.close(terminal)
    shown = b""
    try:
        while b"%" not in shown:
            shown += os.read(reader, 1000)
    finally:
        process.kill()
        process.wait()
        os.close(reader)
    assert b"Simulating" in shown


def test_a_console_without_unicode_still_gets_its_result():
    command = [sys.executable, "-m", "kai", "simulate", "--hours", "5"]
    done = subprocess.run(
        command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "ascii"}, check=True
    )
    assert b"***" in done.stdout
