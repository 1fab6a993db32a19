"""`Fit`, the result of a fit: its tables, its text, its chart and its TOML file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import polars as pl

from kai.comparison.result import Comparison
from kai.files.stamps import has_stamp
from kai.files.writing import PathLike, output_path, write_file
from kai.fitting.uncertainty import DETERMINED_WITHIN
from kai.formats.toml import toml_text
from kai.messages import flag
from kai.model.experiment import (
    Experiment,
    given_of,
    parameters_as_set,
    stated_settings,
    with_given,
)
from kai.model.parameters import Parameters
from kai.model.settings import RECIPE

if TYPE_CHECKING:
    from kai.plots.style import Chart

#: The stamp on the best values so far. Only that lets a TOML file be replaced.
UNFINISHED = "unfinished fit"
#: A start that the data supplied belongs to one reaction, and is no part of the recipe.
_SHARED = [name for name in (*RECIPE, "model") if name != "start"]


def shared_recipe(base: Experiment, tubes: Sequence[Experiment]) -> tuple[Experiment, list[str]]:
    """The settings and parameters that all the fitted `tubes` share; and the others' names."""
    stated = {name for tube in tubes for name in stated_settings(tube)}
    differing = [
        name
        for name in _SHARED
        if any(getattr(it, name) != getattr(tubes[0], name) for it in tubes)
    ]
    settings: dict[str, Any] = {
        name: getattr(tubes[0], name) for name in stated.intersection(_SHARED).difference(differing)
    }
    if "mutant" in differing or "kinds" in differing:
        settings.pop("mixed", None)
    if "q10" in differing:  # A temperature means nothing without them.
        settings.pop("temperature", None)
        settings.pop("protocol", None)
    if "start" in stated_settings(base):
        settings["start"] = base.start
    settings.setdefault("model", base.model)
    settings["parameters"] = parameters_as_set(tubes[0])
    for name, value in tubes[0].parameters if "model" not in differing else ():
        if any(getattr(it.parameters, name) != value for it in tubes):
            differing.append(name)
            settings["parameters"].pop(name, None)
    # Where the reactions differ, the value that was fitted, or given for them all.
    settings["parameters"] = parameters_as_set(base) | (
        {} if "model" in differing else settings["parameters"]
    )
    # Small tubes only make a search quick. A large one is there because the answer needs it.
    if (size := min(tube.hexamers for tube in tubes)) > Experiment(**settings).hexamers:
        settings["hexamers"] = size
    monomers = any(given_of(tube).monomers for tube in tubes)
    return with_given(Experiment(**settings), monomers=monomers), differing


def _interval(low: float | None, high: float | None) -> str:
    return "no interval" if low is None else f"95% interval {low:.3g} to {high:.3g}"


def parameter_lines(table: pl.DataFrame, alone: pl.DataFrame) -> list[str]:
    with_others_held = {
        row["parameter"]: f"; {row['low']:.3g} to {row['high']:.3g} with the others held"
        for row in alone.to_dicts()
        if row["determined"]
    }

    def line(row: dict[str, Any]) -> str:
        name = row["parameter"]
        interval = _interval(row["low"], row["high"])
        text = f"{name}: {row['initial']:.4g} -> {row['fitted']:.4g} ({interval})"
        if "control" in row:
            text = (
                f"{name}: {row['fitted']:.4g}, which is {row['ratio']:.3g} times the control's "
                f"{row['control']:.4g} ({_interval(row['ratio_low'], row['ratio_high'])})"
            )
        if row["determined"] or row["low"] is None:
            return text
        return f"{text}, not determined by these data{with_others_held.get(name, '')}"

    return [line(row) for row in table.to_dicts()]


def shortlist(each: pl.DataFrame) -> str:
    names = each.filter("plausible")["name"].to_list()
    if not names:
        return "None of these is shown to have changed."
    if len(names) == 1:
        return f"Of those that were tried, only {names[0]} is plausible."
    return f"These data cannot tell between {', '.join(names[:-1])} and {names[-1]}."


def ranking_lines(each: pl.DataFrame, has_control: bool) -> list[str]:
    """A parameter that is ruled out shows no interval, which would only lend it weight."""
    width, reference = max(map(len, each["name"])), "control's" if has_control else "initial"
    lines = [f"Each fitted alone, as a ratio to the {reference} value; the best first:"]
    for row in each.to_dicts():
        verdict = f"plausible, {_interval(row['low'], row['high'])}" if row["plausible"] else ""
        if row["plausible"] and row["low"] and row["high"] > DETERMINED_WITHIN**2 * row["low"]:
            verdict += ", so its size is not determined"
        figures = f"{row['ratio']:5.3g} times  misfit {row['chi_square']:6.1f}"
        lines.append(f"  {row['name']:<{width}}  {figures}  {verdict}".rstrip())
    return [*lines, shortlist(each)]


def start_lines(starts: Mapping[str, str]) -> list[str]:
    words = {"fresh": "a fresh tube", "running": "a clock that was already running"}
    used = {it: [name for name in starts if starts[name] == it] for it in set(starts.values())}
    if len(used) == 1:
        return [f"Start: {words[start]}." for start in used]
    return [f"Start: {words[it]}, for {', '.join(used[it]):.200}." for it in sorted(used)]


@dataclass(frozen=True, eq=False)
class Fit:
    """Fitted parameters and how sure they are, as `fit` returns them.

    `table` has each free parameter's `initial` and `fitted` value, its 95% interval from `low` to
    `high`, and whether the data leave it `determined`. With a control it also has that fit's value,
    and the `ratio` to it. A fit that does not beat its start, or a flat line, has no interval.

    Errors are root mean squares of residuals, on seeds that the search never saw. For one file of
    time courses they are fractions of KaiC or in the signal's units; otherwise weighted tolerances.
    """

    __module__ = "kai"

    table: pl.DataFrame
    #: What all reactions share, with the fitted parameters.
    experiment: Experiment
    error_before: float
    error_after: float
    held_out_before: float | None
    held_out_after: float | None
    #: For each file, and its part that is `held_out`: the error `before` and `after`, and its unit.
    errors: pl.DataFrame
    #: The parameter that followed from the others, to keep detailed balance.
    follower: str | None
    #: Like `table`, but each interval is that with all the other parameters held.
    alone: pl.DataFrame
    #: The tube of each fitted reaction or row, with the fitted parameters.
    tubes: tuple[Experiment, ...] = field(repr=False)
    #: How many hexamers to use instead, if counting noise may have decided the fitted values.
    enough_hexamers: int | None
    #: With `each`: the parameters, the best first, with their `ratio`, its interval from `low` to
    #: `high`, and whether they are `plausible`. The other fields are then those of the first.
    each: pl.DataFrame | None
    #: With `each`: the `chi_square` along the `ratio` of each `name`.
    profiles: pl.DataFrame | None = field(repr=False)
    #: For one file of time courses: the simulations that gave the errors after the fit.
    comparison: Comparison | None = field(repr=False)
    #: By reaction: "fresh" or "running".
    starts: Mapping[str, str]
    #: Reasons to doubt the result. Each is also given as a `KaiWarning`.
    remarks: tuple[str, ...]

    @property
    def parameters(self) -> Parameters:
        """The whole fitted set, to give to `simulate`."""
        return self.experiment.parameters

    @property
    def error_lines(self) -> list[str]:
        """The errors in words, as the text and the plots give them."""
        by_file = self.errors["data"].n_unique() > 1 or "tolerances" in self.errors["unit"]
        lines = []
        for name, is_held, before, after, unit, _ in self.errors.rows():
            part = "the held-out reactions" if is_held else "the fitted reactions"
            part = name + ", held out" * is_held if by_file else part
            lines.append(f"Error on {part}: {before:.4g} -> {after:.4g} {unit}")
        return lines

    def __str__(self) -> str:
        if self.each is None:
            lines = parameter_lines(self.table, self.alone)
        else:
            lines = ranking_lines(self.each, "control" in self.table.columns)
        if self.follower:
            value = getattr(self.parameters, self.follower)
            lines.append(f"{self.follower}: {value:.4g}, by detailed balance")
        if self.each is None and self.comparison and "signal" in self.comparison.table["quantity"]:
            lines.append(
                "This assumes that no other parameter differs. To try others, give "
                f"{flag('each', True)}."
            )
        lines += [*self.remarks, *self.error_lines]
        return "\n".join(lines + start_lines(self.starts) + self._assumptions())

    def _assumptions(self) -> list[str]:
        """Those that a fit to a plate rests on."""
        if self.comparison is None or "delay_h" not in self.comparison.conditions.columns:
            return []
        delay = self.comparison.conditions["delay_h"].drop_nulls().to_numpy().mean()
        meaning = " Below 0, it means that the wells lag behind the model." * bool(delay < -0.05)
        return [
            f"The time from mixing to the table's time 0 is fitted too: about {delay:.1f} "
            f"h.{meaning}",
            "The recipe is taken as exact. A wrong concentration can pass for a changed rate.",
        ]

    def plot(self) -> "Chart":
        """How far each parameter moved, with its interval. With `each`, the misfit along each."""
        from kai.plots.parameters import moves_chart, profiles_chart

        if self.each is None or self.profiles is None:
            return moves_chart(self.table, self.tubes)
        verdict = " ".join([shortlist(self.each), *self.remarks])
        reference = "the control's" if "control" in self.table.columns else "the model's"
        return profiles_chart(self.each, self.profiles, reference, self.tubes, verdict)

    def save(self, path: PathLike, *, force: bool = False) -> None:
        """Write the parameters, and the recipe that all reactions share, for `kai simulate`."""
        text = fitted_toml(self.experiment, self.tubes, f"Fitted by `kai fit`.\n{self}")
        write_file(output_path(path, [".toml"]), text, partial(has_stamp, kind=UNFINISHED), force)

    def _repr_html_(self) -> str:
        from kai.plots.saving import notebook_html

        return notebook_html(str(self), self.plot())


def fitted_toml(base: Experiment, tubes: Sequence[Experiment], remarks: str) -> str:
    """With the recipe that the fitted `tubes` share."""
    recipe, differing = shared_recipe(base, tubes)
    if differing:
        remarks += (
            f"\nThe fitted reactions differ in {', '.join(differing)}. Set "
            f"{'it' if len(differing) == 1 else 'them'} to simulate one of those reactions."
        )
    return toml_text(recipe, remarks, template=False)
