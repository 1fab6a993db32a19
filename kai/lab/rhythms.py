"""The rhythms of all the wells of a plate, as a dictionary, a table and a chart."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import polars as pl

from kai.analysis.intervals import by_condition
from kai.analysis.pipeline import RhythmAnalysis
from kai.analysis.result import Rhythm
from kai.errors import InputError, unknown_name
from kai.files.tables import save_table
from kai.files.writing import PathLike
from kai.messages import flag
from kai.model.experiment import Experiment

if TYPE_CHECKING:
    from kai.plots.style import Chart

_LISTS_OF_TIMES = ("outliers_h", "jumps_h")


class Rhythms(dict[str, Rhythm]):
    """A dictionary with the `Rhythm` of each well or reaction, by its name."""

    __module__ = "kai"

    def __init__(self, rhythms: Mapping[str, Rhythm] | Iterable[tuple[str, Rhythm]] = ()) -> None:
        super().__init__(rhythms)
        #: The condition of each well, if a map was given.
        self.conditions: Mapping[str, str] | None = None
        self._analyses: Mapping[str, RhythmAnalysis] = {}
        self._column = "signal"
        self._tube: Experiment | None = None

    @property
    def table(self) -> pl.DataFrame:
        """A row for each well, or for each of its steady stretches, with the fields of `Rhythm`."""
        rows = [
            {"reaction": name}
            | each.to_dict()
            | {field: _spaced(getattr(each, field)) for field in _LISTS_OF_TIMES}
            | ({"condition": self.conditions[name]} if self.conditions else {})
            for name, whole in self.items()
            for each in whole.stretches or [whole]
        ]
        table = pl.DataFrame(rows, infer_schema_length=None).drop("stretches")
        return table.cast(dict.fromkeys(_LISTS_OF_TIMES, pl.String)).with_columns(
            pl.col(pl.Null).cast(pl.Float64)
        )

    def by_condition(self) -> pl.DataFrame:
        """A row for each condition of the map, as from `Measurements.by_condition`."""
        if self.conditions is None:
            raise no_map_error()
        return by_condition(self, self.conditions)

    def plot(self, well: str | None = None, *, title: str = "Rhythms") -> "Chart":
        """The readings and the fitted wave of one well, or of all: by condition, given a map."""
        from kai.plots.rhythms import plate_chart, rhythm_chart

        analyses = {name: each for name, each in self._analyses.items() if name in self}
        if not analyses:
            raise InputError("These rhythms have no readings. Draw those of `Measurements.rhythm`.")
        if well is not None:
            if well not in analyses:
                raise unknown_name("well", well, analyses)
            return rhythm_chart({well: analyses[well]}, self._column, title, self._tube)
        if self.conditions:
            return plate_chart(analyses, self.conditions, self.by_condition(), self._column, title)
        return rhythm_chart(analyses, self._column, title, self._tube)

    def save(self, path: PathLike, *, by_condition: bool = False, force: bool = False) -> None:
        """Write `table`, or the table by condition, as .csv or .parquet."""
        table = self.by_condition() if by_condition else self.table
        save_table(path, table, force, optional=["condition"])


def rhythms_of(
    analyses: Mapping[str, RhythmAnalysis],
    column: str,
    conditions: Mapping[str, str] | None = None,
    tube: Experiment | None = None,
) -> Rhythms:
    """`column` is what was analysed, and `tube` the experiment if it was simulated."""
    rhythms = Rhythms({name: each.rhythm for name, each in analyses.items()})
    rhythms.conditions, rhythms._analyses = conditions, analyses
    rhythms._column, rhythms._tube = column, tube
    return rhythms


def no_map_error() -> InputError:
    return InputError(
        f"These measurements have no conditions. Read them with {flag('map', 'FILE')}."
    )


def _spaced(times: Iterable[float]) -> str | None:
    return " ".join(f"{time:g}" for time in times) or None
