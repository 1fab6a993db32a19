"""Messages name what their reader can type, and warnings point at the reader's line."""

from pathlib import Path

import pytest

import kai
from kai.errors import note
from kai.errors.keywords import worded
from kai.running.tasks import map_tasks


@pytest.mark.parametrize(
    ("written", "read"),
    [
        ("Override with --unit.", "Override with unit=."),
        ("with --unit percent or --unit fraction.", "with unit='percent' or unit='fraction'."),
        ("--unit is for phosphorylation.", "unit= is for phosphorylation."),
        ("give --column atp=none and --atp.", "give columns={'atp': None} and atp=."),
        ("with --column 'reaction=a b,c'.", "with columns={'reaction': 'a b,c'}."),
        ("with --time NAME.", "with time='NAME'."),
        ("as in --q10 all=2.", "as in q10={'all': 2}."),
        ("as in --set kUT=0.9, or --no-kaib", "as in parameters={'kUT': 0.9}, or kaib=False"),
        ("(give --kaib-total.)", "(give kaib_total=.)"),
        ("as in --free transfer_ut.", "as in free=['transfer_ut']."),
        ("or --start U=0.6,T=0.4.", "or start='U=0.6,T=0.4'."),
        ("the data's --unit isn't known", "the data's unit= isn't known"),
    ],
)
def test_flags_become_keywords(written, read):
    assert str(kai.InputError(written)) == read


@pytest.mark.parametrize(
    "text", ["Run `kai simulate --atp 0.5`.", "'a --unit' is odd", "a--b.csv", "Open --old.csv"]
)
def test_commands_and_users_names_are_left_alone(text):
    assert worded(text) == text


def test_one_note_names_a_flag_in_the_shell_and_a_keyword_in_python(cli):
    Path("lab.csv").write_text("time (h),pNet\n0,5\n1,60\n")
    assert "Override with --unit." in cli("rhythm lab.csv").stderr
    with pytest.warns(kai.KaiWarning) as heard:
        kai.read_measurements("lab.csv")
    assert any("Override with unit=." in str(each.message) for each in heard)
    assert {each.filename for each in heard} == {__file__}


def test_a_note_from_a_worker_thread_points_at_the_caller():
    with pytest.warns(kai.KaiWarning) as heard:
        map_tasks(note, ["Try --unit.", "Try --sheet."], 2, None)
    assert {(str(each.message), each.filename) for each in heard} == {
        ("Try unit=.", __file__),
        ("Try sheet=.", __file__),
    }
