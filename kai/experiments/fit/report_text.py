"""The lines of text in which a `Fit` is printed."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from kai.experiments.fit.confidence_intervals import DETERMINED_WITHIN

_Pair = tuple[float | None, float | None]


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


def error_lines(errors: pl.DataFrame, fitted: _Pair, held_out: _Pair) -> list[str]:
    """A pickle from release 0.1.0 has no `errors`, and only the two pairs."""
    units = errors["unit"].to_list() if errors.height else ["of KaiC"] * 2
    if errors.height and (errors["data"].n_unique() > 1 or "tolerances" in units):
        return [
            f"Error on {name}{', held out' * held}: {before:.4g} -> {after:.4g} {unit}"
            for name, held, before, after, unit, *_ in errors.rows()
        ]
    parts = zip(("fitted", "held-out"), (fitted, held_out), units, strict=False)
    return [
        f"Error on the {part} reactions: {before:.4g} -> {after:.4g} {unit}"
        for part, (before, after), unit in parts
        if before is not None
    ]


def start_lines(starts: Mapping[str, str]) -> list[str]:
    words = {"fresh": "a fresh tube", "running": "a clock that was already running"}
    used = {it: [name for name in starts if starts[name] == it] for it in set(starts.values())}
    if len(used) == 1:
        return [f"Start: {words[start]}." for start in used]
    return [f"Start: {words[it]}, for {', '.join(used[it]):.200}." for it in sorted(used)]
