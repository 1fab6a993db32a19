"""Which column of a lab table is which: as the user names them, or else by their headings."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from kai.errors import InputError, unknown_name
from kai.files.text import CLOCK, STAMP
from kai.lab.cells import is_value, text_of
from kai.lab.grouping import filled_down
from kai.lab.names import (
    ROLES,
    is_bookkeeping,
    is_well,
    mentions_phosphorylation,
    names_a_signal,
    names_wells,
    role_of,
    well_called,
    words,
)
from kai.lab.sheet import Column, Sheet
from kai.messages import column_flag, flag, read_as
from kai.model.start import FORMS

#: These alone may have several columns.
_SEVERAL = ("reaction", "phosphorylated", "signal")
#: In place of names: every column that could hold readings.
ALL = "all"
_RANGE = re.compile(r":|\.\.|[-–]")


def by_role(named: Mapping[str, str]) -> dict[str, str]:
    roles = {role.lower(): role for role in ROLES} | {"total": "phosphorylated"}
    for typed in named:
        if typed.lower() not in roles:
            raise unknown_name("kind of column", typed, ROLES)
    return {roles[typed.lower()]: text for typed, text in named.items()}


def headings_in(named: Mapping[str, str]) -> set[str]:
    """In lower case, all that the user's texts could mean as headings."""
    parts = [part for text in named.values() for part in (text, *re.split(r"[,:]|\.\.", text))]
    names = {part.strip().lower() for part in parts}
    return {name for name in names if not name.lstrip("#").isdigit()} - {"", "none", ALL}


def columns_named(sheet: Sheet, role: str, text: str) -> list[Column]:
    if text.lower() == "none":
        return []
    if role not in _SEVERAL or any(each.name == text for each in sheet.columns):
        items = [text]
    else:
        items = [item.strip() for item in text.split(",")]
    ends = [_ends(sheet, item) if role in _SEVERAL else [item] for item in items]
    names = [name for each in ends for name in each]
    called = {name: _column_called(sheet, name) for name in names}
    columns = []
    for each in ends:
        low, high = (pick(called[name].place for name in each) for pick in (min, max))
        columns += [column for column in sheet.columns if low <= column.place <= high]
    headings = {name == each.name for name, each in called.items() if name.isdigit()}
    if len(headings) > 1 or len({each.place for each in columns}) < len(columns):
        raise InputError(
            f"{sheet.path}: {text} names a column twice, or mixes headings with "
            "places. For the second column from the left, write #2."
        )
    if role in ("phosphorylated", "signal") and not any(n.lstrip("#").isdigit() for n in names):
        beside = (each for column in columns for each in with_unnamed_neighbours(sheet, column))
        return list({each.place: each for each in beside}.values())
    return columns


def _ends(sheet: Sheet, item: str) -> list[str]:
    """The first and last names of a range such as A1:A12, or the one name."""
    if not any(column.name.lower() == item.lower() for column in sheet.columns):
        for mark in _RANGE.finditer(item):
            ends = [item[: mark.start()].strip(), item[mark.end() :].strip()]
            if all(_matches(sheet, name) for name in ends):
                return ends
        if len(ends := re.split(r":|\.\.", item)) == 2 and not _matches(sheet, item):
            return ends
    return [item]


def _matches(sheet: Sheet, name: str) -> list[Column]:
    """By name, exactly or else loosely; by its well; or by number from 1."""
    return (
        [column for column in sheet.columns if name and column.name == name]
        or [column for column in sheet.columns if f"#{column.place + 1}" == name]
        or [column for column in sheet.columns if words(name) and words(column.name) == words(name)]
        or [column for column in sheet.columns if name and column.name.partition(" (")[0] == name]
        or [column for column in sheet.columns if column.well and column.well == well_called(name)]
        or [column for column in sheet.columns if str(column.place + 1) == name]
    )


def _column_called(sheet: Sheet, name: str) -> Column:
    if not (matches := _matches(sheet, name)):
        raise unknown_name("column", name, [column.name for column in sheet.columns if column.name])
    if len(matches) > 1:
        raise InputError(
            f"{sheet.path} has several columns {name!r}. Choose from {places(matches)}."
        )
    return matches[0]


def places(columns: Sequence[Column]) -> str:
    return ",".join(f"#{column.place + 1}" for column in columns)


def with_unnamed_neighbours(sheet: Sheet, total: Column) -> list[Column]:
    """Prism, and a merged cell in Excel, put one name over several replicates."""
    columns = [total]
    while beside := sheet.by_place.get(columns[-1].place + 1):
        if beside.name or 2 * beside.filled <= total.filled:
            break
        columns.append(beside)
    return columns


MEASURED = (*FORMS, "phosphorylated", "signal")
_ROWS_TO_JUDGE_LABELS = 5
_MOST_LISTED = 8

_Found = dict[str, list[Column]]


@dataclass(frozen=True)
class Readout:
    """A time, and the columns that were measured at it."""

    #: Empty unless the heading tells it from others.
    name: str
    time: Column
    roles: dict[str, Column]


@dataclass(frozen=True)
class Layout:
    #: One, unless each well or series has a column of its own.
    readouts: list[Readout]
    conditions: dict[str, Column]
    #: The columns that together name a row's reaction.
    labels: list[Column]
    #: Whether the user chose the labels.
    labels_stated: bool
    unused: list[Column]


def layout_of(
    sheet: Sheet, named: Mapping[str, str], unit: str | None, guess_signals: bool
) -> Layout:
    """Each role's columns: those that the user `named`, or else those that fit.

    If nothing is known as a measurement, `guess_signals` takes any numbers for signals.
    """
    headings = {each.name for each in sheet.columns}
    every = [
        role
        for role in ("phosphorylated", "signal")
        if named.get(role, "").lower() in (ALL, "*") and named[role] not in headings
    ]
    stated = {r: columns_named(sheet, r, text) for r, text in named.items() if r not in every}
    if stated.get("kaib_total"):
        stated["kaib"] = []
    if every or len(stated.get("signal", [])) > 1:
        stated = {role: [] for role in MEASURED} | stated
    found = stated | _recognised(sheet, stated)
    times = _time_columns(sheet, found)
    if every:
        found[every[0]] = _readings(sheet, found, times)
    elif not any(found.get(role) for role in MEASURED):
        inferred = _inferred(sheet, _readings(sheet, found, times), times, unit, guess_signals)
        found |= {role: columns for role, columns in inferred.items() if role not in stated}
    if found.get("signal") and "reaction" not in stated:
        wells = [each for each in sheet.columns if names_wells(each.name) and each.filled]
        found["reaction"] = found.get("reaction", []) + wells
    found = {role: columns for role, columns in found.items() if columns}
    _check_complete(sheet, found)
    if len(found.get("phosphorylated", [])) == 1 and "phosphorylated" not in named:
        _refuse_unnamed_neighbours(sheet, found["phosphorylated"][0])
    readouts = _readouts(sheet, found, times, stated)
    found["time"] = list({each.time.place: each.time for each in readouts}.values())
    used = {column.place for columns in found.values() for column in columns}
    unused = [column for column in sheet.columns if column.place not in used and column.filled]
    taken = ", ".join(f"{role} = {_listed(columns, ' and ')}" for role, columns in found.items())
    left = f" Not used: {_listed(unused, most=30)}." if unused else ""
    read_as(f"{sheet.path}: {taken}.{left}", is_first=True)
    others = {r: each[0] for r, each in found.items() if r not in ("time", "reaction", *MEASURED)}
    return Layout(readouts, others, found.get("reaction", []), "reaction" in stated, unused)


def _listed(columns: Sequence[Column], between: str = ", ", most: int = _MOST_LISTED) -> str:
    names = [repr(each.name) if each.name else f"column {each.place + 1}" for each in columns]
    if len(names) > most:
        return f"{len(names)} columns from {names[0]} to {names[-1]}"
    return between.join(names)


def _recognised(sheet: Sheet, stated: _Found) -> _Found:
    """All that each role could be. Only the times and the totals are left in doubt."""
    taken = {column.place for columns in stated.values() for column in columns}
    candidates: _Found = {}
    for column in sheet.columns:
        role = _role_in(sheet, column) if column.filled and column.place not in taken else None
        if role and role not in stated:
            candidates.setdefault(role, []).append(column)
    for role, columns in candidates.items():
        if role == "reaction":
            columns[:] = [each for each in columns if _groups_rows([each])]
            if not columns or _groups_rows(columns):
                continue
        if role not in ("time", "phosphorylated"):
            columns[:] = [_the_one(sheet, role, columns)]
    return candidates


def _the_one(sheet: Sheet, role: str, columns: list[Column]) -> Column:
    if role == "time":
        # A time noted on a few rows only is a remark, not the time of each sample.
        most = max(column.filled for column in columns)
        columns = [column for column in columns if column.filled >= most / 2]
    if all(column.cells == columns[0].cells for column in columns):
        return columns[0]
    choice = flag("time", "NAME") if role == "time" else column_flag(role)
    listed = " and ".join(f"{column.name!r} (column {column.place + 1})" for column in columns)
    every = (
        f" For all, give {column_flag(role, places(columns))}." if role == "phosphorylated" else ""
    )
    raise InputError(
        f"{sheet.path}: {listed} could each be the {role}. Which is it? Say so with "
        f"{choice}.{every}"
    )


def _groups_rows(labels: list[Column]) -> bool:
    """A label that is new in every row names the sample, not its reaction."""
    rows = list(zip(*(column.cells for column in labels), strict=True))
    return len(set(rows)) < len(rows) or len(rows) < _ROWS_TO_JUDGE_LABELS


def _time_columns(sheet: Sheet, found: _Found) -> list[Column]:
    """Those that each head a series of their own, if there are two or more."""
    chosen = {each.place for each in found.get("time", [])}
    times = [e for e in sheet.columns if e.place in chosen or _role_in(sheet, e) == "time"]
    for side in (1, -1) if len(times) > 1 else ():
        beside = [sheet.by_place.get(each.place + side) for each in times]
        roles = {role_of(each.name) if each else "time" for each in beside}
        alike = roles in ({None}, {"phosphorylated"})
        if alike and all(each and _could_be_readings(each) for each in beside):
            return times
    return []


def _could_be_readings(column: Column) -> bool:
    """An empty well could; a column of remarks or of dates could not."""
    numbers = sum(is_value(c) and not STAMP.fullmatch(text_of(c)) for c in column.cells[:40])
    texts = replace(column, cells=column.cells[:40]).filled - numbers
    return not is_bookkeeping(column.name) and (numbers >= texts or is_well(column.name))


def _readings(sheet: Sheet, found: _Found, times: list[Column]) -> list[Column]:
    """The columns with no other use. One with no name is a repeat of the one before it."""
    taken = {each.place for columns in (times, *found.values()) for each in columns}
    free = [
        column
        for column in sheet.columns
        if column.name and column.place not in taken
        if words(column.name)[:1] != ["well"] or column.well
        if _role_in(sheet, column) in (None, *MEASURED) or is_well(column.name) or column.well
        if _could_be_readings(column)
    ]
    return [each for column in free for each in with_unnamed_neighbours(sheet, column)]


def _inferred(
    sheet: Sheet, readings: list[Column], times: list[Column], unit: str | None, guess_signals: bool
) -> _Found:
    """What was measured, in a table with none of the usual names of phosphorylation."""
    if totals := [each for each in readings if mentions_phosphorylation(each.name)]:
        return {"phosphorylated": totals if times else [_the_one(sheet, "phosphorylated", totals)]}
    known = [each for each in readings if names_a_signal(each.name)]
    if (
        guess_signals
        or sheet.is_turned
        or times
        or any(is_well(it.name) or it.well for it in readings)
    ):
        known = readings
    else:
        known = [each for column in known for each in with_unnamed_neighbours(sheet, column)]
    # Only phosphorylation has a unit to state.
    return {"phosphorylated" if unit else "signal": known}


def _check_complete(sheet: Sheet, found: _Found) -> None:
    names = _listed(sheet.columns[:30], most=30)
    if "time" not in found:
        raise InputError(
            f"{sheet.path}: none of {names} is known as a time. Name it with {flag('time')}."
        )
    measured = [each for role in MEASURED for each in found.get(role, [])]
    empty = measured or [each for each in sheet.columns if role_of(each.name) in MEASURED]
    if empty and not any(each.filled for each in empty):
        raise InputError(f"{sheet.path}: there is no reading in {_listed(empty)}.")
    if not measured:
        raise InputError(
            f"{sheet.path}: none of {names} is known as phosphorylation or as a signal. Name it, "
            f"as in {column_flag('D')}, {column_flag('phosphorylated')} or, for any other "
            f"read-out, {column_flag('signal')}. The last two take a list, a range such as "
            "A1:A12, or all."
        )
    for role, columns in found.items():
        if role not in MEASURED and not columns[0].filled:
            raise InputError(f"{sheet.path}: {columns[0].name!r} is empty, so gives no {role}.")


def _refuse_unnamed_neighbours(sheet: Sheet, total: Column) -> None:
    if len(columns := with_unnamed_neighbours(sheet, total)) > 1:
        raise InputError(
            f"{sheet.path}: column {columns[1].place + 1} has values and no name. If "
            f"{total.name!r} has repeats beside it, give "
            f"{column_flag('phosphorylated', places(columns))}; if not, "
            f"{column_flag('phosphorylated', places([total]))}."
        )


def _readouts(sheet: Sheet, found: _Found, times: list[Column], stated: _Found) -> list[Readout]:
    totals = found.get("phosphorylated", [])
    if len(totals) > 1 and "phosphorylated" not in stated and not times and role_of(totals[0].name):
        found["phosphorylated"] = [_the_one(sheet, "phosphorylated", totals)]
    measured = {role: found[role] for role in MEASURED if role in found}
    role, columns = max(measured.items(), key=lambda item: len(item[1]))
    if len(columns) > 1 and len(measured) > 1:
        other = next(each for each in measured if each != role)
        raise InputError(
            f"{sheet.path}: several columns of {role} cannot share one of {other}. Name one, or "
            f"give {column_flag(other, None)}."
        )
    own = [next((t for t in reversed(times) if t.place < each.place), None) for each in columns]
    if times and times[-1].place > max(each.place for each in columns) and not all(own):
        own = [next(time for time in times if time.place > each.place) for each in columns]
    # A time that the user names is for all series, unless they plainly have their own.
    if not all(own) or ("time" in stated and len({each.place for each in own if each}) == 1):
        own = [_the_one(sheet, "time", found["time"])] * len(columns)
    clocks = [_with_dates(sheet, each) for each in own if each]
    if len(columns) == 1:
        return [Readout("", clocks[0], {role: each[0] for role, each in measured.items()})]
    names = filled_down([" ".join(filter(None, (each.group, each.name))) for each in columns])
    if paired := len({each.place for each in clocks}) > 1:
        read_as("Each series is read at its own times, in the column beside it.")
    return [
        Readout(
            f"{name} #{each.place + 1}" if not name or (paired and names.count(name) > 1) else name,
            time,
            {role: each},
        )
        for name, time, each in zip(names, clocks, columns, strict=True)
    ]


def _with_dates(sheet: Sheet, time: Column) -> Column:
    """Times of day, joined to the dates in another column."""
    clocks = (CLOCK.fullmatch(cell) for cell in time.texts if cell)
    if not all(each and not each[1] and int(each[2]) < 24 for each in clocks):
        return time
    dates = [each for each in sheet.columns if words(each.name) == ["date"] and each.filled]
    if not dates:
        return time
    days = [day.removesuffix(" 00:00:00") for day in filled_down(dates[0].texts)]
    read_as(f"{time.name!r} is taken as the time of day on each {dates[0].name!r}.")
    return replace(
        time, cells=[c and f"{day} {c}" for day, c in zip(days, time.texts, strict=True)]
    )


def _has_lettered_series(sheet: Sheet) -> bool:
    """Beside A, B and C, a D is a tube or a plate's row, unless other forms stand there too."""
    letters = {each.name for each in sheet.columns if len(each.name) == 1 and each.name.isupper()}
    return bool(letters & set("ABCEFG")) and len(letters & set(FORMS)) < 2


def _spells_out_sites(sheet: Sheet) -> bool:
    """In ST, SpT, pST and pSpT, a p marks each phosphate, so ST has none."""
    names = [each.name for each in sheet.columns]
    is_spelt = any({"spt", "pst", "pspt"} & set(words(name)) for name in names)
    return is_spelt and all(role_of(name) != "U" for name in names)


def _role_in(sheet: Sheet, column: Column) -> str | None:
    """A lone t is the time if nothing else is; with several, it is the first."""
    role = role_of(column.name)
    if sheet.is_turned and column.place and role not in MEASURED:
        return None
    if role and column.name in ("D", "H", "P") and _has_lettered_series(sheet):
        return None
    if role == "D" and "st" in words(column.name) and _spells_out_sites(sheet):
        return "U"
    if words(column.name) != ["t"] or any(role_of(each.name) == "time" for each in sheet.columns):
        return role
    threonines = [each for each in sheet.columns if role_of(each.name) == "T"]
    alone = not any(role_of(each.name) in ("D", "S") for each in sheet.columns)
    return "time" if column is threonines[0] and (alone or len(threonines) > 1) else role
