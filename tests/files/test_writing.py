"""Replacing a file changes its content, and nothing else about it."""

import os
import stat
from pathlib import Path

import pytest

from kai.files.writing import check_writable, write_file, write_if_absent
from support import not_on_windows


@not_on_windows("Unix permissions")
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_permissions_and_links_are_kept(mode):
    Path("a.csv").touch()
    Path("a.csv").chmod(mode)
    Path("link.csv").symlink_to("a.csv")
    write_file(Path("link.csv"), "new", None, force=True)
    assert (Path("a.csv").read_text("utf-8"), stat.S_IMODE(Path("a.csv").stat().st_mode)) == (
        "new",
        mode,
    )


@not_on_windows("mkfifo")
def test_a_fifo_is_written_to_and_stays_one():
    os.mkfifo("pipe.csv")
    with os.fdopen(os.open("pipe.csv", os.O_RDONLY | os.O_NONBLOCK)) as reader:
        write_file(check_writable("pipe.csv"), "through", None)
        assert reader.read() == "through"
    assert Path("pipe.csv").is_fifo()


@pytest.mark.parametrize("has_links", [True, False])
def test_only_the_first_writer_of_a_new_file_wins(has_links, monkeypatch):
    def refuse(*_):
        raise PermissionError

    if not has_links:
        monkeypatch.setattr(Path, "hardlink_to", refuse)
    for content in ("first", "second"):
        write_if_absent(Path("a"), content.encode())
    assert [path.read_text("utf-8") for path in Path().iterdir()] == ["first"]
