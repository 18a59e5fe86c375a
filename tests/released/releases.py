"""The releases whose programs and folders must keep working. Each has a folder here.

| In a release's folder | Holds |
|---|---|
| `cases.py` | Its commit, its made-up inputs, and what it ran on them |
| `stored/` | Those inputs, and the folders that it wrote from them |
| `released.json` | Its flags, TOML keys, signatures and columns |
| `test_*.py` | The tests of what it brought. Those beside this file run for every release |

To add one, make a folder with a `cases.py`, run `write_data.py`, and add a line to `RELEASES`.
"""

import json
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from pathlib import Path


@dataclass(frozen=True)
class Release:
    name: str

    @property
    def folder(self):
        return Path(__file__).parent / self.name

    @property
    def stored(self):
        return self.folder / "stored"

    @property
    def cases(self):
        return import_module(f"tests.released.{self.name}.cases")

    @cached_property
    def record(self):
        return json.loads((self.folder / "released.json").read_text())

    def manifest(self, folder):
        return json.loads((self.stored / folder / "manifest.json").read_text())


RELEASES = [
    FIRST := Release("first"),
    SECOND := Release("second"),
]
