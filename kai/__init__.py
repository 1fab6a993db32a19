"""Exact stochastic simulation of the KaiABC circadian clock.

    run = kai.simulate(atp=0.5, hours=240, seed=1)
    print(run.rhythm())

The names in `__all__` are the public interface. Every submodule is private.
"""

import importlib
import pkgutil
from typing import TYPE_CHECKING, Any

# In a checkout this folder hides the installed copy, which has the compiled engine.
__path__ = pkgutil.extend_path(__path__, __name__)

if TYPE_CHECKING:
    from kai.analysis.rhythm import rhythm
    from kai.analysis.summary import Rhythm
    from kai.errors import InputError, KaiError, KaiWarning, StalledError
    from kai.experiments.compare import Comparison
    from kai.experiments.compare.comparing import compare
    from kai.experiments.compare.scoring import Score, score
    from kai.experiments.entrainment import Entrainment, entrainment
    from kai.experiments.fit import Fit
    from kai.experiments.fit.fitting import fit
    from kai.experiments.phase_response import PhaseResponse, phase_response
    from kai.experiments.sensitivity import Sensitivity, sensitivity
    from kai.experiments.step_response import StepResponse, step_response
    from kai.experiments.sweep import Sweep, sweep
    from kai.experiments.validate import Validation, validate
    from kai.formats.bngl import export
    from kai.formats.experiments import read_experiment, write_experiment
    from kai.formats.lab import Measurements, read_measurements
    from kai.model.experiment import Experiment
    from kai.model.kinds import Kind
    from kai.model.observers import Observers
    from kai.model.parameters import Parameters
    from kai.model.protocol import Step
    from kai.paper.reproduce import reproduce
    from kai.plots.output import save_chart
    from kai.running.run import Run, load
    from kai.running.simulate import simulate
    from kai.running.tube import Tube

    __version__: str

__all__ = [
    "Comparison",
    "Entrainment",
    "Experiment",
    "Fit",
    "InputError",
    "KaiError",
    "KaiWarning",
    "Kind",
    "Measurements",
    "Observers",
    "Parameters",
    "PhaseResponse",
    "Rhythm",
    "Run",
    "Score",
    "Sensitivity",
    "StalledError",
    "Step",
    "StepResponse",
    "Sweep",
    "Tube",
    "Validation",
    "compare",
    "entrainment",
    "export",
    "fit",
    "load",
    "phase_response",
    "read_experiment",
    "read_measurements",
    "reproduce",
    "rhythm",
    "save_chart",
    "score",
    "sensitivity",
    "simulate",
    "step_response",
    "sweep",
    "validate",
    "write_experiment",
]

# Each is imported on first use, so that the command line starts at once.
_HOMES = {
    "analysis.rhythm": ("rhythm",),
    "analysis.summary": ("Rhythm",),
    "errors": ("InputError", "KaiError", "KaiWarning", "StalledError"),
    "experiments.compare": ("Comparison",),
    "experiments.compare.comparing": ("compare",),
    "experiments.compare.scoring": ("Score", "score"),
    "experiments.sensitivity": ("Sensitivity", "sensitivity"),
    "experiments.entrainment": ("Entrainment", "entrainment"),
    "experiments.fit": ("Fit",),
    "experiments.fit.fitting": ("fit",),
    "experiments.phase_response": ("PhaseResponse", "phase_response"),
    "experiments.step_response": ("StepResponse", "step_response"),
    "experiments.sweep": ("Sweep", "sweep"),
    "experiments.validate": ("Validation", "validate"),
    "formats.bngl": ("export",),
    "formats.experiments": ("read_experiment", "write_experiment"),
    "formats.lab": ("Measurements", "read_measurements"),
    "model.experiment": ("Experiment",),
    "model.kinds": ("Kind",),
    "model.observers": ("Observers",),
    "model.parameters": ("Parameters",),
    "model.protocol": ("Step",),
    "paper.reproduce": ("reproduce",),
    "plots.output": ("save_chart",),
    "running.run": ("Run", "load"),
    "running.simulate": ("simulate",),
    "running.tube": ("Tube",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return importlib.import_module("kai._engine").VERSION
        for home, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f"kai.{home}"), name)
        raise AttributeError(f"module 'kai' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
