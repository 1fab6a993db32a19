"""Runs and experiments as files, and files that earlier releases wrote."""

import json
import math
import os
import shutil
from pathlib import Path

import polars as pl
import pytest

import kai
from kai.formats import runs
from kai.formats.migrations import FORMAT
from kai.sweeps.sweep import read_sweep
from support import DATA, SMALL, with_decimal_commas

RICH = kai.Experiment(
    **SMALL,
    atp=0.7,
    hours=6,
    model="low-d-affinity",
    start={"T": 0.25, "D": 0.75},
    replicates=2,
    seed=4,
    parameters={"kUT": 1 / 3, "closed_means": "inactive"},
    observe={"flux": True, "history": [1]},
    protocol=[
        kai.Step(at=1, until=2, every=3, atp=0.2, parameters={"ci_hydrolysis": 0}),
        kai.Step(at=2, add_kaia=0.1),
    ],
)


def test_parquet_keeps_everything_and_repeats_the_run(cli):
    run = kai.simulate(RICH)
    run.save("run[1].parquet")
    back = kai.load("run[1].parquet")
    assert (back.experiment, back.events, back.version) == (RICH, run.events, kai.__version__)
    assert all(back.observations[name].equals(table) for name, table in run.observations.items())
    cli("simulate run[1].parquet --out again.parquet")
    assert pl.read_parquet("again.parquet").equals(run.trace)


def test_large_tables_stay_out_of_the_footer_which_readers_limit(monkeypatch):
    run = kai.simulate(RICH, observe={"history": list(range(30)), "flux": True})
    monkeypatch.setattr(runs, "_MOST_IN_FOOTER", 1000)
    run.save("run.parquet")
    content = Path("run.parquet").read_bytes()
    assert int.from_bytes(content[-8:-4], "little") < len(content) / 4
    back = kai.load("run.parquet").observations
    assert all(back[name].equals(table) for name, table in run.observations.items())
    trace = pl.read_parquet("run.parquet")
    assert trace.equals(run.trace)
    own = {k: v for k, v in pl.read_parquet_metadata("run.parquet").items() if k.startswith("kai")}
    trace.write_parquet("resaved.parquet", metadata=own)
    with pytest.warns(kai.KaiWarning, match="lost its history"):
        assert kai.load("resaved.parquet").trace.equals(run.trace)


def test_csv_keeps_the_trace_even_after_a_spreadsheet():
    run = kai.simulate(RICH)
    assert [path.name for path in run.save("run.csv")] == [
        "run.csv",
        "run.flux.csv",
        "run.history.csv",
    ]
    assert kai.load("run.csv").trace.equals(run.trace)
    Path("excel.csv").write_text(with_decimal_commas(run.trace), "utf-16")
    assert kai.load("excel.csv").trace.equals(run.trace)


def test_toml_keeps_the_experiment():
    kai.write_experiment(RICH, "rich.toml")
    assert kai.read_experiment("rich.toml") == RICH


def test_a_failed_write_leaves_the_old_file_and_no_other(monkeypatch):
    run = kai.simulate(**SMALL, hours=1)
    Path("run.csv").write_text("precious")

    def fail(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(kai.KaiError, match="No space left"):
        run.save("run.csv")
    assert [(path.name, path.read_text("utf-8")) for path in Path().iterdir()] == [
        ("run.csv", "precious")
    ]


def test_damaged_foreign_and_newer_runs_are_refused():
    run = kai.simulate(**SMALL, hours=1)
    run.save("run.parquet")
    Path("cut.parquet").write_bytes(Path("run.parquet").read_bytes()[:-20])
    pl.DataFrame({"x": [1]}).write_parquet("foreign.parquet")
    run.trace.write_parquet("newer.parquet", metadata={"kai": json.dumps({"format": FORMAT + 1})})
    for name, message in {
        "cut": "cut short",
        "foreign": "not a run",
        "newer": "Upgrade",
        "absent": "Cannot read absent",
    }.items():
        with pytest.raises(kai.InputError, match=message):
            kai.load(f"{name}.parquet")


@pytest.mark.parametrize(
    "content",
    [
        b"ATPFrac = 0.5",
        b"atp = 0,5  # half",
        b"\xef\xbb\xbfAtp = 0.5\r\n",
        "# µM\ratp = 0.5".encode("utf-16"),
        b"# \xb5M\natp = '0.5'",
    ],
)
def test_toml_as_people_type_it(content):
    Path("a.toml").write_bytes(content)
    assert kai.read_experiment("a.toml") == kai.Experiment(atp=0.5)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("atp = 50", "give 0.5"),
        ("kUT = -0.5", "greater than or equal to 0"),
        ("[parameters]\nkUTT = 1", "Did you mean 'kUT'"),
        ("kUTT = 1", "Did you mean 'kUT'"),
        ("[parameters]\natp = 1", "Move it above"),
        ("atp = 1\nATPfrac = 0.5", "set twice"),
        ("hours = 1,000", "could be 1000 or"),
        ("model = as-written", "line 1"),
        ("format = 99", "Upgrade"),
        ("[[protocol]]\nat = 1\nadd_kia = 1", "Did you mean 'add_kaia'"),
        ("protocol = 3", "table"),
    ],
)
def test_bad_toml_is_refused(content, message):
    Path("a.toml").write_text(content + "\n", "utf-8")
    with pytest.raises(kai.InputError, match=f"a.toml.*{message}"):
        kai.read_experiment("a.toml")


def test_a_model_named_in_a_full_file_is_not_silently_undone(cli):
    cli("params --out a.toml")
    flagged = cli("params a.toml --model low-d-affinity --json").json["parameters"]
    assert {"name": "kd_factor_d", "value": 100}.items() <= next(
        p for p in flagged if p["name"] == "kd_factor_d"
    ).items()
    earlier = (DATA / "format-2" / "template.toml").read_text("utf-8")
    Path("a.toml").write_text(earlier.replace('"calibrated"', '"published"'), "utf-8")
    assert "back to the value in calibrated" in cli("params a.toml").stderr


class TestFormat1:
    """These files are never written again: each later release must open them as they are."""

    folder = DATA / "format-1"

    def test_experiment(self):
        assert kai.read_experiment(self.folder / "experiment.toml") == RICH

    def test_run(self):
        run = kai.load(self.folder / "run.parquet")
        assert run.experiment == RICH.replace(dt=2)
        assert run.trace.equals(kai.load(self.folder / "run.csv").trace)
        assert run.observations["flux"]["probability"].sum() == pytest.approx(2)
        assert run.observations["history"]["reaction"][0] == "start"

    def test_tube(self):
        tube = kai.Tube.load(self.folder / "tube.kai")
        assert tube.experiment.protocol == RICH.protocol
        assert (
            tube.advance(1)
            .trace[0]
            .drop("kaib_bound")
            .equals(kai.load(self.folder / "run.csv").trace.filter(replicate=0)[-1])
        )

    def test_sweep(self):
        shutil.copytree(self.folder / "sweep", "sweep")
        stored = json.loads(Path("sweep/runs/0000001.json").read_text("utf-8"))
        Path("sweep/runs/0000001.json").write_text(json.dumps(stored | {"events": 123}), "utf-8")
        result = kai.sweep({"atp": [0.5, 1]}, **SMALL, hours=1, dt=1, folder="sweep", traces=True)
        assert result.table["events"][1] == 123
        assert result.traces.collect().height == 4

    def test_a_sweep_that_is_finished_now_has_the_new_columns_where_it_can(self):
        shutil.copytree(self.folder / "sweep", "sweep")
        Path("sweep/runs/0000001.json").unlink()
        result = kai.sweep({"atp": [0.5, 1]}, **SMALL, hours=1, dt=1, folder="sweep", traces=True)
        assert result.traces.collect()["kaib_bound"].is_null().to_list() == [True] * 2 + [False] * 2


MIXTURE = kai.Experiment(
    volume=0.05,
    hours=6,
    dt=2,
    seed=4,
    kaib_total=2,
    mutant={"EE": 0.2},
    kinds=kai.Kind(
        name="slow", share=0.3, mutant={"SA": 0.5}, start="D=6", parameters={"kUT": 0.1}
    ),
    temperature=28,
    q10={"all": 2, "ci_hydrolysis": 1.1},
    protocol=[kai.Step(at=1, add_kaib_total=1, dilute=1.5), kai.Step(at=3, temperature=33)],
)


def test_a_mixture_is_kept_whole_in_toml_and_parquet():
    kai.write_experiment(MIXTURE, "mixture.toml")
    run = kai.simulate("mixture.toml")
    run.save("run.parquet")
    assert kai.load("run.parquet").experiment == MIXTURE
    assert kai.load("run.parquet").observations["kinds"].equals(run.observations["kinds"])


class TestFormat2:
    """Nor are these ever written again."""

    folder = DATA / "format-2"

    def test_experiment_and_run(self):
        run = kai.load(self.folder / "run.parquet")
        assert kai.read_experiment(self.folder / "experiment.toml") == run.experiment == MIXTURE
        assert run.trace.equals(kai.load(self.folder / "run.csv").trace)

    def test_tube(self):
        kinds = kai.Tube.load(self.folder / "tube.kai").advance(0).observations["kinds"]
        saved = kai.load(self.folder / "run.parquet").observations["kinds"]
        assert kinds.select(saved.columns).equals(saved.filter(time_h=6))

    def test_sweep(self):
        shutil.copytree(self.folder / "sweep", "sweep")
        kept = json.loads(Path("sweep/runs/0000001.json").read_text("utf-8"))
        result = kai.sweep({"kaia": [1, 2]}, MIXTURE, concentrations="monomer", folder="sweep")
        assert result.table["events"][1] == kept["events"]


class TestFormat3:
    """Nor these. Each remembers its monomers, its size and its multiple."""

    folder = DATA / "format-3"

    @pytest.mark.parametrize(
        "opened",
        [
            lambda folder: kai.read_experiment(folder / "experiment.toml"),
            lambda folder: kai.load(folder / "run.parquet").experiment,
            lambda folder: kai.Tube.load(folder / "tube.kai").experiment,
            lambda folder: read_sweep(folder / "sweep").experiment,
        ],
    )
    def test_what_was_given(self, opened):
        with pytest.raises(kai.InputError, match="could count monomers"):
            opened(self.folder).replace(kaic=1)
        changed = opened(self.folder).replace(model="published", kaic=1, concentrations="oligomer")
        assert (changed.kaia, changed.hexamers, changed.parameters.ci_hydrolysis) == (0.75, 10, 1.5)

    def test_results(self):
        run = kai.load(self.folder / "run.parquet")
        assert kai.Tube.load(self.folder / "tube.kai").advance(0).trace.equals(run.trace[-1])
        assert read_sweep(self.folder / "sweep").table["hexamers"].to_list() == [10, 10]


CELL = kai.Experiment(
    hexamers=10,
    hours=4,
    dt=1,
    seed=4,
    start="phosphorylated",
    doubling_time=3,
    protocol=kai.Step(at=1, until=2, every=4, doubling_time=math.inf),
)


class TestFormat4:
    """Nor these. Each has a doubling time, and a step that stops the growth."""

    folder = DATA / "format-4"

    def test_experiment_run_and_tube(self):
        run, tube = kai.load(self.folder / "run.parquet"), kai.Tube.load(self.folder / "tube.kai")
        assert kai.read_experiment(self.folder / "experiment.toml") == CELL
        assert run.experiment == tube.experiment == CELL
        assert tube.advance(0).trace.equals(run.trace[-1])

    def test_a_run_in_which_adp_competes_in_ci(self):
        stored = kai.load(self.folder / "calibrated-2.parquet").experiment
        assert stored.parameters == kai.Experiment(model="calibrated-2").parameters

    def test_sweep(self):
        swept = read_sweep(self.folder / "sweep")
        assert swept.experiment == CELL
        assert swept.table["doubling_time"].to_list() == [6, None]
        assert swept.failures.is_empty()
