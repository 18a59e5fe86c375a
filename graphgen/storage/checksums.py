"""Checksums, by which whatever graphgen has stored is checked when it is read.

A folder is *sealed* once it has the file `_checksums.json`, which lists its files with their sizes and XXH3
checksums. Results, graphs, a pipeline's steps and the host cache's entries are all sealed. A JSON file that
is replaced on its own holds its own checksum instead. What an earlier release wrote has neither, and passes.

A process reads a local file through once, and again only if the file changes.
"""

from __future__ import annotations

import json
import os
import threading
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from xxhash import xxh3_64

from graphgen.errors import DamageError
from graphgen.manifests.records import Json
from graphgen.messages import Message, Option
from graphgen.storage.locations import Location, WrittenFile, side_by_side

CHECKSUMS = "_checksums.json"  # Spark and Arrow pass over names that start with an underscore
EARLY_BYTES = 1 << 31  # one process checks this much on a local disk in about a second
_KEY = "checksum"
_LOCAL_READ_BYTES = 1 << 18  # which stay in the processor's cache
_REMOTE_READ_BYTES = 1 << 24

_sound: dict[str, tuple[object, ...]] = {}  # by path, the checksum and the stamp with which a file passed
_checking: dict[tuple[int, str], threading.Lock] = {}  # by process too, since a fork copies a held lock


def with_checksum(value: Mapping[str, Any]) -> Json:
    """A JSON object with one more key, by which `verified` checks the others."""
    return {**value, _KEY: xxh3_64(json.dumps(value).encode()).hexdigest()}


def verified(saved: Any) -> Json:
    """What `with_checksum` was given. Raises ValueError if it has changed, as parsing damaged JSON does."""
    if not isinstance(saved, dict):
        raise ValueError("it is not a JSON object")
    value = {key: each for key, each in saved.items() if key != _KEY}
    if _KEY in saved and saved[_KEY] != with_checksum(value)[_KEY]:
        raise ValueError("it does not match its checksum")
    return value


def measured(place: Location) -> WrittenFile:
    """Read a file through, for its size and checksum."""
    hashed = xxh3_64()
    with place.open(mapped=False) as file:
        while chunk := file.read_buffer(_LOCAL_READ_BYTES if place.is_local else _REMOTE_READ_BYTES):
            hashed.update(chunk)
        return WrittenFile(file.tell(), hashed.hexdigest())


def passes(place: Location, checksum: str, check: Callable[[], bool]) -> bool:
    """Whether a file has this checksum, as `check` finds out. A local file that has passed is not read again.

    Raises FileNotFoundError.
    """
    if not place.is_local:
        return check()
    with _checking.setdefault((os.getpid(), place.path), threading.Lock()):
        found = os.stat(place.path)
        stamp = (checksum, found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns)
        if _sound.get(place.path) != stamp and not check():
            return False
        _sound[place.path] = stamp
        return True


def rewriting(folder: Location) -> Message:
    """The fix for a finished folder that is damaged."""
    return Message(f"Run the command that wrote {folder} again, with ", Option("overwrite", True), ".")


def damage_error(folder: Location, name: str, state: str = "is damaged") -> DamageError:
    """The error for one file of a finished folder."""
    return DamageError(f"{folder / name} {state}.", fix=rewriting(folder))


class SealedFile(NamedTuple):
    """One file of a folder, and what was written there, if that is known."""

    folder: Location
    name: str  # its path from the folder
    written: WrittenFile | None

    @property
    def place(self) -> Location:
        return self.folder / self.name

    @property
    def checksum(self) -> str | None:
        return self.written.checksum if self.written else None

    def check(self) -> None:
        """Raise DamageError if the file has a checksum, and is missing or does not match it."""
        try:
            if self.checksum and not passes(self.place, self.checksum, self._matches):
                raise damage_error(self.folder, self.name)
        except FileNotFoundError:
            raise damage_error(self.folder, self.name, "is missing") from None

    def _matches(self) -> bool:
        return measured(self.place) == self.written


@dataclass(frozen=True)
class Seal:
    """The list of a folder's files. It is empty for a folder that is not sealed."""

    folder: Location
    files: Mapping[str, WrittenFile]  # by path from the folder

    @staticmethod
    def read(folder: Location) -> Seal:
        """Raises DamageError if the list itself is damaged."""
        try:
            saved = verified((folder / CHECKSUMS).read_json())
            return Seal(folder, {name: WrittenFile(*each) for name, each in saved["files"].items()})
        except (FileNotFoundError, NotADirectoryError):
            return Seal(folder, {})
        except (ValueError, KeyError, TypeError, AttributeError):
            raise damage_error(folder, CHECKSUMS) from None

    @staticmethod
    def of(folder: Location, written: Mapping[str, WrittenFile]) -> Seal:
        """The seal for these files of a folder. Its JSON and HTML, which are small, are read for checksums.

        The writer of a table gives its checksums, and the index has its own in its description.
        """
        small = [name for name in written if name.endswith((".json", ".html")) and not written[name].checksum]
        found = side_by_side(measured, [folder / name for name in small])
        return Seal(folder, {**written, **dict(zip(small, found, strict=True))})

    def write(self) -> None:
        (self.folder / CHECKSUMS).write_json(with_checksum({"files": dict(sorted(self.files.items()))}))

    def file(self, name: str) -> SealedFile:
        return SealedFile(self.folder, name, self.files.get(name))

    def check(self, names: Iterable[str]) -> None:
        """Raise DamageError unless each of these files matches its checksum, where it has one."""
        for name in names:
            self.file(name).check()

    def check_sizes(self, found: Mapping[str, int], start: str = "", end: str = "") -> None:
        """Raise DamageError unless each file whose path has this start and end was found, at its size."""
        for name, written in self.files.items():
            if name.startswith(start) and name.endswith(end) and found.get(name) != written.size:
                raise damage_error(self.folder, name, "is damaged" if name in found else "is missing")


def reseal(file: Location) -> None:
    """Record the new content of a file that a command has replaced, if its folder's seal lists it."""
    seal = Seal.read(file.parent)
    if file.name in seal.files:
        Seal(seal.folder, {**seal.files, file.name: measured(file)}).write()
