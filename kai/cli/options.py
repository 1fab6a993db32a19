"""Flags that several commands share, declared once so that they mean the same everywhere."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from kai.cli.signatures import Command, gathered
from kai.errors import InputError
from kai.messages import note

if TYPE_CHECKING:
    from concurrent.futures import Executor


File = Annotated[
    Path | None,
    typer.Argument(
        metavar="FILE",
        help="Optional: settings in a .toml or .par file. Flags override them.",
        show_default=False,
    ),
]
Plot = Annotated[
    Path | None, Option(metavar="FILE", help="Draw a chart, as .png, .svg, .pdf or .html.")
]
Json = Annotated[bool, Option("--json", help="Print the result as one JSON object, for a script.")]
Seed = Annotated[
    int | None,
    Option(
        metavar="N",
        help="The random seed. Give the same one to get the same result. By default a new one, "
        "which is printed.",
    ),
]
Workers = Annotated[
    int | None,
    Option(metavar="N", help="How many tubes to run at once. By default one for each core."),
]
Concentrations = Annotated[
    str | None,
    Option(
        metavar="monomer|oligomer",
        help="Give `monomer` if your KaiA and KaiC are in µM of monomers, as in most recipes. By "
        "default they count KaiA dimers and KaiC hexamers.",
    ),
]
Temperature = Annotated[
    float | None,
    Option(
        metavar="°C",
        help="Default 30. For another, also give --q10, as the rates are known only at 30.",
    ),
]
Q10 = Annotated[
    list[str] | None,
    Option(
        "--q10",
        metavar="NAME=VALUE",
        help="The factor by which a rate rises for 10 °C, as ci_hydrolysis=1.1 or all=2. "
        "Repeatable.",
    ),
]
DoublingTime = Annotated[
    float | None,
    Option(
        metavar="HOURS",
        help="Let the tube grow: new hexamers replace old ones, as in a cell that doubles in this "
        "time. inf is no growth.",
    ),
]
Transient = Annotated[
    float | None,
    Option(
        metavar="HOURS",
        help="Ignore the hours up to this when measuring the rhythm. Default 48. In a run under "
        "96 h, only a start-up cycle is ignored.",
    ),
]
Observe = Annotated[
    list[str] | None,
    Option(
        metavar="NAME",
        help="Record more: labels (where phosphates go), flux (between phosphorylation states), "
        "bound-times (of KaiA), history=0,1 (every event of these hexamers) or census (for .dat "
        "files). Add after=HOURS to begin flux and bound-times later. Repeatable.",
    ),
]


def pairs(texts: Iterable[str] | None, flag: str, example: str) -> dict[str, str]:
    """NAME=VALUE arguments by name."""
    found: dict[str, str] = {}
    for text in texts or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            raise InputError(f"{flag} takes NAME=VALUE, as in {flag} {example}, not {text!r}.")
        if found.setdefault(name, value) != value:
            raise InputError(f"{flag} names {name} twice. Keep one.")
    return found


def listed(texts: Iterable[str] | None) -> list[str]:
    """The items of a flag that may be repeated, or take several with commas between."""
    return [item.strip() for text in texts or () for item in text.split(",") if item.strip()]


def numbers(text: str, flag: str, separator: str = ",", count: int | None = None) -> list[float]:
    try:
        values = [float(part) for part in text.split(separator)]
    except ValueError:
        values = []
    if not values or len(values) != (count or len(values)):
        raise InputError(
            f"{flag} takes {count or 'some'} numbers with {separator!r} between, not {text!r}."
        )
    return values


def observers(texts: Iterable[str] | None) -> dict[str, Any]:
    """The `observe` setting, if the flag was given."""
    from kai.model.observers import observers_from

    switches: dict[str, Any] = {}
    for item in listed(texts):
        name, equals, value = (part.strip() for part in item.partition("="))
        # The commas of history=0,1 also part it into items.
        if (name.isdigit() and "history" in switches) or name == "history":
            number = value if equals else name if name.isdigit() else 0
            switches["history"] = [*switches.get("history", ()), number]
        else:
            switches |= {name: value} if equals else observers_from(name)
    return {"observe": switches} if switches else {}


def tube_settings(
    atp: Annotated[
        float | None,
        Option(
            metavar="FRACTION", help="ATP/(ATP+ADP), from 0 to 1, so 0.5 is 50% ATP. Default 1."
        ),
    ] = None,
    hours: Annotated[
        float | None,
        Option(
            "--hours",
            metavar="HOURS",
            help="How long to simulate. Default 240, or 48 in `kai validate`.",
        ),
    ] = None,
    dt: Annotated[
        float | None, Option(metavar="HOURS", help="Time between samples. Default 0.1.")
    ] = None,
    times: Annotated[
        str | None, Option(metavar="T1,T2,...", help="Sample at these hours, in place of --dt.")
    ] = None,
    kaia: Annotated[
        float | None,
        Option(
            metavar="µM",
            help="KaiA, as dimers unless --concentrations says monomer. Default 0.6 of dimers, or "
            "1.2 of monomers.",
        ),
    ] = None,
    kaic: Annotated[
        float | None,
        Option(
            metavar="µM",
            help="KaiC, as hexamers unless --concentrations says monomer. Default 0.6 of "
            "hexamers, or 3.6 of monomers.",
        ),
    ] = None,
    concentrations: Concentrations = None,
    kaib: Annotated[
        bool | None,
        Option(
            "--kaib/--no-kaib",
            help="--no-kaib leaves KaiB out. For an amount, use --kaib-total.",
            show_default=False,
        ),
    ] = None,
    kaib_total: Annotated[
        float | None,
        Option(
            metavar="µM",
            help="KaiB, always as monomers. By default KaiB never runs out, as in the paper.",
        ),
    ] = None,
    mutant: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=SHARE",
            help="A mutant of residues 431 and 432 (AA, AE, EA, EE, AT, ET, SA, SE), with its "
            "share of the KaiC, as in AE=0.25. Repeatable. For any other mutant, change a rate "
            "with --set.",
        ),
    ] = None,
    mixed: Annotated[
        bool | None,
        Option(
            "--mixed/--no-mixed",
            help="Mix mutant and wild-type monomers within hexamers. By default each forms its "
            "own.",
            show_default=False,
        ),
    ] = None,
    temperature: Temperature = None,
    q10: Q10 = None,
    doubling_time: DoublingTime = None,
    protocol: Annotated[
        str | None,
        Option(
            metavar="STEPS",
            help='Timed changes, with ; between them. "at=48,atp=0.25" lowers the ATP at 48 h, and '
            '"at=12,until=24,every=24,atp=0.25" lowers it every night.',
        ),
    ] = None,
    hexamers: Annotated[
        int | None,
        Option(
            metavar="N",
            help="How many KaiC hexamers to simulate. More have less counting noise, and take "
            "longer. The standard tube has 720.",
        ),
    ] = None,
    volume: Annotated[
        float | None,
        Option(
            metavar="µm³",
            help="The simulated volume, not your reaction's. It sets the number of molecules, in "
            "place of --hexamers. Default 2.",
        ),
    ] = None,
    start: Annotated[
        str | None,
        Option(
            metavar="STATE",
            help="KaiC at time 0: unphosphorylated (default), phosphorylated, fractions such as "
            "U=0.5,T=0.5, or counts per hexamer such as T=2,D=4.",
        ),
    ] = None,
    model: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="Use calibrated-2 to predict an experiment. The default, published, is the "
            "paper's. `kai params` lists all.",
        ),
    ] = None,
    parameters: Annotated[
        list[str] | None,
        Option(
            "--set",
            metavar="NAME=VALUE",
            help="Change a parameter to a number, or to a multiple of the model's value, as in "
            "ci_hydrolysis=1.5x. `kai params` lists the names. Repeatable.",
        ),
    ] = None,
    seed: Seed = None,
    replicates: Annotated[
        int | None, Option(metavar="N", help="How many independent tubes to run.")
    ] = None,
    first_replicate: Annotated[
        int | None,
        Option(
            metavar="N",
            help="Number the replicates from this, to repeat one of them alone. Default 0.",
        ),
    ] = None,
    engine: Annotated[
        str | None, Option(metavar="NAME", help="rust (default), or the slow Python reference.")
    ] = None,
) -> dict[str, Any]:
    """The settings that flags gave, as `kai.Experiment` names them."""
    settings = {name: value for name, value in locals().items() if value is not None}
    if times is not None:
        settings["times"] = numbers(times, "--times")
    if parameters is not None:
        settings["parameters"] = pairs(parameters, "--set", "ci_hydrolysis=0.9")
    return settings


@contextmanager
def parallelism(
    workers: Workers = None,
    scheduler: Annotated[
        str | None,
        Option(metavar="ADDRESS", help="Run the tubes on the Dask cluster at this address."),
    ] = None,
) -> Iterator[dict[str, Any]]:
    """The `workers` and `executor` arguments."""
    with _cluster(scheduler) if scheduler else nullcontext() as executor:
        yield {"workers": workers, "executor": executor}


@contextmanager
def _cluster(address: str) -> Iterator["Executor"]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install it with: pip install distributed"
        ) from None
    # Dask logs a traceback for a lost connection, which kai reports in its own words.
    for name in ("distributed", "distributed.client", "tornado", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client: Any = Client(address, timeout=10, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Check the address."
        ) from None
    with client:
        if not client.nthreads():
            note(f"The cluster at {address} has no workers yet. Waiting for them.")
        yield client.get_executor(pure=False)


#: The flags that say when to sample, for commands that settle that themselves.
SAMPLING = ("hours", "dt", "times")
in_parallel = gathered("parallel", parallelism)


def on_a_tube(*without: str) -> Callable[[Command], Command]:
    return gathered("settings", tube_settings, without)
