import itertools
import json
from dataclasses import dataclass

import pytest

from graphgen.storage.folders import read_table
from graphgen.storage.locations import Location
from tests.support import InlineEngine


@dataclass
class Imported:
    folder: object
    manifest: dict
    stdout: str
    said: str

    def _rows(self, name):
        return {tuple(row.values()) for row in read_table(Location.of(self.folder) / name).to_pylist()}

    @property
    def counts(self):
        return self.manifest["counts"]

    @property
    def vertices(self):
        return {vertex for (vertex,) in self._rows("vertices")}

    @property
    def edges(self):
        return self._rows("edges")

    @property
    def attributes(self):
        return {row for row in self._rows("attributes") if row[2]}


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes a file into the working folder, and gives its name."""
    monkeypatch.chdir(tmp_path)

    def write(name, content):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    return write


@pytest.fixture
def imported(cli, write, tmp_path):
    """Runs `graphgen import EDGES ...`, which must succeed."""
    numbers = itertools.count()

    def run(edges, *flags):
        out = tmp_path / f"graph-{next(numbers)}"
        code, stdout, said = cli("import", edges, out, *flags)
        assert code == 0, said
        return Imported(out, json.loads((out / "manifest.json").read_text()), stdout, said)

    return run


@pytest.fixture
def refused(cli, write, tmp_path, monkeypatch):
    """Runs `graphgen import EDGES ...`, which must exit 2 and leave nothing. Gives the message."""

    def run(edges, *flags, before_tasks=False):
        with monkeypatch.context() as patch:
            if before_tasks:
                patch.setattr(InlineEngine, "_run", lambda *_: pytest.fail("a task ran"))
            code, stdout, said = cli("import", edges, tmp_path / "refused", *flags)
        assert (code, stdout) == (2, ""), said
        assert not list(tmp_path.glob("*refused*"))
        return said[said.index("error: ") :]

    return run
