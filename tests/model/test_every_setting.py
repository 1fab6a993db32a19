"""The recipe's four rules, for every setting at every entry point.

The witness is the experiment from which an entry point sets up its first tube.
"""

import functools
import shutil
from contextlib import suppress
from pathlib import Path

import pytest
import typer

import kai
from kai.cli.main import COMMANDS, app_with
from kai.messages import flag_words
from kai.model.experiment import conditions_at
from kai.model.keywords import Settings
from kai.model.protocol import Changes
from kai.model.settings import HELD, SAMPLING, SETTINGS
from kai.model.variants import values_of
from kai.simulation.driver import Driver

#: For each setting a value that is not the default, after any settings that it needs.
EXAMPLES = {
    "model": {"model": "calibrated"},
    "kaia": {"kaia": 1.1},
    "kaib_total": {"kaib_total": 2.5},
    "kaic": {"kaic": 0.9},
    "concentrations": {"kaic": 3.0, "concentrations": "monomer"},
    "atp": {"atp": 0.7},
    "mutant": {"mutant": {"AE": 0.25}},
    "mixed": {"mutant": {"AE": 0.25}, "mixed": True},
    "kinds": {"kinds": [{"name": "slow", "share": 0.5, "parameters": {"ci_hydrolysis": 0.5}}]},
    "parameters": {"parameters": {"flip_rate": 7.0}},
    "protocol": {"protocol": "at=1,atp=0.4"},
    "doubling_time": {"doubling_time": 30.0},
    "kaib": {"kaib": False},
    "start": {"start": "phosphorylated"},
    "temperature": {"q10": {"all": 2.0}, "temperature": 25.0},
    "q10": {"q10": {"all": 2.0}},
    "hexamers": {"hexamers": 33},
    "hours": {"hours": 130.0},
    "replicates": {"replicates": 3},
    "seed": {"seed": 5},
    "dt": {"dt": 0.5},
    "times": {"times": [0.0, 50.0, 100.0]},
    "record_from": {"record_from": 2.0},
    "observe": {"observe": "flux"},
    "volume": {"volume": 0.3},
    "first_replicate": {"first_replicate": 2},
    "engine": {"engine": "reference"},
}
FIT = {"free": "kUT", "generations": 1}
FUNCTIONS = {
    "simulate": kai.simulate,
    "Tube": lambda *source, workers, **settings: kai.Tube(*source, **settings),
    "sweep": functools.partial(kai.sweep, {"kSU": [0.2]}),
    "compare": functools.partial(kai.compare, "gel.csv"),
    "compare features": functools.partial(kai.compare, "features.csv"),
    "fit": functools.partial(kai.fit, "gel.csv", **FIT),
    "fit features": functools.partial(kai.fit, "features.csv", **FIT),
    "score": functools.partial(kai.score, facts="features.csv"),
    "phase_response": kai.phase_response,
    "step_response": kai.step_response,
    "entrainment": kai.entrainment,
    "sensitivity": functools.partial(kai.sensitivity, vary=["kSU"]),
    "validate": kai.validate,
}
#: Each with a place for the file of settings.
LINES = {
    "simulate": "simulate {}",
    "sweep": "sweep {} --vary kSU=0.2",
    "compare": "compare gel.csv {protocol}",
    "compare features": "compare features.csv {protocol}",
    "fit": "fit gel.csv {protocol} --free kUT --generations 1",
    "fit features": "fit features.csv {protocol} --free kUT --generations 1",
    "score": "score {} --facts features.csv",
    "phase_response": "phase-response {}",
    "entrainment": "entrainment {}",
    "sensitivity": "sensitivity {} --vary kSU",
    "validate": "validate {}",
}
_APP = typer.main.get_group(app_with(COMMANDS))


class Witnessed(kai.KaiError):
    pass


@pytest.fixture
def first_tube(monkeypatch):
    """Of an entry point, by its function or by its command. None if it refuses the settings."""
    Path("gel.csv").write_text("time_h,U,T,D,S\n0,.7,.1,.1,.1\n2,.6,.2,.1,.1\n")
    Path("features.csv").write_text("measure,value,tolerance,at\nphosphorylated,0.6,0.05,4\n")
    seen = []

    def witness(experiment, *_):
        seen.append(experiment)
        raise Witnessed

    monkeypatch.setattr(Driver, "set_up", witness)

    def run(entry, by_flags, settings, file=None):
        seen.clear()
        shutil.rmtree("sweep", ignore_errors=True)
        settings = {"seed": 1} | settings
        if by_flags:
            line = LINES[entry].format(file or "", protocol=f"--protocol {file}" * bool(file))
            with suppress(SystemExit):
                _APP.main([*line.split(), *_flags(settings), "--workers", "1"])
        else:
            with suppress(Witnessed, kai.InputError):
                FUNCTIONS[entry](*[file] * bool(file), workers=1, **settings)
        return seen[0] if seen else None

    return run


def _flags(settings):
    for name, value in settings.items():
        (spelt,) = flag_words(name, None)
        if isinstance(value, bool):
            yield spelt if value else f"--no-{name}"
        elif isinstance(value, dict):
            yield from (f"{spelt}={key}={each}" for key, each in value.items())
        else:
            yield f"{spelt}={','.join(map(str, value)) if isinstance(value, list) else value}"


ENTRIES = pytest.mark.parametrize(
    ("entry", "by_flags"), [*((it, False) for it in FUNCTIONS), *((it, True) for it in LINES)]
)


#: What an entry point chooses itself. By default that is the sampling.
REFUSED = {
    "simulate": (),
    "Tube": ("replicates", "times", "record_from"),
    "sweep": ("observe",),
    **dict.fromkeys(("phase_response", "step_response", "entrainment"), (*SAMPLING, "protocol")),
    "sensitivity": {*SAMPLING} - {"hours"},
    "validate": {*SAMPLING, "replicates", "first_replicate", "engine"} - {"hours"},
}


def _has(tube, name, settings):
    name = "kaic" if name == "concentrations" else name
    return getattr(tube, name) == getattr(kai.Experiment(**{"model": tube.model} | settings), name)


def test_the_declarations_agree():
    assert SETTINGS.keys() == EXAMPLES.keys() == Settings.__annotations__.keys()
    assert SETTINGS.keys() == {*kai.Experiment.model_fields, "hexamers", "concentrations"}
    assert kai.Step.model_fields.keys() == {
        *Changes.__annotations__,
        "at",
        "until",
        "every",
        "repeats",
    }
    assert {*HELD} < Changes.__annotations__.keys()
    assert [name for name, each in SETTINGS.items() if not each.flag] == ["kinds"]


@ENTRIES
def test_a_setting_takes_effect_or_is_refused(first_tube, entry, by_flags):
    usual = first_tube(entry, by_flags, {})
    for name, settings in EXAMPLES.items():
        if by_flags and name == "kinds":
            continue
        tube = first_tube(entry, by_flags, settings)
        assert (tube is None) == (name in REFUSED.get(entry, SAMPLING)), name
        if tube and name == "seed":  # Most derive each tube's from it.
            assert tube.seed != usual.seed
        elif tube and name != "replicates":  # One tube does not show that.
            assert _has(tube, name, settings), name


@ENTRIES
def test_a_file_takes_effect_and_the_call_overrides_it(first_tube, entry, by_flags):
    from_file = {"atp": 0.3, "kaib_total": 7.0, "doubling_time": 9.0, "model": "calibrated-2"}
    kai.write_experiment(kai.Experiment(**from_file), "a.toml")
    for name in from_file:
        tube = first_tube(entry, by_flags, EXAMPLES[name], "a.toml")
        kept = {"model": from_file["model"]} if entry == "score" else from_file
        assert {it: getattr(tube, it) for it in {*kept, name}} == kept | EXAMPLES[name]


@ENTRIES
def test_an_amount_follows_the_unit_of_the_file_that_it_changes(first_tube, entry, by_flags):
    Path("a.toml").write_text('concentrations = "monomer"\nkaia = 1.5\nkaic = 3.0')
    for unit, hexamers in (({}, 0.75), ({"concentrations": "oligomer"}, 4.5)):
        tube = first_tube(entry, by_flags, {"kaic": 4.5} | unit, "a.toml")
        assert (tube.kaic, tube.kaia) == (hexamers, 0.6 if entry == "score" else 0.75)


@pytest.mark.parametrize("entry", FUNCTIONS)
def test_code_that_changes_an_experiment_in_monomers_must_name_its_unit(first_tube, entry):
    lab = kai.Experiment(kaic=3, concentrations="monomer")
    assert first_tube(entry, False, {"kaic": 4.5}, lab) is None
    assert first_tube(entry, False, {"kaic": 4.5, "concentrations": "monomer"}, lab).kaic == 0.75


@ENTRIES
def test_what_was_not_given_is_left_alone(first_tube, entry, by_flags):
    Path("a.toml").write_text('model = "calibrated-2"\nflip_rate = 3.0\nq10 = {all = 2.0}')
    rates = {"ci_hydrolysis": 0.5}
    given = {"parameters": rates if by_flags else kai.Parameters(**rates), "q10": {"kUT": 3.0}}
    tube = first_tube(entry, by_flags, given, "a.toml")
    wanted = values_of("calibrated-2") | rates | {"flip_rate": 3.0}
    # Some entry points move one of these two themselves.
    moved = {name for name, value in conditions_at(tube, 0).parameters if value != wanted[name]}
    assert moved <= {"transfer_ut", "transfer_su"}
    assert tube.q10 == {"all": 2, "transfer_ut": 3}


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_stored_run_repeats(name):
    sized = {} if name in ("volume", "hexamers") else {"hexamers": 4}
    short = {"hours": 2.5} if name != "times" else {"times": [0, 1]}
    run = kai.simulate(**sized | EXAMPLES[name] | short)
    run.save("run.parquet")
    kai.write_experiment(run.experiment, "run.toml")
    for file in ("run.parquet", "run.toml"):
        again = kai.simulate(file)
        assert (again.experiment, again.trace.equals(run.trace)) == (run.experiment, True)
