"""A score as its experiments would be drawn: a point for each measurement, in small panels."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from kai.analysis.circular import mean_phase, wrapped
from kai.comparison.features import Target, on_slope
from kai.model.features import CIRCADIAN_HOURS, OF_RHYTHM, SHIFT_AXIS, YES_OR_NO, Feature, words_for
from kai.model.growth import if_growing
from kai.model.settings import HELD, SETTINGS, held_in_words

PROTEINS = {"kaia": "KaiA", "kaib_total": "KaiB", "kaic": "KaiC"}
CT_AXIS = "Circadian time of the step (0: trough)"
_ATP_AXIS, _NIGHT_AXIS, _STEP_AXIS = "ATP (%)", "ATP at night (%)", "ATP after the step (%)"
#: Percentage points. Papers round: the same buffer is given as 21% and as 25%.
_LIKE_ATP = 5.0
_SEPARATOR = ", "


class Condition(NamedTuple):
    words: str
    #: None if it has no place on an axis.
    number: float | None = None
    axis: str = ""

    def is_like(self, other: "Condition") -> bool:
        if self.axis == other.axis and self.axis in (_ATP_AXIS, _NIGHT_AXIS, _STEP_AXIS):
            return abs((self.number or 0) - (other.number or 0)) <= _LIKE_ATP
        return self == other


def conditions_of(target: Target) -> dict[str, Condition]:
    """By name: those that the row states, in its own units."""
    return _of_the_tube(target) | _of_the_protocol(target) | _of_the_reading(target)


def _of_the_tube(target: Target) -> dict[str, Condition]:
    given, tube = target.feature.settings, target.experiment
    found = {}
    for name, protein in PROTEINS.items():
        amount = 0 if name == "kaib_total" and not tube.kaib else given.get(name)
        if amount is not None:
            are_monomers = name == "kaib_total" or given["concentrations"] == "monomer"
            unit = "monomers" if are_monomers else {"kaia": "dimers", "kaic": "hexamers"}[name]
            words = f"{protein} {float(amount):.3g} µM" if amount else f"no {protein}"
            found[name] = Condition(words, float(amount), f"{protein} (µM of {unit})")
    for name in (name for name in HELD if name in given):
        value = getattr(tube, name)
        number, axis = (100 * value, _ATP_AXIS) if name == "atp" else (value, SETTINGS[name].axis)
        found[name] = Condition(held_in_words(name, value), number, axis)
    if tube.mutant:
        shares = (f"{share:.0%} {name}" for name, share in tube.mutant.items())
        found["mutant"] = Condition(" and ".join(shares) + " mixed" * tube.mixed)
    for name, value in given["parameters"].items():
        is_number = isinstance(value, float | int)
        words = f"{name} {value:g}" if is_number else f"{name} {value}"
        found[name] = Condition(words, value if is_number else None, name)
    return found


def _of_the_protocol(target: Target) -> dict[str, Condition]:
    feature, found = target.feature, {}
    if not (protocol := target.experiment.protocol):
        return {}
    step = next((each for each in protocol if each.every), protocol[0])
    percent = None if step.atp is None else step.atp * 100
    level = "" if percent is None else f" {percent:.3g}% ATP"
    if step.every:
        found["nights"] = (
            Condition(f"nights at{level}", percent, _NIGHT_AXIS)
            if level
            else Condition("a repeating step")
        )
        first, last = (feature.days[0], feature.days[-1]) if feature.days else (step.at, None)
        found["day"] = (
            Condition(f"days of {first:g} h", first, "Day length (h)")
            if last is None
            else Condition(f"days of {first:g} to {last:g} h")
        )
    elif level and step.until is None:
        found["step"] = Condition(f"step to{level}", percent, _STEP_AXIS)
    elif step.add_kaib_total:
        found["step"] = Condition(f"KaiB {step.add_kaib_total:g} µM added at {step.at:g} h")
    elif step.until is None and (held := [it for it in HELD if if_growing(getattr(step, it))]):
        words = held_in_words(held[0], getattr(step, held[0]))
        found["step"] = Condition(f"{words} from {step.at:g} h")
    else:
        found["step"] = Condition(f"a step at {step.at:g} h")
    return found


def _of_the_reading(target: Target) -> dict[str, Condition]:
    feature, found = target.feature, {}
    if feature.phase is not None:
        words = f"begun {feature.phase:g} h after a peak"
        found["phase"] = Condition(words, feature.phase, "Phase at the start (h after a peak)")
    if feature.ct is not None:
        found["ct"] = Condition(f"at CT {feature.ct:g}", feature.ct, CT_AXIS)
    if feature.first == feature.last or feature.measure == "kaib_share":
        found["time"] = Condition(f"at {feature.first:g} h", feature.first, "Time (h)")
        step, *others = target.experiment.protocol or [None]
        if step and not (others or step.every) and step.at <= feature.first:
            hours = feature.first - step.at
            found["time"] = Condition(f"{hours:g} h later", hours, "Time since the step (h)")
    return found


def in_words(targets: Sequence[Target]) -> str:
    """What these rows have in common."""
    texts = [_SEPARATOR.join(it.words for it in conditions_of(each).values()) for each in targets]
    return shared_and_own(texts)[0]


def shared_and_own(texts: Sequence[str]) -> tuple[str, list[str]]:
    """Of several rows' conditions in words: what all have, and the rest of each."""
    parts = [[part for part in text.split(_SEPARATOR) if part] for text in texts]
    shared = [part for part in parts[0] if all(part in each for each in parts)]
    own = [_SEPARATOR.join(part for part in each if part not in shared) for each in parts]
    return _SEPARATOR.join(shared), own


#: Points that differ in several conditions are named one by one, up to this many.
_MOST_NAMED = 8
UNNAMED = "unnamed"
_LEVELS = ("measured", "simulated", "simulated_low", "simulated_high")
_SCHEMA = pl.Schema(
    dict.fromkeys(("experiment", "preparation", "measure", "use", "verdict"), pl.String)
    | dict.fromkeys(("y_title", "series", "layout", "x_title", "label"), pl.String)
    | dict.fromkeys(("x", "tolerance", *_LEVELS), pl.Float64)
    | {"like": pl.Int64}
)


@dataclass
class Point:
    experiment: str
    preparation: str
    measure: str
    use: str
    verdict: str
    y_title: str
    measured: float
    tolerance: float | None
    simulated: float | None
    simulated_low: float | None
    simulated_high: float | None
    #: Its conditions in words; once it is laid out, those that set it apart.
    label: str
    #: Points of one series are joined by a line.
    series: str = ""
    #: "line" along `x`; "names", by `label`; or "parity", with the simulated against the measured.
    layout: str = "names"
    x: float | None = None
    x_title: str = ""
    #: The same for the points of one measure whose conditions are alike, apart from `x`.
    like: int | None = None


_Placed = tuple[Point, dict[str, Condition]]


def _point(row: dict[str, Any]) -> Point:
    """Of a row of a score's table."""
    names = "measure", "use", "verdict", "tolerance", *_LEVELS
    copied: dict[str, Any] = {name: row[name] for name in names}
    return Point(
        experiment=row["experiment"],
        preparation=row["preparation"],
        y_title=words_for(row["measure"]).axis,
        label=row["conditions"],
        **copied,
    )


def points_of(
    rows: pl.DataFrame, targets: Sequence[Target], known: Sequence[Feature]
) -> pl.DataFrame:
    """`rows` has one for each target, pooled or not. `known` are all the features of the table."""
    placed: list[_Placed] = []
    for row, target in zip(rows.iter_rows(named=True), targets, strict=True):
        point = replace(_point(row), label=in_words([target]))
        placed.append(_as_shift(point, target, known) or (point, conditions_of(target)))
    for group in _grouped(placed, "experiment", "preparation"):
        labels = shared_and_own([point.label for point, _ in group])[1]
        for (point, _), label in zip(group, labels, strict=True):
            point.label = label
    for panel in _grouped(placed, "experiment", "y_title"):
        _lay_out(panel)
    _number_alike(placed, targets)
    return pl.DataFrame([asdict(point) for point, _ in placed], _SCHEMA)


def _grouped(placed: Sequence[_Placed], *names: str) -> list[list[_Placed]]:
    groups = defaultdict(list)
    for each in placed:
        groups[tuple(getattr(each[0], name) for name in names)].append(each)
    return list(groups.values())


def _as_shift(point: Point, target: Target, known: Sequence[Feature]) -> _Placed | None:
    """A peak time after a step of ATP as a shift, if the table has the period on either side."""
    feature, protocol = target.feature, target.experiment.protocol
    if feature.measure != "peak_time" or feature.phase is None or len(protocol) != 1:
        return None
    if protocol[0].at or protocol[0].until or protocol[0].atp is None:
        return None
    before, after = (
        _measured_period(feature, atp, known) for atp in (target.experiment.atp, protocol[0].atp)
    )
    if before is None or after is None:
        return None
    phase, per_hour = CIRCADIAN_HOURS * feature.phase / before, CIRCADIAN_HOURS / after
    peaks = {name: getattr(point, name) for name in _LEVELS}
    delays: dict[str, Any] = {
        name: phase + peak * per_hour for name, peak in peaks.items() if peak is not None
    }
    tolerance = (point.tolerance or 0) * per_hour
    ct = (phase + CIRCADIAN_HOURS / 2) % CIRCADIAN_HOURS
    shift = replace(point, measure="step_shift", y_title=SHIFT_AXIS, tolerance=tolerance, **delays)
    conditions = {name: it for name, it in conditions_of(target).items() if name != "phase"}
    return shift, conditions | {"ct": Condition(f"at CT {ct:.1f}", ct, CT_AXIS)}


def _measured_period(of: Feature, atp: float, known: Sequence[Feature]) -> float | None:
    """In the same recipe and preparation, at this steady ATP fraction."""
    recipe = {name: it for name, it in of.settings.items() if name != "protocol"} | {"atp": atp}
    return next(
        (
            each.value
            for each in known
            if (each.measure, each.preparation) == ("period", of.preparation)
            and {"atp": 1} | each.settings == recipe
            and each.value > 0
        ),
        None,
    )


def _lay_out(panel: Sequence[_Placed]) -> None:
    """Against the one condition that varies within each series, if there is just one."""
    points = [point for point, _ in panel]
    by_measure = len({point.measure for point in points}) > 1
    by_preparation = len({point.preparation for point in points}) > 1
    for point in points:
        preparation = (point.preparation or UNNAMED) * by_preparation
        parts = words_for(point.measure).name * by_measure, preparation
        point.series = ", ".join(filter(None, parts)) or words_for(point.measure).name
    each_series = _grouped(panel, "series")
    varied = {name for series in each_series for name in _varied(series)}
    axis = _axis_for(varied, panel)
    if axis is not None:
        name, title = axis
        for point, conditions in panel:
            point.layout, point.x, point.x_title = "line", conditions[name].number, title
    elif len({point.label for point in points}) > _MOST_NAMED:
        for point in points:
            point.layout = "parity"
    elif by_preparation and not varied:
        for point in points:
            point.label = point.preparation or UNNAMED
    if points[0].y_title == SHIFT_AXIS:
        for series in each_series:
            _unwrap([point for point, _ in series])


def _varied(series: Sequence[_Placed]) -> set[str]:
    each = [conditions for _, conditions in series]
    names = {name for conditions in each for name in conditions}
    return {name for name in names if len({it.get(name) for it in each}) > 1}


def _axis_for(varied: set[str], panel: Sequence[_Placed]) -> tuple[str, str] | None:
    """The condition's name, and the axis's title."""
    numbers = [[it.get(name, Condition("")).number for name in varied] for _, it in panel]
    if not varied or any(number is None for row in numbers for number in row):
        return None
    if len(varied) == 1:
        (name,) = varied
        return name, panel[0][1][name].axis
    if varied == PROTEINS.keys() and np.linalg.matrix_rank(np.array(numbers), rtol=1e-2) == 1:
        return "kaic", f"{panel[0][1]['kaic'].axis}, all in proportion"
    return None


def _number_alike(placed: Sequence[_Placed], targets: Sequence[Target]) -> None:
    firsts: dict[tuple[object, ...], dict[int, dict[str, Condition]]] = defaultdict(dict)
    for nth, ((point, conditions), target) in enumerate(zip(placed, targets, strict=True)):
        if target.is_slope_of_rows:
            conditions = placed[on_slope(target, targets)[0][0]][1]
        held = {
            name: each
            for name, each in conditions.items()
            if not (each.axis and point.x_title.startswith(each.axis))
            and (name, point.measure) != ("day", "peak_time_slope")
        }
        feature = target.feature
        # A level depends on when it is read, and a rhythm hardly does.
        is_steady = feature.measure in (*OF_RHYTHM, *YES_OR_NO, "peak_time_slope")
        window = None if is_steady or "time" in conditions else (feature.first, feature.last)
        kin = firsts[point.experiment, point.measure, window, repr(target.experiment.start), *held]
        alike = (
            first
            for first, other in kin.items()
            if all(each.is_like(other[name]) for name, each in held.items())
        )
        point.like = next(alike, nth)
        kin.setdefault(point.like, held)


def _unwrap(series: Sequence[Point]) -> None:
    """A delay of 13 h is an advance of 11. Each curve takes the values nearest its own mean."""
    for names in (_LEVELS[:1], _LEVELS[1:]):
        if not (read := [each for each in series if getattr(each, names[0]) is not None]):
            continue
        values = np.array([getattr(each, names[0]) for each in read])
        centre = mean_phase(values, CIRCADIAN_HOURS)[0]
        moves = centre + wrapped(values - centre, CIRCADIAN_HOURS) - values
        for point, move in zip(read, moves.tolist(), strict=True):
            for name in names:
                if (value := getattr(point, name)) is not None:
                    setattr(point, name, value + move)
