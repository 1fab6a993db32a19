"""A score in words: a line for each experiment, where preparations disagree, and every row."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Any

import numpy as np
import polars as pl

from kai.analysis.circular import wrapped
from kai.arrays import FloatArray
from kai.comparison.score_points import CT_AXIS, UNNAMED, shared_and_own
from kai.model.features import CIRCADIAN_HOURS, ON_A_CIRCLE, YES_OR_NO, words_for

_IS_FITTED = pl.col("use") == "calibration"
#: Circadian hours. Farther from any measured time of a step, a curve says nothing.
_REACH_IN_A_CYCLE = 3.0


def _met(rows: pl.DataFrame) -> str | None:
    return f"{(rows['verdict'] == 'met').sum()} of {rows.height}" if rows.height else None


def tally(table: pl.DataFrame) -> str:
    counts = {
        "for calibration": _met(table.filter(_IS_FITTED)),
        "never fitted": _met(table.filter(~_IS_FITTED)),
    }
    return f"Met: {'; '.join(f'{met} {use}' for use, met in counts.items() if met)}."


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
        words = {-1: "no", 0: "in half the tubes", 1: "yes"}
        measured, simulated = (
            words[(row[it] > 0.5) - (row[it] < 0.5)] for it in ("measured", "simulated")
        )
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
    """Wherever two preparations differ under like conditions, by more than either's tolerance."""
    found = []
    for alike in points.partition_by("like"):
        for first, second in combinations(alike.partition_by("preparation"), 2):
            if words := _disagreement(first, second):
                found.append(f"{alike['experiment'][0]}: {words}")
    return found


def _disagreement(first: pl.DataFrame, second: pl.DataFrame) -> str | None:
    gaps = np.concatenate([_off_the_curve(first, second), _off_the_curve(second, first)])
    name, _, unit = words_for(first["measure"][0])
    names = " and ".join(each["preparation"][0] or UNNAMED for each in (first, second))
    if first["measure"][0] in YES_OR_NO:
        is_opposed = (np.abs(gaps) == 1).any()
        return f"{names} differ on '{name}', so a model cannot meet both." if is_opposed else None
    gap = float(np.sqrt(np.mean(gaps**2))) if len(gaps) else 0.0
    tolerances = [float(each["tolerance"].to_numpy().mean()) for each in (first, second)]
    if gap <= min(tolerances):
        return None
    return (
        f"the {name} differs by {gap:.2g}{unit}"
        + " (RMS)" * bool(first["layout"][0] == "line")
        + f" between {names}, so a model that does not tell them apart is "
        + f"{gap / 2:.2g}{unit} or more from one"
        + (", and cannot meet both." if gap > sum(tolerances) else ".")
    )


def _off_the_curve(points: pl.DataFrame, curve: pl.DataFrame) -> FloatArray:
    """How far each point lies from the lines that join the curve's, where those reach."""
    (x, y), (curve_x, curve_y) = (
        each.sort("x").select(pl.col("x").fill_null(0), "measured").to_numpy().T
        for each in (points, curve)
    )
    if points["x_title"][0] == CT_AXIS:
        apart = np.abs(wrapped(x[:, None] - curve_x, CIRCADIAN_HOURS))
        reached = apart.min(axis=1) <= _REACH_IN_A_CYCLE
        gaps = y - np.interp(x, curve_x, curve_y, period=CIRCADIAN_HOURS)
    else:
        reached = (x >= curve_x[0]) & (x <= curve_x[-1])
        gaps = y - np.interp(x, curve_x, curve_y)
    gaps = np.asarray(gaps[reached])
    return wrapped(gaps, CIRCADIAN_HOURS) if points["measure"][0] in ON_A_CIRCLE else gaps
