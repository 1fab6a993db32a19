import numpy as np
import polars as pl
import pytest
from scipy import signal, stats

import kai
from kai.analysis.circular import wrapped
from support import FALSE_ALARM, KAIC_ALONE, z_limit

DENSE = np.arange(0, 2401) / 10


def _rhythm(times, values, **options):
    return kai.rhythm(pl.DataFrame({"time_h": times, "phosphorylated": values}), **options)


def _wave(times, period, peak_time=0.0, amplitude=0.25):
    return 0.4 + amplitude * np.cos(2 * np.pi * (times - peak_time) / period)


def _lab_times(generator, hours=72):
    times = np.cumsum(generator.uniform(2, 4, hours))
    return np.append(0, times[times <= hours])


@pytest.mark.parametrize("period", [3, 12, 24, 40, 70])
@pytest.mark.parametrize("noise", [0, 0.03])
def test_dense_signals_of_any_period(period, noise):
    found = _rhythm(
        DENSE, _wave(DENSE, period, 5) + np.random.default_rng(1).normal(0, noise, len(DENSE))
    )
    assert found.verdict == "rhythmic"
    assert abs(found.period_h - period) <= (0.03 if noise else 1e-4) * period
    assert (found.peak, found.trough) == pytest.approx((0.65, 0.15), abs=0.002 + noise)


def test_a_second_bump_does_not_halve_the_period():
    values = _wave(DENSE, 30) + 0.12 * np.cos(4 * np.pi * DENSE / 30)
    assert _rhythm(DENSE, values).period_h == pytest.approx(30, abs=0.01)


@pytest.mark.parametrize("memory", [0, 0.9, 0.98])
def test_noise_is_no_rhythm(memory):
    noise = signal.lfilter(
        [1], [1, -memory], np.random.default_rng(1).normal(size=(40, len(DENSE)))
    )
    verdicts = [_rhythm(DENSE, 0.4 + 0.02 * each / each.std()).verdict for each in noise]
    assert set(verdicts) == {"no rhythm"}


@pytest.mark.parametrize(
    ("hours", "values", "verdict"),
    [
        (240, np.full(2401, 0.3), "no rhythm"),
        (240, np.exp(-DENSE / 60), "no rhythm"),
        (30, _wave(DENSE, 24), "too short"),
        (80, _wave(DENSE, 64), "too short"),
        (240, _wave(DENSE, 130), "too short"),
        (240, _wave(DENSE, 24, amplitude=np.exp(-DENSE / 120) * 0.4), "rhythmic"),
    ],
)
def test_verdicts(hours, values, verdict):
    found = _rhythm(DENSE[hours >= DENSE], values[hours >= DENSE])
    assert found.verdict == verdict
    assert (found.period_h is None) == (verdict != "rhythmic")
    assert verdict in str(found).lower()


@pytest.mark.parametrize(
    ("atp", "verdict"),
    [(1, "rhythmic"), (0.5, "rhythmic"), (0.4, "irregular"), (0.25, "no rhythm")],
)
def test_the_tube_across_atp_fractions(atp, verdict):
    found = kai.simulate(atp=atp, hours=1000, seed=2).rhythm()
    assert found.verdict == verdict
    assert found.period_h is None if verdict == "no rhythm" else 22 < found.period_h < 32


@pytest.mark.parametrize("dt", [0.02, 2, 4])
def test_the_sampling_hardly_changes_the_period(dt):
    usual, other = (kai.simulate(seed=1, dt=each).rhythm() for each in (0.1, dt))
    assert other.rhythmic
    assert abs(other.period_h - usual.period_h) < 2 * usual.period_se


def test_the_transient_is_left_out_and_stated():
    run = kai.simulate(**KAIC_ALONE, start="phosphorylated", hours=96, seed=1)
    assert (run.rhythm().transient_h, run.rhythm(0).transient_h) == (48, 0)
    assert run.rhythm().mean < 0.001 < 0.04 < run.rhythm(0).mean
    assert "The first 48 h" in str(run.rhythm())
    assert "Nothing is left out" in str(kai.simulate(hours=95.9, volume=0.1).rhythm())
    with pytest.raises(kai.InputError, match="transient"):
        run.rhythm(100)


#: The real spread over the stated error, in 400 other tubes (seed 77), as docs/rhythm.md reports.
_SPREAD_OVER_ERROR = {"period_h": 0.84, "peak": 0.96, "trough": 0.64, "mean": 1.0} | {
    "atpase_ci": 0.61,
    "atpase_cii": 0.82,
}


@pytest.mark.long
def test_stated_errors_are_as_near_the_spread_between_tubes_as_the_manual_says():
    run = kai.simulate(hours=400, replicates=160, seed=1)
    found = pl.DataFrame(kai.rhythm(part).to_dict() for part in run.trace.partition_by("replicate"))
    low, high = np.sqrt(stats.f.interval(1 - FALSE_ALARM / 6, 159, 399))
    for name, reported in _SPREAD_OVER_ERROR.items():
        stated = np.sqrt((found[name.removesuffix("_h") + "_se"] ** 2).mean())
        ratio = found[name].std() / stated / reported
        assert low < ratio < high, name
        # The planted faults: errors 1.7 times too large, and too small.
        assert ratio / 1.7 < low and high < ratio * 1.7, name


@pytest.mark.parametrize("period", [16, 24, 31])
def test_short_noisy_uneven_series_give_the_period_and_phase(period):
    generator, covered, lags, widths = np.random.default_rng(period), 0, [], []
    for _ in range(40):
        times = _lab_times(generator, 3 * period + 6)
        found = _rhythm(
            times, _wave(times, period, 9) + generator.normal(0, 0.04, len(times)), transient=0
        )
        assert (found.verdict, found.at_edge) == ("rhythmic", False)
        widths.append(found.period_high - found.period_low)
        covered += found.period_low <= period <= found.period_high
        lags.append(wrapped(found.peak_time_h - 9, period))
    assert np.median(widths) < 0.15 * period
    assert stats.binomtest(covered, 40, 0.95).pvalue > FALSE_ALARM
    assert abs(np.mean(lags)) < z_limit(1, 39) * stats.sem(lags) < 0.03 * period


@pytest.mark.long
def test_sparse_noise_alone_is_rarely_given_a_period():
    generator = np.random.default_rng(1)
    series = [_lab_times(generator) for _ in range(100)]
    verdicts = [_rhythm(times, generator.normal(0.4, 0.05, len(times))).verdict for times in series]
    assert (
        stats.binomtest(100 - verdicts.count("no rhythm"), 100, 0.01, "greater").pvalue
        > FALSE_ALARM
    )


def test_an_estimate_at_the_edge_of_the_range_is_flagged():
    times = _lab_times(np.random.default_rng(1))
    found = _rhythm(times, _wave(times, 29), periods=(20, 27))
    assert (found.at_edge, found.rhythmic) == (True, False)
    assert found.period_h == pytest.approx(27, abs=0.01)
    assert "edge" in str(found)


def test_a_sparse_rise_to_a_plateau_is_not_rhythmic():
    times = _lab_times(np.random.default_rng(1))
    assert not _rhythm(times, 0.8 * (1 - np.exp(-times / 10))).rhythmic
    assert _rhythm(times[:5], _wave(times[:5], 24)).verdict == "too short"


@pytest.mark.parametrize(("step", "hours"), [(2, 116), (2, 120), (1, 60), (0.5, 48)])
def test_more_measurements_do_not_worsen_the_verdict(step, hours):
    times = np.arange(0, hours + step, step, dtype=float)
    values = _wave(times, 24, amplitude=0.1) + np.random.default_rng(1).normal(0, 0.04, len(times))
    pl.DataFrame({"time": times, "pNet": values}).write_csv("lab.csv")
    found = kai.read_measurements("lab.csv").rhythm()["data"]
    assert found.rhythmic
    assert abs(found.period_h - 24) < z_limit(4) * found.period_se


def test_sampling_by_day_alone_does_not_bias_the_mean():
    times = np.array([24.0 * day + hour for day in range(4) for hour in range(0, 13, 2)])
    assert _rhythm(times, _wave(times, 24, 6)).mean == pytest.approx(0.4, abs=1e-6)


@pytest.mark.parametrize("dt", [20, 24])
def test_samples_too_far_apart_give_no_verdict(dt):
    found = kai.simulate(seed=1, dt=dt).rhythm()
    assert (found.verdict, found.period_h) == ("too short", None)
    assert f"{dt} h apart" in found.reason


def test_a_very_long_series_can_be_fitted_as_a_whole():
    times = np.arange(20_000) / 100
    found = _rhythm(times, _wave(times, 26), periods=(18, 32))
    assert found.period_h == pytest.approx(26, abs=0.01)


@pytest.mark.parametrize("apart", [0.02, 0.1])
def test_repeats_minutes_apart_do_not_alias(apart):
    times = np.sort([hour + late for hour in range(0, 73, 4) for late in (0, apart)])
    for seed in range(5):
        noise = np.random.default_rng(seed).normal(0, 0.04, len(times))
        found = _rhythm(times, _wave(times, 24) + noise)
        assert abs(found.period_h - 24) < z_limit(10, 33) * found.period_se


@pytest.mark.parametrize("written", ["run.csv", "run.dat"])
def test_a_run_saved_by_a_spreadsheet_is_still_a_run(cli, written):
    cli(f"simulate --volume 0.5 --hours 130 --dt 0.5 --seed 1 --out {written}")
    clean = cli(f"rhythm --json {written}").json
    table = pl.read_csv(written, separator="," if written == "run.csv" else "\t")
    total = table.columns[2 if written == "run.csv" else 1]
    table = table.with_columns((100 * pl.col(total)).cast(pl.String) + "%")
    table.write_csv("saved.csv", separator=";", include_bom=True)
    saved = cli("rhythm --json saved.csv").json
    for name in ("period_h", "peak", "transient_h", "atpase_ci"):
        assert saved[name] == pytest.approx(clean[name])


def test_a_run_with_rounded_times_is_still_taken_cycle_by_cycle():
    run = kai.simulate(seed=1)
    rounded = kai.rhythm(run.trace.with_columns(pl.col("time_h").round_sig_figs(3)))
    assert rounded.method == "cycles"
    assert abs(rounded.period_h - run.rhythm().period_h) < rounded.period_se
