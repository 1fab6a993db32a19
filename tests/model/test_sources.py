"""Where several sources meet: each keeps its unit, takes effect, and leaves the rest alone."""

import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import kai
from kai.model.experiment import conditions_at, kinds_of
from support import ROOT

GEL = ROOT / "examples" / "phosphorylation.csv"
TINY = "--hexamers 12 --seed 1"
QUICK_FIT = {"free": "kUT", "generations": 1, "hexamers": 6}
PLAN = 'free = "kUT"\ngenerations = 1\nhexamers = 6\n'


@pytest.fixture(autouse=True)
def _files():
    Path("monomers.toml").write_text(
        'concentrations = "monomer"\nkaia = 1.2\nkaic = 3.6\nprotocol = {at = 1, add_kaia = 1.0}'
    )
    Path("gel.csv").write_text("time_h,U,T,D,S\n0,.7,.1,.1,.1\n2,.6,.2,.1,.1\n")
    Path("features.csv").write_text("measure,value,tolerance,at\nphosphorylated,0.6,0.05,4\n")
    Path("plate.csv").write_text(
        "time_h,A1,B1,B2\n" + "".join(f"{h},{h % 7},{h % 5},{h % 3}\n" for h in range(60))
    )
    Path("map.csv").write_text(
        "well,condition,KaiC (µM)\nA1,wild,3.6\nB1,mutant,3.6\nB2,mutant,3.6\n", "utf-8"
    )


def _experiment(cli, line, *more):
    cli(f"{line} --out out.parquet", *more)
    return kai.load("out.parquet").experiment


class TestUnits:
    def test_flags_follow_a_saved_run(self, cli):
        cli(f"simulate monomers.toml {TINY} --hours 0 --out run.parquet")
        assert _experiment(cli, "simulate run.parquet --kaic 3.5").kaic == pytest.approx(3.5 / 6)

    def test_flags_follow_a_map(self, cli):
        line = f"compare plate.csv --map map.csv --kaic 3 --reactions A1 {TINY} --json"
        assert cli(line).json["table"][0]["kaic"] == 0.5

    def test_a_fits_file_is_in_the_datas_unit(self, cli):
        kai.fit(GEL, out="fit.toml", **QUICK_FIT)
        stored = tomllib.loads(Path("fit.toml").read_text("utf-8"))
        assert (stored["concentrations"], stored["kaic"]) == ("monomer", 3.6)
        assert _experiment(cli, f"simulate fit.toml --kaic 3 --hours 0 {TINY}").kaic == 0.5

    def test_a_fits_keywords_follow_its_file(self):
        assert kai.fit("gel.csv", "monomers.toml", kaia=1.5, **QUICK_FIT).tubes[0].kaia == 0.75

    def test_a_plan_keeps_its_own_unit(self, cli):
        plan = f'{PLAN}kaia = 0.7\n[[data]]\nfile = "gel.csv"\n'
        Path("plan.toml").write_text(plan)
        assert "no amount" in cli("fit plan.toml --concentrations monomer", status=2).stderr
        tube = kai.fit("plan.toml", kaic=3, concentrations="monomer").tubes[0]
        assert (tube.kaia, tube.kaic) == (0.7, 0.5)
        Path("plan.toml").write_text(f'{plan}concentrations = "monomer"\nkaic = 3')
        tube = kai.fit("plan.toml").tubes[0]
        assert (tube.kaia, tube.kaic) == (0.7, 0.5)

    def test_steps_are_converted_once(self):
        steps = kai.read_experiment("monomers.toml").protocol
        run = kai.simulate("monomers.toml", protocol=steps, hours=1)
        assert run.experiment.protocol[0].add_kaia == steps[0].add_kaia == 0.5

    @pytest.mark.parametrize(("unit", "kaic"), [("monomer", 0.6), ("oligomer", 3.6)])
    def test_measurements_count_as_their_file_does(self, unit, kaic):
        for data in (GEL, kai.read_measurements(GEL)):
            found = kai.compare(data, concentrations=unit, hexamers=6).conditions["kaic"]
            assert found.unique().to_list() == [kaic]

    def test_kais_own_table_keeps_its_unit_beside_an_amount(self):
        table = kai.read_measurements(GEL).table
        found = kai.compare(table, kaic=3, concentrations="monomer", hexamers=6).conditions
        assert found.select("kaia", "kaic").row(0) == (0.75, 0.5)

    def test_a_unit_that_reaches_other_columns_says_so(self):
        with pytest.warns(kai.KaiWarning, match="KaiA .* is read as dimers"):
            kai.compare(GEL, kaic=0.5, concentrations="oligomer", hexamers=6)


class TestEffect:
    def test_a_step_is_typed_as_flags_are(self):
        typed = (
            "at=1, atp=.5,add_kaib=True ,parameters={kUT=2x, kCIhyd='3x'}; at=2,doubling_time=inf"
        )
        assert kai.Experiment(protocol=typed).protocol == (
            kai.Step(at=1, atp=0.5, add_kaib=True, parameters={"kUT": "2x", "kCIhyd": "3x"}),
            kai.Step(at=2, doubling_time=float("inf")),
        )

    def test_no_kaib_overrides_a_files_kaib_at_the_start(self):
        Path("a.toml").write_text("kaib = false\nprotocol = {at = 0, add_kaib = true}")
        assert not conditions_at(kai.simulate("a.toml", kaib=False, hours=0).experiment, 0).kaib

    def test_a_well_overrides_its_conditions_step_at_the_start(self):
        Path("a.toml").write_text(
            "[reactions.mutant]\nprotocol = {at = 0, atp = 0.3}\n[reactions.B1]\natp = 0.9"
        )
        found = kai.compare("plate.csv", "a.toml", map="map.csv", hexamers=6, running=False)
        assert found.conditions["atp"].to_list() == [1, 0.9, 0.3]

    @pytest.mark.parametrize("mix", ["", "--mix tube.kai"])
    def test_resume_lets_a_flag_override_a_files_step_and_refuses_its_own(self, cli, mix):
        kai.Tube(hexamers=5).save("tube.kai")
        Path("a.toml").write_text("protocol = {at = 0, atp = 0.3}")
        line = f"resume tube.kai {mix} --hours 1 --atp 0.7 --set kUT=2x --protocol"
        assert conditions_at(_experiment(cli, f"{line} a.toml"), 0).atp == 0.7
        assert "Keep one" in cli(f"{line} at=0,atp=0.3", status=2).stderr

    def test_a_file_of_steps_replaces_a_plans(self):
        Path("a.toml").write_text("protocol = {at = 1, atp = 0.6}")
        Path("plan.toml").write_text(f'{PLAN}protocol = "at=1,atp=0.3"\n[[data]]\nfile = "gel.csv"')
        steps = kai.fit("plan.toml", protocol=["a.toml", "at=2,atp=0.1"]).tubes[0].protocol
        assert [step.atp for step in steps] == [0.6, 0.1]

    @pytest.mark.parametrize(
        "own",
        [
            {"protocol": "at=0,parameters={kUT=0.3}"},
            {"kinds": kai.Kind(name="all", share=1, parameters={"kUT": 0.3})},
        ],
    )
    def test_a_rate_that_is_never_in_force_is_not_set_fitted_or_ranked(self, own):
        for call in (
            lambda: kai.simulate(parameters={"kUT": 2}, **own),
            lambda: kai.fit("gel.csv", **QUICK_FIT, **own),
            lambda: kai.sensitivity(vary=["kUT"], **own),
        ):
            with pytest.raises(kai.InputError, match="its own transfer_ut"):
                call()

    def test_q10s_of_tubes(self):
        warm = [kai.Tube(hexamers=5, temperature=35, q10={"all": it}) for it in (2, 3)]
        with pytest.raises(kai.InputError, match="differ in q10"):
            warm[0].mix(warm[1], q10={"kUT": 1.5})
        assert warm[0].mix(warm[1], q10={"all": 4}).experiment.q10 == {"all": 4}
        warm[0].change(q10={"all": 2}, temperature=33)
        (usual := kai.Tube(hexamers=5)).change(q10={"all": 2})
        assert usual.experiment.q10 == {"all": 2}

    def test_protocols_add_up(self, cli):
        Path("night.toml").write_text("protocol = {at = 3, atp = 0.3}")
        steps = "--protocol at=1,atp=0.5 --protocol night.toml --protocol at=2,atp=0.4"
        ran = _experiment(cli, f"simulate {TINY} --hours 4 {steps}")
        assert [conditions_at(ran, time).atp for time in (1, 2, 3)] == [0.5, 0.4, 0.3]

    def test_the_summary_shows_the_q10s_that_were_merged(self, cli):
        Path("a.toml").write_text("temperature = 25\nq10 = {all = 2}")
        shown = cli(f"simulate a.toml --q10 ci_hydrolysis=1.1 --hours 0 {TINY}").stdout
        line = next(each for each in shown.splitlines() if "Q10" in each)
        assert all(each in line for each in ("all", "2", "ci_hydrolysis", "1.1"))

    def test_a_flag_wins_over_a_tables_kaib_of_zero(self):
        Path("b.csv").write_text("time_h,U,T,D,S,KaiB (uM)\n0,1,0,0,0,0\n2,.6,.2,.1,.1,0\n")
        row = kai.compare("b.csv", kaib_total=3.5, hexamers=6).conditions.row(0, named=True)
        assert (row["kaib"], row["kaib_total"]) == (True, 3.5)

    @pytest.mark.parametrize("order", [1, -1])
    def test_a_well_refines_its_condition(self, order):
        parts = ["[reactions.mutant]\natp = 0.5\nkaia = 0.3\n", "[reactions.B1]\natp = 0.7\n"]
        Path("a.toml").write_text("".join(parts[::order]))
        found = kai.compare("plate.csv", "a.toml", map="map.csv", hexamers=6).conditions
        assert found.select("reaction", "atp", "kaia").rows() == [
            ("A1", 1, 0.6),
            ("B1", 0.7, 0.3),
            ("B2", 0.5, 0.3),
        ]

    def test_a_mixtures_rate_reaches_both_tubes(self):
        tubes = [kai.Tube(hexamers=5, parameters={"kCIhyd": rate}) for rate in (0.5, 2)]
        mixed = tubes[0].mix(tubes[1], parameters={"kCIhyd": 0})
        assert mixed.advance(3).trace["ci_hydrolysed"][-1] == 0

    def test_a_flag_overrides_a_files_step_at_the_start(self, cli):
        Path("a.toml").write_text("protocol = [{at = 0, atp = 0.3}, {at = 2, atp = 0.5}]")
        ran = _experiment(cli, f"simulate a.toml --atp 0.9 --hours 3 {TINY}")
        assert [conditions_at(ran, time).atp for time in (0, 2)] == [0.9, 0.5]

    @pytest.mark.parametrize(
        ("line", "message"),
        [
            ("sweep --no-kaib --vary kaib_total=1,7", "no KaiB binds"),
            ("sweep --no-kaib --vary kaib_total=0,7", "no KaiB binds"),
            ("sweep --atp 0.5 --vary atp=0.6,1", "both varied and given"),
            ("resume none.kai --hours 1 --add-kaib", "adds nothing"),
            ("simulate --concentrations monomer", "no amount to apply to"),
            ("compare features.csv --match bogus", "Leave match out"),
            ("simulate --times 1,2 --dt 0.5", "takes the place of dt"),
            ("simulate --atp 0.9 --protocol at=0,atp=0.3", "changes nothing"),
        ],
    )
    def test_what_would_do_nothing_is_refused(self, cli, line, message):
        kai.Tube(hexamers=5, kaib_total=0).save("none.kai")
        assert message in cli(line, status=2).stderr

    def test_a_plans_experiment_is_beside_it(self):
        Path("plans").mkdir()
        for folder, atp in ((".", 0.3), ("plans", 0.7)):
            Path(folder, "a.toml").write_text(f"atp = {atp}")
        Path("plans/plan.toml").write_text(
            f'{PLAN}experiment = "a.toml"\n[[data]]\nfile = "../features.csv"'
        )
        assert kai.fit("plans/plan.toml").tubes[0].atp == 0.7


class TestWhatWasNotGiven:
    one = kai.Parameters(ci_hydrolysis=0.5)
    wanted = kai.Experiment(model="calibrated-2", parameters={"ci_hydrolysis": 0.5}).parameters

    def test_in_a_kind(self):
        kind = kai.Kind(name="slow", share=1, parameters=self.one)
        made = kinds_of(kai.Experiment(model="calibrated-2", kinds=kind))[0]
        assert made.parameters == {"ci_hydrolysis": 0.5}

    def test_in_a_step_a_change_and_a_copy(self):
        base = kai.Experiment(model="calibrated-2", hexamers=5)
        tube = kai.Tube(base)
        tube.change(parameters=self.one)
        stepped = base.replace(protocol=kai.Step(at=0, parameters=self.one))
        for each in (stepped, tube.experiment, base.replace(parameters=self.one)):
            assert conditions_at(each, 0).parameters == self.wanted

    def test_an_experiments_parameters_are_whole(self):
        other = kai.Experiment(model="calibrated", parameters={"flip_rate": 3})
        for whole in (self.wanted, self.wanted.replace(flip_rate=2), kai.Experiment().parameters):
            assert other.replace(parameters=whole).parameters == whole


class TestStoredResults:
    def test_a_fit_names_the_model_of_its_data(self):
        Path("a.toml").write_text('model = "calibrated-2"')
        Path("plan.toml").write_text(f'{PLAN}[[data]]\nfile = "gel.csv"\nexperiment = "a.toml"')
        fitted = kai.fit("plan.toml", out="fit.toml")
        stored = kai.read_experiment("fit.toml")
        assert (stored.model, stored.parameters) == ("calibrated-2", fitted.tubes[0].parameters)

    @pytest.mark.parametrize(
        "change", [{"atp": 0.2}, {"add_kaia": 1}, {"dilute": 2}, {"parameters": {"kUT": 2}}]
    )
    def test_a_run_that_was_changed_at_its_start_repeats(self, change):
        tube = kai.Tube(hexamers=30, start="U=0.5,D=0.5")
        tube.change(**change)
        (run := tube.advance(3)).save("run.parquet")
        assert kai.simulate("run.parquet").trace.equals(run.trace)


def test_protocol_is_steps_or_a_file_in_every_command(cli):
    Path("a.toml").write_text("protocol = {at = 1, atp = 0.5}")
    cli(f"simulate {TINY} --hours 0 --save-state tube.kai")
    for line in (
        f"simulate --hours 2 {TINY}",
        "resume tube.kai --hours 2",
        f"compare gel.csv {TINY}",
        f"compare features.csv {TINY}",
        "params",
    ):
        as_steps, as_file = (
            cli(f"{line} --protocol {it}").stdout for it in ("at=1,atp=0.5", "a.toml")
        )
        assert as_steps == as_file
        assert line == "params" or as_steps != cli(line).stdout


def test_what_shows_in_a_notebook():
    assert repr(kai.Experiment(atp=0.5)) == "Experiment(atp=0.5)"
    given = kai.read_experiment("monomers.toml")
    kai.simulate(given, hours=0).save("run.parquet")
    assert "(Step(at=1.0, add_kaia=1.0),)" in repr(kai.load("run.parquet").experiment)
    assert eval(repr(given), vars(kai) | {"Experiment": kai.Experiment, "Step": kai.Step}) == given
    public = [getattr(kai, name) for name in kai.__all__]
    assert {each.__module__ for each in public if isinstance(each, type)} == {"kai"}


GOOD = """\
import kai
step = kai.Step(at=1, atp=0.5, parameters={"ci_hydrolysis": "2x"})
kind = kai.Kind(name="slow", share=0.5, parameters=kai.Parameters(ci_hydrolysis=0.5))
tube = kai.Experiment(hexamers=9, protocol=step, kinds=[kind], parameters={"ci_hydrolysis": "2x"})
run: kai.Run = kai.simulate(tube.replace(start={"U": 1}), hours=10, protocol=[step], times=range(3))
kai.Tube("a.toml", kaia=1, concentrations="monomer").change(add_kaib=True)
kai.sweep({"atp": [0.5, 1]}, mutant={"AE": 0.25}, protocol="at=1,atp=0.5")
kai.fit("gel.csv", free=["kUT"], hexamers=[100, 1000], unit="percent", model="calibrated")
"""
BAD = [
    "kai.simulate(atpp=0.5)",
    "kai.simulate(hours='ten')",
    "kai.Experiment(kaib='no')",
    "kai.Experiment().replace(concentrations='molar')",
    "kai.Step(at=1, kaia=2)",
    "kai.Tube().change(dilute='twice')",
    *(f"kai.{name}(atpp=1)" for name in ("Tube", "score", "entrainment", "phase_response")),
    *(f"kai.{name}(atpp=1)" for name in ("step_response", "sensitivity", "validate")),
    *(f"kai.{name}('a', atpp=1)" for name in ("compare", "fit", "export")),
    "kai.sweep({}, atpp=1)",
]


@pytest.mark.long
def test_a_type_checker_sees_the_keywords(tmp_path):
    pytest.importorskip("mypy")
    Path("good.py").write_text(GOOD)
    Path("bad.py").write_text("\n".join(["import kai", *BAD]))
    files = [tmp_path / "good.py", tmp_path / "bad.py"]
    said = subprocess.run(
        [sys.executable, "-m", "mypy", "--strict", f"--cache-dir={tmp_path}/cache", *files],
        cwd=ROOT,
        capture_output=True,
        text=True,
        check=False,
    ).stdout
    faults = {
        line.split(": ")[0].rpartition("/")[2] for line in said.splitlines() if ": error" in line
    }
    assert faults == {f"bad.py:{line}" for line in range(2, len(BAD) + 2)}, said
