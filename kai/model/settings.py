"""Every setting of a tube, declared once. Flags, help, files, sweeps and tables follow from this.

`Experiment` adds each one's type and limits. This module imports neither pydantic nor numpy, so
that the command's help is quick.
"""

import math
from dataclasses import dataclass
from typing import Any, Literal

#: The model for a real tube, and the default wherever kai is given measurements.
RECOMMENDED_MODEL = "calibrated-2"

#: What a setting is about: the proteins in the tube, what surrounds them, the rates, the number of
#: molecules, when to look, and which random tubes to run.
Part = Literal["contents", "surroundings", "model", "size", "sampling", "ensemble"]


@dataclass(frozen=True)
class Setting:
    part: Part
    #: With its unit: in errors, in the reference, and as the comment in a TOML file.
    meaning: str
    #: The type of its flag; `list` if that may be repeated, and None if it has no flag.
    flag: type | None
    metavar: str = ""
    help: str = ""
    #: The title of its axis, if a sweep can vary it.
    axis: str = ""
    #: For one that a step can set: a value in words, such as "{:g} °C".
    step_words: str = ""
    #: Whether a lab table or a plate's map can have it as a column.
    in_lab_tables: bool = False
    #: What it means to have no value.
    left_out: str = ""
    #: Shown as a comment in a file from `kai params`.
    example: Any = None


#: In the order of the help, with the commonest first.
SETTINGS = {
    "model": Setting(
        "model",
        "the named model; `kai params` lists them",
        str,
        "NAME",
        f"{RECOMMENDED_MODEL} predicts an experiment, and is the default for lab data. Otherwise "
        "the default is published, the paper's. `kai params` lists all.",
        axis="Model",
    ),
    "kaia": Setting(
        "contents",
        "µM of KaiA dimers",
        float,
        "µM",
        "KaiA, as dimers or monomers: see --concentrations. Default 0.6 of dimers, or 1.2 of "
        "monomers.",
        axis="KaiA (µM of dimers)",
        in_lab_tables=True,
    ),
    "kaib_total": Setting(
        "contents",
        "µM of KaiB monomers; a reservoir if left out",
        float,
        "µM",
        "KaiB, always as monomers. By default KaiB never runs out, as in the paper.",
        axis="KaiB (µM of monomers)",
        in_lab_tables=True,
        left_out="a reservoir",
        example=3.5,
    ),
    "kaic": Setting(
        "contents",
        "µM of KaiC hexamers",
        float,
        "µM",
        "KaiC, as hexamers or monomers: see --concentrations. Default 0.6 of hexamers, or 3.6 of "
        "monomers.",
        axis="KaiC (µM of hexamers)",
        in_lab_tables=True,
    ),
    "concentrations": Setting(
        "model",
        "what kaia, kaic and add_kaia count",
        str,
        "monomer|oligomer",
        "Give `monomer` if your KaiA and KaiC are in µM of monomers, as in most recipes. By "
        "default they count as in the file that you give, or else KaiA dimers and KaiC hexamers. "
        "A lab table's columns count monomers, unless their headings or this flag say otherwise.",
    ),
    "atp": Setting(
        "surroundings",
        "[ATP]/([ATP]+[ADP]), from 0 to 1",
        float,
        "FRACTION",
        "ATP/(ATP+ADP), from 0 to 1, so 0.5 is 50% ATP. Default 1.",
        axis="ATP fraction",
        step_words="{percent:.4g}% ATP",
        in_lab_tables=True,
    ),
    "mutant": Setting(
        "contents",
        "site mutants, each with its share of the KaiC",
        list,
        "NAME=SHARE",
        "A mutant of residues 431 and 432 (AA, AE, EA, EE, AT, ET, SA, SE), with its share of the "
        "KaiC, as in AE=0.25. Repeatable. For any other mutant, change a rate with --set.",
        axis="Mutant",
        example={"AE": 0.25},
    ),
    "mixed": Setting(
        "contents",
        "whether mutant and wild-type monomers share hexamers",
        bool,
        "",
        "Mix mutant and wild-type monomers within hexamers. By default each forms its own.",
        axis="Mixed within hexamers",
        example=True,
    ),
    "kinds": Setting("contents", "a list of kinds of hexamer", None),
    "parameters": Setting(
        "model",
        "rates and energies",
        list,
        "NAME=VALUE",
        "Change a parameter to a number, or to a multiple of the model's value, as in "
        "ci_hydrolysis=1.5x. `kai params` lists the names. Repeatable.",
    ),
    "protocol": Setting(
        "surroundings",
        "a list of timed steps",
        list,
        "STEPS|FILE",
        'Timed changes, with ; between them, or a .toml file with steps and other settings. "at=48,'
        'atp=0.25" lowers the ATP at 48 h, and "at=12,until=24,every=24,atp=0.25" lowers it every '
        "night. Repeatable.",
    ),
    "doubling_time": Setting(
        "surroundings",
        "hours; a tube that does not grow if left out",
        float,
        "HOURS",
        "Let the tube grow: new hexamers replace old ones, as in a cell that doubles in this time. "
        "inf is no growth.",
        axis="Doubling time (h)",
        step_words="doubling in {:.4g} h",
        in_lab_tables=True,
        left_out="no growth",
        example=12,
    ),
    "kaib": Setting(
        "contents",
        "whether KaiB is present",
        bool,
        "",
        "--no-kaib leaves KaiB out. For an amount, use --kaib-total.",
        axis="KaiB present",
        in_lab_tables=True,
    ),
    "start": Setting(
        "contents",
        "a name, U/T/D/S fractions, or counts per hexamer",
        str,
        "STATE",
        "KaiC at time 0: unphosphorylated (default), phosphorylated, fractions such as "
        "U=0.5,T=0.5, or counts per hexamer such as T=2,D=4.",
        axis="Start",
    ),
    "temperature": Setting(
        "surroundings",
        "°C",
        float,
        "°C",
        "Default 30. For another, also give --q10, as the rates are known only at 30.",
        axis="Temperature (°C)",
        step_words="{:g} °C",
        example=25,
    ),
    "q10": Setting(
        "surroundings",
        "Q10s by the name of a rate, or for all",
        list,
        "NAME=VALUE",
        "The factor by which a rate rises for 10 °C, as ci_hydrolysis=1.1 or all=2. Repeatable.",
        axis="Q10",
        example={"all": 2},
    ),
    "hexamers": Setting(
        "size",
        "the tube's size, in place of volume; kai chooses if left out",
        int,
        "N",
        "How many KaiC hexamers to simulate. By default enough to stand for a real tube; but the "
        "paper's models have its 720 in `kai simulate` and `kai sweep`.",
        axis="Hexamers in the tube",
        example=5000,
    ),
    "hours": Setting(
        "sampling",
        "the end time",
        float,
        "HOURS",
        "How long to simulate. Default 240, or 48 in `kai validate`.",
        axis="End time (h)",
    ),
    "replicates": Setting(
        "ensemble",
        "independent tubes",
        int,
        "N",
        "How many independent tubes to run.",
        example=4,
    ),
    "seed": Setting(
        "ensemble",
        "fresh if left out",
        int,
        "N",
        "The random seed. Give the same one to get the same result. By default a new one, which "
        "is printed.",
    ),
    "dt": Setting(
        "sampling", "hours between samples", float, "HOURS", "Time between samples. Default 0.1."
    ),
    "times": Setting(
        "sampling",
        "sample times in place of dt",
        str,
        "T1,T2,...",
        "Sample at these hours, in place of --dt.",
    ),
    "record_from": Setting(
        "sampling",
        "the first time that is sampled and observed",
        float,
        "HOURS",
        "Sample and observe only from this hour on. Default 0.",
    ),
    "observe": Setting(
        "sampling",
        "extra measurements",
        list,
        "NAME",
        "Record more: labels (where phosphates go), flux (between phosphorylation states), "
        "bound-times (of KaiA), history=0,1 (every event of these hexamers) or census (for .dat "
        "files). Add after=HOURS to begin flux and bound-times later. Repeatable.",
    ),
    "volume": Setting(
        "size",
        "µm³",
        float,
        "µm³",
        "The simulated volume, not your reaction's. It sets the number of molecules, in place of "
        "--hexamers.",
        axis="Volume (µm³)",
    ),
    "first_replicate": Setting(
        "ensemble",
        "the number of the first",
        int,
        "N",
        "Number the replicates from this, to repeat one of them alone. Default 0.",
    ),
    "engine": Setting(
        "ensemble",
        "which implementation runs",
        str,
        "NAME",
        "rust (default), or the slow Python reference.",
    ),
}


def settings_of(*parts: Part) -> tuple[str, ...]:
    return tuple(name for name, each in SETTINGS.items() if each.part in parts)


#: Those that describe a reaction at the bench, and those that say when and what to measure.
RECIPE, SAMPLING, SIZES = (
    settings_of("contents", "surroundings"),
    settings_of("sampling"),
    settings_of("size"),
)
#: Those that a sweep can vary, a step can hold, and a lab table can give.
VARIED = tuple(name for name, each in SETTINGS.items() if each.axis)
HELD = tuple(name for name, each in SETTINGS.items() if each.step_words)
IN_LAB_TABLES = tuple(name for name, each in SETTINGS.items() if each.in_lab_tables)


def held_in_words(name: str, value: float | None) -> str:
    if value is None or value == math.inf:
        return SETTINGS[name].left_out
    return SETTINGS[name].step_words.format(value, percent=100 * value)


Concentrations = Literal["monomer", "oligomer"]
