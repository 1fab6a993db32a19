"""The paper's experiments by name. Each module has a `TITLE`, its number of `RUNS`, and `run`."""

from types import ModuleType

from kai.paper import (
    atpase,
    bound_times,
    diagrams,
    flux,
    labelled_phosphate,
    no_cii_hydrolysis,
    nucleotides,
    oscillations,
    time_courses,
)

EXPERIMENTS: dict[str, ModuleType] = {
    module.__name__.rpartition(".")[2].replace("_", "-"): module
    for module in (
        *(time_courses, labelled_phosphate, flux, nucleotides, atpase),
        *(oscillations, no_cii_hydrolysis, bound_times, diagrams),
    )
}
