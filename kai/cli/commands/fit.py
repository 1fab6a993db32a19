"""`kai fit`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from kai.cli import options, output
from kai.cli.data_options import Reactions, given, on_lab_data, with_matching
from kai.cli.destinations import Destinations
from kai.cli.signatures import gathered
from kai.errors import InputError
from kai.messages import quoted
from kai.model.settings import SAMPLING

if TYPE_CHECKING:
    from kai.comparison.result import Comparison
    from kai.plots.style import Chart

_USUAL_OUT = Path("fit.toml")


def _searching(
    hold_out: Annotated[
        list[str] | None,
        typer.Option(
            metavar="A,B,...",
            help="Leave these reactions out of the fit, and use them to test its result.",
        ),
    ] = None,
    generations: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="How many rounds to search. Default 50; for a plate's signal, 3 with one "
            "parameter and 2 more for each further one.",
        ),
    ] = None,
    each: Annotated[
        bool | None,
        typer.Option(
            "--each/--together",
            help="Fit the parameters one at a time, and rank them. Without --free, it tries the "
            "five rates that affect the period most.",
            show_default=False,
        ),
    ] = None,
    control: Annotated[
        str | None,
        typer.Option(
            metavar="CONDITION",
            help="Your wild type: a condition of the map, or its wells. Results are then ratios "
            "to it.",
        ),
    ] = None,
    refine: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Add this many rounds, if the result changes with the seed. Default 0.",
        ),
    ] = None,
    pull: Annotated[
        float | None,
        typer.Option(
            metavar="STRENGTH",
            help="Keep the parameters near their initial values, as a prior does. Default 0. "
            "With many free parameters, try 0.5; more holds them closer.",
        ),
    ] = None,
    detailed_balance: Annotated[
        bool | None,
        typer.Option(
            "--detailed-balance/--no-detailed-balance",
            help="Keep the phosphotransfer cycle in detailed balance, by computing one of its "
            "rates from the other seven. Other loops are left as they are: in the published and "
            "calibrated models, KaiA binding a closed ring and the flip form one that is not "
            "balanced.",
            show_default=False,
        ),
    ] = None,
    hexamers: Annotated[
        str | None,
        typer.Option(
            metavar="N[:M]",
            help="How many hexamers to simulate. By default kai chooses. With N:M, early rounds "
            "use N and the last M.",
        ),
    ] = None,
) -> dict[str, Any]:
    return given(
        {**locals(), "hexamers": hexamers and options.numbers(hexamers, "--hexamers", ":")}
    )


@options.on_a_tube(*SAMPLING, "first_replicate", "engine", without="hexamers")
@gathered("how_to_search", _searching)
@on_lab_data
@with_matching
@options.in_parallel
def command(
    *,
    data: Annotated[
        Path,
        typer.Argument(
            metavar="DATA...",
            help="Your measurements, in one or more files; a .toml plan; or `facts` for the "
            "published measurements that come with kai.",
            show_default=False,
        ),
    ],
    free: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME...",
            help="The parameters to fit, from `kai params`. NAME=LOW:HIGH sets bounds, and A+B "
            "moves two together.",
        ),
    ] = None,
    # A flag takes one value, so the names after the first arrive as arguments, with any more files.
    more_free: Annotated[list[str] | None, typer.Argument(hidden=True, metavar="NAME")] = None,
    weights: Annotated[
        str | None,
        typer.Option(metavar="W1,W2,...", help="With several files: how much each one counts."),
    ] = None,
    how_to_search: dict[str, Any],
    how_to_read: dict[str, Any],
    reactions: Reactions = None,
    how_to_match: dict[str, Any],
    settings: dict[str, Any],
    parallel: dict[str, Any],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.toml",
            help="Where to write the fitted parameters, for `kai simulate`. Default fit.toml.",
        ),
    ] = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    """Fit rates to your measurements, or ask which rate a mutant changed.

    It takes minutes. If it is interrupted, give the same command again, and it goes on from there.

    \b
    Examples:
      kai fit gel.csv --free transfer_ut transfer_ds
      kai fit plate.csv --map map.csv --each --reactions mutant --control WT
    """
    import kai
    from kai.fitting.plan import is_plan
    from kai.fitting.result import shared_recipe
    from kai.lab.rows import SUFFIXES
    from kai.model.describe import describe_model, describe_size
    from kai.model.known_failures import note_known_failures

    more_files = [it for it in more_free or () if it == "facts" or it.lower().endswith(SUFFIXES)]
    names = [*(free or ()), *(it for it in more_free or () if it not in more_files)]
    files, to = [data, *map(Path, more_files)], Destinations(out or _USUAL_OUT, plot)
    to.check([".toml"])
    weighed: Any = data
    if weights or more_files:
        each = (
            options.numbers(weights, "--weights", ",", len(files)) if weights else [1] * len(files)
        )
        weighed = [
            {"file": file, "weight": weight} for file, weight in zip(files, each, strict=True)
        ]
    shared = given(how_to_read, how_to_match) | parallel | settings
    chosen = given(how_to_search, {"free": _bounds(options.listed(names)), "reactions": reactions})
    with output.progress_bar("Fitting") as progress:
        result = kai.fit(weighed, out=to.out, progress=progress, **chosen, **shared)
    note_known_failures(result.tubes)
    _, differing = shared_recipe(result.experiment, result.tubes)
    rest = (
        f"\nThe reactions differ in {', '.join(differing)}, so give your own." if differing else ""
    )
    for written in output.tell_written():
        output.tell(f"Run it with: kai simulate {quoted(written)}{rest}")
    if len(files) > 1 or is_plan(data) or result.each is not None:
        to.draw(result.plot)
    elif comparison := result.comparison:
        to.draw(
            lambda: _overlay_chart(
                comparison, [*(f"{it}." for it in result.error_lines), *result.remarks]
            )
        )
    else:
        # A table of features is drawn without the rows that are kept for testing.
        only = [*reactions, *chosen.get("hold_out", ())] if reactions else ["calibration"]
        fitted = shared | {"parameters": result.parameters, "reactions": only}
        if "hexamers" in chosen:
            fitted["hexamers"] = chosen["hexamers"][-1]
        to.draw(lambda: kai.compare(data, **fitted).plot())
    if as_json:
        errors = ("error_before", "error_after", "held_out_before", "held_out_after")
        facts = {name: getattr(result, name) for name in errors}
        more = {
            "errors": result.errors.to_dicts(),
            "follower": result.follower,
            "alone": result.alone.to_dicts(),
            "enough_hexamers": result.enough_hexamers,
            "hexamers": max(tube.hexamers for tube in result.tubes),
            "starts": result.starts,
            "remarks": list(result.remarks),
        } | ({} if result.each is None else {"each": result.each.to_dicts()})
        output.show_json(
            seed=result.experiment.seed, **facts, table=result.table.to_dicts(), **more
        )
    else:
        output.show(
            f"{result}\n{describe_model(*result.tubes)} {describe_size(*result.tubes)}\n"
            "Errors are root mean squares, before -> after the fit, from new simulations. "
            f"Seed {result.experiment.seed}."
        )


def _overlay_chart(found: "Comparison", remarks: list[str]) -> "Chart":
    from kai.plots.comparison import comparison_chart

    return comparison_chart(found.table, found.curves, remarks, found.tubes, found.experiment)


def _bounds(texts: list[str]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for text in texts:
        name, equals, limits = text.partition("=")
        if name in found:
            raise InputError(f"--free names {name} twice. Keep one.")
        found[name] = tuple(options.numbers(limits, f"--free {name}", ":", 2)) if equals else None
    return found
