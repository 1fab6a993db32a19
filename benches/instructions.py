"""Instructions for each event, by valgrind's cachegrind. No other load on the machine moves it.

python benches/instructions.py atp=0.5 [NAME=VALUE ...]
"""

import ast
import re
import subprocess
import sys
from typing import Any

_CODE = """
import sys, kai
from kai.simulation.driver import Driver
from kai.model.experiment import sample_times
experiment = kai.Experiment(seed=1, hours={hours}, **{settings!r})
driver = Driver.set_up(experiment)
driver.sample(sample_times(experiment))
print(driver.engine.events)
"""


def _counted(hours: float, settings: dict[str, Any]) -> tuple[int, int]:
    tool = ["valgrind", "--tool=cachegrind", "--cache-sim=no", "--cachegrind-out-file=/dev/null"]
    code = _CODE.format(hours=hours, settings=settings)
    done = subprocess.run(
        [*tool, sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    instructions = re.findall(r"I\s+refs:\s+([\d,]+)", done.stderr)[0]
    return int(instructions.replace(",", "")), int(done.stdout)


def per_event(**settings: Any) -> float:
    """A long run less a short one, which takes away Python's start."""
    (early, few), (late, many) = (_counted(hours, settings) for hours in (24, 524))
    return (late - early) / (many - few)


if __name__ == "__main__":
    given = dict(argument.split("=", 1) for argument in sys.argv[1:])
    print(f"{per_event(**{name: ast.literal_eval(text) for name, text in given.items()}):.0f}")
