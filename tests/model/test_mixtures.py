"""Describing the tube that a lab mixes."""

from pathlib import Path

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import kai
from kai import Kind, Step
from kai.model.experiment import conditions_at, kinds_of
from kai.model.kinds import hexamers_of
from support import ROOT, SMALL

TABLE = ROOT / "examples" / "phosphorylation.csv"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"mutant": "AE=0.7,EA=0.7"}, "add up to 1.4"),
        ({"mutant": "AE=0.7", "kinds": {"name": "a", "share": 0.5}}, "add up to 1.2"),
        ({"mutant": "AE=25"}, "For 25%, give 0.25"),
        ({"mutant": "AX=0.2"}, "Unknown mutant 'AX'"),
        ({"mutant": "ST=0.2"}, "Wild type is ST"),
        ({"mutant": "AE=0.2,ae=0.1"}, "one name twice"),
        ({"mutant": "AE=0.2,EA=0.2", "mixed": True}, "not AE and EA"),
        ({"kinds": {"name": "a", "share": 1, "mutant": "AE=0.1,EE=0.1"}}, "not AE and EE"),
        (
            {
                "mutant": "AE=0.2",
                "mixed": True,
                "kinds": {"name": "a", "share": 0.5, "mutant": "EE"},
            },
            "not AE and EE",
        ),
        ({"kinds": [{"name": "a", "share": 0.1}] * 2}, "Two kinds are named 'a'"),
        ({"kinds": [{"name": str(n), "share": 0.01} for n in range(64)]}, "limit is 64"),
        ({"kinds": {"name": "a"}}, "needs 'share'"),
        ({"kinds": {"name": "a", "share": 1, "parameters": {"kUTT": 1}}}, "Did you mean 'kUT'"),
        ({"temperature": 25}, "q10={'all': 2}"),
        ({"protocol": {"at": 1, "temperature": 25}}, "no Q10"),
        ({"temperature": 303, "q10": "all=2"}, "Give °C"),
        ({"q10": "adp_energy=2"}, "no rate"),
        ({"q10": "all=-1"}, "factor from"),
        ({"q10": "2"}, "name with a number"),
        ({"kaib": 3.5}, "kaib_total = 3.5"),
        ({"protocol": {"at": 1, "add_kaib": 3.5}}, "add_kaib_total = 3.5"),
        ({"protocol": {"at": 1, "add_kaib_total": 1}}, "reservoir"),
        ({"protocol": {"at": 1, "dilute": 0.5}}, "multiplies the volume"),
        ({"protocol": {"at": 1, "until": 2, "dilute": 2}}, "cannot be taken out"),
        ({"protocol": {"at": 1, "every": 1, "dilute": 2}}, "past its limit"),
        ({"concentrations": "dimer"}, "monomer, oligomer"),
    ],
)
def test_impossible_mixtures_are_refused(settings, message):
    with pytest.raises(kai.InputError, match=message):
        kai.Experiment(**settings)


@given(st.lists(st.integers(0, 9), min_size=2, max_size=9).filter(sum), st.integers(1, 50))
def test_every_kind_gets_its_share_of_the_hexamers_rounded(parts, total):
    named = [Kind(name=str(nth), share=part / sum(parts)) for nth, part in enumerate(parts[1:])]
    kinds = kinds_of(kai.Experiment(kinds=named))
    counts = hexamers_of(kinds, total)
    assert sum(counts) == total
    assert min(counts) >= 0
    assert all(
        abs(n - it.share * total) < 1 for n, it in zip(counts, kinds, strict=True) if it in named
    )


def test_the_kinds_add_up_to_the_whole_tube_and_can_be_analysed(cli):
    found = cli("simulate --mutant AE=0.25 --hours 150 --seed 1 --out run.parquet --json").json
    run = kai.load("run.parquet")
    wild, mutant = (run.observations["kinds"].filter(kind=it) for it in ("wild type", "AE"))
    for column in ("T", "active", "kaib_bound", "ci_hydrolysed", "cii_hydrolysed"):
        assert (0.75 * wild[column] + 0.25 * mutant[column] - run.trace[column]).abs().max() < 1e-12
    assert [(it["kind"], it["rhythmic"]) for it in found["kinds"]] == [
        ("wild type", True),
        ("AE", False),
    ]
    assert run.rhythm(kind="wild type").period_h == found["kinds"][0]["period_h"]
    cli("plot run.parquet --show kinds --out kinds.svg")
    assert ">wild type<" in Path("kinds.svg").read_text("utf-8")


def test_a_step_changes_every_kind_that_does_not_set_the_parameter():
    own = Kind(name="own", share=0.5, parameters={"ci_hydrolysis": 1}, start="S=6")
    stop = Step(at=0, parameters={"ci_hydrolysis": 0})
    kinds = kai.simulate(**SMALL, kinds=own, protocol=stop, times=[0, 2]).observations["kinds"]
    assert kinds.filter(time_h=0)["S"].to_list() == [0, 1]
    assert (kinds.filter(time_h=2)["ci_hydrolysed"] > 0).to_list() == [False, True]


def test_diluting_keeps_every_molecule_and_comes_before_what_its_step_adds():
    step = Step(at=1, dilute=4, add_kaia=0.1, add_kaib_total=1)
    now = conditions_at(kai.Experiment(kaib_total=2, protocol=step), 1)
    assert (now.volume, now.kaic, now.kaia, now.kaib_total) == (8, 0.15, 0.25, 1.5)
    assert (now.kaia_dimers, now.kaib_monomers) == (720 + 480, 2400 + 4800)


def test_a_tube_diluted_at_once_is_the_dilute_tube():
    diluted = kai.simulate(
        volume=0.2, kaib_total=2, protocol=Step(at=0, dilute=2), hours=30, seed=1
    )
    thin = kai.simulate(volume=0.4, kaia=0.3, kaic=0.3, kaib_total=1, hours=30, seed=1)
    assert diluted.trace.equals(thin.trace)


def test_kaib_added_to_a_tube_without_any_is_counted():
    step = Step(at=2, add_kaib_total=0.6)
    trace = kai.simulate(**SMALL, kaib=False, mutant="EE", protocol=step, times=[2, 12]).trace
    assert trace["kaib_bound"].to_list() == [0, pytest.approx(1 / 6, abs=0.02)]


def test_monomer_units_hold_for_what_is_given_beside_them(cli):
    Path("lab.toml").write_text(
        'concentrations = "monomer"\nkaia = 1.5\nkaic = 3.6\nprotocol = { at = 9, add_kaia = 1 }'
    )
    from_file = kai.read_experiment("lab.toml")
    assert (from_file.kaia, from_file.kaic, from_file.protocol[0].add_kaia) == (0.75, 0.6, 0.5)
    assert from_file.replace(kaia=1, concentrations="oligomer").kaia == 1
    for flags, kaia in {
        "--kaia 1.5 --concentrations monomer": 0.75,
        "lab.toml --kaia 3": 1.5,
        "lab.toml --kaia 3 --concentrations oligomer": 3,
    }.items():
        conditions = cli(f"simulate {flags} --hours 0 --json").json["conditions"]
        assert (conditions["kaia"], conditions["kaia_monomers"], conditions["kaic"]) == (
            kaia,
            2 * kaia,
            0.6,
        )
    assert "KaiC 3.5 µM as hexamers = 21 as monomers" in cli("simulate --kaic 3.5 --hours 0").stdout


def test_a_sweep_varies_the_new_settings_and_shares():
    base = SMALL | {"hours": 3, "q10": "all=2", "kinds": Kind(name="a.b", share=0.1)}
    grid = {"ae": [0, 0.5], "a.b": [0.25], "kaib-total": [1], "temperature": [25], "kaia": [2]}
    swept = kai.sweep(grid, **base, concentrations="monomer")
    row = swept.table.row(1, named=True)
    same = {"mutant": "AE=0.5", "kinds": Kind(name="a.b", share=0.25), "kaib_total": 1, "kaia": 1}
    assert kai.simulate(**base | same, temperature=25, seed=row["seed"]).events == row["events"]
    kai.save_chart(swept.plot("mean"), "sweep.svg")
    assert "Share of a.b" in Path("sweep.svg").read_text("utf-8")


@pytest.mark.parametrize(
    "command",
    [
        "params --out a.toml",
        "simulate --hours 3 --out a.dat --observe flux,history,bound-times",
        "sweep --vary atp=1 --hours 3",
        "entrainment --days 12 --cycles 6 --replicates 2",
        f"compare {TABLE}",
        f"fit {TABLE} --free kUT --generations 1",
    ],
)
def test_the_flags_work_in_every_command(cli, command):
    flags = "--mutant SA=0.2 --mixed --kaib-total 3 --temperature 28 --q10 all=1.1 --volume 0.03"
    assert cli(f"{command} {flags} --kaic 3 --concentrations monomer --json").json


class TestMixing:
    def test_molecules_add_up_and_conditions_and_parameters_are_kept(self):
        first = kai.Tube(volume=0.1, atp=0.2, kaib_total=1, parameters={"kUT": 2, "kCIhyd": 0})
        second = kai.Tube(volume=0.3, kaia=1, kaib_total=3, mutant="EE=0.5", parameters={"kUT": 2})
        second.change(atp=0.6, dilute=3)
        first.advance(3), second.advance(7)
        mixed = first.mix(second, seed=1)
        tube = mixed.experiment
        assert (tube.volume, tube.atp, tube.kaia, tube.kaib_total) == pytest.approx(
            (1, 0.56, 0.36, 1)
        )
        assert (tube.parameters.transfer_ut, mixed.time, first.time) == (2, 0, 3)
        poured = pl.concat([first.hexamers(), second.hexamers()], how="diagonal")
        assert mixed.hexamers().select("U", "D", "kaib").equals(poured.select("U", "D", "kaib"))
        last = mixed.advance(2).observations["kinds"].filter(time_h=2)
        assert dict(last.select("kind", pl.col("ci_hydrolysed") > 0).rows()) == {
            "tube 1": False,
            "tube 2: wild type": True,
            "tube 2: EE": True,
        }

    def test_a_mixture_is_saved_resumed_and_rebuilt_from_its_table(self, cli):
        cli("simulate --volume 0.1 --hours 9 --mutant AE=0.3 --mixed --save-state a.kai")
        cli("simulate --volume 0.1 --hours 20 --no-kaib --save-state b.kai")
        cli("resume a.kai --mix b.kai --hours 2 --seed 1 --save-state c.kai")
        direct = kai.Tube.load("a.kai").mix(kai.Tube.load("b.kai"), seed=1)
        direct.advance(2)
        loaded = kai.Tube.load("c.kai")
        assert (
            loaded.advance(3).observations["kinds"].equals(direct.advance(3).observations["kinds"])
        )
        rebuilt = kai.Tube(loaded.experiment, hexamers=loaded.hexamers())
        assert rebuilt.hexamers().equals(loaded.hexamers())
        with pytest.raises(kai.InputError, match="have mutants"):
            kai.Tube(hexamers=loaded.hexamers())

    @pytest.mark.parametrize(
        ("other", "settings", "message"),
        [
            ({"kaib_total": 1}, {}, "reservoir"),
            ({"temperature": 25, "q10": "all=2"}, {}, "differ in temperature"),
            ({}, {"volume": 3}, "Leave volume out"),
        ],
    )
    def test_what_cannot_be_mixed_is_refused(self, other, settings, message):
        with pytest.raises(kai.InputError, match=message):
            kai.Tube(**SMALL).mix(kai.Tube(**SMALL, **other), **settings)


def test_a_saved_tube_can_be_warmed_diluted_and_given_kaib(cli):
    cli("simulate --volume 0.1 --hours 1 --kaib-total 1 --save-state a.kai")
    assert "no Q10" in cli("resume a.kai --hours 1 --temperature 35", status=2).stderr
    flags = "--temperature 35 --q10 all=2 --dilute 2 --add-kaib-total 1 --add-kaia 1"
    now = cli(f"resume a.kai --hours 1 {flags} --concentrations monomer --json").json["conditions"]
    assert (now["temperature"], now["kaib_total"], now["kaia"], now["kaic"]) == (35, 1.5, 0.8, 0.3)


def test_a_whole_set_of_parameters_takes_the_place_of_all():
    tube = kai.Tube(**SMALL, parameters={"ci_hydrolysis": 0})
    tube.change(parameters=kai.simulate(**SMALL, hours=0).experiment.parameters)
    assert tube.advance(1).trace["ci_hydrolysed"][-1] > 0
