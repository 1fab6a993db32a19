"""Seeds, sampling, and the cases that break simulators."""

import pickle
import signal
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import kai
from kai.model.parameters import DECLARATIONS
from kai.simulation import driver
from support import KAIC_ALONE, SMALL, z_limit

COLUMNS = [
    *("replicate", "time_h", "phosphorylated", "U", "T", "D", "S", "ci_atp", "cii_atp", "active"),
    *("kaia_free", "kaia_ci", "kaia_cii", "kaib_ring", "ci_hydrolysed", "cii_hydrolysed", "atp"),
    "kaib_bound",
]
ENGINES = pytest.mark.parametrize("engine", ["rust", "reference"])
#: Flips back and forth, 1e15 times an hour.
TRAP = {"flip_rate": 1e15, "adp_energy": 0}


@ENGINES
def test_the_trace_has_the_promised_columns_and_start(engine):
    run = kai.simulate(**SMALL, hours=1, engine=engine)
    assert run.trace.columns == COLUMNS
    assert run.trace.row(0) == (0, 0, 0, 1, 0, 0, 0, 1, 1, 1, 1, 0, 0, 0, 0, 0, 1, 0)
    assert run.trace.equals(kai.simulate(run.experiment).trace)


@pytest.mark.parametrize("workers", [1, 2, 5])
def test_a_replicate_is_the_same_alone_and_in_any_batch(workers):
    batch = kai.simulate(**SMALL, hours=10, seed=3, replicates=4, workers=workers).trace
    alone = kai.simulate(**SMALL, hours=10, seed=3, first_replicate=2).trace
    assert batch.filter(replicate=2).equals(alone)
    assert batch.filter(time_h=10).drop("replicate").n_unique() == 4


def test_processes_give_what_threads_give():
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        far = kai.simulate(**SMALL, hours=5, seed=3, replicates=3, executor=pool)
    assert far.trace.equals(kai.simulate(far.experiment).trace)


@ENGINES
def test_coarse_and_fine_sampling_agree_at_shared_times(engine):
    settings = {"volume": 0.05, "hours": 14, "seed": 1, "engine": engine}
    coarse, fine = (kai.simulate(dt=dt, **settings).trace for dt in (0.7, 0.01))
    assert coarse.height == 21
    assert fine.join(coarse, on="time_h", how="semi").equals(coarse)


@pytest.mark.parametrize(
    ("hours", "dt", "times"),
    [
        (0.3, 0.1, [0, 0.1, 0.2, 0.3]),
        (10, 3, [0, 3, 6, 9, 10]),
        (1, 5, [0, 1]),
        (0, 1, [0]),
        (1, 1 / 3, [0, 1 / 3, 2 / 3, 1]),
    ],
)
def test_the_last_row_is_the_end_time(hours, dt, times):
    assert kai.simulate(**SMALL, hours=hours, dt=dt).trace["time_h"].to_list() == times


@given(st.lists(st.floats(0, 5), min_size=1, max_size=8))
def test_any_list_of_times_samples_the_same_trajectory(times):
    listed = kai.simulate(volume=0.02, times=times, hours=6, seed=1)
    assert listed.trace["time_h"].to_list() == sorted(set(times))
    assert listed.events == kai.simulate(volume=0.02, hours=6, seed=1).events


def test_the_portable_path_gives_the_same_run(monkeypatch):
    usual = kai.simulate(hours=30, seed=1).trace
    monkeypatch.setenv("KAI_PORTABLE", "1")
    assert kai.simulate(hours=30, seed=1).trace.equals(usual)


@ENGINES
def test_a_tube_in_which_nothing_can_react(engine):
    may_be_zero = [
        n for n in DECLARATIONS if n.startswith(("transfer", "cii_hyd", "ci_hyd", "flip"))
    ]
    still = dict.fromkeys(may_be_zero, 0)
    run = kai.simulate(
        **KAIC_ALONE, parameters=still, start="D=2,S=4", hours=1e6, dt=1e5, engine=engine
    )
    assert run.events == 0
    assert run.trace.drop("time_h").n_unique() == 1
    assert run.trace.row(-1)[1:7] == (1e6, 1, 0, 0, 2 / 6, 4 / 6)


def test_without_kaia_its_columns_are_zero_and_kaic_stays_unphosphorylated():
    run = kai.simulate(kaia=0, hours=200, seed=1)
    assert run.trace.select("^kaia.*$").to_numpy().max() == 0
    assert run.rhythm().verdict == "no rhythm"
    assert run.trace["phosphorylated"][-1] == 0


def test_one_hexamer_hydrolyses_as_each_of_many_does():
    """Alone, a CI pocket holds ATP for 1.5 / (1 + 1.5) of the time: 14.4 ATP a day."""
    rhythm = kai.simulate(**KAIC_ALONE, volume=1 / 360, hours=50_000, dt=10, seed=1).rhythm()
    assert abs(rhythm.atpase_ci - 14.4) < z_limit(1, 9) * rhythm.atpase_ci_se < 0.15


def test_without_atp_nothing_is_phosphorylated():
    trace = kai.simulate(atp=0, hours=30, seed=1).trace
    assert trace.select("phosphorylated", "cii_atp", "cii_hydrolysed").to_numpy().max() == 0
    assert trace["ci_hydrolysed"][-1] > 10


@pytest.mark.long
def test_an_adp_energy_of_40_kt_agrees_with_the_reference():
    assert kai.validate(
        parameters={"adp_energy": 40}, hours=24, hexamers=12, replicates=16, seed=1
    ).agree


def test_a_tube_that_flips_all_at_once_settles_and_runs_on():
    late_flip = kai.Step(at=500, parameters={"adp_energy": -40})
    trace = kai.simulate(**KAIC_ALONE, **SMALL, hours=510, protocol=late_flip, seed=1).trace
    assert (
        trace.filter(time_h=500.0)["active"][0]
        > 0.8
        > 0.2
        > trace.filter(time_h=500.1)["active"][0]
    )


@pytest.mark.parametrize("engine", ["rust", "reference"])
def test_starting_states(engine):
    def hexamers(start):
        return kai.Tube(start=start, atp=0.25, volume=10, seed=1, engine=engine).hexamers()

    assert hexamers({"T": 2, "D": 4}).select("U", "T", "D", "S").unique().rows() == [(0, 2, 4, 0)]
    drawn, expected = hexamers("U=0.1,T=0.2,D=0.3,S=0.4"), np.array([0.1, 0.2, 0.3, 0.4, 0.25])
    found = drawn.select("U", "T", "D", "S", pl.sum_horizontal("^._atp$")).mean().to_numpy()[0] / 6
    assert np.abs(
        (found - expected) / np.sqrt(expected * (1 - expected) / (6 * 3600))
    ).max() < z_limit(5)


def test_results_and_descriptions_pickle():
    run = kai.simulate(
        **SMALL, hours=2, observe="flux", protocol=kai.Step(at=1, atp=0.5), model="as-written"
    )
    back = pickle.loads(pickle.dumps(run))
    assert back.trace.equals(run.trace)
    assert back.observations["flux"].equals(run.observations["flux"])
    assert (back.experiment, hash(back.experiment)) == (run.experiment, hash(run.experiment))
    assert pickle.loads(pickle.dumps(run.rhythm())) == run.rhythm()


def test_models_and_parameters_combine():
    both = kai.Experiment(model="direct-release", parameters=kai.Parameters(kUT=2))
    assert (both.parameters.transfer_ut, both.parameters.loss_tu) == (2, 0.25)
    moved = both.replace(parameters={"ci_hydrolysis": 3}).replace(model="low-d-affinity")
    assert moved.parameters.changes() == {"transfer_ut": 2, "ci_hydrolysis": 3, "kd_factor_d": 100}


def test_a_stated_value_overrides_the_model_even_if_it_is_the_published_one():
    for stated in ({"kd_factor_d": 1}, kai.Parameters(kd_factor_d=1).replace(kUT=0.5)):
        for described in (
            kai.Experiment(model="low-d-affinity", parameters=stated),
            kai.Experiment().replace(model="low-d-affinity", parameters=stated),
        ):
            assert described.replace(atp=0.5).parameters.kd_factor_d == 1
    of_a_run = kai.Experiment(parameters={"kUT": 2}).replace(atp=0.5).parameters
    assert kai.Experiment(model="low-d-affinity", parameters=of_a_run).parameters.kd_factor_d == 100


def test_a_model_flag_keeps_the_values_that_a_file_changed(cli):
    cli("params --set transfer_ut=2 --out mine.toml")
    said = cli("simulate mine.toml --model direct-release --hours 0 --out run.parquet").stdout
    ran = kai.load("run.parquet").experiment.parameters
    assert (ran.transfer_ut, ran.transfer_tu) == (2, 0.25)
    assert "direct-release with transfer_ut = 2" in said


def test_a_published_value_typed_in_a_file_outlasts_a_model_flag():
    Path("mine.toml").write_text("[parameters]\nkd_factor_d = 1")
    run = kai.simulate("mine.toml", model="low-d-affinity", hours=0)
    assert run.experiment.parameters.kd_factor_d == 1
    assert run.experiment.replace(model="direct-release").parameters.transfer_ut == 0.1


def test_progress_must_be_a_function():
    with pytest.raises(kai.InputError, match="should be a function"):
        kai.simulate(progress=True)


def test_a_stored_run_is_repeated_from_python():
    run = kai.simulate(volume=0.1, hours=3, atp=0.7)
    run.save("run.parquet")
    assert kai.simulate("run.parquet").trace.equals(run.trace)


@pytest.mark.parametrize("settings", [{"kaia": 1e-4}, {"kaib_total": 1e-4}, {"mutant": "AE=1e-4"}])
def test_less_than_one_molecule_is_refused(settings):
    with pytest.raises(kai.InputError, match="in so small a tube"):
        kai.simulate(**settings, hours=0)
    assert kai.simulate(**settings, hours=0, hexamers=20_000).trace.height == 1


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"atp": 50}, "For 50% ATP, give 0.5"),
        ({"atp": float("nan")}, "atp = nan"),
        ({"atp": True}, "not true or false"),
        ({"parameters": {"atp": 0.5}}, "--atp"),
        ({"parameters": {"kd_factor_d": True}}, "not true or false"),
        ({"parameters": {"kUT": 1, "transfer_ut": 2}}, "as kUT and as transfer_ut"),
        ({"protocol": {"at": 1, "kaia": 1}}, "Did you mean 'add_kaia'"),
        ({"kaia": -1}, "µM of KaiA dimers"),
        ({"atpp": 1}, "Did you mean 'atp'"),
        ({"ci_hydrolysis": 1}, "is a parameter"),
        ({"parameters": {"ci_hydrolisis": 1}}, "Did you mean 'ci_hydrolysis'"),
        ({"parameters": {"kUT": -0.5}}, "greater than or equal to 0"),
        ({"parameters": {"kaib_on_active": 0}}, "greater than 0"),
        ({"parameters": {"kUT": 1, "transfer_ut": 2}}, "set twice"),
        ({"parameters": {"adp_energy": 1000}}, "conformation overflows"),
        ({"parameters": {"adp_energy": 1000}, "engine": "reference"}, "conformation overflows"),
        (
            {"protocol": {"at": 200, "parameters": {"kaia_energy_s": 500}}},
            "KaiA leaving CII overflows",
        ),
        ({"model": "as-writen"}, "Did you mean 'as-written'"),
        ({"volume": 1e-4}, "zero hexamers"),
        ({"volume": 1e6}, "limit of 30,000,000 hexamers"),
        ({"kaia": 1e300}, "limit"),
        ({"dt": 1e-9}, "rows"),
        ({"dt": 0}, "greater than 0"),
        ({"start": "T=50,U=50"}, "add up to 100"),
        ({"start": "phosphorilated"}, "Did you mean 'phosphorylated'"),
        ({"times": [5], "hours": 2}, "between 0 and 2"),
        ({"seed": -1}, "seed"),
        ({"workers": 0}, "workers"),
    ],
    ids=str,
)
def test_bad_input_is_refused_before_any_work(settings, message):
    heard = []
    with pytest.raises(kai.InputError, match=message):
        kai.simulate(**settings, progress=heard.append)
    assert not heard


@pytest.mark.long
def test_ten_million_hexamers_run():
    run = kai.simulate(volume=1e7 / 360, hours=0.001, seed=1)
    assert run.experiment.hexamers == 10_000_000
    assert run.trace["ci_hydrolysed"][-1] == pytest.approx(1e-3, rel=z_limit(1) / np.sqrt(6e4))


@ENGINES
def test_a_fast_cycle_is_reported_by_name(engine):
    with pytest.raises(kai.StalledError, match=r"fast cycle.*activate"):
        kai.simulate(**SMALL, parameters=TRAP, engine=engine)


def test_a_merely_slow_cycle_is_noted_and_finishes(monkeypatch):
    monkeypatch.setattr(driver, "_SLOW_SECONDS", 0.01)
    with pytest.warns(kai.KaiWarning, match="will be slow"):
        run = kai.simulate(**KAIC_ALONE, **SMALL, parameters=TRAP | {"flip_rate": 1e5}, hours=2)
    assert run.trace["time_h"][-1] == 2


@pytest.mark.parametrize(
    "settings", [{"hours": 1e6, "dt": 1e5}, {"parameters": TRAP}], ids=["long", "trapped"]
)
@pytest.mark.parametrize("replicates", [1, 3])
def test_ctrl_c_stops_the_run_and_its_threads(settings, replicates, monkeypatch):
    monkeypatch.setattr(driver, "_HOPELESS_SECONDS", np.inf)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    # The timer's thread can only run if the engine lets go of the interpreter.
    threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            kai.simulate(**settings, replicates=replicates)
    finally:
        signal.signal(signal.SIGINT, previous)
    for thread in [each for each in threading.enumerate() if each.name.startswith("kai")]:
        thread.join(60)
        assert not thread.is_alive()


def test_progress_rises_to_one():
    heard = []
    kai.simulate(hours=200, replicates=3, progress=heard.append)
    assert heard == sorted(heard)
    assert heard[-1] == 1


def test_a_fresh_process_repeats_a_seed():
    code = "import kai; print(kai.simulate(hours=5, seed=7).events)"
    printed = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert int(printed.stdout) == kai.simulate(hours=5, seed=7).events
