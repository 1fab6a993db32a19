"""All that a user's program can rely on: names, arguments, flags, JSON keys and columns.

`python tests/surface.py`, run with a release installed, prints that release's record.
"""

import dataclasses
import inspect
import json
import shlex
import sys
import tempfile
import warnings
from contextlib import chdir
from pathlib import Path

import polars as pl
import typer
from pydantic import BaseModel
from typer.testing import CliRunner

import kai
from kai.cli.main import COMMANDS, app_with

_TABLE = Path(__file__).parents[1].resolve() / "examples" / "phosphorylation.csv"
_SMALL = "--volume 0.1 --seed 1"
_WITH_JSON = [
    f"simulate {_SMALL} --hours 2 --save-state tube.kai --out run.parquet",
    "resume tube.kai --hours 1",
    "params",
    "rhythm run.parquet",
    f"sweep --vary atp=0.5,1 {_SMALL} --hours 1",
    "phase-response --phases 1 --replicates 2 --seed 1",
    f"entrainment --days 12 --cycles 6 --replicates 2 {_SMALL}",
    f"compare DATA {_SMALL}",
    f"fit DATA --free transfer_ut --generations 1 --reactions 'no KaiA' {_SMALL}",
    "validate --hexamers 1 --hours 1 --replicates 8 --seed 1",
    "reproduce diagrams --seed 1",
    "reproduce --list",
    f"score --only 'KaiA titration' --replicates 2 {_SMALL}",
    f"sensitivity --measure mean --vary transfer_ut --hours 96 --replicates 2 {_SMALL}",
    f"simulate --mutant AE=0.5 --hours 2 {_SMALL}",
]


def _arguments(function):
    return [
        {"name": each.name, "kind": each.kind.name}
        | ({} if each.default is each.empty else {"default": repr(each.default)})
        for each in inspect.signature(function).parameters.values()
    ]


def _is_own(kind, name):
    return any(name in vars(each) for each in kind.__mro__ if each.__module__.startswith("kai"))


def calls():
    """The arguments of each public function, class and method."""
    found = {}
    for name in kai.__all__:
        thing = getattr(kai, name)
        if not inspect.isclass(thing):
            found[name] = _arguments(thing)
            continue
        if not issubclass(thing, BaseException | BaseModel):
            found[name] = _arguments(thing)
        for member, value in inspect.getmembers(thing, inspect.isroutine):
            if not member.startswith("_") and _is_own(thing, member):
                found[f"{name}.{member}"] = _arguments(value)
    return found


def classes():
    """Where each public class lives, what it is a kind of, and what it holds."""
    found = {}
    for name in kai.__all__:
        if not inspect.isclass(kind := getattr(kai, name)):
            continue
        holds = [each for each in vars(kind) if isinstance(vars(kind)[each], property)]
        if issubclass(kind, BaseModel):
            holds += kind.model_fields
        elif dataclasses.is_dataclass(kind):
            holds += [each.name for each in dataclasses.fields(kind)]
        errors = [each.__name__ for each in kind.__mro__ if issubclass(each, BaseException)]
        found[name] = {"module": kind.__module__, "errors": errors, "holds": holds}
    return found


def defaults():
    """The standard tube, and the values of each named model."""
    models = (
        CliRunner()
        .invoke(app_with(COMMANDS), "params")
        .stdout.rpartition(":")[2]
        .strip(" .\n")
        .split(", ")
    )
    return {"experiment": kai.Experiment().model_dump(mode="json", exclude={"parameters"})} | {
        model: dict(kai.Experiment(model=model).parameters) for model in models
    }


def flags():
    """By command: each spelling of each flag, and whether it takes a value."""
    group = typer.main.get_command(app_with(COMMANDS))
    return {
        name: {
            spelling: "switch" if getattr(each, "is_flag", False) else "value"
            for each in command.params
            for spelling in (*each.opts, *each.secondary_opts)
        }
        for name, command in {"kai": group, **group.commands}.items()
    }


def json_keys():
    """Of each command, and of the rows inside it. Writes to the working folder."""
    found = {}
    for line in _WITH_JSON:
        words = [str(_TABLE) if word == "DATA" else word for word in shlex.split(line)]
        printed = json.loads(CliRunner().invoke(app_with(COMMANDS), [*words, "--json"]).stdout)
        name = line if words[0] in found else words[0]
        found[name] = list(printed)
        for key, rows in printed.items():
            first = rows[0] if isinstance(rows, list) and rows else rows
            if isinstance(first, dict):
                found[f"{name}: {key}"] = list(first)
    return found


def columns():
    """Of the tables that `json_keys` does not show. Writes to the working folder."""
    small = {"volume": 0.1, "seed": 1}
    observe = ["labels", "flux", "bound_times", "history", "census"]
    run = kai.simulate(**small, hours=2, start="phosphorylated", observe=observe)
    run.save("run.csv")
    run.save("run.dat")
    measured = kai.read_measurements(_TABLE)
    compared = kai.compare(measured, **small)
    swept = kai.sweep({"atp": [1]}, **small, hours=1, traces=True)
    mixture = kai.Tube(**small, mutant={"AE": 0.5}, mixed=True)
    scored = kai.score(only=["KaiA titration"], hexamers=5, replicates=1, seed=1)
    tables = {
        "trace": run.trace,
        "run.csv": pl.read_csv("run.csv"),
        "run.dat": pl.read_csv("run.dat", separator="\t"),
        "trace of run.dat": kai.load("run.dat").trace,
        **run.observations,
        "hexamers": kai.Tube(**small).hexamers(),
        "Measurements.table": measured.table,
        "Comparison.table": compared.table,
        "Comparison.curves": compared.curves,
        "Comparison.conditions": compared.conditions,
        "Sweep.traces": swept.traces.collect(),
        "Sweep.failures": swept.failures,
        "hexamers of a mixture": mixture.hexamers(),
        "kinds": mixture.advance(1).observations["kinds"],
        "Score.conditions": scored.conditions,
        "Score.by_reaction": scored.by_reaction(),
    }
    return {name: table.columns for name, table in tables.items()}


if __name__ == "__main__":
    warnings.simplefilter("ignore", kai.KaiWarning)
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        parts = (calls, classes, defaults, flags, json_keys, columns)
        json.dump({part.__name__: part() for part in parts}, sys.stdout, indent=1)
