"""`kai sweep`"""

import re
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from kai.cli import options, output
from kai.cli.destinations import Destinations
from kai.errors import FAILURE, InputError, KaiError
from kai.files.writing import TABLE_SUFFIXES
from kai.model.settings import SETTINGS

_MOST_VALUES = 1_000_000


@options.on_a_tube("observe", "first_replicate")
@options.in_parallel
def command(
    *,
    file: options.File = None,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="NAME=VALUES",
            help="The setting or parameter to vary, and its values. atp=0.5,0.75,1 lists them; "
            "atp=0.5:1:6 takes six from 0.5 to 1, and a further :log spaces them by a factor; "
            "ci_hydrolysis=0.5x,2x takes multiples of the model's value. Put / between values "
            "that have commas of their own. Repeat the flag for a grid.",
            show_default=False,
        ),
    ],
    settings: dict[str, Any],
    parallel: dict[str, Any],
    transient: options.Transient = None,
    out: Annotated[
        Path,
        typer.Option(
            metavar="FOLDER",
            help="A new folder for this sweep's runs and its summary.csv. Given NAME.csv or "
            "NAME.parquet, the table goes there and the runs to NAME.sweep.",
        ),
    ] = Path("sweep"),
    traces: Annotated[
        bool, typer.Option("--traces", help="Keep the traces too, in FOLDER/runs.")
    ] = False,
    plot: options.Plot = None,
    show: Annotated[
        str,
        typer.Option(
            metavar="MEASURE",
            help="What to print and draw: period_h, amplitude, peak, mean, ...",
        ),
    ] = "period_h",
    as_json: options.Json = False,
) -> None:
    """Simulate a range of a setting, as in a titration.

    If it is interrupted, give the same command again, and it does only the runs that are missing.

    \b
    Example:
      kai sweep --model {recommended} --vary atp=0.25:1:4 --out by-atp --plot period.png
    """
    import kai
    from kai.model.known_failures import note_known_failures
    from kai.sweeps.result import HEADLINES, checked_measure, summary_of, tubes_of

    named_table = out.suffix.lower() in TABLE_SUFFIXES
    folder, table = (out.with_suffix(".sweep"), out) if named_table else (out, out / "summary.csv")
    # The plot may go into the folder, which the sweep has yet to make.
    if plot and plot.parent == folder and not folder.exists():
        Destinations(plot=Path(plot.name)).check()
    else:
        Destinations(table if named_table else None, plot).check()
    checked_measure(show)
    grid = {
        name: _values(name, text)
        for name, text in options.pairs(vary, "--vary", "atp=0.5,1").items()
    }
    try:
        with output.progress_bar("Sweeping") as progress:
            result = kai.sweep(
                grid,
                file,
                folder=folder,
                traces=traces,
                transient=transient,
                progress=progress,
                **parallel,
                **settings,
            )
    except InputError:
        raise
    except (KeyboardInterrupt, KaiError) as stop:
        stop.add_note(f"Finished runs are kept in {folder}; the same command does the rest.")
        raise
    note_known_failures(tubes := tubes_of(result))
    to = Destinations(table, plot)
    to.write(result.save)
    to.draw(lambda: result.plot(show))
    if as_json:
        output.show_json(
            seed=result.experiment.seed,
            failed=result.failures.height,
            table=result.table.to_dicts(),
        )
    else:
        replicates, keys = result.experiment.replicates, len(result.axes)
        shown = [*HEADLINES, *([] if show in (*HEADLINES, *result.axes) else [show])]
        if result.table["hexamers"].drop_nulls().n_unique() > 1:
            shown += ["hexamers"] * ("hexamers" not in (*shown, *result.axes))
        if replicates == 1:
            output.show_table(result.table.select(*result.axes, *shown), keys + 1)
        else:
            others = shown[shown.index("period_h") + 1 :]
            output.show_table(summary_of(result.table, result.axes, others), keys)
            output.show(
                f"Means of {replicates} replicates, or of those that have the measure. period_low "
                "to period_high is a 95% interval.\nThe table on disk has each run."
            )
        for name in result.axes:
            if result.table[name].has_nulls():
                output.show(f"A {name} with no value means {SETTINGS[name].left_out}.")
        unit = "monomers" if result.in_monomers else "dimers and hexamers"
        if {"kaia", "kaic"} & set(result.axes):
            output.show(f"The varied KaiA or KaiC is in µM of {unit}.")
        output.show("Apart from what is varied:")
        output.show_tube(*tubes)
        output.show(f"Seed {result.experiment.seed}.")
    if result.failures.height:
        raise typer.Exit(FAILURE)


def _starts(items: list[str]) -> list[str]:
    """Commas part the starts and also the forms within one, so each takes as many as fit."""
    from kai.model.start import FORMS, checked_start

    starts: list[str] = []
    while items:
        for size in range(min(len(FORMS), len(items)), 0, -1):
            with suppress(InputError):
                checked_start(",".join(items[:size]))
                break
        else:
            # To be refused whole: in D=1,U=4 the first item only looks like a start of its own.
            begun = [starts.pop()] if starts and re.fullmatch(r"\w=1", starts[-1]) else []
            return [*starts, ",".join([*begun, *items])]
        starts.append(",".join(items[:size]))
        items = items[size:]
    return starts


def _values(name: str, text: str) -> list[Any]:
    import numpy as np

    from kai.model.parameters import multiple_in

    if "/" in text and "=" in text:
        return [value for part in text.split("/") if (value := part.strip())]
    if ":" not in text:
        items = options.listed([text])
        return _starts(items) if name.lower() == "start" else items
    logarithmic = text.endswith(":log")
    parts = text.removesuffix(":log").split(":")
    factors = [multiple_in(part) for part in parts[:2]]
    if are_multiples := None not in factors:
        parts[:2] = map(str, factors)
    elif any(factor is not None for factor in factors):
        raise InputError(f"In --vary {name}={text}, give both ends as multiples: 0.5x:2x:4.")
    first, last, count = options.numbers(":".join(parts), f"--vary {name}", ":", 3)
    if not (count.is_integer() and 2 <= count <= _MOST_VALUES):
        raise InputError(
            f"In --vary {name}={text} the third number is how many values to take, so 2 or more."
        )
    if not np.isfinite([first, last]).all():
        raise InputError(f"The range {text} has no end. List the values, as in {name}=6,12,inf.")
    if logarithmic and min(first, last) <= 0:
        raise InputError(f"--vary {name}={text} is on a log scale, so both ends must be above 0.")
    spaced = (np.geomspace if logarithmic else np.linspace)(first, last, int(count))
    return [f"{value:.12g}x" if are_multiples else float(f"{value:.12g}") for value in spaced]
