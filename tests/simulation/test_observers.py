"""Observers against the same measurements made on the reference's explicit monomers."""

import random
from functools import cache

import numpy as np
import polars as pl
import pytest

import kai
import kai_ref
from kai.simulation.engines import PLAIN
from master_equation import after, monomer_change
from support import SMALL, by_replicate, mean_and_se, z_limit

EVERYTHING = {"labels": True, "flux": True, "bound_times": True, "census": True, "history": [0, 7]}
#: Every way for a label to move is open, and KaiA reaches both domains.
BUSY = kai.Experiment(
    volume=1 / 30,
    atp=0.6,
    start="phosphorylated",
    hours=8,
    dt=8,
    seed=1,
    parameters={"loss_tu": 0.2, "loss_ds": 0.1, "kaib_sites": 2},
)
TUBES = 240
with_and_without_growth = pytest.mark.parametrize("doubling_time", [None, 48])


@with_and_without_growth
def test_observers_leave_the_trajectory_alone(doubling_time):
    tube = SMALL | {"start": "phosphorylated", "doubling_time": doubling_time}
    plain = kai.simulate(**tube, hours=100, seed=1)
    watched = kai.simulate(plain.experiment, observe=EVERYTHING)
    assert watched.trace.equals(plain.trace)
    assert watched.events == plain.events
    assert watched.observations.keys() == EVERYTHING.keys()


def _sites(form):
    return {"U": set(), "T": {"thr"}, "S": {"ser"}, "D": {"thr", "ser"}}[form]


def _move_label(labelled, reaction, pools):
    """`labelled` is one monomer's set of places that hold a label."""
    (old, _), (new, _) = monomer_change(reaction)
    site = next(iter(_sites(old) ^ _sites(new)), None)
    source = site if site in _sites(old) else "pocket"
    if source in labelled:
        labelled.remove(source)
        if reaction.startswith("transfer"):
            labelled.add(site if source == "pocket" else "pocket")
        else:
            pools["bulk" if reaction.startswith("exchange") else "free"] += 1


def _watch_reference(seed):
    generator = random.Random(seed)
    hexamers = [
        kai_ref.random_hexamer([0.35, 0.1, 0.4, 0.15], BUSY.atp, generator) for _ in range(12)
    ]
    tube = kai_ref.Tube(
        kai_ref.Model(dict(BUSY.parameters), BUSY.atp, True, BUSY.volume), hexamers, 12, generator
    )
    labels = [[_sites(one.form) for one in hexamer.monomers] for hexamer in hexamers]
    pools, hours, jumps, events = {"free": 0, "bulk": 0}, np.zeros(4), np.zeros(4), 0
    while tube.time < BUSY.hours:
        began, forms = tube.time, [one.form for hexamer in hexamers for one in hexamer.monomers]
        held = [sum(each.kaia_cii for each in hexamers), sum(each.kaia_ci > 0 for each in hexamers)]
        counts = [sum(form in among for form in forms) for among in ("TD", "SD")]
        event = tube.step(BUSY.hours)
        hours += (tube.time - began) * np.array(held + counts)
        events += event is not None and event.hexamer == 0
        if event and event.monomer is not None and not event.reaction.startswith("ci_"):
            _move_label(labels[event.hexamer][event.monomer], event.reaction, pools)
            old, new = (_sites(form) for form, _ in monomer_change(event.reaction))
            jumps += [
                "thr" in new - old,
                "thr" in old - new,
                "ser" in new - old,
                "ser" in old - new,
            ]
    places = [place for hexamer in labels for one in hexamer for place in one]
    final = np.array(
        [len(places) - places.count("pocket"), places.count("pocket"), *pools.values()]
    )
    return [*final / final.sum(), *hours / 12 / [1, 1, 8, 8], *jumps / 12 / 8, events]


@cache
def _reference():
    return mean_and_se([_watch_reference(seed) for seed in range(TUBES)])


def _worst_against_reference(**fault):
    seen = kai.simulate(
        BUSY, observe=EVERYTHING, replicates=2 * TUBES, parameters=fault
    ).observations
    mean_sites = [(pl.col(site) * pl.col("probability")).sum() for site in ("n_thr", "n_ser")]
    parts = [
        seen["labels"].filter(time_h=8).drop("replicate", "time_h"),
        *(
            table.group_by("replicate", maintain_order=True).agg(*columns).drop("replicate")
            for table, columns in (
                (seen["bound_times"], [pl.mean("cii_h", "ci_h")]),
                (seen["flux"], [*mean_sites, pl.sum("thr_up", "thr_down", "ser_up", "ser_down")]),
                (seen["history"].filter(hexamer=0), [pl.len() - 1]),
            )
        ),
    ]
    (mean, error), (other, other_error) = (
        mean_and_se(np.hstack([each.to_numpy() for each in parts])),
        _reference(),
    )
    return np.abs((mean - other) / np.hypot(error, other_error)).max() / z_limit(
        len(mean), TUBES - 1
    )


@pytest.mark.xdist_group("observers")
@pytest.mark.long
def test_every_observer_agrees_with_the_reference():
    assert _worst_against_reference() < 1


@pytest.mark.xdist_group("observers")
@pytest.mark.long
def test_that_comparison_catches_a_wrong_rate():
    assert _worst_against_reference(transfer_ds=2.6) > 1


@with_and_without_growth
def test_flux_and_bound_times_are_exactly_those_of_the_histories(doubling_time):
    observe = {"flux": True, "bound_times": True, "history": range(60)}
    run = kai.simulate(**SMALL, hours=150, seed=1, observe=observe, doubling_time=doubling_time)
    seen = run.observations
    assert ("replaced" in seen["history"]["reaction"]) == bool(doubling_time)
    stays = seen["history"].with_columns(
        until=pl.col("time_h").shift(-1, fill_value=150).over("hexamer"),
        n_thr=pl.col("T") + pl.col("D"),
        n_ser=pl.col("S") + pl.col("D"),
    )
    occupancy = stays.group_by("n_thr", "n_ser").agg(
        share=(pl.col("until") - pl.col("time_h")).sum() / 9000
    )
    both = seen["flux"].join(occupancy.cast({"n_thr": int, "n_ser": int}), on=["n_thr", "n_ser"])
    assert np.allclose(both["probability"], both["share"], atol=1e-12)
    assert seen["flux"]["ser_down"].sum() * 9000 == pytest.approx(
        stays["reaction"].is_in(["transfer_DT", "transfer_SU"]).sum()
    )
    cycles = seen["bound_times"].partition_by("cycle")
    assert len(cycles) > 1 or doubling_time  # So small a tube loses its rhythm by growing.
    for cycle in cycles:
        inside = [
            pl.col(name).clip(cycle["from_h"][0], cycle["until_h"][0])
            for name in ("until", "time_h")
        ]
        held = [
            ((inside[0] - inside[1]) * (pl.col(name) > 0)).sum().alias(name)
            for name in ("kaia_cii", "kaia_ci")
        ]
        expected = stays.group_by("hexamer", maintain_order=True).agg(held).drop("hexamer")
        assert np.allclose(cycle.select("cii_h", "ci_h"), expected, atol=1e-9)


def test_cycles_run_from_trough_to_trough():
    run = kai.simulate(hours=150, seed=1, observe="bound-times")
    edges = run.observations["bound_times"]["from_h"].unique()
    assert np.interp(edges, run.trace["time_h"], run.trace["phosphorylated"]).max() < 0.15


def test_a_history_is_an_unbroken_chain_to_the_final_hexamer():
    tube = kai.Tube(**SMALL, seed=1)
    history = tube.advance(40, observe={"history": [3]}).observations["history"]
    records = history.select(PLAIN).cast(int).rows()
    assert [
        after(*step) for step in zip(records[:-1], history["reaction"][1:], strict=True)
    ] == records[1:]
    assert records[-1] == tube.hexamers().select(PLAIN).cast(int).row(3)


def _net_flux(**changes):
    settings = {
        "atp": 0.5,
        "kaib": False,
        "hours": 400,
        "dt": 400,
        "observe": {"flux": True, "after": 100},
    }
    still = {
        "ci_hydrolysis": 0,
        "cii_hydrolysis": 0,
        "cii_hydrolysis_kaia": 0,
        "transfer_tu": 16 / 9,
    }
    run = kai.simulate(**settings, parameters=still | changes, replicates=20, seed=1)
    net = by_replicate(run.observations["flux"], ["net_thr", "net_ser"])
    mean, error = mean_and_se(net)
    return np.abs(mean[error > 0] / error[error > 0]).max() / z_limit((error > 0).sum(), 19)


@pytest.mark.long
def test_without_hydrolysis_every_net_flux_is_zero():
    assert _net_flux() < 1


@pytest.mark.long
def test_a_little_hydrolysis_gives_a_net_flux():
    assert _net_flux(cii_hydrolysis=0.02, cii_hydrolysis_kaia=0.02) > 1


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"observe": "flox"}, "Did you mean 'flux'"),
        ({"observe": "labels"}, "no phosphate"),
        ({"observe": {"history": [720]}}, "from 0 to 719"),
        ({"observe": {"flux": True, "after": 300}}, "must end later"),
        ({"observe": "flux", "engine": "reference"}, "need the rust engine"),
    ],
    ids=str,
)
def test_bad_observers_are_refused(settings, message):
    with pytest.raises(kai.InputError, match=message):
        kai.simulate(**settings)


def test_a_stretch_without_rhythm_is_no_cycle():
    cyclic = kai.simulate(**SMALL, hours=150, seed=1, observe="bound-times")
    with pytest.warns(kai.KaiWarning, match="Replicate 0 has no rhythm"):
        steady = kai.simulate(cyclic.experiment, kaib=False)
    assert steady.observations["bound_times"]["cycle"].is_null().all()
    mixed = pl.concat(run.observations["bound_times"] for run in (cyclic, steady))
    drawn = kai.Run(cyclic.trace, cyclic.experiment, {"bound_times": mixed}).plot("bound-times")
    assert drawn.to_dict() == cyclic.plot("bound-times").to_dict()


def test_observers_add_up_and_go_on_after_a_resume(cli):
    flags = "--observe history=0,2,labels --observe history=5 --start phosphorylated"
    cli(f"simulate --volume 0.1 --hours 1 {flags} --save-state tube.kai")
    assert "do not carry over" in cli("resume tube.kai --hours 1 --out rest.parquet").stderr
    assert set(kai.load("rest.parquet").observations["history"]["hexamer"]) == {0, 2, 5}


def test_a_history_has_a_limit(monkeypatch):
    monkeypatch.setattr("kai.simulation.driver.MOST_HISTORY", 100)
    with pytest.raises(kai.InputError, match="Follow fewer hexamers"):
        kai.simulate(**SMALL, hours=100, observe="history")
