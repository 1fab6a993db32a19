import json
import os
import warnings
from pathlib import Path

import pytest
from hypothesis import settings
from typer.testing import CliRunner

import kai
from kai.cli.main import COMMANDS, app_with

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("KAI_DEBUG", "COLUMNS"):
        monkeypatch.delenv(name, raising=False)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", kai.KaiWarning)
        yield


@pytest.fixture
def cli():
    """Runs `kai ...` in this process and checks its exit status."""

    def run(line, *more, status=0):
        result = CliRunner().invoke(
            app_with(COMMANDS), [*line.split(), *map(str, more)], catch_exceptions=False
        )
        assert result.exit_code == status, result.output
        if "--json" in line and status != 2:
            result.json = json.loads(result.stdout)
        return result

    return run


@pytest.fixture
def outside():
    """A folder of the authors' files and lab data, which may not be passed on with the project."""
    folder = Path(os.environ.get("KAI_OUTSIDE_DATA", ""))
    if not (folder / "lab-data").is_dir():
        pytest.skip("KAI_OUTSIDE_DATA does not name a folder with par/ and lab-data/")
    return folder
