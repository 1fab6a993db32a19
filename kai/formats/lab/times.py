"""A lab table's times as hours: numbers in any unit, h:mm:ss, or date stamps."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np

from kai.analysis.summary import Series
from kai.errors import InputError, note
from kai.formats.lab.column_names import HOURS_PER, words
from kai.formats.lab.sheet import Column, Sheet, is_missing
from kai.formats.lab.units import converted, refuse_where
from kai.formats.text import CLOCK, STAMP

_DAYS = ("%d/%m/%Y", "%m/%d/%Y", "%Y/%m/%d", "%d/%m/%y", "%m/%d/%y", "%d/%b/%Y", "%d/%b/%y")
_HOURS = ("", " %H:%M", " %H:%M:%S", " %H:%M:%S.%f", " %I:%M %p", " %I:%M:%S %p")
#: No experiment pauses this long, so a reading of the dates that does has day and month swapped.
_LONGEST_PAUSE = timedelta(days=20)


def hours_in(sheet: Sheet, columns: Sequence[Column]) -> dict[int, Series]:
    """By each column's place, with NaN for an empty cell. Stamps count from the earliest of all."""
    hours, stamps = {}, {}
    for column in {each.place: each for each in columns}.values():
        if any(STAMP.fullmatch(cell) for cell in column.cells):
            stamps[column.place] = _stamps(sheet, column)
        elif any(CLOCK.fullmatch(cell) for cell in column.cells):
            hours[column.place] = _durations(sheet, column)
        else:
            hours[column.place] = _numbers(sheet, column)
    if known := [stamp for each in stamps.values() for stamp in each if stamp]:
        if len({stamp.tzinfo is None for stamp in known}) > 1:
            raise InputError(f"{sheet.path}: only some dates have a time zone. Give all or none.")
        first = min(known)
        note(f"{sheet.path}: hours count from the first date stamp, {first}.")
        for place, each in stamps.items():
            hours[place] = np.array(
                [(s - first) / timedelta(hours=1) if s else np.nan for s in each]
            )
    return hours


def _numbers(sheet: Sheet, column: Column) -> Series:
    """By each cell's own unit, as in `30 min`, or else by the header's."""
    # A unit after a number, as in "Time after 5 min spin", belongs to that number.
    parts = words(re.sub(r"(?<![A-Za-z\d])\d+\s*[A-Za-z]+", " ", column.name))
    if "time" in parts:
        # Before the word "time", a lone letter names a series, as in "D time (h)".
        parts = [w for nth, w in enumerate(parts) if len(w) > 1 or nth > parts.index("time")]
    units = {HOURS_PER[word]: word for word in parts if word in HOURS_PER}
    if len(units) > 1 or set(parts) & {"m", "mn", "ms", "wk", "week", "weeks"}:
        raise InputError(f"{sheet.path}: give {column.name!r} one unit: h, min, s or days.")
    unit = next(iter(units.values()), None)
    values, has_unit = converted(sheet, column, HOURS_PER, unit)
    if not has_unit:
        # A spreadsheet counts days from 1900, and shows that number if a date loses its format.
        if 30_000 < np.nanmin(values) <= np.nanmax(values) < min(np.nanmin(values) + 100, 80_000):
            cause = "looks like a date as a number. Format it as a date, or head it 'Time (days)'"
            refuse_where(sheet, column, ~np.isnan(values), cause)
        note(f"{column.name!r} states no unit, and is read as hours.")
    elif unit and HOURS_PER[unit] != 1:
        note(f"{column.name!r} is read in {unit!r}, and converted to hours.")
    return values


def _durations(sheet: Sheet, column: Column) -> Series:
    cells = ["0:00:00" if cell == "0" else cell for cell in column.cells]
    found = [CLOCK.fullmatch(cell) for cell in cells]
    other = np.array([not (each or is_missing(c)) for each, c in zip(found, cells, strict=True)])
    refuse_where(sheet, column, other, "is not h:mm:ss, as others in its column are")
    parts = set(words(column.name))
    in_minutes = not parts & {"h", "hh", "hr", "hours"} and bool(parts & {"min", "ss", "minutes"})
    hours = np.full(len(cells), np.nan)
    for index, each in enumerate(found):
        if each:
            days, first, second, third = (
                float((p or "0").replace(",", ".")) for p in each.groups()[:4]
            )
            hours[index] = 24 * days + first + second / 60 + third / 3600
            hours[index] /= 60 if in_minutes and not each[4] else 1
    short = any(
        each and not each[4] and cell != "0" for each, cell in zip(found, column.cells, strict=True)
    )
    known = hours[~np.isnan(hours)]
    said = bool(parts & {"elapsed", "duration", "kinetic"}) or (short and in_minutes)
    from_zero = known[0] < 1 and (not short or bool(parts & {"h", "hh", "hr", "hours"}))
    steps = np.diff(known)
    usual = np.median(steps[steps > 0]) if (steps > 0).any() else 0
    # An instrument fills the rows that it never reached with zeros.
    wraps = ((steps < 0) & (known[:-1] + 1.5 * usual > 24))[
        : len(np.trim_zeros(known, "b")) - 1
    ].any()
    on_a_dial = any(each and each[5] for each in found)
    if on_a_dial or (known.max() < 24 and (wraps or not (said or from_zero))):
        cause = (
            "could be a duration or a time of day. Write hours, as 1.5 or as 25:30:00 on the "
            "second day, or add a column 'Date'"
        )
        refuse_where(sheet, column, ~np.isnan(hours), cause)
    if short:
        note(f"{column.name!r} is read as {'minutes:seconds' if in_minutes else 'hours:minutes'}.")
    return hours


def _stamps(sheet: Sheet, column: Column) -> list[datetime | None]:
    cells = [None if is_missing(cell) else cell for cell in column.cells]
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
