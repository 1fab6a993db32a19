"""How a fit weighs its files, searches, refines and resumes."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

import kai
from kai.comparison.data import read_data
from kai.comparison.features import Family, targets_of
from kai.fitting.checkpoint import Checkpoint
from kai.fitting.objective import FeatureData
from kai.fitting.parameter_space import ParameterSpace
from kai.fitting.response_surface import History, Round
from kai.fitting.search import Search
from kai.fitting.weights import Weights
from kai.formats.recipe import Recipe
from kai.simulation.variation import Variation
from support import z_limit


class TestSeveralFiles:
    @pytest.fixture(autouse=True)
    def _files(self):
        for name, value in (("low", 6), ("high", 12)):
            Path(f"{name}.csv").write_text(
                "fact,measure,value,tolerance,kaia,kaib,from,until,use\n"
                f"{name},atpase_ci,{value},0.5,0,no,3,9,\nsecret,atpase_ci,99,0.5,0,no,3,9,test\n"
            )

    def _fitted(self, *weights, **more):
        data = [
            {"file": f"{name}.csv", "weight": it}
            for name, it in zip(("low", "high"), weights, strict=True)
        ]
        return kai.fit(
            data,
            model="published",
            **{"free": "ci_hydrolysis", "generations": 10, "hexamers": 60, "seed": 1} | more,
        )

    def test_weights_decide_between_files_and_test_rows_are_never_run(self):
        for weights, nearer in (((30, 1), 0), ((1, 30), 1)):
            errors = self._fitted(*weights).errors["after"]
            assert errors[nearer] < 2 < errors[1 - nearer] < 14

    def test_a_strong_pull_holds_the_initial_value(self):
        assert self._fitted(1, 1, pull=100).parameters.ci_hydrolysis == pytest.approx(1, abs=0.1)

    def test_tied_parameters_keep_their_ratio_or_difference(self):
        free = ["ci_hydrolysis+ci_adp_release", "barrier_open_u+barrier_closed_u"]
        fitted = self._fitted(1, 1, free=free, generations=2).parameters
        assert fitted.ci_hydrolysis != 1
        assert fitted.ci_adp_release == pytest.approx(1.5 * fitted.ci_hydrolysis)
        assert fitted.barrier_closed_u == pytest.approx(fitted.barrier_open_u - 0.2)
        with pytest.raises(kai.InputError, match="tie rates to rates"):
            self._fitted(1, 1, free="ci_hydrolysis+adp_energy")

    @pytest.mark.parametrize("method", [{"generations": 5}, {"generations": 2, "refine": 3}])
    def test_an_interrupted_fit_goes_on_to_the_same_result(self, monkeypatch, method):
        whole, honest, written = self._fitted(1, 2, **method), Checkpoint.write, []

        def interrupting(*arguments):
            if len(written) == 3:
                written.append("interrupted")
                raise KeyboardInterrupt
            written.append(honest(*arguments))

        monkeypatch.setattr(Checkpoint, "write", interrupting)
        with pytest.raises(KeyboardInterrupt):
            self._fitted(1, 2, **method, out="a.toml")
        assert self._fitted(1, 2, **method, out="a.toml").table.equals(whole.table)
        assert len(written) == 6
        assert not list(Path().glob("*.resume"))

    def test_a_plan_is_the_same_fit_as_the_command_line(self, cli):
        Path("plan.toml").write_text(
            'free = ["kCIhyd"]\ngenerations = 2\nhexamers = 30\n'
            "[[refine]]\ngenerations = 2\n"
            '[[data]]\nfile = "low.csv"\n[[data]]\nfile = "high.csv"\nweight = 3\n'
        )
        typed = "low.csv high.csv --weights 1,3 --free kCIhyd --generations 2 --refine 2"
        typed += " --hexamers 30"
        first = cli(f"fit {typed} --seed 1 --json --plot moves.svg").json
        earlier = Path("fit.toml").read_text("utf-8")
        assert cli("fit plan.toml --seed 1 --json").json == first
        assert Path("fit.1.toml").read_text("utf-8") == earlier

    def test_a_stage_weighs_facts_or_files_anew(self):
        for name in ("high", "HIGH.csv"):
            stages = [{"generations": 2}, {"generations": 8, "weights": {name: 900}}]
            errors = self._fitted(30, 1, refine=stages).errors["after"]
            assert errors[1] < 2 < errors[0]

    @pytest.mark.parametrize(
        ("refine", "message"),
        [
            (-1, "generations"),
            ("much", "generations"),
            ({"weights": {"hihg": 2}}, "Did you mean 'high'"),
            ({"weights": {"secret": 2}}, "Unknown reaction 'secret'"),
            ({"weights": {"high": -2}}, "weights"),
            ([{"rounds": 3}], "rounds"),
        ],
    )
    def test_a_bad_stage_is_refused_before_the_search(self, refine, message, monkeypatch):
        monkeypatch.delattr("kai.fitting.search.map_tasks")
        with pytest.raises(kai.InputError, match=message):
            self._fitted(1, 1, refine=refine)

    def test_a_stage_runs_the_facts_that_it_names_in_larger_tubes(self, monkeypatch):
        honest, sizes = Family.measure, set()

        def spying(family, variation):
            sizes.add((family.targets[0].feature.fact, variation.hexamers))
            return honest(family, variation)

        monkeypatch.setattr(Family, "measure", spying)
        stage = {"generations": 1, "hexamers": 20, "larger": {"high": 2.5}}
        self._fitted(1, 1, generations=1, hexamers=20, refine=stage, workers=1)
        assert sizes == {("low", 20), ("high", 20), ("high", 50)}
        with pytest.raises(kai.InputError, match="give that too"):
            self._fitted(1, 1, hexamers=(), refine={"larger": {"high": 2}})

    def test_parameters_that_make_up_for_each_other_are_determined_only_alone(self):
        result = kai.fit(
            "high.csv",
            model="published",
            free=["ci_hydrolysis", "ci_adp_release"],
            generations=6,
            refine=6,
            hexamers=200,
            seed=1,
        )
        assert not result.table["determined"].any()
        assert result.alone["determined"].all()
        assert str(result).count("with the others held") == 2


SPACE = ParameterSpace(
    ["transfer_ut", "transfer_ds", "barrier_open_t"], kai.Parameters(), balanced=False
)
OPTIMUM = SPACE.start + np.array([0.6, -0.4, 0.3])


def _searched(seed, factors=(1, 1, 1, 1), stalls_beyond=np.inf):
    """In a curved valley, under noise that is as large as all that is left to gain."""
    generator = np.random.default_rng(seed)
    search = Search(SPACE, 0, History(SPACE.start), lambda _: Weights(np.array(factors)))
    for _ in range(40):
        points = search.candidates(generator)
        x, y, z = (points - OPTIMUM).T
        exact = np.column_stack([10 * (y - x**2), 2 * x, 8 * z + 1, 8 * z - 1])
        residuals = exact + generator.standard_normal(exact.shape)
        residuals[x > stalls_beyond] = np.nan
        search.history.rounds.append(Round(points, residuals))
    return search.best() - OPTIMUM


def test_the_search_finds_the_optimum_under_noise():
    def z_scores(**more):
        misses = np.array([_searched(seed, **more) for seed in range(10)])
        # The misfit that is left, times the noise of the slopes, leaves about 0.2 of the 0.6.
        assert misses.std(axis=0).max() < 0.3
        return np.abs(misses.mean(axis=0)) / misses.std(axis=0, ddof=1) * np.sqrt(len(misses))

    assert z_scores().max() < z_limit(3, 9)
    assert z_scores(factors=(1, 1, 1.5, 1)).max() > z_limit(3, 9)


def test_the_search_keeps_clear_of_where_the_engine_stalls():
    assert -0.6 < _searched(1, stalls_beyond=-0.2)[0] < -0.1


def test_a_peak_time_has_no_jump_half_a_cycle_off():
    def residuals(value):
        row = {"measure": "peak_time", "value": value, "tolerance": 20, "phase": 0, "from": 0}
        targets = targets_of(
            read_data(pl.DataFrame(row), {}, {}), Recipe().with_settings({"seed": 1}), ()
        )
        return FeatureData("peak", targets, 1).residuals(Variation(hexamers=200))

    # Values an hour apart, over a whole cycle: 1/20 of a tolerance each.
    moves = np.linalg.norm(np.diff([residuals(value) for value in range(30, 57)], axis=0), axis=1)
    assert moves == pytest.approx(1 / 20, rel=0.3)
