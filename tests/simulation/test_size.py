"""With no size given, counting noise decides no verdict and no figure about a real tube."""

import json
import shutil
import warnings
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import kai
from kai.model import size
from kai.model.size import FEWEST, LARGEST, USUAL, Sizes, in_a_large_enough_tube, sizes_for
from support import ROOT

REAL = {"model": kai.RECOMMENDED_MODEL}
RECIPE = REAL | {"concentrations": "monomer", "kaib_total": 3.5, "kaic": 3.5}
GEL = ROOT / "examples" / "phosphorylation.csv"


@pytest.fixture
def without_notes():
    def only_how_it_was_read(heard):
        assert not [str(it.message) for it in heard if "noise" in str(it.message)]

    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always", kai.KaiWarning)
        yield
    only_how_it_was_read(heard)


@pytest.fixture
def small_sizes(monkeypatch):
    """A first try of 1,000 hexamers for ten days, and a cap of 5,000."""
    monkeypatch.setattr(size, "_FIRST_EFFORT", 240_000)
    monkeypatch.setattr(size, "_MOST_EFFORT", 1_200_000)


def test_the_effort_is_capped():
    assert sizes_for(240) == (USUAL, LARGEST)
    assert sizes_for(1e9) == (FEWEST, FEWEST)
    for hours in (1e4, 3e4, 1e5):
        first, most = sizes_for(hours)
        assert first < most < LARGEST
        assert 2.5e8 < most * hours <= 5e8


@pytest.mark.parametrize(
    ("sizes", "needed", "tried", "left"),
    [
        (Sizes(10, 100), 5, [10], None),
        (Sizes(10, 100), 50, [10, 50], None),
        (Sizes(10, 100), 500, [10, 100], 500),
        (Sizes(), 500, [None], 500),
    ],
)
def test_a_job_runs_again_until_noise_is_ruled_out_or_the_cap_is_reached(
    sizes, needed, tried, left
):
    seen = []

    def attempt(size):
        seen.append(size)
        return size, needed if (size or 0) < needed else None

    assert in_a_large_enough_tube(attempt, sizes) == (tried[-1], left)
    assert seen == tried


class TestThePapersTube:
    def test_is_kept_and_named_with_no_warning(self, cli):
        said = cli("simulate --atp 0.42 --seed 1")
        assert "720 hexamers (the paper's tube)" in said.stdout
        assert "noise may" not in said.output
        assert "noise may" in cli("simulate --atp 0.42 --seed 1 --hexamers 720").output
        assert kai.Tube().experiment.hexamers == 720

    def test_is_kept_at_its_own_points_of_a_sweep(self):
        table = kai.sweep({"model": ["published", "calibrated"]}, hours=1).table
        assert table["hexamers"].to_list() == [720, USUAL]

    def test_is_what_the_slow_simulators_get(self):
        assert kai.Experiment(**REAL, engine="reference").hexamers == 720
        kai.export("a.bngl", **REAL, seed=1)
        kai.export("b.bngl", **REAL, seed=1, volume=2)
        assert Path("a.bngl").read_bytes() == Path("b.bngl").read_bytes()

    def test_is_not_for_calibrated_rates_under_its_name(self):
        rates = kai.Experiment(**REAL).parameters
        assert kai.Experiment(parameters=rates).hexamers == USUAL


class TestAChosenSize:
    FAINT = RECIPE | {"kaia": 0.75, "seed": 1}

    def test_grows_for_a_faint_clock_and_is_stored(self, small_sizes):
        run = kai.simulate(**self.FAINT)
        assert (run.experiment.hexamers, run.rhythm().verdict) == (5000, "rhythmic")
        run.save("run.parquet")
        assert kai.simulate("run.parquet").trace.equals(run.trace)
        assert kai.simulate(**self.FAINT, hexamers=5000).trace.equals(run.trace)

    @pytest.mark.parametrize(
        "sampling", [{"times": [240]}, {"record_from": 239}, {"dt": 60, "observe": "flux"}], ids=str
    )
    def test_does_not_depend_on_the_sampling(self, small_sizes, sampling):
        last = [kai.simulate(**self.FAINT, **it).trace.tail(1) for it in ({}, sampling)]
        assert last[0].equals(last[1])

    def test_draws_a_note_only_at_the_cap(self, small_sizes):
        run = kai.simulate(**self.FAINT | {"kaia": 0.55})
        assert run.experiment.hexamers == 5000
        assert "Counting noise may have decided" in str(run.rhythm())

    def test_is_fixed_for_a_tube_whose_run_can_be_repeated(self, small_sizes):
        run = kai.Tube(**self.FAINT).advance(12)
        assert run.experiment.hexamers == USUAL
        assert kai.simulate(run.experiment).trace.equals(run.trace)

    def test_holds_whatever_the_kaic_and_is_written_to_no_file(self):
        tube = kai.Experiment(**REAL).replace(kaic=3)
        assert (tube.hexamers, tube.replace(model="published").volume) == (USUAL, 2)
        kai.write_experiment(tube, "a.toml")
        assert kai.simulate("a.toml", model="published", hours=0).experiment.volume == 2

    def test_never_sets_the_proportions_of_a_mixture(self):
        first = kai.Tube(**REAL)
        assert first.mix(kai.Tube(**REAL, kaia=1)).experiment.kaia == pytest.approx(0.8, 1e-4)
        for other in ({}, REAL | {"kaic": 1.2}, REAL | {"volume": 4}):
            with pytest.raises(kai.InputError, match="in proportion to their volumes"):
                first.mix(kai.Tube(**other))

    def test_never_sets_the_concentration_of_a_table(self):
        table = kai.Tube(**REAL, kaic=1.2).hexamers()
        assert kai.Tube(**REAL, hexamers=table, kaic=1.2).experiment.kaic == pytest.approx(1.2)
        with pytest.raises(kai.InputError, match="how concentrated"):
            kai.Tube(**REAL, hexamers=table)


def test_what_an_earlier_release_stored_keeps_its_720_hexamers():
    """They were the default of every model, so the file does not say that they were given."""
    settings = REAL | {"hours": 2, "seed": 1}
    kai.sweep({"atp": [0.5, 1]}, **settings, volume=2, folder="s")
    stored = json.loads(Path("s/sweep.json").read_bytes())
    stored["experiment"]["given"]["settings"].remove("volume")
    Path("s/sweep.json").write_text(json.dumps(stored, indent=1))
    shutil.rmtree("s/runs")
    continued = kai.sweep({"atp": [0.5, 1]}, **settings, folder="s")
    assert continued.table["hexamers"].to_list() == [720, 720]
    kai.sweep({"atp": [1]}, **settings, volume=2, folder="given")
    with pytest.raises(kai.InputError, match="differs in volume"):
        kai.sweep({"atp": [1]}, **settings, folder="given")


def test_a_dead_tube_has_no_period():
    dead = REAL | {"kaia": 0, "start": "phosphorylated", "hexamers": 10_000}
    assert {kai.simulate(**dead, seed=seed).rhythm().verdict for seed in range(4)} == {"no rhythm"}


@pytest.mark.parametrize("model", [{}, {"model": "published"}], ids=str)
def test_lab_data_get_a_large_tube_and_by_default_the_recommended_model(model, without_notes):
    facts = pl.DataFrame({"measure": "D", "value": 0.1, "tolerance": 1, "at": 1})
    results = (
        kai.compare(GEL, reactions=["no KaiA"], **model),
        kai.score(facts=facts, **model),
        kai.fit(GEL, reactions=["no KaiA"], free="kDS", generations=1, **model),
    )
    for result in results:
        (tube,) = result.tubes
        assert (tube.model, tube.hexamers) == ((REAL | model)["model"], USUAL)


def test_a_par_file_is_of_the_papers_model():
    Path("a.par").write_text("kUT 0.6\n")
    assert kai.compare(GEL, "a.par", hexamers=5).experiment.model == "published"


def test_a_score_runs_again_only_what_is_in_doubt(monkeypatch):
    monkeypatch.setattr(size, "_FIRST_EFFORT", 1)
    facts = pl.DataFrame({"measure": ["period", "D"], "value": [23.0, 0.0], "kaia": [0.8, 0]})
    facts = facts.with_columns(tolerance=1, kaib_total=3.5)
    table = kai.score(facts=facts, seed=1).table
    assert table["hexamers"][0] > table["hexamers"][1] == FEWEST
    assert (table["verdict"].to_list(), table["in_doubt"].any()) == (["met", "met"], False)


@pytest.mark.long
@pytest.mark.usefixtures("without_notes")
class TestByDefault:
    @pytest.mark.parametrize("seed", range(3))
    def test_a_titration_has_the_verdicts_of_a_real_tube(self, seed):
        table = kai.sweep({"kaia": [0.3, 0.4, 0.6, 0.9]}, **RECIPE, seed=seed).table
        assert table["verdict"].to_list() == ["no rhythm"] * 2 + ["rhythmic"] * 2

    def test_the_clock_locks_under_long_days(self):
        assert kai.entrainment(**RECIPE, kaia=1.5, days=[14, 18], seed=1).table["locked"].all()

    def test_a_phase_response_is_sure_to_within_the_tolerance(self):
        table = kai.phase_response(**RECIPE, kaia=1.5, phases=3, seed=1).table
        assert (table["shift_high"] - table["shift_h"]).max() <= 0.7

    def test_the_model_meets_its_own_gel(self):
        gel = kai.simulate(**RECIPE, kaia=1.5, times=np.arange(0, 73, 3), hexamers=LARGEST, seed=1)
        table = gel.trace.select("time_h", "phosphorylated")
        assert kai.compare(table, **RECIPE, kaia=1.5, start="unphosphorylated", seed=2).error < 0.02
