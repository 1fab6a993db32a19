"""What must not change a rhythm: a line, the scale, the origin of time, and the order of rows."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import kai
from read_outs import NOISES, PLATE, RHYTHMS

KINDS = RHYTHMS | {
    name: (PLATE[::8], lambda r, t, _, f=f: f(r, t))
    for name, f in NOISES.items()
    if "pooled" not in name
}
quick = settings(max_examples=25)


@st.composite
def series(draw, replicates=1):
    times, kind = KINDS[draw(st.sampled_from(list(KINDS)))]
    rng, period = np.random.default_rng(draw(st.integers(0, 999))), draw(st.floats(18, 30))
    return pl.concat(
        pl.DataFrame({"time_h": times, "signal": kind(rng, times, period), "replicate": n})
        for n in range(replicates)
    )


def _assert_alike(table, changed, later=0.0, scale=1.0):
    one, other = kai.rhythm(table), kai.rhythm(changed)
    assert (other.verdict, other.start_up) == (one.verdict, one.start_up)
    for name in ("period_h", "period_low", "period_high", "decay_h", "coherence"):
        expected = getattr(one, name)
        assert getattr(other, name) == (expected and pytest.approx(expected, rel=1e-4)), name
    for name in ("from_h", "to_h", "outliers_h", "jumps_h"):
        assert np.subtract(getattr(other, name), later) == pytest.approx(
            getattr(one, name), abs=1e-4
        ), name
    if one.period_h:
        assert other.peak_time_h - later == pytest.approx(one.peak_time_h, abs=1e-3)
        assert other.peak - other.trough == pytest.approx(scale * (one.peak - one.trough), rel=1e-4)


@quick
@given(series(), st.floats(-1e4, 1e4), st.floats(-100, 100))
def test_an_added_line(table, level, slope):
    _assert_alike(table, table.with_columns(pl.col("signal") + level + slope * pl.col("time_h")))


@quick
@given(series(), st.floats(-12, 12))
def test_the_scale(table, exponent):
    _assert_alike(table, table.with_columns(pl.col("signal") * 10**exponent), scale=10**exponent)


@quick
@given(series(), st.floats(-500, 5e5))
def test_the_origin_of_time(table, later):
    _assert_alike(table, table.with_columns(pl.col("time_h") + later), later=later)


@quick
@given(series(replicates=3), st.integers(0, 999), st.permutations([0, 1, 2]))
def test_the_order_of_rows_and_wells(table, seed, order):
    renamed = table.with_columns(pl.col("replicate").replace([0, 1, 2], order))
    _assert_alike(table, renamed.sample(fraction=1, shuffle=True, seed=seed))
