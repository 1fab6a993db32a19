"""The .par and .dat files of the authors' program."""

import math
from pathlib import Path

import numpy as np
import pytest

import kai
import kai_ref
from kai.simulation.engines import PLAIN
from kai.simulation.reference import from_row
from support import DATA

HEADER = (
    "#time phos_frac Afree ACI ACII Atot CIATP CIIATP Ttot Stot pU pT pD pS CIATPcons dCIATPcons "
    "CIIATPcons dCIIATPcons dGconfADP dGACIIbind kADPoff active CIBB"
)
BASE = "rnd_seed 3\noutput_filename mine\ntend 20\ntequ 0\nt_sample_incr 0.5\nvolume 0.3\n"


def _par(text):
    Path("a.par").write_bytes(text if isinstance(text, bytes) else text.encode())
    return "a.par"


@pytest.mark.parametrize(
    "text",
    [
        "ATPFrac 0.5",
        "ATPfrac 0,5",
        "# x\r\nATPfrac\t0.5\r\n",
        "ATPfrac 1\nATPfrac 5e-1; # last wins",
        "ATPfrac = .5 (half)",
        "ATPfrac 0.5".encode("utf-16"),
    ],
)
def test_files_that_trip_the_authors_program_run_rightly(text):
    assert kai.read_experiment(_par(text)) == kai.Experiment(atp=0.5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\nkUT -0.5", "line 2, kUT.*greater than or equal to 0"),
        ("ATPfrac 50", "line 1.*give 0.5"),
        ("kUTT 1", "line 1.*Did you mean 'kUT'"),
        ("ATPfrac [PARAM1]", "placeholder"),
        ("tend 10 days", "not a number"),
        ("tend 1,000", "could be 1000"),
        ("tend", "no value"),
        ("nAseq 0\nnBseq 6", "only one of"),
        ("start_phosphorylated 2", "0 or 1"),
        ("# nothing", "sets nothing"),
    ],
)
def test_bad_par_files_are_refused(text, message):
    with pytest.raises(kai.InputError, match=message):
        kai.read_experiment(_par(text))


def test_the_old_dialect_and_the_patched_program_are_noted(cli):
    _par(
        "volume 1200\nKaiB0 3.4\nkCIATPoff 0\nnAseq 0\nnBseq 0\nkCIIhyd0 0\nkCIIhydA "
        "0\nkCIInucloff0 6"
    )
    notes = cli("params a.par --out a.toml").stderr
    for expected in (
        "1200 means 2 µm³",
        "defaults",
        "no-cii-hydrolysis",
    ):
        assert expected in notes
    converted = kai.read_experiment("a.toml")
    assert converted == kai.read_experiment("a.par")
    assert (converted.volume, converted.kaib) == (2, False)
    assert (converted.parameters.atp_off_active, converted.parameters.atp_off_inactive) == (6, 6)


def test_a_par_file_writes_its_three_dat_files_unless_told_otherwise(cli):
    cli("simulate --out other.csv", _par(BASE))
    assert not list(Path().glob("*.dat"))
    cli("simulate a.par")
    for name in ("mine.dat", "Amine.dat", "Imine.dat"):
        header, first, *_, last = Path(name).read_text("utf-8").splitlines()
        assert (
            header.split("\t")
            == HEADER.replace("active", "inactive" if name[0] == "I" else "active").split()
        )
        assert first.startswith("0.000000e+00\t")
        assert last.startswith("1.950000e+01\t")
    whole, active, inactive = (np.loadtxt(f"{prefix}mine.dat") for prefix in ("", "A", "I"))
    summed = [1, 3, 4, *range(6, 14), 18, 19, 20, 22]
    assert np.allclose(whole[:, summed], (active + inactive)[:, summed], rtol=1e-5)
    assert (whole[:, [0, 2, 14, 15, 16, 17]] == inactive[:, [0, 2, 14, 15, 16, 17]]).all()
    assert np.allclose(active[:, 21] + inactive[:, 21], 1)
    assert (whole[0, 5], active[0, 5]) == (0.6, 1)
    assert np.allclose(whole[1:, [15, 17]], 48 * np.diff(whole[:, [14, 16]], axis=0), atol=1e-3)


def test_rows_count_from_tequ(cli):
    cli("simulate", _par(BASE + "tequ 18.25"))
    assert np.loadtxt("mine.dat")[:, 0].tolist() == [18.25, 18.75, 19.25, 19.75]


def test_each_dat_column_is_what_the_hexamers_give():
    tube = kai.Tube(volume=0.5, kaia=0.8, atp=0.6, seed=1)
    run = tube.advance(16, times=[16], observe="census")
    run.save("x.dat")
    table, p = tube.hexamers(), tube.experiment.parameters
    model = kai_ref.Model(dict(p), 0.6, True, 0.5)
    rows = []
    for h, record in zip(
        table.iter_rows(named=True), table.select(PLAIN).cast(int).rows(), strict=True
    ):
        rates = kai_ref.reaction_rates(model, from_row([*record, *[0] * 9], ["ST"]), 0)
        binding = -0.3 * h["T"] + h["D"] + 2 * h["S"] + 10 * (not h["active"])
        barrier = -0.2 * h["U"] * (h["kaib"] == 6) - 0.8 * h["T"] + 0.4 * h["D"] + 0.8 * h["S"]
        rows.append(
            [
                *(1 - h["U"] / 6, (h["kaia_ci"] > 0) * 0.75, h["kaia_cii"] * 0.75),
                *(6 - h["ci_adp"], sum(record[:8:2]), h["T"] + h["D"], h["S"] + h["D"]),
                *(
                    h["U"],
                    h["T"],
                    h["D"],
                    h["S"],
                    rates.get("activate", 0) + rates.get("inactivate", 0),
                ),
                *(1000 * math.exp(-binding / 2), 1.5 * math.exp(-barrier), h["active"]),
                h["kaib"] == 6 and not h["kaia_ci"],
            ]
        )
    written = np.loadtxt("x.dat")[[1, 3, 4, *range(6, 14), *range(18, 23)]]
    assert written == pytest.approx(np.mean(rows, axis=0), rel=1e-6)


@pytest.mark.long
def test_the_cii_counter_is_the_authors_own():
    """At 50% ATP they measured 9.49 ± 0.03 a day, where hydrolysis is 8.0."""
    run = kai.simulate(atp=0.5, hours=1600, dt=1500, record_from=100, seed=1, replicates=2)
    run.save("x.dat")
    counter = np.loadtxt("x.dat")[1, 17]
    assert abs(counter - 9.4947) < 3.3 * 0.033 * math.sqrt(2)


def test_any_run_can_be_a_dat_file(cli):
    cli("simulate --volume 0.02 --hours 2 --engine reference --kaia 0 --replicates 2 --out x.dat")
    assert np.loadtxt("x.dat").shape == (20, 23)
    assert not np.loadtxt("Ax.dat")[:, 2:6].any()


def test_a_dat_file_gives_the_rhythm_and_plot_of_its_run(cli):
    direct = cli("simulate --seed 1 --out x.dat --json").json
    read = cli("rhythm x.dat --json").json
    assert read["period_h"] == pytest.approx(direct["period_h"], abs=0.01)
    assert read["atpase_ci"] == pytest.approx(direct["atpase_ci"], abs=0.01)
    own, loaded = kai.simulate(seed=1).trace[:-1], kai.load("x.dat").trace
    assert np.allclose(own.select(loaded.columns), loaded, atol=1e-4)


def test_output_of_the_authors_program_is_read(cli):
    found = cli("rhythm --transient 20 --json", DATA / "authors/output.dat").json
    assert found["rhythmic"]
    assert 23 < found["period_h"] < 26
    cli("plot --out x.svg", DATA / "authors/output.dat")
    assert "sequestered" in Path("x.svg").read_text("utf-8")


def test_a_dat_file_cut_off_in_a_line_loses_only_that_line():
    Path("x.dat").write_bytes((DATA / "authors/output.dat").read_bytes()[:-100])
    with pytest.warns(kai.KaiWarning, match="middle of line"):
        assert (
            kai.load("x.dat").trace.height == kai.load(DATA / "authors/output.dat").trace.height - 1
        )


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("default", {"hours": 100}),
        ("dephosphorylation", {"hours": 18, "kaia": 0, "kaib": False, "start": "phosphorylated"}),
        ("tracer", {"hours": 18, "kaia": 0, "kaib": False, "start": "phosphorylated"}),
        ("flux-old-dialect", {"hours": 1100, "record_from": 100, "atp": 0.5, "kaib": False}),
        (
            "no-cii-hydrolysis-old-dialect",
            {
                "hours": 96,
                "atp": 0.5,
                "start": "phosphorylated",
                "parameters": {"ddGTDconf": 30, "kCIIhyd0": 0, "kCIIhydA": 0, "kCIInucloff0": 6},
            },
        ),
    ],
)
@pytest.mark.long
def test_the_authors_own_files(outside, cli, name, settings):
    assert kai.read_experiment(outside / f"par/{name}.par") == kai.Experiment(seed=42, **settings)
    cli("simulate", outside / f"par/{name}.par")
    assert Path("Itest1.dat").exists()


def test_their_template_names_its_placeholder(outside, cli):
    assert (
        "[PARAM1] is a placeholder"
        in cli("simulate", outside / "par/scan-template.par", status=2).stderr
    )
