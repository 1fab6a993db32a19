"""Exported models: what is written and refused, and what BioNetGen and NFsim make of them."""

import math
import random
import re
from collections import Counter
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import stats

import bng
import kai
from kai.formats.bngl.export import draw_start
from kai.formats.bngl.limits import FLIP_CAP
from kai.model.experiment import initial_conditions
from kai.model.parameters import DECLARATIONS
from kai.model.variants import VARIANTS
from kai.simulation.reference import reference_model
from kai_ref.rates import conformation_energy, reaction_rates
from kai_ref.state import Hexamer, Monomer
from support import FALSE_ALARM, ROOT, by_replicate, z_limit

needs_bionetgen = pytest.mark.skipif(bool(bng.missing()), reason=bng.missing())
MODEL = Path("model.bngl")


def exported(**settings):
    kai.export(MODEL, **settings)
    return MODEL.read_text("utf-8")


def replace_once(pattern, new):
    text, count = re.subn(pattern, new, MODEL.read_text("utf-8"))
    assert count == 1
    MODEL.write_text(text, "utf-8")


def test_the_command_and_the_library_write_the_same_file(cli):
    Path("tube.toml").write_text("atp = 0.5\nkaia = 3\nconcentrations = 'monomer'")
    result = cli("export tube.toml --out cli.bngl --seed 4 --set kUT=0.123456789012 --volume 1")
    assert "Wrote cli.bngl" in result.stderr
    text = exported(atp=0.5, kaia=1.5, seed=4, volume=1, parameters={"kUT": 0.123456789012})
    assert Path("cli.bngl").read_text("utf-8") == text
    assert re.search(r"transfer_ut +0.123456789012 +# 1/h: phosphotransfer U.ATP -> T.ADP", text)
    assert re.search(r"kaia_dimers +900 ", text)


def test_every_parameter_is_named_and_used():
    text = exported(kaib_total=1)
    assert text.isascii()
    code = re.sub("#.*", "", text)
    once = {name for name in DECLARATIONS if len(re.findall(rf"\b{name}\b", code)) < 2}
    assert once == {"closed_means", "kaib_sites", "kaia_ci_sites"}
    assert all(f"#   {name} = " in text for name in once)


def test_each_seed_and_replicate_has_its_own_stream_and_a_fresh_seed_is_reported():
    tubes = [{"seed": 1}, {"seed": 1 + 2**62}, {"seed": 1, "first_replicate": 1}]
    seeds = {int(re.search(r"seed=>(\d+)", exported(**tube))[1]) for tube in tubes}
    assert len(seeds) == 3 and max(seeds) < 2**31
    fresh = exported(atp=0.5)
    assert exported(atp=0.5, seed=int(re.search(r"seed (\d+),", fresh)[1])) == fresh


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"protocol": {"at": 1, "atp": 0.5}}, "carry protocol"),
        ({"mutant": "AE=0.5", "replicates": 2}, "carry mutant .*; replicates"),
        ({"kinds": {"name": "x\nend model", "share": 1}}, "carry kinds"),
        ({"times": [1, 2]}, "carry times"),
        ({"observe": "flux"}, "carry observe"),
        ({"engine": "reference"}, "carry engine"),
        ({"hours": 0}, "hours is 0"),
        ({"hours": 1, "dt": 0.3}, "hours = 1 must be a multiple of dt"),
        ({"record_from": 0.25}, "record_from = 0.25 must be a multiple of dt"),
        ({"parameters": {"flip_rate": 1e5}}, "flip_rate"),
        ({"parameters": {"kaia_energy_inactive": 4000}}, "kaia_cii_off, with the kaia_energy"),
        ({"parameters": {"barrier_closed_t": -5}}, "ci_adp_release, with the barrier"),
        ({"parameters": {"kd_factor_s": 1e-12}}, "atp_off_active_kaia, with the kd"),
        ({"temperature": 60, "q10": "kaia_ci_on_active=100"}, "kaia_ci_on_active, times kaia"),
        ({"doubling_time": 1e-3}, "doubling time of 0.001 h is too short"),
        ({"model": "published\nend model"}, "Unknown model"),
    ],
)
def test_what_cannot_be_carried_is_refused_by_name(settings, named):
    with pytest.raises(kai.InputError, match=named):
        kai.export(MODEL, **settings)
    assert not MODEL.exists()


def test_a_new_setting_must_be_carried_or_refused():
    carried = "atp kaia kaic kaib kaib_total volume start model parameters temperature q10 hours dt"
    carried += " record_from seed first_replicate doubling_time"
    refused = "protocol mutant mixed kinds times observe replicates engine"
    assert set(kai.Experiment.model_fields) == {*carried.split(), *refused.split()}


def test_rows_before_record_from_are_announced():
    with pytest.warns(kai.KaiWarning, match="rows before record_from"):
        exported(record_from=12)


def test_the_command_names_a_mistake(cli):
    assert "end its name in .bngl" in cli("export --out model.xml", status=2).stderr
    assert "cannot carry mutant" in cli("export --out m.bngl --mutant AE", status=2).stderr


@pytest.mark.parametrize("start", ["U=0.5,T=0.2,S=0.3", "T=2,D=4"])
def test_the_start_is_drawn_as_the_engine_draws_it(start):
    tube = kai.Experiment(start=start, atp=0.3, volume=1000)
    drawn = draw_start(tube, np.random.default_rng(1))

    def fit(state, trials, chance):
        """How well the number of such monomers in a hexamer follows the binomial."""
        seen = np.zeros(trials + 1)
        for monomers, count in drawn:
            seen[sum(state in each for each in monomers)] += count
        expected = tube.hexamers * stats.binom.pmf(range(trials + 1), trials, chance)
        return stats.chisquare(seen, expected).pvalue

    if start == "T=2,D=4":
        assert {"".join(each[0] for each in monomers) for monomers, _ in drawn} == {"TTDDDD"}
        own = fit("T_ATP", 2, 0.3)
    else:
        own = fit("S_", 6, 0.3)
    assert min(own, fit("_ATP", 6, 0.3)) > FALSE_ALARM / 4 > fit("_ATP", 6, 0.305)


# Every rate, against the reference.

#: A rule's label, and the reference's name for the reaction.
_REACTIONS = {
    "ci_hydrolyses": "ci_hydrolysis",
    "ci_releases": "ci_release",
    "cii_hydrolyses_(.).*": r"cii_hydrolysis_\1",
    "exchange_(.).*": r"exchange_to_adp_\1",
    "_reverse_exchange_(.).*": r"exchange_to_atp_\1",
    "phosphotransfer_(..).*": r"transfer_\1",
    "_reverse_phosphotransfer_(.)(.).*": r"transfer_\2\1",
    "loses_(..)_ATP": r"loss_\1_atp",
    "loses_(..)_ADP": r"loss_\1_adp",
    "kaia_binds_(cii?).*": r"kaia_\1_on",
    "kaia_leaves_(cii?).*": r"kaia_\1_off",
    "kaib_.*": "kaib_on",
    "_reverse_kaib_.*": "kaib_off",
    "(.*activate)s": r"\1",
    "is_replaced": "replaced",
    "(clears|is_cleared|starts_with).*": "a step of replacing",
}


def rates_in_nfsim(tube, hexamers):
    """Summed over these hexamers, which take the place of the file's own."""
    kai.export(MODEL, tube)
    species = []
    for each in hexamers:
        sites = [f"ci~{'ATP' if it.ci_atp else 'ADP'}" for it in each.monomers]
        sites += [f"cii~{it.form}_{'ATP' if it.cii_atp else 'ADP'}" for it in each.monomers]
        sites += [f"kaia_ci~{int(n < each.kaia_ci)}" for n in range(tube.parameters.kaia_ci_sites)]
        ring = "closed" if each.kaib == tube.parameters.kaib_sites else "open"
        sites += [f"shape~{'active' if each.active else 'inactive'}", f"ring~{ring}"]
        sites += ["growth~kept"] if tube.doubling_time else []
        species += [f"KaiC({','.join(sites)},kaib~{each.kaib},kaia_cii~{each.kaia_cii},partner)"]
    listed = "".join(f"{each} {count}\n" for each, count in Counter(species).items())
    replace_once(r"(?m)(^  KaiC\(cii~.*\n)+", listed)
    rates = Counter()
    for rule, rate in bng.propensities(MODEL).items():
        (name,) = (m.expand(it) for old, it in _REACTIONS.items() if (m := re.fullmatch(old, rule)))
        rates[name] += rate
    return +rates


def model_of(tube):
    return reference_model(initial_conditions(tube))


def rates_in_the_reference(tube, hexamers):
    free = [round(600 * tube.volume * amount) for amount in (tube.kaia, tube.kaib_total or 0)]
    model, rates = model_of(tube), Counter()
    for each in hexamers:
        own = reaction_rates(model, each, *free)
        flip = "inactivate" if each.active else "activate"
        energy = abs(conformation_energy(model, each))
        own[flip] *= min(
            1, FLIP_CAP / model.parameters_by_kind[0]["flip_rate"] / math.exp(energy / 2)
        )
        rates.update(own)
    return rates


def any_hexamer(parameters, rng):
    def coin():
        return rng.random() < 0.5

    monomers = [Monomer(rng.choice("UTDS"), coin(), coin()) for _ in range(6)]
    kaib = parameters.kaib_sites if rng.random() < 0.3 else rng.randrange(parameters.kaib_sites)
    return Hexamer(monomers, coin(), int(coin()), kaib, rng.randint(0, parameters.kaia_ci_sites))


def all_unlike(**fixed):
    """No two parameters are equal and none is zero, so none can stand in for another."""
    rng = random.Random(1)
    numbers = [name for name, each in DECLARATIONS.items() if isinstance(each.default, float)]
    return {name: rng.uniform(0.3, 1.5) for name in numbers} | fixed


_RATE_TUBES = {
    "a warm pool": {
        "parameters": all_unlike(closed_means="inactive", kaib_sites=4, kaia_ci_sites=3),
        "kaib_total": 1.5,
        "temperature": 35,
        "q10": "all=2,kaib_on_active=3",
    },
    "a reservoir": {"parameters": all_unlike(), "temperature": 20, "q10": "flip_rate=2"},
    "one site each": {"parameters": all_unlike(kaib_sites=1, kaia_ci_sites=1)},
    "an empty pool": {"parameters": all_unlike(kaib_order=0), "kaib_total": 0, "kaia": 0},
    "no ATP": {"atp": 0},
    "no ATP, and ADP competes in CI": {"atp": 0, "parameters": {"ci_kd_ratio": 0.1}},
    "no KaiB": {"kaib": False, "kaib_total": 1},
    "growing": {"parameters": all_unlike(kaia_ci_sites=4), "doubling_time": 7},
    **{name: {"model": name} for name in VARIANTS},
}


@pytest.mark.long
@needs_bionetgen
@pytest.mark.parametrize("name", _RATE_TUBES)
def test_nfsim_finds_the_rates_of_the_reference(name):
    tube, rng = kai.Experiment(volume=0.5, **{"atp": 0.6} | _RATE_TUBES[name]), random.Random(2)
    hexamers = [any_hexamer(tube.parameters, rng) for _ in range(100)]
    expected = rates_in_the_reference(tube, hexamers)
    assert rates_in_nfsim(tube, hexamers) == pytest.approx(expected, rel=1e-5, abs=0)


@pytest.mark.long
@needs_bionetgen
@pytest.mark.parametrize("ci_atp", [True, False])
def test_a_capped_flip_keeps_the_ratio_of_its_rates(ci_atp):
    tube = kai.Experiment()
    pair = [Hexamer([Monomer("U", ci_atp, True)] * 6, active, kaib=2) for active in (True, False)]
    rates = rates_in_nfsim(tube, pair)
    assert max(rates["activate"], rates["inactivate"]) == FLIP_CAP
    energy = conformation_energy(model_of(tube), pair[0])
    assert math.log(rates["activate"] / rates["inactivate"]) == pytest.approx(energy, abs=1e-5)


# Whole runs, against the engine.

_RUN_TUBES = {
    "standard": {},
    "a pool": {"kaib_total": 1.2, "start": "phosphorylated", "atp": 0.7},
    "growing": {"kaib_total": 1.2, "start": "phosphorylated", "atp": 0.5, "doubling_time": 6},
    "variants": {
        "model": "direct-release",
        "start": "T=2,D=4",
        "atp": 0.5,
        "kaia": 0.4,
        "parameters": {"closed_means": "inactive", "kaib_sites": 4, "kaia_ci_sites": 3},
    },
}
_RUN = {"volume": 0.3, "hours": 24, "dt": 0.25}
_ENGINE_TUBES = 100


def as_fractions(counts, tube):
    totals = dict.fromkeys(("active", "kaib_ring"), tube.hexamers) | {"time": 1}
    totals |= dict.fromkeys(("kaia_free", "kaia_ci", "kaia_cii"), tube.kaia * 600 * tube.volume)
    return counts.select(pl.col(it) / totals.get(it, 6 * tube.hexamers) for it in counts.columns)


def worst_deviation(tube):
    """Of NFsim's one tube from the engine's many, as a share of what chance explains."""
    theirs = as_fractions(bng.run(MODEL), tube)
    ours = kai.simulate(tube, replicates=_ENGINE_TUBES, workers=1).trace
    assert theirs["time"].to_list() == ours.filter(replicate=0)["time_h"].to_list()
    columns = [name for name in ours.columns if name not in ("replicate", "time_h", "atp")]
    # Means over the run are near enough to normal, which single samples of small counts are not.
    means = by_replicate(ours, columns).mean(axis=1)
    error = means.std(axis=0, ddof=1) * math.sqrt(1 + 1 / _ENGINE_TUBES)
    deviations = (theirs.select(columns).to_numpy().mean(axis=0) - means.mean(axis=0)) / error
    return np.abs(deviations).max() / z_limit(len(columns), _ENGINE_TUBES - 1)


@pytest.mark.long
@needs_bionetgen
@pytest.mark.parametrize("name", _RUN_TUBES)
def test_nfsim_agrees_with_the_engine(name):
    tube = kai.Experiment(seed=1, **_RUN, **_RUN_TUBES[name])
    kai.export(MODEL, tube)
    assert worst_deviation(tube) < 1
    counts = bng.output_of(MODEL)
    assert (counts["kaia_free"] + counts["kaia_ci"] + counts["kaia_cii"]).n_unique() == 1
    if tube.kaib_total:
        assert set(counts["kaib_free"] + counts["kaib_bound"]) == {216}


@pytest.mark.long
@needs_bionetgen
@pytest.mark.parametrize(
    ("name", "fault"), [("standard", "ci_hydrolysis 0.8"), ("growing", "doubling_time 10")]
)
def test_the_comparison_catches_a_rate_that_is_too_low(name, fault):
    tube = kai.Experiment(seed=1, **_RUN, **_RUN_TUBES[name])
    kai.export(MODEL, tube)
    replace_once(rf"\n  {fault.split()[0]} +\d+ ", f"\n  {fault} ")
    assert worst_deviation(tube) > 1


@pytest.mark.long
@needs_bionetgen
def test_the_manuals_new_protein_binds_rings_and_frees_kaia():
    (addition,) = re.findall(
        r"```bngl\n(.*?)```", (ROOT / "docs/export.md").read_text("utf-8"), re.DOTALL
    )
    tube = kai.Experiment(seed=1, volume=0.2, hours=12, start="D=3,S=3")
    kai.export(MODEL, tube)
    replace_once("# Blocks of your own go here.", addition)
    counts = bng.run(MODEL)
    assert counts["cika_bound"][0] == 0 < counts["cika_bound"].max()
    without = by_replicate(kai.simulate(tube, replicates=30, workers=1).trace, ["kaia_ci"])
    means = without.mean(axis=(1, 2))
    drop = means.mean() - as_fractions(counts, tube)["kaia_ci"].mean()
    assert drop > z_limit(1, 29) * means.std(ddof=1)
