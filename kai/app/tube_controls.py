"""The controls of "Design a tube", and the settings of `kai.simulate` that they stand for."""

import copy
from dataclasses import dataclass
from typing import Any

from shiny import Inputs, ui

import kai
from kai.app.results import EMPTY

MOST_HEXAMERS, MOST_HOURS = 200_000, 480
MUTANTS = ("AA", "AE", "EA", "EE", "AT", "ET", "SA", "SE")
#: Each with its meaning.
RATES = {
    name: f"{name}: {field.description}"
    for name, field in kai.Parameters.model_fields.items()
    if isinstance(extra := field.json_schema_extra, dict) and str(extra["unit"]).startswith("1/")
}
_ATP_CHANGES = {"none": "Stays the same", "step": "Steps once", "cycle": "Changes every night"}
#: The boxes that must not be empty, since the library's default is not what a user would expect.
_NEEDED = {
    "kaia": "KaiA",
    "kaib_total": "KaiB",
    "kaic": "KaiC",
    "hours": "Hours",
}


def _row(*controls: ui.Tag) -> ui.Tag:
    return ui.div(*controls, class_="controls")


def _percent(name: str, label: str, value: int) -> ui.Tag:
    return ui.input_slider(name, label, 0, 100, value, step=1, post="%")


def sidebar() -> ui.Sidebar:
    models = kai.Experiment.model_fields["model"].examples or []
    return ui.sidebar(
        ui.input_select("model", "Model", models, selected=kai.RECOMMENDED_MODEL),
        ui.p(
            f"Use {kai.RECOMMENDED_MODEL} to predict an experiment. published is the paper's.",
            class_="hint",
        ),
        _row(
            ui.input_numeric("kaia", "KaiA", 1.2, min=0, step=0.1),
            ui.input_numeric("kaib_total", "KaiB", 3.5, min=0, step=0.5),
            ui.input_numeric("kaic", "KaiC", 3.5, min=0, step=0.5),
        ),
        ui.p("All in µM of monomers.", class_="hint"),
        _percent("atp", "ATP, of ATP + ADP", 100),
        ui.input_select("atp_change", "Over time, the ATP", _ATP_CHANGES),
        ui.panel_conditional("input.atp_change != 'none'", _percent("new_atp", "To", 25)),
        ui.panel_conditional(
            "input.atp_change == 'step'", ui.input_numeric("step_at", "At (h)", 120, min=0, step=4)
        ),
        ui.panel_conditional(
            "input.atp_change == 'cycle'",
            ui.input_slider("day", "Length of day", 1, 23, 12, post=" h"),
        ),
        _row(
            ui.input_select(
                "mutant", "Mutant at 431, 432", {"": "None"} | {it: it for it in MUTANTS}
            ),
            ui.input_numeric("doubling_time", "Doubling time (h)", EMPTY, min=0),
        ),
        ui.p("Leave the doubling time empty for no growth.", class_="hint"),
        ui.panel_conditional(
            "input.mutant",
            _percent("share", "The mutant's share of KaiC", 25),
            ui.input_checkbox("mixed", "Mixed with wild type within hexamers"),
            ui.p("The trace includes the mutant, whose E counts as a phosphate.", class_="hint"),
        ),
        ui.input_selectize("rates", "Rates to change", RATES, multiple=True),
        ui.output_ui("multiples"),
        _row(
            ui.input_numeric("hexamers", "Hexamers", EMPTY, min=0, max=MOST_HEXAMERS, step=1000),
            ui.input_numeric("hours", "Hours", 240, min=0, max=MOST_HOURS, step=24),
            ui.input_numeric("seed", "Seed", 1, min=0),
        ),
        ui.p("Leave the hexamers empty, and kai chooses how many.", class_="hint"),
        width=340,
        gap=6,
    )


def chosen_rates(input: Inputs) -> list[str]:
    return [name for name in input.rates() or () if name in RATES]


def multiple_of(input: Inputs, rate: str) -> Any:
    """1 until its control is on the page."""
    return input[rate]() if input[rate].is_set() else 1


def multiple_control(rate: str, value: Any) -> ui.Tag:
    return ui.input_numeric(rate, f"{rate}, times the model's", value, min=0, step=0.1)


@dataclass(frozen=True)
class Controls:
    """What the controls say at one moment."""

    settings: dict[str, Any]
    #: The labels of the boxes that need a number and have none.
    empty: list[str]

    def checked(self) -> dict[str, Any]:
        """The settings. Beyond the page's own limits, the library says best what is wrong."""
        if self.empty:
            raise kai.InputError(f"Give a number for {' and '.join(self.empty)}.")
        tube = kai.Experiment(**self.settings)
        if tube.hexamers > MOST_HEXAMERS or tube.hours > MOST_HOURS:
            raise kai.InputError(
                f"The page runs at most {MOST_HEXAMERS:,} hexamers, for at most {MOST_HOURS} h. "
                "For more, copy the command of a smaller run, and raise the number there."
            )
        return copy.deepcopy(self.settings)


def controls_in(input: Inputs) -> Controls:
    needed = _NEEDED | ({"step_at": "At (h)"} if input.atp_change() == "step" else {})
    empty = [label for name, label in needed.items() if input[name]() is None]
    empty += [rate for rate in chosen_rates(input) if multiple_of(input, rate) is None]
    return Controls(_settings_in(input), empty)


def _settings_in(input: Inputs) -> dict[str, Any]:
    settings = {name: input[name]() for name in ("model", "kaia", "kaib_total", "kaic")}
    settings |= {"concentrations": "monomer", "atp": input.atp() / 100}
    if input.atp_change() == "step":
        settings["protocol"] = f"at={input.step_at()},atp={input.new_atp() / 100}"
    elif input.atp_change() == "cycle":
        settings["protocol"] = f"at={input.day()},until=24,every=24,atp={input.new_atp() / 100}"
    if input.mutant():
        settings |= {"mutant": {input.mutant(): input.share() / 100}, "mixed": input.mixed()}
    settings["parameters"] = {it: f"{multiple_of(input, it)}x" for it in chosen_rates(input)}
    return settings | {
        name: input[name]() for name in ("doubling_time", "hexamers", "hours", "seed")
    }
