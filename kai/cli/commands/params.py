"""`kai params`"""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from kai.cli import options, output
from kai.cli.destinations import Destinations
from kai.messages import quoted


@options.on_a_tube()
def command(
    *,
    file: options.File = None,
    settings: dict[str, Any],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.toml", help="Write a commented file to start from. Converts a .par file."
        ),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """List the model's parameters, or write them to a file that you can edit.

    \b
    Example:
      kai params --model {recommended} --out mine.toml
    """
    import polars as pl

    from kai.formats.experiments import write_experiment
    from kai.formats.recipe import experiment_from
    from kai.model.layers import Layer
    from kai.model.parameters import DECLARATIONS
    from kai.model.units import unit_named
    from kai.model.variants import VARIANTS

    (to := Destinations(out)).check([".toml"])
    unit = settings.get("concentrations")
    # The unit also applies to the file that is written, so it needs no amount beside it.
    written_in = [Layer("call", unit=unit_named(unit))] if out else []
    experiment = experiment_from(file, settings, goes_on=True, beside=written_in)
    values = dict(experiment.parameters)
    rows = [
        {
            "name": name,
            "value": values[name],
            "unit": each.unit,
            "key": each.key,
            "meaning": each.meaning,
        }
        for name, each in DECLARATIONS.items()
    ]
    if out is not None:
        save = partial(write_experiment, experiment, concentrations=unit)
        for written in to.write(save):
            output.tell(f"Run it with: kai simulate {quoted(written)}")
    if as_json:
        output.show_json(model=experiment.model, parameters=rows)
    elif out is None:
        shown = [row | {"value": str(row["value"]).removesuffix(".0")} for row in rows]
        output.show_table(pl.DataFrame(shown).rename({"key": "authors' key"}))
        output.show(f"\nThese are the values of the model {experiment.model}.")
        output.show(f"Models for --model: {', '.join(VARIANTS)}.")
