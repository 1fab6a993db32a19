"""Running the BNG2.pl and NFsim that the `bionetgen` package ships."""

import importlib.util
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl


def _folder() -> Path | None:
    # Found, not imported: importing the package may reach for the network.
    package = importlib.util.find_spec("bionetgen")
    system = {"darwin": "mac", "win32": "win"}.get(sys.platform, "linux")
    return Path(package.origin).with_name(f"bng-{system}") if package else None


def missing() -> str:
    """Why BioNetGen cannot run here; empty if it can."""
    if _folder() is None:
        return "the bionetgen package is not installed"
    return "" if shutil.which("perl") else "BioNetGen needs perl, which is not installed"


def _printed_by(command: list[object], model: Path) -> str:
    done = subprocess.run(
        list(map(str, command)), cwd=model.parent, capture_output=True, text=True, errors="replace"
    )
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
    return done.stdout


def run(model: Path) -> pl.DataFrame:
    """Run a file as it is, and read its output."""
    # A model trapped in a fast cycle would never end. The limit on CPU seconds passes to NFsim.
    limited = ["sh", "-c", 'ulimit -t 120 && exec "$@"', "sh"]
    _printed_by([*limited, "perl", _folder() / "BNG2.pl", model.name], model)
    return output_of(model)


def nfsim(model: Path, *flags: object) -> str:
    """What NFsim prints for a model, run with these flags in place of the file's action."""
    _printed_by(["perl", _folder() / "BNG2.pl", "--xml", "--check", model.name], model)
    files = ["-xml", f"{model.stem}.xml", "-o", f"{model.stem}.gdat"]
    return _printed_by([_folder() / "bin/NFsim", *files, *flags], model)


def output_of(model: Path) -> pl.DataFrame:
    header, *rows = model.with_suffix(".gdat").read_text("utf-8").splitlines()
    return pl.DataFrame(np.loadtxt(rows, ndmin=2), schema=header.split()[1:], orient="row")


def propensities(model: Path) -> dict[str, float]:
    """Of each rule at time 0, as NFsim works them out, to six digits."""
    printed = nfsim(model, "-sim", 0, "-oSteps", 1, "-v")
    # NFsim makes one reaction for each of several equal sites, and prints some twice.
    reactions = dict(re.findall(r"(\w+)  \(.*  a=(\S+), fired=0", printed))
    rules: dict[str, float] = {}
    for name, value in reactions.items():
        rule = re.sub(r"_sym\d+$", "", name)
        rules[rule] = rules.get(rule, 0) + float(value)
    return rules
