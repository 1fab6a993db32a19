from pathlib import Path

import numpy as np
import polars as pl
import pytest

import kai
from support import KAIC_ALONE, ROOT, press_ctrl_c, start_kai, wait_for, z_limit

TIMES = [0, 1, 2, 3.5, 6, 9]
LARGE = {"model": "published", "volume": 30, "seed": 2}
PAPERS = {"model": "published", "volume": 2, "seed": 1}
NASTY = '=cmd|"</script><b>x'


def _measured(conditions, truth=None, noise=0.0, times=TIMES, **settings):
    """A lab table from large tubes, with concentrations per monomer and values in percent."""
    generator, tables = np.random.default_rng(1), []
    for name, (atp, kaia) in conditions.items():
        tube = {
            "atp": atp,
            "kaia": kaia,
            "kaib": False,
            "start": "U=0.4,T=0.1,D=0.3,S=0.2",
        } | settings
        trace = kai.simulate(**tube, parameters=truth or {}, volume=100, times=times, seed=1).trace
        errors = generator.normal(0, noise, (len(times), 4)) * (np.arange(len(times)) > 0)[:, None]
        forms = 100 * (
            trace.select("U", "T", "D", "S").to_numpy()
            + errors
            - errors.mean(axis=1, keepdims=True)
        )
        columns = {
            "rxn": name,
            "time": np.array(times, float),
            "ATP": 100.0 * atp,
            "KaiA": 2.0 * kaia,
            "KaiC": 3.6,
        }
        tables.append(pl.DataFrame(columns | dict(zip("UTDS", forms.T, strict=True))))
    pl.concat(tables).write_csv("lab.csv")
    return "lab.csv"


def _worst_residual(comparison, hexamers):
    """Against the counting noise of both tubes, were a hexamer's monomers to move as one."""
    table = comparison.table
    error = np.sqrt(table["measured"] * (1 - table["measured"]) * (1 / hexamers + 1 / 36_000))
    return (table["residual"] / error).abs().max() / z_limit(table.height)


@pytest.mark.long
def test_each_reaction_runs_under_its_own_conditions_from_its_own_start():
    data = _measured({"a": (1, 0.6), "b": (0.3, 0.2), "c": (0.5, 0)})
    result = kai.compare(data, **LARGE)
    assert result.table.height == 3 * 5 * 4
    assert _worst_residual(result, 10_800) < 1
    assert _worst_residual(kai.compare(data, **LARGE, atp=1), 10_800) > 1


def test_a_protocol_file_sets_steps_for_single_reactions_on_the_datas_clock():
    step = kai.Step(at=14, atp=0.1)
    _measured({"stepped": (1, 0.6)}, times=[0, 2, 4, 6, 9], protocol=kai.Step(at=4, atp=0.1))
    pl.read_csv("lab.csv").with_columns(pl.col("time") + 10).write_csv("lab.csv")
    Path("p.toml").write_text("[reactions.Stepped]\nprotocol = [{at = 14, atp = 0.1}]\n")
    assert _worst_residual(kai.compare("lab.csv", "p.toml", **LARGE), 10_800) < 1
    assert _worst_residual(kai.compare("lab.csv", protocol=step, **LARGE), 10_800) < 1
    assert _worst_residual(kai.compare("lab.csv", **LARGE), 10_800) > 1
    Path("p.toml").write_text("[reactions.steped]\natp = 1\n")
    with pytest.raises(kai.InputError, match="Did you mean 'stepped'"):
        kai.compare("lab.csv", "p.toml")


def test_totals_alone_need_a_named_start(cli):
    trace = kai.simulate(
        **KAIC_ALONE, start="phosphorylated", volume=100, times=[2, 4, 8], seed=1
    ).trace
    trace.select("time_h", pNet="phosphorylated").write_csv("lab.csv")
    assert "Name the state at time 0" in cli("compare lab.csv", status=2).stderr
    cli(
        "compare lab.csv --start phosphorylated --kaia 0 --no-kaib --volume 30 --seed 2 "
        "--model published --out r.csv"
    )
    table = pl.read_csv("r.csv")
    assert table["time_h"].to_list() == [2, 4, 8]
    assert table["residual"].abs().max() < z_limit(3) * 0.5 * np.sqrt(1 / 64_800 + 1 / 216_000)


@pytest.mark.long
def test_names_stay_text_in_tables_and_charts(cli):
    _measured({NASTY: (1, 0.6)}, times=[0, 1])
    cli("compare lab.csv --out r.csv --plot r.html")
    cli("compare lab.csv --plot r.svg")
    assert pl.read_csv("r.csv")["reaction"][0] == "'" + NASTY
    assert "</script><b>" not in Path("r.html").read_text("utf-8")
    assert "&lt;/script&gt;&lt;b&gt;x" in Path("r.svg").read_text("utf-8")


@pytest.mark.long
def test_a_fit_recovers_known_rates_and_owns_up_to_what_it_cannot_know(cli):
    truth = {"transfer_ut": 1.2, "transfer_ds": 0.9}
    conditions = {"a": (1, 0.6), "b": (0.4, 0.6), "c": (1, 0), "d": (0.7, 0.2)}
    _measured(conditions, truth, noise=0.01)
    line = (
        "fit lab.csv --free transfer_ut kDS kaib_off_active --hold-out d --generations 30 --seed 1"
        " --model published --volume 2"
    )
    found = cli(line + " --json").json
    rows = {row["parameter"]: row for row in found["table"]}
    for name, value in truth.items():
        # The interval is 1.96 standard errors to either side.
        error = np.log(rows[name]["high"] / rows[name]["low"]) / 2 / 1.96
        assert abs(np.log(rows[name]["fitted"] / value)) < z_limit(2) * error < 0.3
        assert rows[name]["determined"]
    assert not rows["kaib_off_active"]["determined"]
    assert found["error_after"] < found["error_before"] / 3
    assert found["held_out_after"] < found["held_out_before"] / 2
    assert kai.read_experiment("fit.toml").parameters.transfer_ut == rows["transfer_ut"]["fitted"]
    cli("simulate fit.toml --hours 1")


@pytest.mark.long
def test_two_rates_that_only_matter_as_a_ratio_are_not_determined():
    """At 100% ATP only the ADP off-rate acts, which is the ATP off-rate over K."""
    data = _measured({"a": (1, 0.6), "b": (1, 0.2)}, noise=0.01, times=[0, 1, 2, 4, 6])
    result = kai.fit(data, free=["kCIInucloffA", "KATPoKADP"], generations=8, **PAPERS)
    assert not result.table["determined"].any()


def test_a_fit_keeps_to_its_bounds_and_does_not_depend_on_the_workers():
    data = _measured({"c": (1, 0)}, {"transfer_su": 0.6}, times=[0, 2, 5])
    fits = [
        kai.fit(data, free={"kSU": (0.1, 0.3)}, generations=8, **PAPERS, workers=n) for n in (1, 2)
    ]
    assert fits[0].table.equals(fits[1].table)
    assert 0.27 < fits[0].parameters.transfer_su <= 0.3
    assert not fits[0].table["determined"][0]


@pytest.mark.long
def test_ctrl_c_keeps_the_best_so_far():
    _measured({"a": (1, 0.6)})
    process = start_kai("fit lab.csv --model published --free kUT kTD --generations 100000")
    wait_for(Path("fit.toml").exists)
    press_ctrl_c(process)
    _, errors = process.communicate()
    assert (process.returncode, "Traceback" in errors) == (130, False)
    assert kai.read_experiment("fit.toml").parameters.changes().keys() == {
        "transfer_ut",
        "transfer_td",
    }


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("--free kUTT", "Did you mean 'kUT'"),
        ("--free kaib_sites", "not continuous"),
        ("--free loss_tu", "Give bounds"),
        ("--free kUT=2:1", "must rise"),
        ("--free kUT transfer_ut", "twice"),
        ("--free kUT --hold-out a", "none is left"),
    ],
)
def test_bad_fits_are_refused(cli, more, message):
    _measured({"a": (1, 0.6)}, times=[0, 0.1])
    assert message in cli(f"fit lab.csv {more}", status=2).stderr


@pytest.mark.long
def test_a_fit_to_some_published_reactions_predicts_the_others(outside):
    data = kai.read_measurements(
        outside / "lab-data/hong2020/autophos_DL_EL_2017.csv", columns={"time": "real_time"}
    )
    result = kai.fit(
        data,
        free=["KATPoKADP", "kaia_cii_on"],
        reactions=["r7", "r9", "r14"],
        hold_out=["r8", "r12", "r17"],
        model="published",
        generations=10,
        volume=1,
        seed=1,
    )
    assert result.held_out_after < result.held_out_before / 2


def test_a_free_parameter_cannot_also_be_one_reaction_s_own():
    data = _measured({"a": (1, 0.6), "b": (0.5, 0.6)})
    Path("own.toml").write_text("[reactions.b.parameters]\nkUT = 0.1")
    with pytest.raises(kai.InputError, match="'b' has its own value"):
        kai.fit(data, "own.toml", free="kUT")


def test_bounds_that_make_the_fit_worse_are_reported():
    data = _measured({"a": (1, 0.6)}, start="unphosphorylated")
    with pytest.warns(kai.KaiWarning, match="worse than the initial"):
        found = kai.fit(data, free={"kUT": (5, 10)}, generations=2, **PAPERS)
    assert found.table["initial"][0] == kai.Parameters().transfer_ut


def test_the_conditions_that_ran_are_shown():
    Path("lab.csv").write_text("time,U,T,D,S,KaiC\n0,100,,,,3.6\n1,40,20,20,20,\n2,50,10,20,20,")
    Path("mine.toml").write_text("kaia = 0.3")
    with pytest.warns(kai.KaiWarning) as notes:
        shown = kai.compare("lab.csv", "mine.toml").by_reaction()
    assert shown.select("atp", "kaia", "kaic", "kaib").row(0) == (1, 0.3, 0.6, False)
    said = " ".join(str(each.message) for each in notes)
    assert "without kaia, but the protocol supplies it" in said
    assert "starts at 1 h" in said


def test_a_step_at_the_start_shows_in_the_conditions():
    table = ROOT / "examples" / "phosphorylation.csv"
    compared = kai.compare(table, protocol=kai.Step(at=0, atp=0.3), volume=0.1)
    assert set(compared.conditions["atp"]) == {0.3}
