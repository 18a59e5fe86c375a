"""What a pipeline keeps between runs, under `ROOT/_pipeline`: the folders of its finished steps.

A step is named by a digest of all that it depends on, so resuming a killed run and reusing yesterday's
index are one thing: finding a step that is already there. Each attempt writes a folder of its own and a
marker last. That needs no rename, and a stray task of a killed run cannot touch the next attempt.
"""

from __future__ import annotations

import contextlib
import hashlib
import json
import re
import uuid
from collections.abc import Callable, Collection
from datetime import date
from typing import Any

from graphgen.errors import InputError
from graphgen.storage.locations import Location
from graphgen.storage.written import checked_files, recording

STATE_VERSION = 1
_MARKER = "step.json"
_ATTEMPT = re.compile(r"([a-z]+-[0-9a-f]{24})-[0-9a-f]{8}")
_UNFINISHED_DATES = 3  # failed dates whose steps are kept for another try


def digest(*values: Any) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:24]


def step_name(kind: str, *depends_on: Any) -> str:
    return f"{kind}-{digest(*depends_on)}"


def state_folder(root: Location) -> Location:
    return root / "_pipeline"  # Spark and Arrow pass over names that start with an underscore


class State:
    """Use it only while holding the root's lock."""

    def __init__(self, root: Location) -> None:
        self._file = state_folder(root) / "state.json"
        self._steps = state_folder(root) / "steps"
        self._saved = self._read()

    def _read(self) -> dict[str, Any]:
        try:
            saved = dict(self._file.read_json())
        except (FileNotFoundError, ValueError, TypeError):  # all that it holds can be worked out again
            saved = {}
        if saved.get("format_version", STATE_VERSION) > STATE_VERSION:
            raise InputError(
                f"{self._file} has format version {saved['format_version']}, and this graphgen reads up to "
                f"{STATE_VERSION}. Upgrade graphgen, or choose another root."
            )
        return {"format_version": STATE_VERSION, "unfinished": {}, "digests": {}} | saved

    @property
    def digests(self) -> dict[str, str]:
        """The content digests of large inputs, by their names, sizes and times."""
        return dict(self._saved["digests"])

    def remember_digest(self, stamp: str, content: str) -> None:
        self._saved["digests"] = dict([*self._saved["digests"].items(), (stamp, content)][-1000:])
        self._file.write_json(self._saved)

    def exported(self, destination: str) -> str | None:
        """The key of what this pipeline last wrote there, or None if it never has."""
        return self._saved.get("exports", {}).get(destination)

    def remember_export(self, destination: str, key: str) -> None:
        others = [each for each in self._saved.get("exports", {}).items() if each[0] != destination]
        self._saved["exports"] = dict([*others, (destination, key)][-10_000:])
        self._file.write_json(self._saved)

    def begin(self, day: date, steps: Collection[str]) -> None:
        """Keep these steps until the date is published."""
        others = [each for each in self._saved["unfinished"].items() if each[0] != str(day)]
        self._saved["unfinished"] = dict([*others, (str(day), list(steps))][-_UNFINISHED_DATES:])
        self._file.write_json(self._saved)

    def end(self, day: date) -> None:
        if self._saved["unfinished"].pop(str(day), None) is not None:
            self._file.write_json(self._saved)

    def _attempts(self) -> dict[Location, str]:
        found = {place: _ATTEMPT.fullmatch(place.name) for place in self._steps.listing()}
        return {place: match[1] for place, match in found.items() if match}

    def find(self, step: str) -> Location | None:
        """The output of a finished step, unless some of its files have gone since."""
        for attempt, name in self._attempts().items():
            if name == step:
                with contextlib.suppress(FileNotFoundError, ValueError):
                    if set((attempt / _MARKER).read_json()) <= set((attempt / "output").file_sizes()):
                        return attempt / "output"
        return None

    def run(self, step: str, work: Callable[[Location, Location], object]) -> Location:
        """`work(output folder, scratch folder)`, in place of any earlier attempt."""
        earlier = [attempt for attempt, name in self._attempts().items() if name == step]
        attempt = self._steps / f"{step}-{uuid.uuid4().hex[:8]}"
        try:
            with recording() as written:
                work(attempt / "output", attempt / "scratch")
            (attempt / "scratch").delete()
            (attempt / _MARKER).write_json(list(checked_files(attempt / "output", written)))
        except BaseException:
            with contextlib.suppress(OSError):
                attempt.delete()
            raise
        for each in earlier:
            _discard(each)
        return attempt / "output"

    def collect(self, keep: Collection[str]) -> None:
        """Remove killed attempts, and the steps that neither `keep` nor an unfinished date names."""
        needed = set(keep).union(*self._saved["unfinished"].values())
        for attempt, name in self._attempts().items():
            if name not in needed or not (attempt / _MARKER).exists():
                _discard(attempt)


def _discard(attempt: Location) -> None:
    (attempt / _MARKER).delete()
    attempt.delete()
