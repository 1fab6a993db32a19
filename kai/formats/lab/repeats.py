"""Whether rows or columns of one name are repeats of one reaction, or must not be pooled."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np

from kai.analysis.summary import FloatArray
from kai.context.flags import column_flag
from kai.errors import InputError
from kai.formats.lab.grouping import filled_down
from kai.formats.lab.layout import Layout
from kai.formats.lab.sheet import Sheet

#: The fewest rows of rising time that make one.
_TIME_COURSE = 3
#: In a shuffled table, time goes back in every other row. In one with restarts, far more rarely.
_STEPS_PER_RESTART = 3
#: Root mean square, as a fraction of KaiC: two gels of one reaction differ by less.
_GELS_DIFFER = 0.1
#: The correlation of two wells of one reaction, about their baselines. A tenth of a cycle is 0.8.
_WELLS_AGREE, _FEWEST_TO_CORRELATE = 0.9, 8

_Rows = list[int]


def refuse_false_repeats(
    sheet: Sheet,
    layout: Layout,
    names: Sequence[str],
    times: FloatArray,
    readouts: Sequence[Mapping[str, FloatArray]],
) -> None:
    """Rows of one reaction are repeats, unless the file tells them apart or its clock restarts."""
    if (np.diff(times[~np.isnan(times)]) > 0).all():
        return
    # A column with a new value in most rows is a lane number or a measurement, not a group.
    groups = {each.name: filled_down(each.texts) for each in layout.unused if each.name}
    groups = {name: cells for name, cells in groups.items() if 2 * len(set(cells)) <= len(cells)}
    pooled = ",".join(column.name for column in layout.labels)
    as_repeats = f"If they are repeats, say so with {column_flag('reaction', pooled or None)}."
    line, restarts = "column" if sheet.is_turned else "row", list(_restarts(names, times.tolist()))
    for earlier, later in (*_at_one_time(names, times.tolist()), *restarts):
        above, below = sheet.row_numbers[earlier[0]], sheet.row_numbers[later[0]]
        rows = f"{sheet.path}: {line}s {above} and {below} look like repeats of one reaction"
        for name, cells in groups.items():
            one, other = ({cells[row] for row in block} for block in (earlier, later))
            if len(one) == len(other) == 1 and one != other:
                apart = f"{name},{pooled}".rstrip(",")
                raise InputError(
                    f"{rows}, but differ in {name!r}. If that tells reactions apart, give "
                    f"{column_flag('reaction', apart)}. {as_repeats}"
                )
        if heading := next((row for row in sheet.remark_rows if above < row < below), None):
            raise InputError(
                f"{rows}, with a heading in row {heading} between them. If they are different "
                f"reactions, add a column that names each. {as_repeats}"
            )
    for earlier, later in restarts:
        if any(_would_fold(times, values, earlier, later) for values in readouts):
            raise InputError(
                f"{sheet.path}, {line} {sheet.row_numbers[later[0]]}: the time goes back to "
                f"{times[later[0]]:.4g} h from {times[earlier[-1]]:.4g} h, so two runs would be "
                "folded onto each other. If the clock was restarted, add the hours that had passed "
                f"to the later times. If the rows are only out of order, sort them. If the runs "
                f"are different reactions, name each. {as_repeats}"
            )


def _at_one_time(names: Sequence[str], times: list[float]) -> Iterator[tuple[_Rows, _Rows]]:
    first_with: dict[tuple[str, float], int] = {}
    for row, sample in enumerate(zip(names, times, strict=True)):
        if not np.isnan(sample[1]) and (first := first_with.setdefault(sample, row)) != row:
            yield [first], [row]


def _restarts(names: Sequence[str], times: list[float]) -> Iterator[tuple[_Rows, _Rows]]:
    """The rows of one reaction before and after its clock starts again."""
    runs_of: dict[str, list[_Rows]] = {}
    for row, (name, time) in enumerate(zip(names, times, strict=True)):
        if not np.isnan(time):
            runs = runs_of.setdefault(name, [])
            if not runs or time < times[runs[-1][-1]]:
                runs.append([])
            runs[-1].append(row)
    for runs in runs_of.values():
        if sum(map(len, runs)) >= _STEPS_PER_RESTART * len(runs):
            yield from (pair for pair in pairwise(runs) if min(map(len, pair)) >= _TIME_COURSE)


def _would_fold(
    times: FloatArray, values: Mapping[str, FloatArray], earlier: _Rows, later: _Rows
) -> bool:
    """An instrument's clock only advances. Gels are often listed one repeat after another."""
    overlap = [row for row in later if times[earlier[0]] <= times[row] <= times[earlier[-1]]]
    if len(overlap) < _TIME_COURSE:
        return False
    if "signal" in values:
        return True
    if (fractions := next((it for it in values.values() if not np.isnan(it).all()), None)) is None:
        return False
    differences = fractions[overlap] - np.interp(times[overlap], times[earlier], fractions[earlier])
    known = differences[~np.isnan(differences)]
    return bool(known @ known > len(known) * _GELS_DIFFER**2)


def run_alike(times: FloatArray, signals: Sequence[FloatArray]) -> bool:
    """Whether they rise and fall together, whatever their brightness and drift."""
    filled = np.array([each for each in signals if not np.isnan(each).all()]).reshape(
        -1, len(times)
    )
    shared = ~np.isnan(filled).any(axis=0) & ~np.isnan(times)
    if len(filled) < 2 or len(np.unique(times[shared])) < _FEWEST_TO_CORRELATE:
        return True
    hours = np.interp(times[shared], [times[shared].min(), times[shared].max()], [-1, 1])
    baseline = np.polynomial.chebyshev.chebvander(hours, min(3, len(hours) // 12))
    swings = filled[:, shared].T - baseline @ np.linalg.lstsq(baseline, filled[:, shared].T)[0]
    sizes = np.linalg.norm(swings, axis=0)
    return bool((swings.T @ swings >= _WELLS_AGREE * np.outer(sizes, sizes)).all())
