"""Comparing and fitting clocks: running starts, signals, features, scores and sensitivities."""

import math
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import kai
from kai.analysis.sinusoids import fit_cycles
from kai.model.balance import imbalance
from support import ROOT, z_limit

TABLE = ROOT / "examples" / "phosphorylation.csv"
CLOCK = {"model": "published", "atp": 1, "kaia": 0.6, "kaic": 0.6, "kaib": True}


def _from_mid_cycle(begins=62, hours=60, volume=8, **settings):
    """A trace whose time 0 is `begins` hours into a run."""
    times = np.arange(begins, begins + hours + 1, 3.0)
    trace = kai.simulate(**settings, volume=volume, times=times, seed=1).trace
    return trace.with_columns(pl.col("time_h") - begins)


@pytest.mark.parametrize("period", [17, 24.6, 33])
def test_the_swing_of_a_known_wave(period):
    times = np.arange(36, 120.1, 0.5)
    angle = 2 * np.pi * (times - 5) / period
    swing = fit_cycles(times, 0.4 + 0.2 * np.cos(angle) + 0.05 * np.cos(2 * angle + 1))
    assert (swing.period, swing.level, swing.amplitude) == pytest.approx(
        (period, 0.4, 0.2), rel=5e-3
    )
    assert swing.peak_near(5 + 3 * period + 4) == pytest.approx(5 + 3 * period, abs=0.1)


def test_the_shortfall_of_a_dying_swing_points_the_way():
    times = np.arange(36, 120.1, 0.5)
    waves = [0.2 * np.exp(-times / tau) * np.cos(times / 4) for tau in (15, 30, 60, np.inf)]
    shortfalls = [fit_cycles(times, each).shortfall(0.14) for each in waves]
    assert shortfalls == sorted(set(shortfalls), reverse=True)
    assert shortfalls[-1] == 0


@pytest.mark.parametrize("columns", [["phosphorylated"], ["U", "T", "D", "S"]])
def test_a_series_from_mid_cycle_meets_a_running_clock(columns):
    data = _from_mid_cycle().select("time_h", *columns)
    running = kai.compare(data, **CLOCK, volume=4, seed=2).by_reaction().row(0, named=True)
    fresh = kai.compare(data, **CLOCK, volume=4, seed=2, start="unphosphorylated")
    assert running["error"] < running["flat_error"] / 3 < fresh.error / 3
    assert 0 <= running["phase_h"] < 26
    assert fresh.conditions["phase_h"][0] is None


def test_a_series_from_a_fresh_tube_still_meets_a_fresh_one():
    data = _from_mid_cycle(begins=0).select("time_h", *"UTDS")
    assert kai.compare(data, **CLOCK, volume=4, seed=2).conditions["phase_h"][0] is None
    assert (
        kai.compare(data, **CLOCK, running=True, volume=2, seed=2).conditions["phase_h"][0]
        is not None
    )


def test_steps_act_on_the_tables_clock_whatever_the_phase():
    data = _from_mid_cycle(hours=42, protocol=kai.Step(at=72, atp=0.1)).select(
        "time_h", "phosphorylated"
    )
    stepped = kai.compare(data, **CLOCK, protocol=kai.Step(at=10, atp=0.1), volume=4, seed=2)
    assert stepped.error < kai.compare(data, **CLOCK, volume=4, seed=2).error / 2


def test_a_signal_follows_bound_kaib_with_a_free_scale_and_offset(cli):
    _from_mid_cycle().select("time_h", mP=120 + 200 * pl.col("kaib_bound")).write_csv("plate.csv")
    line = "compare plate.csv --column signal=mP --model published --volume 4 --seed 2 --json"
    found = cli(f"{line} --plot a.svg").json
    row = found["table"][0]
    assert (row["scale"], row["offset"]) == pytest.approx((200, 120), rel=0.15)
    assert row["error"] < row["flat_error"] / 2
    other = cli(f"{line} --match kaia_free").json
    assert other["error"] > found["error"]
    assert (
        "Unknown column to match"
        in cli("compare plate.csv --column signal=mP --match x", status=2).stderr
    )


def test_a_tables_kaib_column_is_a_concentration_only_when_asked():
    data = pl.read_csv(TABLE).with_columns(KaiB=0.5)
    assert kai.compare(data, volume=0.1).conditions["kaib_total"].is_null().all()
    asked = kai.compare(data, volume=0.1, columns={"kaib_total": "KaiB"})
    assert set(asked.conditions["kaib_total"]) == {0.5}


FAST_CLOCK = {"kaib_on_inactive": 3.6, "transfer_su": 0.32}


def _fit_of_the_fast_clock(free):
    data = _from_mid_cycle(hours=72, volume=20, parameters=FAST_CLOCK)
    # In smaller tubes, counting noise can swamp the slopes that give the intervals.
    search = {"free": free, "generations": 12, "volume": 3, "seed": 1}
    return data, kai.fit(data.select("time_h", *"UTDS"), **CLOCK, **search)


@pytest.mark.long
def test_a_fit_recovers_a_clock_whose_period_is_four_hours_off():
    data, result = _fit_of_the_fast_clock([*FAST_CLOCK])
    planted = kai.rhythm(data, transient=0).period_h
    assert planted < 24.3 - 4
    assert result.table["determined"].to_list() == [True, True]
    for row in result.table.iter_rows(named=True):
        error = math.log(row["high"] / row["low"]) / 2 / 1.96
        assert abs(math.log(row["fitted"] / FAST_CLOCK[row["parameter"]])) < z_limit(2) * error
        # A fit that never moved would fail: the interval excludes the value that it began with.
        assert row["initial"] < row["low"]
    found = kai.simulate(parameters=result.parameters, volume=8, seed=1).rhythm()
    assert found.rhythmic
    assert found.period_h == pytest.approx(planted, abs=1)


@pytest.mark.long
def test_a_clear_gain_with_wide_intervals_is_not_called_no_change():
    """A level at steady state shows the ratio of a rate to its reverse, and neither alone."""
    tube = CLOCK | {"kaib": False, "start": "unphosphorylated"}
    times = [0, *range(48, 73, 4)]
    data = kai.simulate(**tube, parameters={"transfer_ut": "0.3x"}, volume=40, times=times, seed=1)
    search = {"free": ["transfer_ut", "transfer_tu"], "generations": 8, "volume": 2, "seed": 1}
    result = kai.fit(data.trace.select("time_h", "phosphorylated"), **tube, **search)
    assert not result.table["determined"].any()
    assert "cannot say which parameter moved" in " ".join(result.remarks)


@pytest.mark.long
def test_a_fit_finds_a_rhythm_from_a_tube_without_one():
    Path("f.csv").write_text("measure,value,tolerance,kaia\nrhythmic,yes,,3.6\n")
    assert not kai.simulate(kaia=1.8, seed=1).rhythm().rhythmic
    free = ["kaib_on_inactive", "ci_hydrolysis", "ci_adp_release"]
    result = kai.fit(
        "f.csv", model="published", free=free, generations=10, pull=0.3, hexamers=200, seed=1
    )
    assert kai.simulate(kaia=1.8, parameters=result.parameters, seed=1).rhythm().rhythmic


FEATURES = """\
fact;measure;value;tolerance;KaiA (µM);kaib;start;at;from;until;use;ci_hydrolysis
clock;period;24,3;2;1,2;;;;;;;
clock;Peak;0,3;0,05;1,2;;;;;;;
clock;rhythmic;yes;;1,2;;;;;;;
alone;period;24;1;0;no;;;;;test;
alone;rhythmic;no;;0;no;;;;;test;
alone;D;1;0,01;0;no;D=6;0;;;test;
alone;atpase_ci;0;0,1;0;no;;;2;4;test;0
"""


def test_a_table_of_features_is_scored(cli):
    Path("f.csv").write_text(FEATURES, "utf-8")
    found = cli(
        "score --facts f.csv --model published --hexamers 720 --seed 1 --json --plot s.svg"
    ).json["table"]
    assert [row["verdict"] for row in found] == ["met", "missed", "met", "no rhythm", *["met"] * 3]
    assert found[1]["simulated"] == pytest.approx(0.69, abs=0.05)
    assert "3 of 4 never fitted" in Path("s.svg").read_text("utf-8")
    shown = cli("compare f.csv --model published --reactions alone --hexamers 200 --seed 1").stdout
    assert "3 of 4 never fitted" in shown


@pytest.mark.parametrize(("tolerance", "verdict"), [(0.4, "met"), (0.3, "missed")])
def test_pooled_points_are_judged_by_their_root_mean_square(tolerance, verdict):
    points = {"measure": ["D", "U"], "value": [0.7, 0.4], "tolerance": tolerance, "pooled": "yes"}
    points["Remarks"] = "as mixed"
    table = pl.DataFrame({"fact": "start", "start": "D=6", "at": 0} | points)
    (row,) = kai.score(facts=table, hexamers=10).table.to_dicts()
    assert row["simulated"] == pytest.approx(math.sqrt((0.3**2 + 0.4**2) / 2))
    assert (row["measure"], row["verdict"]) == ("rms_error", verdict)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("measure,value,tolerance,pooled\nperiod,24,1,yes", "Only points of a time course"),
        (
            "measure,value,tolerance\nperod,24,1",
            "row 2: Unknown measure 'perod'. Did you mean 'period'",
        ),
        ("measure,value\nperiod,24", "needs a tolerance"),
        ("measure,value,tolerance\npeak,50,5", "fraction from 0 to 1"),
        ("measure,value,tolerance,atp\nperiod,24,1,50", "give 0.5"),
        ("measure,value,tolerance,colour\nperiod,24,1,red", "Unknown column 'colour'"),
        ("measure,value,tolerance,until\nperiod,24,1,40", "too short"),
        ("measure,value,tolerance,protocol\nperiod,24,1,at=1,atp=0", "quotes round a protocol"),
        ("measure,value,tolerance,protocol\nperiod,24,1,night", "is not steps"),
        ("measure,value\nlocked,yes", "protocol that repeats"),
        ("measure,value,tolerance\npeak_time_slope,0.5,0.1", "two rows of peak_time"),
        ("measure,value,tolerance\nstep_shift,1,1", "needs the ct"),
        ("measure,value,tolerance,ct\nperiod,24,1,3", "no other row takes one"),
        ("measure,value,tolerance,ct\nstep_shift,1,1,30", "less than or equal to 24"),
        ("measure,value,tolerance,ct\nstep_shift,1,1,3", "lasting step at 0 h"),
        ("measure,value,tolerance,days\npeak_time_slope,0.5,0.1,6", "two or more days"),
        ("measure,value,tolerance,days\npeak_time_slope,0.5,0.1,6 12", "protocol that repeats"),
        (
            "measure,value,tolerance,days,protocol\npeak_time_slope,1,1,6 30,"
            '"at=6,until=24,every=24,atp=0"',
            "must end before",
        ),
        ("measure,value,tolerance,doubling_time\nperiod,24,1,0", "row 2: The doubling time is 0"),
        ("measure,value\nrhythmic,maybe", "not a number"),
    ],
)
def test_bad_features_are_refused_by_row(table, message):
    Path("f.csv").write_text(table, "utf-8")
    with pytest.raises(kai.InputError, match=message):
        kai.score(facts="f.csv")


@pytest.mark.long
def test_features_under_a_cycle_agree_with_the_entrainment_assay():
    driven = kai.entrainment(days=[12], night_atp=0.1, cycles=16, hexamers=720, seed=1).table
    rows = {
        "measure": ["locked", "peak_time", "locked"],
        "value": [1, 9, 1],
        "tolerance": [None, 1, None],
    }
    nights = [f"at=12, until=24, every=24, atp={atp}" for atp in (0.1, 0.1, 1)]
    table = pl.DataFrame(rows | {"protocol": nights, "from": 144, "until": 216})
    found = kai.score(facts=table, model="published", hexamers=720, seed=1).table
    assert found["simulated"].gather([0, 2]).round().to_list() == [1, 0]
    # A sinusoid's peak lies within an hour or two of the trace's own.
    assert found["simulated"][1] == pytest.approx(driven["peak_after_dawn_h"][0], abs=2)


def test_a_running_clock_starts_at_the_phase_that_a_feature_names():
    rows = {"measure": "peak_time", "value": [18, 6], "tolerance": 1, "phase": [6, 18]}
    found = kai.score(
        model="published",
        facts=pl.DataFrame(rows | {"from": 0, "until": 48}),
        hexamers=1440,
        seed=1,
    ).table
    assert found["simulated"].to_list() == pytest.approx([24.3 - 6, 24.3 - 18], abs=1.5)


def test_peaks_half_a_cycle_off_either_way_do_not_average_to_a_match():
    row = {"measure": "peak_time", "value": 24.3, "tolerance": 6, "phase": 12.15}
    table = pl.DataFrame(row | {"from": 0, "until": 48})
    (found,) = kai.score(
        facts=table, model="published", hexamers=360, replicates=8, seed=1
    ).table.to_dicts()
    assert found["verdict"] == "missed"
    assert found["simulated_se"] < 1.5


class TestDetailedBalance:
    @pytest.mark.parametrize(
        "settings",
        [
            {"parameters": {"transfer_ut": 5}},
            {"parameters": {"kd_factor_t": 2}},
            {"protocol": {"at": 0, "parameters": {"kSU": 0}}},
            {"kinds": {"name": "a", "share": 0.5, "parameters": {"kDS": 1}}},
            {"temperature": 35, "q10": "kUT=2"},
        ],
    )
    def test_a_change_that_breaks_it_draws_a_note(self, settings):
        with pytest.warns(kai.KaiWarning, match="break detailed balance"):
            kai.simulate(**settings, hours=0)

    def test_so_do_a_change_to_a_tube_in_hand_and_a_sweep(self):
        with pytest.warns(kai.KaiWarning, match="break detailed balance"):
            kai.Tube(volume=0.05).change(parameters={"kUT": 5})
        with pytest.warns(kai.KaiWarning, match="transfer_ut breaks detailed balance"):
            kai.sweep({"kUT": [0.5, 5]}, volume=0.05, hours=1)

    @pytest.mark.parametrize(
        "flags",
        ["--set kUT=5 --set kSU=0.02", "--model direct-release", "--temperature 35 --q10 all=2"],
    )
    def test_other_changes_do_not(self, cli, flags):
        assert not cli(f"simulate --hours 0 {flags}").stderr

    @pytest.mark.parametrize(
        ("free", "follower"), [("kUT", "transfer_su"), ("kUT kDS", "transfer_ds")]
    )
    def test_a_fit_can_keep_it(self, cli, free, follower):
        line = f"fit {TABLE} --free {free} --generations 1 --hexamers 20 --seed 1 --out a.toml"
        assert "--detailed-balance" in cli(line).stderr
        assert cli(f"{line} --detailed-balance --json").json["follower"] == follower
        assert imbalance(dict(kai.read_experiment("a.toml").parameters)) == pytest.approx(1)


def test_the_sensitivity_of_a_rate_that_is_known_exactly(cli):
    """KaiC alone hydrolyses in CI at k r / (k + r), with k = 1 and r = 1.5, if it stays active."""
    flags = "--kaia 0 --no-kaib --set flip_rate=0 --hours 96 --volume 0.5 --seed 1 --json"
    flags += " --replicates 4"
    found = cli(
        f"sensitivity --measure atpase_ci --vary kCIhyd,kCIADPoff0,kSU {flags} --plot s.svg"
    ).json
    rows = found["table"]
    assert [row["parameter"] for row in rows] == ["ci_hydrolysis", "ci_adp_release", "transfer_su"]
    for row, exact in zip(rows, (0.6, 0.4, 0), strict=True):
        assert abs(row["coefficient"] - exact) < z_limit(3, 29) * row["coefficient_se"] < 0.1
    assert (
        "no rhythm"
        in cli("sensitivity --no-kaib --vary kSU --hours 144 --volume 2", status=2).stderr
    )
