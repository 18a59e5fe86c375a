import json
import shlex
import shutil
import sys

import pytest

from tests.released.records import PLACE
from tests.released.releases import FIRST, Release


def pytest_make_parametrize_id(val):
    return val.name if isinstance(val, Release) else None


@pytest.fixture
def release(request):
    """The release whose folder the test is in. A test of all releases has this as a parameter."""
    return Release(request.path.parent.name)


@pytest.fixture
def stored(release, tmp_path, monkeypatch):
    """The working folder is a copy of what the release wrote, with a user's algorithms in it."""
    folder = shutil.copytree(release.stored, tmp_path / "stored")
    shutil.copy(FIRST.folder / "own_algorithms.py", folder)
    for state in folder.glob("*/results/_pipeline/state.json"):  # it knows its exports by their paths
        state.write_text(state.read_text().replace(PLACE, str(folder)))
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
