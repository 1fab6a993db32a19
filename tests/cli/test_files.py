"""No command loses a file, or replaces one in silence."""

from pathlib import Path

import pytest

import kai

RUN = "simulate --volume 0.02 --hours 1"


@pytest.mark.parametrize(
    ("line", "victim"),
    [
        ("simulate run.parquet --atp 0.5 --out run.parquet", "run.parquet"),
        ("simulate run.parquet --out link.parquet", "run.parquet"),
        ("params a.toml --out a.toml", "a.toml"),
        ("resume a.kai --mix b.kai --hours 1 --save-state b.kai", "b.kai"),
        ("rhythm run.parquet --out run.parquet", "run.parquet"),
    ],
)
def test_an_input_is_replaced_only_by_force(cli, line, victim):
    run = kai.simulate(volume=0.02, hours=1)
    run.save("run.parquet")
    Path("link.parquet").symlink_to("run.parquet")
    Path("a.toml").write_text("atp = 0.5\n")
    for name in ("a.kai", "b.kai"):
        kai.Tube(volume=0.02).save(name)
    before = Path(victim).read_bytes()
    assert "also an input" in cli(line, status=2).stderr
    assert Path(victim).read_bytes() == before
    assert "replaced the earlier" in cli(f"{line} --force").stderr
    assert Path(victim).read_bytes() != before


def test_a_tube_goes_on_in_place(cli):
    cli(f"{RUN} --save-state a.kai")
    cli("resume a.kai --hours 2 --save-state a.kai")
    assert kai.Tube.load("a.kai").time == 3


def test_replacing_is_said_and_so_is_what_an_earlier_run_left(cli):
    assert "Note" not in cli(f"{RUN} --observe flux --out o.csv").stderr
    told = cli(f"{RUN} --observe flux --out o.csv").stderr
    assert "replaced the earlier o.csv, o.flux.csv." in told
    assert "left from" not in told
    assert "o.flux.csv is left from an earlier run" in cli(f"{RUN} --out o.csv").stderr
    assert Path("o.flux.csv").exists()


def test_a_name_that_the_user_did_not_choose_keeps_the_earlier_file(cli):
    Path("a.par").write_text("tend 1\nvolume 0.02\n")
    for number in (1, 2):
        Path("a.dat").write_text(f"version {number}")
        assert f"a.dat is kept as a.{number}.dat" in cli("simulate a.par").stderr
    assert [Path(f"a.{n}.dat").read_text() for n in (1, 2)] == ["version 1", "version 2"]
    assert "kept as" not in cli("simulate a.par --force").stderr
