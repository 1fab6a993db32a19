"""What the user gave is what runs: units, sizes, multiples, and values at their defaults."""

import pickle
import tomllib
import warnings
from contextlib import contextmanager
from pathlib import Path

import pytest
import typer
from hypothesis import given
from hypothesis import strategies as st

import kai
from kai.cli.main import COMMANDS, app_with
from kai.fitting.plan import Method
from kai.model.describe import describe
from kai.model.experiment import conditions_at
from support import DATA, ROOT

GEL = ROOT / "examples" / "phosphorylation.csv"
TINY = {"hexamers": 12, "hours": 1, "seed": 1}
MONOMERS = kai.Experiment(concentrations="monomer", kaia=1.5, kaic=3.5, **TINY)
CALIBRATED = kai.Experiment(model="calibrated").parameters


@contextmanager
def no_note(about):
    with warnings.catch_warnings():
        warnings.filterwarnings("error", f".*{about}", kai.KaiWarning)
        yield


def _changed(**change):
    tube = kai.Tube(MONOMERS)
    tube.change(**change)
    return conditions_at(tube.experiment, 0).kaia - 0.75


def _stepped(**unit):
    stepped = MONOMERS.replace(protocol=kai.Step(at=0, add_kaia=1), **unit)
    return conditions_at(stepped, 0).kaia - 0.75


def _swept(**unit):
    result = kai.sweep({"kaia": [1]}, MONOMERS, **unit)
    return 0.5 if result.in_monomers else 1


def _compared(**unit):
    return kai.compare(GEL, MONOMERS, reactions=["no KaiA"], kaia=1, **unit).conditions["kaia"][0]


def _saved_and_repeated(**unit):
    kai.simulate(MONOMERS).save("run.parquet")
    return kai.simulate("run.parquet", kaia=1, **unit).experiment.kaia


class TestUnits:
    @pytest.mark.parametrize(
        "dimers_from_one",
        [
            lambda **unit: MONOMERS.replace(kaia=1, **unit).kaia,
            lambda **unit: pickle.loads(pickle.dumps(MONOMERS)).replace(kaia=1, **unit).kaia,
            lambda **unit: kai.simulate(MONOMERS, kaia=1, **unit).experiment.kaia,
            lambda **unit: _changed(add_kaia=1, **unit),
            *(_stepped, _swept, _compared, _saved_and_repeated),
        ],
    )
    def test_a_unit_that_is_in_doubt_is_asked_for(self, dimers_from_one):
        with pytest.raises(kai.InputError, match="Add concentrations='monomer' or"):
            dimers_from_one()
        assert dimers_from_one(concentrations="monomer") == 0.5
        assert dimers_from_one(concentrations="oligomer") == 1

    def test_nothing_is_asked_where_nothing_is_in_doubt(self):
        assert kai.Experiment(kaia=1).replace(kaia=2).kaia == 2
        stepped = MONOMERS.replace(protocol=kai.Step(at=0, add_kaia=1), concentrations="monomer")
        tube = kai.Tube(stepped.replace(kaia=0))
        tube.change(atp=0.5)
        tube.mix(kai.Tube(MONOMERS, hexamers=tube.hexamers())).advance(1)
        kai.compare(GEL, MONOMERS)

    def test_extending_a_protocol_converts_only_the_new_steps(self):
        unit = {"concentrations": "monomer"}
        first = kai.Experiment(protocol=kai.Step(at=1, add_kaia=1.5), **unit)
        longer = first.replace(protocol=[*first.protocol, kai.Step(at=1, add_kaia=1.5)], **unit)
        assert [step.add_kaia for step in longer.protocol] == [0.75, 0.75]

    def test_monomers_first_used_in_a_change_are_remembered(self):
        tube = kai.Tube(hexamers=5)
        tube.change(add_kaia=1, concentrations="monomer")
        with pytest.raises(kai.InputError, match="could count monomers"):
            tube.change(add_kaia=1)

    def test_the_unit_changes_neither_equality_nor_a_rebuilt_experiment(self):
        assert kai.Experiment(kaia=0.75, kaic=3.5 / 6, **TINY) == MONOMERS
        assert kai.Experiment(**MONOMERS.model_dump()) == MONOMERS

    def test_a_saved_or_mixed_tube_remembers(self, cli):
        kai.Tube(MONOMERS).save("monomers.kai")
        kai.Tube(hexamers=12).save("dimers.kai")
        for tube in ("monomers.kai", "dimers.kai --mix monomers.kai"):
            before, after = (
                cli(f"resume {tube} --hours 0 --json {more}").json["conditions"]["kaia"]
                for more in ("", "--add-kaia 1")
            )
            assert after - before == pytest.approx(0.5)
        added = cli("resume dimers.kai --hours 0 --add-kaia 1 --json").json["conditions"]
        assert added["kaia"] == pytest.approx(1.6)

    def test_a_file_is_written_in_the_unit_asked_for(self, cli):
        cli("params --concentrations monomer --kaia 1.5 --kaic 3.5 --out a.toml")
        cli("params a.toml --out b.toml")
        cli("params a.toml --concentrations oligomer --out c.toml")
        a, b, c = (tomllib.loads(Path(f"{it}.toml").read_text("utf-8")) for it in "abc")
        assert (a["concentrations"], a["kaia"], a["kaic"]) == ("monomer", 1.5, 3.5)
        assert (b, c["kaia"], "concentrations" in c) == (a, 0.75, False)

    @given(st.floats(0.001, 100), st.floats(0.001, 100))
    def test_monomers_come_back_from_a_file_as_they_were(self, amount, added):
        step = kai.Step(at=1, add_kaia=added)
        made = kai.Experiment(concentrations="monomer", kaic=amount, hexamers=9, protocol=step)
        kai.write_experiment(made, "a.toml")
        back = kai.read_experiment("a.toml")
        assert (back.kaic, back.hexamers) == (pytest.approx(made.kaic, rel=1e-15), 9)
        assert back.protocol == made.protocol


class TestAValueAtItsDefault:
    def test_is_used_in_a_comparison(self):
        inferred = kai.compare(GEL, kai.Experiment(hexamers=9)).conditions["kaib"]
        stated = kai.compare(GEL, kai.Experiment(hexamers=9, kaib=True)).conditions["kaib"]
        assert (inferred.any(), stated.all()) == (False, True)

    def test_outlasts_a_saved_run(self):
        kai.simulate(parameters={"ci_hydrolysis": 1}, kaib=True, **TINY).save("run.parquet")
        back = kai.load("run.parquet").experiment
        assert back.replace(model="calibrated").parameters.ci_hydrolysis == 1
        assert kai.compare(GEL, back, reactions=["no KaiA"]).conditions["kaib"].all()

    def test_overrides_a_plan(self, cli, monkeypatch):
        methods = []

        def spying(**settings):
            methods.append(settings)
            raise kai.InputError("seen")

        spying.model_fields = Method.model_fields
        monkeypatch.setattr("kai.fitting.plan.Method", spying)
        Path("plan.toml").write_text(f"generations = 2\nhold_out = ['a']\n[[data]]\nfile = '{GEL}'")
        cli("fit plan.toml", status=2)
        cli("fit plan.toml --generations 50", status=2)
        with pytest.raises(kai.InputError, match="seen"):
            kai.fit("plan.toml", hold_out=())
        found = [(each["generations"], each["hold_out"]) for each in methods]
        assert found == [(2, ["a"]), (50, ["a"]), (2, ())]

    def test_sets_the_size_and_replicates_of_a_score(self):
        facts = DATA / "format-2" / "fit" / "features.csv"
        scored = kai.score(kai.Experiment(volume=2, replicates=1), facts=facts)
        assert (scored.tubes[0].hexamers, scored.table["simulated_se"][0]) == (720, None)
        # An earlier release wrote both into every file, asked or not.
        scored = kai.score(DATA / "format-2" / "template.toml", facts=facts)
        assert (scored.tubes[0].hexamers, scored.table["simulated_se"][0] > 0) == (20_000, True)

    def test_is_no_reason_for_a_note_about_the_model(self):
        Path("a.toml").write_text('model = "calibrated"\nci_hydrolysis = 1.0')
        with no_note("names the model"):
            assert kai.read_experiment("a.toml").parameters.ci_hydrolysis == 1


class TestWrittenFiles:
    @pytest.mark.parametrize(
        ("old", "new"), [("published", "calibrated"), ("calibrated", "published")]
    )
    def test_naming_another_model_runs_it(self, cli, old, new):
        cli(f"params --model {old} --set flip_rate=10 --set kaib_order=2x --out a.toml")
        text = Path("a.toml").read_text("utf-8").replace(f'"{old}"', f'"{new}"')
        Path("a.toml").write_text(text.replace("# loss_tu = 0.0", "loss_tu = 0.5"), "utf-8")
        usual = kai.Experiment(model=new).parameters
        wanted = usual.replace(kaib_order=2 * usual.kaib_order, loss_tu=0.5)
        assert kai.read_experiment("a.toml").parameters == wanted

    def test_every_commented_line_works_once_its_sign_is_removed(self, cli):
        cli("params --model calibrated --out a.toml")
        lines = Path("a.toml").read_text("utf-8").splitlines()
        Path("a.toml").write_text(
            "\n".join(it.removeprefix("# ") if " = " in it else it for it in lines), "utf-8"
        )
        read = kai.read_experiment("a.toml")
        assert (read.parameters, read.kaib_total, read.mixed) == (CALIBRATED, 3.5, True)

    def test_a_fits_file_has_the_recipe_that_its_reactions_share(self, cli):
        fit = f"fit {GEL} --free kUT --generations 1 --hexamers 9 --concentrations monomer"
        cli(f"{fit} --mutant AE=0.25 --out one.toml --reactions", "low ATP")
        one = tomllib.loads(Path("one.toml").read_text("utf-8"))
        recipe = {"atp": 0.25, "kaia": 1.5, "kaic": 3.6, "kaib": False, "mutant": {"AE": 0.25}}
        assert one.items() >= recipe.items()
        assert (list(one["parameters"]), "hexamers" in one) == (["transfer_ut"], False)
        assert "differ in kaia, atp" in cli(f"{fit} --out all.toml").stderr
        assert tomllib.loads(Path("all.toml").read_text("utf-8")).keys() & recipe == {
            "kaic",
            "kaib",
        }


class TestMultiples:
    def test_are_of_whichever_model_runs(self):
        fast = kai.Experiment(parameters={"kCIhyd": "1.5x"})
        assert fast.parameters.ci_hydrolysis == 1.5
        assert fast.replace(model="calibrated").parameters.ci_hydrolysis == 0.9024

    def test_work_in_kinds_and_steps(self):
        kind = kai.Kind(name="fast", share=1, parameters={"ci_hydrolysis": "2x"})
        step = kai.Step(at=1, parameters={"flip_rate": "0.5x"})
        then = conditions_at(kai.Experiment(model="calibrated", kinds=kind, protocol=step), 1)
        assert (then.kinds[0].parameters, then.parameters.flip_rate) == (
            {"ci_hydrolysis": 1.2032},
            5,
        )

    def test_are_varied(self, cli):
        tube = "--hexamers 9 --hours 2 --seed 1 --json"
        rows = cli(f"sweep --model calibrated --vary kCIhyd=0.5x:2x:3:log {tube}").json["table"]
        assert [row["ci_hydrolysis"] for row in rows] == [0.3008, 0.6016, 1.2032]
        both = "--vary model=published,calibrated --vary kCIhyd=2x --out both"
        row = cli(f"sweep {both} {tube}").json["table"][1]
        same = {"model": "calibrated", "parameters": {"kCIhyd": 1.2032}, "seed": row["seed"]}
        assert kai.simulate(hexamers=9, hours=2, **same).events == row["events"]

    def test_are_refused_if_they_pass_over_a_value_or_multiply_zero(self):
        with pytest.raises(kai.InputError, match="that was set before"):
            kai.Experiment(parameters={"kCIhyd": 0.8}).replace(parameters={"kCIhyd": "2x"})
        with pytest.raises(kai.InputError, match="loss_tu is 0"):
            kai.simulate(parameters={"loss_tu": "2x"}, **TINY)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("simulate --set kaib_sites=2x", "not continuous"),
        ("simulate --set kUT=-1x", "multiple of 0 or more"),
        ("simulate --set adp_balance=2x", "less than or equal to 6"),
        ("sweep --vary kUT=0.5x:2:3", "both ends as multiples"),
        ("sweep --vary loss_tu=0.5x,2x", "is 0 in the model"),
        ("simulate --mixed", "there is no mutant"),
        ("simulate --kaia 1 --concentrations monomer.", "Did you mean 'monomer'"),
        ("sweep --vary mixed=true,false", "there is no mutant"),
        (f"compare {GEL} --mixed", "there is no mutant"),
        ("sweep --vary kaib=0,1.75", "kaib_total"),
        ("simulate --mutant S157P", "kinds"),
        ("sweep --vary S157P=0,1", "kinds"),
        ("simulate --hexamers 0", "whole number from 1"),
        ("simulate --hexamers 9 --volume 1", "Keep one"),
        ("simulate --hexamers 9 --kaic 0", "kaic = 0"),
    ],
)
def test_refusals_name_the_remedy(cli, line, message):
    assert message in cli(line, status=2).stderr


class TestSize:
    def test_every_command_that_takes_a_volume_takes_hexamers(self):
        for command in typer.main.get_group(app_with(COMMANDS)).commands.values():
            flags = {flag for each in command.params for flag in each.opts}
            assert "--hexamers" in flags or "--volume" not in flags

    def test_it_holds_when_kaic_changes_until_a_volume_is_given(self):
        sized = kai.Experiment(hexamers=50)
        assert (sized.replace(kaic=6).hexamers, kai.Tube(hexamers=7).hexamers().height) == (50, 7)
        assert sized.replace(volume=1).replace(kaic=6).hexamers == 3600
        assert kai.sweep({"kaic": [1, 2]}, **TINY).table["hexamers"].to_list() == [12, 12]

    def test_it_is_varied_and_tells_two_sweeps_apart(self, cli):
        rows = cli("sweep --vary hexamers=5,8 --hours 1 --plot a.svg --json").json["table"]
        assert [row["hexamers"] for row in rows] == [5, 8]
        cli("sweep --vary kaic=1,2 --hours 1 --hexamers 9 --out b")
        assert (
            "another sweep"
            in cli("sweep --vary kaic=1,2 --hours 1 --volume 0.025 --out b", status=2).stderr
        )


class TestDescriptions:
    @pytest.mark.parametrize(
        ("vary", "false"),
        [
            ("atp=0.3,0.4", "100% ATP"),
            ("atp=0.3", "100% ATP"),
            ("kaic=1,2", "18 hexamers"),
            ("kaib_total=1,2", "ith KaiB"),
            ("slow=0.1,0.2", "50% "),
            ("model=as-written,calibrated", "published"),
            ("kUT=0.1,0.2", "transfer_ut = "),
        ],
    )
    def test_a_sweep_states_nothing_that_it_varies(self, cli, vary, false):
        Path("a.toml").write_text('kUT = 0.7\nkinds = {name = "slow", share = 0.5}')
        shown = cli(f"sweep a.toml --vary {vary} --volume 0.05 --hours 0").stdout
        assert false in "\n".join(describe(kai.read_experiment("a.toml").replace(volume=0.05)))
        assert false not in shown.partition("Apart from")[2]

    def test_a_mixture_names_both_models(self):
        mixed = kai.Tube(hexamers=5).mix(kai.Tube(hexamers=5, model="calibrated"))
        assert (
            describe(mixed.experiment)[-1] == "Model of tube 1: published; of tube 2: calibrated."
        )

    @pytest.mark.parametrize(
        "chart",
        [
            lambda **tube: kai.simulate(hours=2, observe="flux", **tube).plot("flux"),
            lambda **tube: kai.sweep({"kaia": [0, 1]}, hours=1, **tube).plot(),
            lambda **tube: kai.compare(GEL, **tube).plot(),
            lambda **tube: kai.fit(GEL, free=["kUT"], generations=1, **tube).plot(),
            lambda **tube: kai.entrainment(days=[9], cycles=6, replicates=2, **tube).plot(),
            lambda **tube: kai.sensitivity(measure="mean", vary=["kUT"], hours=96, **tube).plot(),
        ],
    )
    def test_every_figure_names_its_model_and_recipe(self, chart):
        subtitle = " ".join(chart(model="calibrated", atp=0.7, hexamers=11).title.subtitle)
        assert all(each in subtitle for each in ("Model calibrated", "70% ATP", "11 hexamers"))


class TestWhatCannotTakeEffectIsSaid:
    def test_a_change_that_mixed_tubes_keep_out(self):
        mixed = kai.Tube(hexamers=5).mix(kai.Tube(hexamers=5, parameters={"kCIhyd": 0.8}))
        with pytest.raises(kai.InputError, match="does not reach 'tube 1' or 'tube 2'"):
            mixed.change(parameters={"kCIhyd": 0})

    def test_a_varied_condition_that_a_step_sets(self):
        with pytest.raises(kai.InputError, match="changes nothing"):
            kai.sweep({"atp": [0.5, 1]}, protocol=kai.Step(at=0, atp=0.3), **TINY)

    def test_a_setting_that_one_file_of_a_fit_has_itself(self):
        with pytest.warns(kai.KaiWarning, match="keeps its own atp"):
            kai.fit([{"file": GEL, "atp": 0.5}], atp=0.9, free="kUT", generations=1, hexamers=5)

    def test_a_rows_conditions_that_a_setting_overrides(self):
        facts = DATA / "format-2" / "fit" / "features.csv"
        with pytest.warns(kai.KaiWarning, match="kaia override the rows' own"):
            scored = kai.score(facts=facts, kaia=4, concentrations="monomer", atp=0.2, hexamers=5)
        assert scored.table["conditions"][0].startswith("KaiA 4 µM, no KaiB, 20% ATP")


def test_steps_may_be_given_as_text(cli):
    text = "at=12,until=24,every=24,atp=0.25; at=30, add_kaia=1.2"
    steps = kai.Step(at=12, until=24, every=24, atp=0.25), kai.Step(at=30, add_kaia=0.6)
    assert kai.Experiment(protocol=text, concentrations="monomer").protocol == steps
    cli(
        "simulate --hexamers 10 --hours 36 --concentrations monomer --out a.parquet --protocol",
        text,
    )
    assert kai.load("a.parquet").experiment.protocol == steps
    assert "is not steps such as" in cli("simulate --protocol night", status=2).stderr
