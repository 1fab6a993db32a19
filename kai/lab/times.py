"""A lab table's times as hours: numbers in any unit, durations, or date stamps.

A column's cells are read together, since one often shows what another means.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from kai.arrays import FloatArray
from kai.errors import InputError
from kai.files.text import CLOCK, DURATION, STAMP, is_compound_duration
from kai.lab.cells import Cell, is_missing, is_value, text_of
from kai.lab.names import HOURS_PER, words
from kai.lab.sheet import Column, Sheet
from kai.lab.units import converted, refuse_where
from kai.messages import flag, note, read_as, without_notes

_DAYS = ("%d/%m/%Y", "%m/%d/%Y", "%Y/%m/%d", "%d/%m/%y", "%m/%d/%y", "%d/%b/%Y", "%d/%b/%y")
_HOURS = ("", " %H:%M", " %H:%M:%S", " %H:%M:%S.%f", " %I:%M %p", " %I:%M:%S %p")
#: No experiment pauses this long, so a reading of the dates that does has day and month swapped.
_LONGEST_PAUSE = timedelta(days=20)
#: Hours. Numbers with no unit are doubted if they span more, or their usual step is this long.
_LONGEST_RUN, _LONGEST_STEP = 500.0, 10.0
_HOURS_IN_PARTS = (24, 1, 1 / 60, 1 / 3600)


def hours_in(sheet: Sheet, columns: Sequence[Column], unit: str | None) -> dict[int, FloatArray]:
    """By each column's place, with NaN for an empty cell. Stamps count from the earliest of all.

    The user's `unit` holds for the numbers that have none of their own, whatever the header says.
    """
    hours, stamps = {}, {}
    for column in {each.place: each for each in columns}.values():
        if any(map(_is_stamp, column.cells)):
            stamps[column.place] = _stamps(sheet, column)
        elif any(CLOCK.fullmatch(cell) for cell in column.typed):
            hours[column.place] = _clocks(sheet, column, unit)
        else:
            hours[column.place] = _numbers(sheet, column, unit)
    if known := [stamp for each in stamps.values() for stamp in each if stamp]:
        if len({stamp.tzinfo is None for stamp in known}) > 1:
            raise InputError(f"{sheet.path}: only some dates have a time zone. Give all or none.")
        first = min(known)
        read_as(f"Hours count from the first date stamp, {first}.")
        for place, each in stamps.items():
            hours[place] = np.array(
                [(s - first) / timedelta(hours=1) if s else np.nan for s in each]
            )
    return hours


def times_in_order(cells: list[Cell]) -> FloatArray | None:
    """Enough to tell which comes first, while a table is still being sought. None if unreadable."""
    column = Column("", 0, cells)
    try:
        with without_notes():
            return hours_in(Sheet("", [column], [0] * len(cells)), [column], "h")[0]
    except InputError:
        return None


def is_plainly_a_time(cell: Cell) -> bool:
    """As 0:30:00 and 1800 s are, and a bare number is not."""
    if not isinstance(cell, str):
        return isinstance(cell, datetime | timedelta)
    return (
        cell[:1].isdigit()
        and any(it.fullmatch(cell) for it in (CLOCK, STAMP, DURATION))
        and is_value(cell)
    )


def is_a_moment(cell: Cell) -> bool:
    """A date or a time of day, as settings have them. No column is named so."""
    return _is_stamp(cell) or (isinstance(cell, str) and bool(CLOCK.fullmatch(cell)))


def _is_stamp(cell: Cell) -> bool:
    return isinstance(cell, datetime) or (isinstance(cell, str) and bool(STAMP.fullmatch(cell)))


def _stated_hours(cell: Cell) -> float:
    """Of a duration that has its own units; otherwise NaN."""
    if isinstance(cell, timedelta):
        return cell / timedelta(hours=1)
    if isinstance(cell, str) and (found := DURATION.fullmatch(cell)) and is_value(cell):
        parts = zip(found.groups(), _HOURS_IN_PARTS, strict=True)
        return sum(float(part) * hours for part, hours in parts if part)
    return np.nan


def _unit_in_heading(sheet: Sheet, name: str, given: str | None) -> str | None:
    # A unit after a number, as in "Time after 5 min spin", belongs to that number.
    parts = words(re.sub(r"(?<![A-Za-z\d])\d+\s*[A-Za-z]+", " ", name))
    if "time" in parts:
        # Before the word "time", a lone letter names a series, as in "D time (h)".
        parts = [w for nth, w in enumerate(parts) if len(w) > 1 or nth > parts.index("time")]
    units = {HOURS_PER[word]: word for word in parts if word in HOURS_PER}
    if given:
        if units and HOURS_PER[given] not in units:
            note(
                f"{name!r} is read in {given!r}, as {flag('time_unit')} says, and not as it is "
                "headed."
            )
        return given
    if len(units) > 1 or set(parts) & {"m", "mn", "ms", "wk", "week", "weeks"}:
        raise InputError(
            f"{sheet.path}: give {name!r} one unit: h, min, s or days. Or state it with "
            f"{flag('time_unit')}."
        )
    return next(iter(units.values()), None)


def _numbers(sheet: Sheet, column: Column, given: str | None) -> FloatArray:
    """By each cell's own unit, as in `30 min`, or else by the user's or the header's."""
    unit = _unit_in_heading(sheet, column.name, given)
    cells = [
        f"{_stated_hours(cell):.15e} h"
        if isinstance(cell, str) and is_compound_duration(cell)
        else cell
        for cell in column.cells
    ]
    values, has_unit = converted(sheet, replace(column, cells=cells), HOURS_PER, unit)
    if not has_unit:
        # A spreadsheet counts days from 1900, and shows that number if a date loses its format.
        if 30_000 < np.nanmin(values) <= np.nanmax(values) < min(np.nanmin(values) + 100, 80_000):
            cause = "looks like a date as a number. Format it as a date, or head it 'Time (days)'"
            refuse_where(sheet, column, ~np.isnan(values), cause)
        read_as(f"{column.name!r} states no unit, and is read as hours.{_doubts(values)}")
    elif unit and HOURS_PER[unit] != 1 and not given:
        read_as(f"{column.name!r} is read in {unit!r}, and converted to hours.")
    return values


def _doubts(hours: FloatArray) -> str:
    """The units that would make a likelier run of these numbers."""
    steps = np.diff(np.unique(hours[~np.isnan(hours)]))
    span = steps.sum()
    if not len(steps) or (span <= _LONGEST_RUN and np.median(steps) < _LONGEST_STEP):
        return ""
    spans = {unit: span * HOURS_PER[unit] for unit in ("min", "s")}
    likely = [unit for unit, each in spans.items() if 2 <= each <= _LONGEST_RUN]
    remedies = (
        f" If it counts {'minutes' if unit == 'min' else 'seconds'}, {spans[unit]:.3g} h in all, "
        f"give {flag('time_unit', unit)}."
        for unit in likely or ["s" if span > _LONGEST_RUN else "min"]
    )
    return f" That makes {span / 24:.0f} days.{''.join(remedies)}"


def _clocks(sheet: Sheet, column: Column, unit: str | None) -> FloatArray:
    """h:mm:ss, perhaps among other durations: a spreadsheet changes its form at 24 h or at 1 h."""
    found = [CLOCK.fullmatch(cell) if isinstance(cell, str) else None for cell in column.cells]
    hours = np.array([0.0 if cell in ("0", 0) else _stated_hours(cell) for cell in column.cells])
    has_durations = bool(np.nanmax(hours, initial=0))
    for index, each in enumerate(found):
        if each:
            parts = [float((part or "0").replace(",", ".")) for part in each.groups()[:4]]
            hours[index] = np.dot(parts, _HOURS_IN_PARTS)
    is_other = np.isnan(hours) & ~np.array([is_missing(cell) for cell in column.cells])
    refuse_where(sheet, column, is_other, "is not h:mm:ss, as others in its column are")
    heading = set(words(column.name))
    in_hours = bool(heading & {"h", "hh", "hr", "hours"})
    is_short = np.array([bool(each and not each[4]) for each in found])
    as_minutes = np.where(is_short, hours / 60, hours)
    if is_mixed := is_short.any() and (hours[~is_short] > 0).any():
        in_minutes = _longest_step(as_minutes) < _longest_step(hours)
    elif any(each and "." in each[3] for each in found):
        in_minutes = True
    else:
        headed_so = not in_hours and bool(heading & {"min", "ss", "minutes"})
        in_minutes = bool(is_short.any()) and (HOURS_PER[unit] < 1 if unit else headed_so)
    hours = as_minutes if in_minutes else hours
    is_duration = unit or in_minutes or heading & {"elapsed", "duration", "kinetic"}
    begins_at_zero = hours[~np.isnan(hours)][0] < 1 and (in_hours or is_mixed or not is_short.any())
    on_a_dial = any(each and each[5] for each in found)
    within_a_day = np.nanmax(hours) < 24 and not has_durations
    # `times_in_order` gives no name: there a step back is for the caller to judge.
    wraps = within_a_day and _wraps_at_midnight(hours) and column.name
    if on_a_dial or wraps or (within_a_day and not (is_duration or begins_at_zero)):
        cause = (
            "could be a duration or a time of day. Write hours, as 1.5 or as 25:30:00 on the "
            "second day, or add a column 'Date'"
        ) + f". If these are durations, give {flag('time_unit', 'h')}" * (not (on_a_dial or wraps))
        refuse_where(sheet, column, ~np.isnan(hours), cause)
    if is_short.any():
        example = text_of(column.cells[np.flatnonzero(is_short)[-1]])
        form = "minutes:seconds" if in_minutes else "hours:minutes"
        is_guess = not (in_minutes or in_hours or is_mixed or unit)
        remedy = f" For minutes:seconds, give {flag('time_unit', 'min')}." * is_guess
        read_as(f"In {column.name!r}, a time such as {example} is read as {form}.{remedy}")
    return hours


def _longest_step(hours: FloatArray) -> float:
    return float(np.abs(np.diff(hours[~np.isnan(hours)])).max(initial=0))


def _wraps_at_midnight(hours: FloatArray) -> bool:
    # An instrument fills the rows that it never reached with zeros.
    known = np.trim_zeros(hours[~np.isnan(hours)], "b")
    steps = np.diff(known)
    usual = np.median(steps[steps > 0]) if (steps > 0).any() else 0
    return bool(((steps < 0) & (known[:-1] + 1.5 * usual > 24)).any())


def _stamps(sheet: Sheet, column: Column) -> list[datetime | None]:
    if all(isinstance(cell, datetime) or is_missing(cell) for cell in column.cells):
        return [cell if isinstance(cell, datetime) else None for cell in column.cells]
    cells = [None if is_missing(cell) else cell for cell in column.texts]
    try:
        return [datetime.fromisoformat(cell) if cell else None for cell in cells]
    except ValueError:
        pass
    first = next(cell for cell in cells if cell and STAMP.fullmatch(cell))
    readings = {
        day: [_stamp(cell, day) if cell else None for cell in cells]
        for day in _DAYS
        if _stamp(first, day) and not (day.startswith("%m") and re.match(r"\d+\.", first))
    }
    known = {day: sorted(filter(None, each)) for day, each in readings.items()}
    best = max(known, key=lambda day: len(known[day]), default=None)
    read = readings[best] if best else [None] * len(cells)
    unread = np.array([bool(cell and not stamp) for cell, stamp in zip(cells, read, strict=True)])
    refuse_where(sheet, column, unread, "is not a date like the others. Write 2024-03-04 09:00")
    whole = [day for day in known if len(known[day]) == len(known[best or day])]
    if len({tuple(stamp - known[day][0] for stamp in known[day]) for day in whole}) > 1:
        whole = [day for day in whole if np.diff(np.array(known[day])).max() < _LONGEST_PAUSE]
        if len(whole) != 1:
            raise sheet.refusal(
                column,
                cells.index(first),
                f"{first!r} could have the day or the month first. Write dates as 2024-03-04",
            )
        order = "month" if whole[0].startswith("%m") else "day"
        note(f"{column.name!r} is read with the {order} first, since then it has no long pause.")
    return readings[whole[0]]


def _stamp(cell: str, day: str) -> datetime | None:
    date, _, clock = re.sub(r"(?<=\d)(T|, )(?=\d)", " ", cell).partition(" ")
    clock = re.sub(" ?(?=[AP]M)", " ", clock.upper(), count=1)
    text = f"{re.sub('[-.]', '/', date)} {clock}".strip()
    for hours in _HOURS:
        if hours.count(":") == clock.count(":"):
            try:
                return datetime.strptime(text, day + hours)
            except ValueError:
                continue
    return None
