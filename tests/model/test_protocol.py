import numpy as np
import polars as pl
import pytest

import kai
from kai import Step
from support import KAIC_ALONE, SMALL

pytestmark = pytest.mark.parametrize("engine", ["rust", "reference"])


def _trace(engine, *steps, **settings):
    return kai.simulate(
        **{"volume": 0.05, "seed": 1, "engine": engine} | settings, protocol=steps
    ).trace


def test_a_step_at_time_zero_is_the_starting_condition(engine):
    stepped = _trace(
        engine, Step(at=0, atp=0.3, add_kaia=0.6, add_kaib=True), hours=5, **KAIC_ALONE
    )
    assert stepped.equals(_trace(engine, hours=5, atp=0.3))


def test_a_step_at_the_end_shows_in_the_last_row_alone(engine):
    plain = _trace(engine, hours=3, kaia=0)
    stepped = _trace(engine, Step(at=3, atp=0.3, add_kaia=1), hours=3, kaia=0)
    assert stepped[:-1].equals(plain[:-1])
    assert stepped.select("atp", "kaia_free", "ci_atp").row(-1) == (0.3, 1, plain["ci_atp"][-1])


def test_a_pulse_between_samples_acts_for_exactly_its_length(engine):
    pulse = Step(at=10.1, until=10.4, parameters={"ci_hydrolysis": 2}, atp=0.5)
    settings = {"hours": 12, "parameters": {"ci_hydrolysis": 0}, "volume": 0.3, **KAIC_ALONE}
    hourly, fine = (_trace(engine, pulse, dt=dt, **settings) for dt in (1, 0.1))
    assert fine.join(hourly, on="time_h", how="semi").equals(hourly)
    assert fine.filter(atp=0.5)["time_h"].to_list() == [10.1, 10.2, 10.3]
    assert fine.filter(pl.col("ci_hydrolysed").diff() > 0)["time_h"].to_list() == [10.2, 10.3, 10.4]


def test_a_rate_set_to_zero_and_restored(engine):
    off, on = (Step(at=at, parameters={"kCIhyd": rate}) for at, rate in ((2, 0), (4, 1)))
    gained = np.diff(_trace(engine, on, off, hours=6, dt=1)["ci_hydrolysed"])
    assert (gained > 0).tolist() == [True, True, False, False, True, True]


def test_days_and_nights_keep_exact_time(engine):
    nights = Step(at=0.1, until=0.3, every=0.7, repeats=4, atp=0.25)
    dark = _trace(engine, nights, hours=4).filter(atp=0.25)["time_h"].to_list()
    assert dark == [0.1, 0.2, 0.8, 0.9, 1.5, 1.6, 2.2, 2.3]


def test_the_step_that_began_last_wins_while_it_lasts(engine):
    steps = Step(at=1, until=5, atp=0.2), Step(at=2, until=3, atp=0.4), Step(at=4, atp=0.6)
    assert _trace(engine, *steps, hours=6, dt=1)["atp"].to_list() == [
        1,
        0.2,
        0.4,
        0.2,
        0.6,
        0.6,
        0.6,
    ]


def test_kaib_and_kaia_act_only_once_added(engine):
    steps = Step(at=2, add_kaia=0.3, every=1, repeats=2), Step(at=14, add_kaib=True)
    trace = _trace(engine, *steps, hours=22, **KAIC_ALONE, **SMALL)
    assert trace.filter(pl.col("kaia_free") + pl.col("kaia_cii") > 0)["time_h"][0] == 2
    assert 14 < trace.filter(pl.col("kaib_ring") > 0)["time_h"][0] < 22
    dimers = 60 * trace.filter(pl.col("time_h") >= 3)["kaia_cii"].to_numpy()
    assert np.allclose(dimers, dimers.round())
    assert (dimers.round() % 2).any()


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ({"at": 1}, "changes nothing"),
        ({"atp": 0.5}, "needs 'at'"),
        ({"at": 5, "until": 2, "atp": 0.5}, "must be later"),
        ({"at": 1, "atp": 25}, "give 0.25"),
        ({"at": 1, "until": 2, "add_kaia": 1}, "cannot be taken out"),
        ({"at": 1, "until": 9, "every": 4, "atp": 0}, "longer than"),
        ({"at": 1, "every": 1e-9, "atp": 0}, "acts over"),
        ({"at": 1, "parameters": {"kaib_sites": 3}}, "fixed for the life"),
        ({"at": 1, "untill": 2, "atp": 0}, "Did you mean 'until'"),
    ],
    ids=str,
)
def test_bad_steps_are_refused(engine, step, message):
    with pytest.raises(kai.InputError, match=message):
        _trace(engine, step)


def test_a_step_after_the_end_is_refused_unless_the_end_is_given(engine):
    with pytest.warns(kai.KaiWarning, match="before the step at 9 h"):
        _trace(engine, Step(at=9, atp=0), hours=1)
    late = kai.Experiment(protocol=Step(at=300, atp=0), engine=engine, hexamers=2)
    with pytest.raises(kai.InputError, match="ends at 240 h"):
        kai.simulate(late)
    assert kai.simulate(late, hours=1).trace["atp"].min() == 1
