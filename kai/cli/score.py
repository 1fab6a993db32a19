"""`kai score`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from kai.cli import options, output
from kai.cli.destinations import Destinations, with_destinations

if TYPE_CHECKING:
    from kai.experiments.compare.scoring import Score

#: Each fact says what is in its tube.
_SET_BY_FACTS = (
    "atp",
    "kaia",
    "kaic",
    "kaib",
    "kaib_total",
    "start",
    "mutant",
    "mixed",
    "temperature",
    "doubling_time",
)


@options.on_a_tube(*options.SAMPLING, *_SET_BY_FACTS, "first_replicate", "engine")
@options.in_parallel
@with_destinations()
def command(
    *,
    file: options.File = None,
    facts: Annotated[
        Path | None, Option(metavar="FILE", help="A table of features, in place of kai's own.")
    ] = None,
    only: Annotated[
        list[str] | None,
        Option(metavar="A,B,...", help="Just these facts; or calibration, or test."),
    ] = None,
    settings: dict[str, Any],
    parallel: dict[str, Any],
    to: Destinations,
) -> None:
    """Set a model beside what the proteins do. 4 tubes of 2,880 hexamers by default."""
    import kai

    to.check(file, facts)
    with output.progress_bar("Scoring") as progress:
        result = kai.score(
            file,
            facts=facts or "facts",
            only=only or None,
            progress=progress,
            **parallel,
            **settings,
        )
    report_score(result, to)


def report_score(result: "Score", to: Destinations) -> None:
    import polars as pl

    from kai.model.describe import describe_model

    to.write(result.save)
    to.draw(result.plot)
    if to.as_json:
        return output.show_json(
            seed=result.experiment.seed,
            error=result.error,
            table=result.table.to_dicts(),
            enough_hexamers=result.enough_hexamers,
        )
    for part in result.table.partition_by("fact", "use"):
        fact, use, source = part.select("fact", "use", "source").row(0)
        output.show(f"\n{fact} ({'; '.join(filter(None, (use, source)))})")
        output.show_table(pl.DataFrame([_in_words(row) for row in part.iter_rows(named=True)]))
    output.show(
        "\nA/B/C is KaiA, KaiB and KaiC in the table's units. In brackets: the 95% interval."
    )
    if result.enough_hexamers:
        output.show("? marks a verdict that counting noise may have decided.")
    output.show(f"{describe_model(*result.tubes)} {result} Seed {result.experiment.seed}.")


def _in_words(row: dict[str, Any]) -> dict[str, str]:
    if row["tolerance"] is None:
        measured, simulated = ("yes" if row[it] > 0.5 else "no" for it in ("measured", "simulated"))
    else:
        measured = f"{row['measured']:.3g}"
        simulated = "-" if row["simulated"] is None else f"{row['simulated']:.3g}"
        if row["simulated_se"]:
            simulated += f" ({row['simulated_low']:.3g} to {row['simulated_high']:.3g})"
    within = (
        f"{row['verdict']} (± {row['tolerance']:g})" if row["miss"] is not None else row["verdict"]
    )
    return {
        "conditions": row["conditions"],
        "measure": row["measure"],
        "measured": measured,
        "simulated": simulated,
        "verdict": within + " ?" * row["in_doubt"],
    }
