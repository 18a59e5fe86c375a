import json
import shlex
import shutil
import sys

import pytest

from tests.released.checks import DATA


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """The working folder is a copy of what the release wrote, with a user's algorithms in it."""
    folder = shutil.copytree(DATA / "stored", tmp_path / "stored")
    shutil.copy(DATA.parent / "own_algorithms.py", folder)
    monkeypatch.chdir(folder)
    monkeypatch.setattr(sys, "path", list(sys.path))  # `trials` adds the working folder
    return folder


@pytest.fixture
def run(cli, stored):
    """Runs a command line there, which must succeed. Gives what `--json` prints."""

    def run(line, *more):
        code, printed, errors = cli(*shlex.split(line), *more, "--quiet", "--json")
        assert code == 0, errors
        return json.loads(printed)

    return run
