"""A score in words: a line for each experiment, where preparations disagree, and every row."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Any

import numpy as np
import polars as pl

from kai.analysis.phase import wrapped
from kai.analysis.summary import Series
from kai.experiments.compare.row_conditions import shared_and_own
from kai.model.feature import CIRCADIAN_HOURS
from kai.model.feature_words import SHIFT_AXIS, words_for

_IS_FITTED = pl.col("use") == "calibration"


def _met(rows: pl.DataFrame) -> str | None:
    return f"{(rows['verdict'] == 'met').sum()} of {rows.height}" if rows.height else None


def tally(table: pl.DataFrame) -> str:
    counts = {
        "for calibration": _met(table.filter(_IS_FITTED)),
        "never fitted": _met(table.filter(~_IS_FITTED)),
    }
    return f"Met: {'; '.join(f'{met} {use}' for use, met in counts.items() if met)}."


def with_experiments(table: pl.DataFrame) -> pl.DataFrame:
    """A table from before release 0.4 names only its facts."""
    if "experiment" in table.columns:
        return table
    return table.with_columns(experiment="fact", preparation=pl.lit(""))


def overview(table: pl.DataFrame) -> pl.DataFrame:
    """A line for each experiment."""
    lines = [
        {
            "experiment": rows["experiment"][0],
            "calibration": _met(rows.filter(_IS_FITTED)),
            "never fitted": _met(rows.filter(~_IS_FITTED)),
            "largest miss": _largest_miss(rows),
        }
        for rows in table.partition_by("experiment")
    ]
    return pl.DataFrame(lines, dict.fromkeys(lines[0], pl.String))


def _largest_miss(rows: pl.DataFrame) -> str | None:
    several = rows["preparation"].n_unique() > 1
    missed = [
        (row, own)
        for part in rows.partition_by("preparation")
        for row, own in zip(
            part.to_dicts(), shared_and_own(part["conditions"].to_list())[1], strict=True
        )
        if row["verdict"] != "met"
    ]
    if not missed:
        return None
    # A rhythm that is lacking, or one too many, comes before any figure.
    row, own = max(missed, key=lambda it: np.inf if it[0]["miss"] is None else abs(it[0]["miss"]))
    where = ", ".join(filter(None, (row["preparation"] * several, own)))
    name, _, unit = words_for(row["measure"])
    measured, simulated = _figures(row)
    if row["verdict"] == "no rhythm":
        what = "no rhythm"
    elif row["measure"] == "rms_error":
        what = f"{name} {simulated}, allowed {row['tolerance']:g}"
    else:
        what = f"{name} {simulated}{unit}, measured {measured}"
    return f"{what} ({where})" if where else what


def _figures(row: Mapping[str, Any]) -> tuple[str, str]:
    """Measured and simulated."""
    if row["tolerance"] is None:
        measured, simulated = ("yes" if row[it] > 0.5 else "no" for it in ("measured", "simulated"))
        return measured, simulated
    return f"{row['measured']:.3g}", "-" if row["simulated"] is None else f"{row['simulated']:.3g}"


def details(table: pl.DataFrame) -> Iterator[tuple[str, pl.DataFrame]]:
    """For each experiment and preparation: a heading with what its rows share, and the rows."""
    for experiment in table.partition_by("experiment"):
        for rows in experiment.partition_by("preparation"):
            shared, own = shared_and_own(rows["conditions"].to_list())
            name = ", ".join(filter(None, rows.select("experiment", "preparation").row(0)))
            sources = "; ".join(filter(None, rows["source"].unique(maintain_order=True)))
            heading = name + f" ({sources})" * bool(sources) + f": {shared}" * bool(shared)
            lines = pl.DataFrame(list(map(_detail, rows.to_dicts(), own)))
            yield heading, lines if any(own) else lines.drop("conditions")


def _detail(row: Mapping[str, Any], conditions: str) -> dict[str, str]:
    name, _, unit = words_for(row["measure"])
    measured, simulated = _figures(row)
    if row["measure"] == "rms_error":
        measured = f"up to {row['tolerance']:g}"
    elif row["tolerance"] is not None:
        measured += f" ± {row['tolerance']:g}"
    if row["simulated_se"]:
        simulated += f" ({row['simulated_low']:.3g} to {row['simulated_high']:.3g})"
    return {
        "measure": name + f" ({unit.strip()})" * bool(unit),
        "conditions": conditions,
        "measured": measured,
        "simulated": simulated,
        "verdict": row["verdict"] + " ?" * row["in_doubt"],
        "used for": "calibration" if row["use"] == "calibration" else "testing",
    }


def disagreements(points: pl.DataFrame) -> list[str]:
    """How far apart two preparations lie, wherever both were measured."""
    found = []
    for panel in points.drop_nulls("tolerance").partition_by("experiment", "measure"):
        for first, second in combinations(panel.partition_by("preparation"), 2):
            if (gap := _gap(first, second)) is None:
                continue
            name, _, unit = words_for(panel["measure"][0])
            allowed = sum(each["tolerance"].to_numpy().mean() for each in (first, second))
            names = " and ".join(each["preparation"][0] or "unnamed" for each in (first, second))
            found.append(
                f"{panel['experiment'][0]}: the {name} differs by {gap:.2g}{unit}"
                + " (RMS)" * (panel["layout"][0] == "line")
                + f" between {names}, so a model that does not tell them apart is "
                + f"{gap / 2:.2g}{unit} or more from one"
                + (", and cannot meet both." if gap > allowed else ".")
            )
    return found


def _gap(first: pl.DataFrame, second: pl.DataFrame) -> float | None:
    """None where they were not measured under like conditions."""
    if first["layout"][0] != "line":
        if any(each["label"].n_unique() > 1 for each in (first, second)):
            return None
        return abs(
            float(first["measured"].to_numpy().mean() - second["measured"].to_numpy().mean())
        )
    gaps = np.concatenate([_off_the_curve(first, second), _off_the_curve(second, first)])
    return float(np.sqrt(np.mean(gaps**2))) if len(gaps) else None


def _off_the_curve(points: pl.DataFrame, curve: pl.DataFrame) -> Series:
    """How far each point lies from the lines that join the curve's, where those reach."""
    (x, y), (curve_x, curve_y) = (
        each.sort("x").select("x", "measured").to_numpy().T for each in (points, curve)
    )
    if points["y_title"][0] == SHIFT_AXIS:
        return wrapped(y - np.interp(x, curve_x, curve_y, period=CIRCADIAN_HOURS), CIRCADIAN_HOURS)
    within = (x >= curve_x[0]) & (x <= curve_x[-1])
    return np.asarray(y[within] - np.interp(x[within], curve_x, curve_y))
