"""Messages name what their reader can type, and warnings point at the reader's line."""

import ast
import re
from pathlib import Path

import pytest

import kai
from kai.messages import calling, flag, note
from kai.parallel.tasks import map_tasks
from support import ROOT


@pytest.mark.parametrize(
    ("keyword", "value", "in_a_shell", "in_python"),
    [
        ("kaib_total", None, "--kaib-total", "kaib_total="),
        ("unit", "percent", "--unit percent", "unit='percent'"),
        ("each", True, "--each", "each=True"),
        ("transient", 0, "--transient 0", "transient=0"),
        ("columns", {"atp": None}, "--column atp=none", "columns={'atp': None}"),
        ("columns", {"D": "a b,c"}, '--column "D=a b,c"', "columns={'D': 'a b,c'}"),
        ("parameters", {"kUT": 0.9}, "--set kUT=0.9", "parameters={'kUT': 0.9}"),
        ("free", ["transfer_ut"], "--free transfer_ut", "free=['transfer_ut']"),
    ],
)
def test_a_setting_is_named_as_its_reader_would_type_it(keyword, value, in_a_shell, in_python):
    with calling(uses_flags=True):
        assert flag(keyword, value) == in_a_shell
    assert flag(keyword, value) == in_python


@pytest.mark.parametrize("name", ["a --unit b.csv", "--old.csv"])
def test_users_names_are_left_alone(name):
    with pytest.raises(kai.InputError, match=f"Cannot read {name}:"):
        kai.read_measurements(name)


def test_the_library_writes_no_flag_into_a_message_by_hand():
    """Except in a whole command between backticks."""
    written = [
        (path.name, found)
        for path in ROOT.glob("kai/**/*.py")
        if not {"cli", "app"} & set(path.relative_to(ROOT).parts)
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Constant)
        and isinstance(node.value, str)
        and path.stem not in ("messages", "settings")  # The latter holds the help.
        for found in re.findall(r"(?<!\S)--[a-z-]+", re.sub("`[^`]*`", "", node.value))
    ]
    assert written == []


def test_one_note_names_a_flag_in_the_shell_and_a_keyword_in_python(cli):
    Path("lab.csv").write_text("time (h),pNet\n0,5\n1,60\n")
    assert "(override with --unit)" in cli("rhythm lab.csv").stderr
    with pytest.warns(kai.KaiWarning) as heard:
        kai.read_measurements("lab.csv")
    assert any("(override with unit=)" in str(each.message) for each in heard)
    assert {each.filename for each in heard} == {__file__}


@pytest.mark.parametrize(("uses_flags", "named"), [(False, "{}="), (True, "--{}")])
def test_a_note_from_a_worker_thread_is_worded_for_the_caller_and_points_there(uses_flags, named):
    with pytest.warns(kai.KaiWarning) as heard, calling(uses_flags=uses_flags):
        map_tasks(lambda keyword: note(flag(keyword)), ["unit", "sheet"], 2, None)
    assert {(str(each.message), each.filename) for each in heard} == {
        (named.format("unit"), __file__),
        (named.format("sheet"), __file__),
    }
