"""Whether an input has changed: a digest of its content, so a file delivered again counts as the same.

Files are read once. From then on their *stamp*, which is their names, sizes and times, stands for their
content. A Delta or Iceberg table has a version, which spares reading it.
"""

from __future__ import annotations

import hashlib
import os
import posixpath
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from graphgen.engine.base import Engine
from graphgen.engine.sources import CATALOG
from graphgen.graph.importer import input_files
from graphgen.pipeline.keys import digest
from graphgen.pipeline.state import State
from graphgen.readers.files import FileSet
from graphgen.readers.formats.snapshot import LiveFiles, Snapshot
from graphgen.readers.formats.spark_frames import FrameTable, catalog_frame
from graphgen.readers.inputs import open_input, open_snapshot
from graphgen.readers.names import folded
from graphgen.readers.table import Hints, Table
from graphgen.readers.table_roots import PATTERN, partition_values
from graphgen.readers.where.conditions import Condition, tests_in
from graphgen.sizing import share
from graphgen.storage.locations import Location, existing, side_by_side
from graphgen.storage.manifest_files import has_manifest

DRIVER_BYTES = 1 << 28  # the driver reads this much sooner than tasks would
_PIECE_BYTES = 1 << 28
_READ_BYTES = 1 << 23
_PHASE = "checking inputs for changes"


class _File(NamedTuple):
    place: Location
    size: int
    modified_ns: int
    changed_ns: int  # a copy can keep the time of modification, but not this one


class _Piece(NamedTuple):
    """Up to `_PIECE_BYTES` of a file, which are hashed on their own."""

    place: Location
    start: int


@dataclass(eq=False)
class Delivery:
    """The content of one input as it is now: the files at a path, or a version of a table."""

    engine: Engine
    path: str
    places: tuple[Location, ...]  # its files
    snapshot: Snapshot | None = None  # where it is a table with versions, the version that is read
    table: Table | None = None  # set once a filter has narrowed it, and then only what is left counts
    _fingerprint: str | None = field(default=None, init=False)

    @staticmethod
    def of(engine: Engine, path: str) -> Delivery:
        """Find what is at a path. Raises InputError if it has no files, or is an empty partition."""
        snapshot = open_snapshot(engine, path)
        return Delivery(engine, path, () if snapshot else tuple(input_files(path)), snapshot)

    @property
    def given(self) -> Snapshot | str:
        """The input to hand to a reader."""
        return self.snapshot or self.path

    @cached_property
    def files(self) -> tuple[_File, ...]:
        """The files' sizes and times when they were first asked for."""
        return _files(self.places)

    @property
    def is_empty(self) -> bool:
        """Whether a filter has ruled out every file."""
        return not (self.table.chosen if isinstance(self.table, LiveFiles) else self.places or self.snapshot)

    @property
    def follows_rows(self) -> bool:
        """Whether its fingerprint stays as it is when another day of the same table changes."""
        return not (self.snapshot and isinstance(self.snapshot.table, FrameTable))

    def narrowed(self, condition: Condition, hints: Hints) -> Delivery:
        """This input without the partitions that a filter rules out, whose changes then do not count."""
        if self.table is None and self.places:
            folders = {place.parent.absolute for place in self.places}
            keys = {folded(key) for folder in folders for key in partition_values(folder.split("/"))}
            if not any(folded(test.column) in keys for test in tests_in(condition)):
                return self  # which spares opening a file
        table = (self.table or open_input(self.engine, self.given, hints)).narrowed(condition)
        return replace(
            self, places=tuple(table.files) if isinstance(table, FileSet) else self.places, table=table
        )

    def has_changed(self) -> bool:
        """Whether the files have been touched since the fingerprint was taken."""
        if self.snapshot:
            return False
        try:
            now = _files(self.places if self.table else input_files(self.path))
            return now != self.files and not self._was_only_linked(now)
        except FileNotFoundError:
            return True

    def _was_only_linked(self, now: Sequence[_File]) -> bool:
        """Whether this is a graph folder whose files differ in nothing but their time of change.

        An import makes hard links to a graph folder's files, which moves that time. So does an edit that
        keeps a file's size and time of modification, and only the content tells the two apart.
        """

        def unlinked(files: Sequence[_File]) -> list[_File]:
            return [file._replace(changed_ns=0) for file in files]

        return (
            unlinked(now) == unlinked(self.files)
            and has_manifest(Location.of(self.path))
            and self._hash_files() == self._fingerprint
        )

    def unmarked_folders(self) -> list[Location]:
        """The folders of its files that have no `_SUCCESS`, in them or above them within the input."""
        top = (
            Location.of(PATTERN.split(self.path)[0] + "x").parent
            if PATTERN.search(self.path)
            else Location.of(self.path)
        )

        def within(folder: Location) -> list[Location]:
            return [folder, *(each for each in folder.ancestors if top in (each, *each.ancestors))]

        folders = {place.parent: within(place.parent) for place in self.places}
        marked = {
            each.parent for each in existing({up / "_SUCCESS" for ups in folders.values() for up in ups})
        }
        return sorted(folder for folder, ups in folders.items() if not marked.intersection(ups))

    def fingerprint(self, state: State) -> str:
        """A digest of the content. `state` remembers it by the files' stamp."""
        self._fingerprint = self._fingerprint or self._find_fingerprint(state)
        return self._fingerprint

    def _find_fingerprint(self, state: State) -> str:
        if self.snapshot:
            rows = self.table.identity() if isinstance(self.table, LiveFiles) else self.snapshot.identity
            return digest(self.snapshot.version.format, rows)
        if self.path.startswith(CATALOG):
            return self._table_fingerprint()
        stamps = [(file.place.root + file.place.absolute, file.size, file.changed_ns) for file in self.files]
        stamp = digest(self.path, stamps)
        if known := state.known_digest(stamp):
            return known
        is_recent = any(map(_is_recent, self.files))
        content = self._hash_files()
        if self._is_large or not is_recent:
            state.remember_digest(stamp, content)
        return content

    @property
    def _is_large(self) -> bool:
        return sum(file.size for file in self.files) > DRIVER_BYTES

    def _hash_files(self) -> str:
        """Read the files and give their fingerprint. Tasks read a large input, and the driver a small one."""
        pieces = [
            _Piece(file.place, start)
            for file in self.files
            for start in range(0, file.size or 1, _PIECE_BYTES)
        ]
        if self._is_large:
            tasks = min(len(pieces), 4 * self.engine.resources.slots)
            groups = [pieces[slice(*share(len(pieces), task, tasks))] for task in range(tasks)]
            hashes = [each for some in self.engine.map(_PHASE, _hash_pieces, groups) for each in some]
        else:
            hashes = _hash_pieces(pieces)
        return self._combine(pieces, hashes)

    def _table_fingerprint(self) -> str:
        frame = (
            self.table.frame if isinstance(self.table, FrameTable) else catalog_frame(self.engine, self.path)
        )
        from graphgen.engine.spark.catalog import describe_content

        with self.engine.phase(_PHASE):
            return digest(*describe_content(frame))

    def _combine(self, pieces: list[_Piece], hashes: list[str]) -> str:
        """Digest the hashes with what the path decides of reading: sheet, suffixes and partition folders."""
        given = Location.of(self.path)

        def form(file: Location) -> tuple[str, str]:
            below = file.absolute.removeprefix(posixpath.commonpath([given.absolute, file.absolute]))
            return below.rpartition("/")[0], posixpath.splitext(file.name)[1]

        return digest(given.name.partition("#")[2], [form(piece.place) for piece in pieces], hashes)


def combined_fingerprint(deliveries: Sequence[Delivery], state: State) -> str:
    """The fingerprint of the days of a window, which are read as one table."""
    found = [each.fingerprint(state) for each in deliveries]
    return found[0] if len(found) == 1 else digest(found)


def _is_recent(file: _File) -> bool:
    """Whether a file is so new that it could be written again, and keep its size and its time."""
    seconds = 5 if file.place.is_local else 900  # remote storage has a clock of its own
    return time.time_ns() - file.changed_ns <= seconds * 1e9


def _files(places: Iterable[Location]) -> tuple[_File, ...]:
    return tuple(side_by_side(_stat, places))


def _stat(file: Location) -> _File:
    if file.is_local:
        found = os.stat(file.path)
        return _File(file, found.st_size, found.st_mtime_ns, max(found.st_mtime_ns, found.st_ctime_ns))
    info = file.info()
    return _File(file, info.size, info.mtime_ns, info.mtime_ns)


def _hash_pieces(pieces: list[_Piece]) -> list[str]:
    hashes = []
    for file, start in pieces:
        hashed = hashlib.sha256()
        with file.filesystem.open_input_file(file.path) as source:
            for at in range(start, min(start + _PIECE_BYTES, source.size()), _READ_BYTES):
                hashed.update(source.read_at(min(_READ_BYTES, start + _PIECE_BYTES - at), at))
        hashes.append(hashed.hexdigest())
    return hashes
