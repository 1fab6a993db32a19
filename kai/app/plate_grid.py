"""A plate as a grid of wells to click, coloured by period; and its table by condition."""

import re

import polars as pl
from shiny import ui

import kai

_WELL = re.compile(r"([A-P]) ?0?([1-9]|1\d|2[0-4])\b")
_ROWS = "ABCDEFGHIJKLMNOP"
#: Red, green and blue of the shortest and the longest period. Colour-blind readers tell them apart.
_SHORT, _LONG = (86, 180, 233), (245, 180, 60)
#: Hours. Over a narrower range, colours would show noise as if it were a difference.
_LEAST_RANGE = 2.0


def grid(rhythms: kai.Rhythms, chosen: str | None) -> ui.TagList:
    """Radio buttons, which give the name of a well as `input.well`."""
    chosen = chosen if chosen in rhythms else next(iter(rhythms))
    periods = [each.period_h for each in rhythms.values() if each.period_h and each.rhythmic]
    middle = (min(periods) + max(periods)) / 2 if periods else 24
    half_range = max(max(periods, default=middle) - middle, _LEAST_RANGE / 2)
    places = [_WELL.match(name) for name in rhythms]
    cells = [(_ROWS.index(each[1]) + 1, int(each[2])) for each in places if each]
    is_a_plate = len(set(cells)) == len(rhythms)
    tiles = _edges(cells) if is_a_plate else []
    for nth, (name, rhythm) in enumerate(rhythms.items()):
        style = "grid-area: {} / {};".format(*(it + 1 for it in cells[nth])) if is_a_plate else ""
        if rhythm.period_h and rhythm.rhythmic:
            style += f"background: {_colour((rhythm.period_h - middle) / (2 * half_range) + 0.5)};"
        period = (
            f"{rhythm.period_h:.1f}{'' if rhythm.rhythmic else '?'}" if rhythm.period_h else "–"
        )
        tiles.append(
            ui.tags.label(
                ui.tags.input(
                    type="radio", name="well", value=name, checked=name == chosen, aria_label=name
                ),
                None if is_a_plate else ui.tags.small(name),
                period,
                title=f"{name}: {rhythm.verdict}",
                style=style,
            )
        )
    ramp = ui.span(
        class_="ramp", style=f"background: linear-gradient(90deg, {_colour(0)}, {_colour(1)})"
    )
    scale = (
        ui.span(f"{middle - half_range:.1f} h", ramp, f"{middle + half_range:.1f} h. ")
        if periods
        else None
    )
    shape = "plate" if is_a_plate else "list"
    return ui.TagList(
        ui.div(
            *tiles, id="well", class_=f"shiny-input-radiogroup wells {shape}", role="radiogroup"
        ),
        ui.p(scale, "? is irregular, and – has no period. Click a well.", class_="hint"),
    )


def _edges(cells: list[tuple[int, int]]) -> list[ui.Tag]:
    """The letters of the rows and the numbers of the columns."""
    rows, columns = max(row for row, _ in cells), max(12, *(column for _, column in cells))
    letters = [(_ROWS[row], row + 2, 1) for row in range(rows)]
    numbers = [(str(column + 1), 1, column + 2) for column in range(columns)]
    return [
        ui.span(text, style=f"grid-area: {row} / {column}")
        for text, row, column in letters + numbers
    ]


def _colour(share: float) -> str:
    mixed = (
        round(short + share * (long - short)) for short, long in zip(_SHORT, _LONG, strict=True)
    )
    return "rgb({} {} {})".format(*mixed)


def conditions_table(table: pl.DataFrame) -> ui.TagList:
    def measure(row: dict[str, float | None], mean: str, name: str) -> str:
        if row[mean] is None:
            return "–"
        low, high = row[f"{name}_low"], row[f"{name}_high"]
        return f"{row[mean]:#.4g}" + ("" if low is None else f" ({low:#.4g} to {high:#.4g})")

    header = [
        "Condition",
        "Wells with a period",
        "Period (h)",
        "First peak (h)",
        "Peak minus trough",
    ]
    rows = [
        [
            row["condition"],
            f"{row['rhythmic'] + row['irregular']} of {row['wells']}",
            measure(row, "period_h", "period"),
            measure(row, "peak_time_h", "peak_time"),
            measure(row, "swing", "swing"),
        ]
        for row in table.to_dicts()
    ]
    return ui.TagList(
        ui.tags.table(
            ui.tags.thead(ui.tags.tr(*map(ui.tags.th, header))),
            ui.tags.tbody(*(ui.tags.tr(*map(ui.tags.td, row)) for row in rows)),
            class_="table table-sm",
        ),
        ui.p(
            "Means and 95% intervals are over the wells that have a period, if most have. Wells of "
            "one mix show how well this plate repeats, not how another day's would.",
            class_="hint",
        ),
    )
