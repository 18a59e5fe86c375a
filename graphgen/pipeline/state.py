"""What a pipeline keeps between runs, under `ROOT/_pipeline`: the folders of its finished steps.

A step is named by a digest of all that it depends on, so resuming a killed run and reusing yesterday's
index are one thing: finding a step that is already there. Each attempt writes a folder of its own, seals
it, and writes a marker last. That needs no rename, and a stray task of a killed run cannot touch the next.
"""

from __future__ import annotations

import contextlib
import hashlib
import re
import uuid
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from datetime import date
from typing import Any

from graphgen.errors import DamageError, InputError
from graphgen.manifests.pipeline import PipelineState
from graphgen.messages import log
from graphgen.pipeline.keys import digest
from graphgen.storage.checksums import CHECKSUMS, Seal, verified, with_checksum
from graphgen.storage.folders import PIPELINE_STATE
from graphgen.storage.locations import Location
from graphgen.storage.written import checked_files, recording, take_in_written

STATE_VERSION = 1
_MARKER = "step.json"
_SEALED = {"sealed": True}  # what the marker holds
_ATTEMPT = re.compile(r"([a-z]+-[0-9a-f]{24})-[0-9a-f]{8}")
_DIGESTS = 5000  # fingerprints that are remembered
_EXPORTS = 10_000  # destinations that are remembered
_UNFINISHED_DATES = 3  # failed dates whose steps are kept for another try

Work = Callable[[Location, Location], object]  # writes a step, given its output and scratch folders


def step_name(kind: str, *depends_on: Any) -> str:
    """A name such as `edges-1f0c...`: the kind of step, and the key of all that it depends on."""
    return f"{kind}-{digest(*depends_on)}"


def solution_step(key: str) -> str:
    """The step that holds all the scores of the date with this key."""
    return step_name("solution", key)


def state_folder(root: Location) -> Location:
    return root / PIPELINE_STATE


class State:
    """A root's finished steps and its `state.json`. Use it only while holding the root's lock."""

    def __init__(self, root: Location) -> None:
        self._file = state_folder(root) / "state.json"
        self._steps = state_folder(root) / "steps"
        self.sizes: dict[str, int] = {}  # bytes, of the steps that were found or run
        self._saved = self._read()
        self._is_written = True

    def _read(self) -> PipelineState:
        try:
            saved = verified(self._file.read_json())
        except FileNotFoundError:
            saved = {}
        except ValueError:
            log.warning("%s is damaged, so this run knows of no earlier export or stale date.", self._file)
            saved = {}
        version = saved.get("format_version")
        if isinstance(version, int) and version > STATE_VERSION:
            raise InputError(
                f"{self._file} has format version {version}, and this graphgen reads up to "
                f"{STATE_VERSION}. Upgrade graphgen, or choose another root."
            )

        def sound(name: str, kind: type) -> dict[str, Any]:
            entries = saved[name].items() if isinstance(saved.get(name), dict) else ()
            return {key: value for key, value in entries if isinstance(value, kind)}

        return PipelineState(
            format_version=STATE_VERSION,
            unfinished=sound("unfinished", list),
            digests=sound("digests", str),
            exports=sound("exports", str),
            stale=sound("stale", str),
        )

    def known_digest(self, stamp: str) -> str | None:
        """The content digest of an input, by its files' names, sizes and times."""
        return self._saved.digests.get(stamp)

    def remember_digest(self, stamp: str, content: str) -> None:
        """Note an input's content digest, which the next `begin` or `end` writes to the file."""
        self._saved = replace(
            self._saved, digests=dict([*self._saved.digests.items(), (stamp, content)][-_DIGESTS:])
        )
        self._is_written = False

    @property
    def stale(self) -> dict[str, str]:
        """The published dates that must run again, each with a day of its window that has changed since."""
        return dict(self._saved.stale)

    def mark_stale(self, dates: Mapping[str, str]) -> None:
        if dates != self._saved.stale:
            self._saved = replace(self._saved, stale=dict(dates))
            self._write()

    def _write(self) -> None:
        self._file.write_json(with_checksum(self._saved.to_json()))
        self._is_written = True

    def exported(self, destination: str) -> str | None:
        """The key of what this pipeline last wrote there, or None if it never has."""
        return self._saved.exports.get(destination)

    def remember_export(self, destination: str, key: str) -> None:
        others = [each for each in self._saved.exports.items() if each[0] != destination]
        self._saved = replace(self._saved, exports=dict([*others, (destination, key)][-_EXPORTS:]))
        self._write()

    def begin(self, day: date, steps: Collection[str]) -> None:
        """Keep these steps until the date is published."""
        others = [each for each in self._saved.unfinished.items() if each[0] != str(day)]
        self._saved = replace(
            self._saved, unfinished=dict([*others, (str(day), list(steps))][-_UNFINISHED_DATES:])
        )
        self._write()

    def end(self, day: date) -> None:
        """Stop keeping the steps that `begin` named for this date."""
        others = {each: steps for each, steps in self._saved.unfinished.items() if each != str(day)}
        if others != self._saved.unfinished or not self._is_written:
            self._saved = replace(self._saved, unfinished=others)
            self._write()

    def _attempts(self) -> dict[Location, str]:
        """The folder of each attempt, with the name of its step."""
        found = {place: _ATTEMPT.fullmatch(place.name) for place in self._steps.listing()}
        return {place: match[1] for place, match in found.items() if match}

    def names(self) -> set[str]:
        """The names of the steps that have a folder, finished or not."""
        return set(self._attempts().values())

    def find(self, step: str) -> Location | None:
        """The output of a finished step, unless some of its files have gone or changed since."""
        for attempt, name in self._attempts().items():
            if name == step:
                with contextlib.suppress(FileNotFoundError, ValueError, KeyError, TypeError, DamageError):
                    sizes = (attempt / "output").file_sizes()
                    if _is_whole((attempt / _MARKER).read_json(), attempt / "output", sizes):
                        self.sizes[step] = sum(sizes.values())
                        return attempt / "output"
        return None

    def run(self, step: str, work: Work) -> Location:
        """Run `work(output, scratch)` in place of any earlier attempt, and return the output folder."""
        earlier = [attempt for attempt, name in self._attempts().items() if name == step]
        attempt = self._steps / f"{step}-{uuid.uuid4().hex[:8]}"
        try:
            with recording() as written:
                work(attempt / "output", attempt / "scratch")
            take_in_written(written)  # this step may run within another
            (attempt / "scratch").delete()
            Seal.of(attempt / "output", checked_files(attempt / "output", written)).write()
            (attempt / _MARKER).write_json(_SEALED)
            self.sizes[step] = sum((attempt / "output").file_sizes().values())
        except BaseException:
            with contextlib.suppress(OSError):
                attempt.delete()
            raise
        for each in earlier:
            _discard(each)
        return attempt / "output"

    def collect(self, keep: Collection[str]) -> None:
        """Remove killed attempts, and the steps that neither `keep` nor an unfinished date names."""
        needed = set(keep).union(*self._saved.unfinished.values())
        for attempt, name in self._attempts().items():
            if name not in needed or not (attempt / _MARKER).exists():
                _discard(attempt)


def _is_whole(marker: Any, folder: Location, sizes: dict[str, int]) -> bool:
    """Check a step's sizes and its JSON files, or raise DamageError. The rest is checked when it is read."""
    if marker == _SEALED:
        seal = Seal.read(folder)
        seal.check_sizes(sizes)
        seal.check(name for name in seal.files if name.endswith(".json"))
        return CHECKSUMS in sizes
    if isinstance(marker, list):  # the first release listed only the names
        return bool(marker) and set(marker) <= set(sizes)
    recorded = dict(marker["sizes"])  # and the second the sizes, and the SHA-256 of each JSON file
    described = [name for name in recorded if name.endswith(".json")]
    digests = {name: hashlib.sha256((folder / name).read_bytes()).hexdigest() for name in described}
    return recorded.items() <= sizes.items() and marker["digests"] == digests


def _discard(attempt: Location) -> None:
    (attempt / _MARKER).delete()
    attempt.delete()
