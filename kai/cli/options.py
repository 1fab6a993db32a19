"""Flags that several commands share, declared once so that they mean the same everywhere."""

import inspect
import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from kai.cli.signatures import Command, gathered, with_parameters
from kai.errors import InputError
from kai.messages import flag_words, note, protect_input
from kai.model.settings import SETTINGS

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
Workers = Annotated[
    int | None,
    Option(metavar="N", help="How many tubes to run at once. By default one for each core."),
]
Transient = Annotated[
    float | None,
    Option(
        metavar="HOURS",
        help="Ignore the hours up to this when measuring the rhythm. Default 48. In a run under "
        "96 h, only a start-up cycle is ignored.",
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


def _observers(texts: Iterable[str]) -> dict[str, Any]:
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
    return switches


def _flag_for(name: str, hidden: bool = False, help: str = "") -> inspect.Parameter:
    each, (spelt,) = SETTINGS[name], flag_words(name, None)
    spelt += f"/--no-{spelt[2:]}" * (each.flag is bool)
    option = Option(
        spelt,
        metavar=each.metavar or None,
        help=help or each.help,
        hidden=hidden,
        show_default=False,
    )
    kind: Any = list[str] if each.flag is list else each.flag
    annotation = Annotated[kind | None, option]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def _settings(**flags: Any) -> dict[str, Any]:
    """The settings that flags gave, as `kai.Experiment` takes them."""
    settings = {name: value for name, value in flags.items() if value is not None}
    if "times" in settings:
        settings["times"] = numbers(settings["times"], "--times")
    if "parameters" in settings:
        settings["parameters"] = pairs(settings["parameters"], "--set", "ci_hydrolysis=0.9")
    if "observe" in settings:
        settings["observe"] = _observers(settings["observe"])
    for steps_or_file in settings.get("protocol", ()):
        protect_input(steps_or_file)
    return settings


def with_settings(into: str, **helps: str) -> Callable[[Command], Command]:
    """The flags of just these settings, each with other help or "" for its own."""
    flags = [_flag_for(name, help=help) for name, help in helps.items()]
    return gathered(into, with_parameters(partial(_settings), flags))


def on_a_tube(*hidden: str, without: str = "") -> Callable[[Command], Command]:
    """Every setting's flag. The help leaves out the `hidden`, which the command settles itself."""
    names = [name for name, each in SETTINGS.items() if each.flag and name != without]
    flags = [_flag_for(name, name in hidden) for name in names]
    return gathered("settings", with_parameters(partial(_settings), flags))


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


in_parallel = gathered("parallel", parallelism)
