"""Whether an input has changed: a digest of its content, so a file delivered again counts as the same.

A Delta or Iceberg table has a version, which spares reading it.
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
from graphgen.pipeline.state import State, digest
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

DRIVER_BYTES = 1 << 28  # the driver reads this much sooner than tasks would
_PIECE_BYTES = 1 << 28
_READ_BYTES = 1 << 23
_PHASE = "checking inputs for changes"


class _File(NamedTuple):
    place: Location
    size: int
    changed_ns: int


class _Piece(NamedTuple):
    """Up to `_PIECE_BYTES` of a file, which are hashed on their own."""

    place: Location
    start: int


@dataclass(eq=False)
class Delivery:
    """One input as it is now."""

    engine: Engine
    path: str
    places: tuple[Location, ...]  # its files
    snapshot: Snapshot | None = None  # of a table that has versions, which is then read at that one
    table: Table | None = None  # once a filter has narrowed it, in which case only what is left counts
    _fingerprint: str | None = field(default=None, init=False)

    @staticmethod
    def of(engine: Engine, path: str) -> Delivery:
        """Raises InputError where there are no files, or no rows in a table's partition."""
        snapshot = open_snapshot(engine, path)
        return Delivery(engine, path, () if snapshot else tuple(input_files(path)), snapshot)

    @property
    def given(self) -> Snapshot | str:
        """What to import."""
        return self.snapshot or self.path

    @cached_property
    def files(self) -> tuple[_File, ...]:
        """Two of these are equal if nothing has touched the files."""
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
        """Without the partitions that the condition rules out, so that a change to those is none to this."""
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
        try:
            return (
                self.snapshot is None
                and _files(self.places if self.table else input_files(self.path)) != self.files
            )
        except FileNotFoundError:
            return True

    def unmarked_folders(self) -> list[Location]:
        """Those that hold its files, and have no `_SUCCESS` in them or above them within the input."""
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
        self._fingerprint = self._fingerprint or self._find_fingerprint(state)
        return self._fingerprint

    def _find_fingerprint(self, state: State) -> str:
        """Files are read once, large ones by tasks. Then their names, sizes and times stand for them."""
        if self.snapshot:
            rows = self.table.identity() if isinstance(self.table, LiveFiles) else self.snapshot.identity
            return digest(self.snapshot.version.format, rows)
        if self.path.startswith(CATALOG):
            return self._table_fingerprint()
        stamp = digest(self.path, [(str(file.place), file.size, file.changed_ns) for file in self.files])
        if known := state.known_digest(stamp):
            return known
        pieces = [
            _Piece(file.place, start)
            for file in self.files
            for start in range(0, file.size or 1, _PIECE_BYTES)
        ]
        is_large = sum(file.size for file in self.files) > DRIVER_BYTES
        # A file that has just been written could be written again, and keep its size and its time.
        is_settled = all(time.time_ns() - file.changed_ns > _settling_ns(file) for file in self.files)
        if is_large:
            tasks = min(len(pieces), 4 * self.engine.resources.slots)
            groups = [pieces[slice(*share(len(pieces), task, tasks))] for task in range(tasks)]
            hashes = [each for some in self.engine.map(_PHASE, _hash_pieces, groups) for each in some]
        else:
            hashes = _hash_pieces(pieces)
        content = self._combine(pieces, hashes)
        if is_large or is_settled:
            state.remember_digest(stamp, content)
        return content

    def _table_fingerprint(self) -> str:
        frame = (
            self.table.frame if isinstance(self.table, FrameTable) else catalog_frame(self.engine, self.path)
        )
        from graphgen.engine.spark.catalog import describe_content

        with self.engine.phase(_PHASE):
            return digest(*describe_content(frame))

    def _combine(self, pieces: list[_Piece], hashes: list[str]) -> str:
        """Of the path, only what decides how it is read counts: a sheet, suffixes and partition folders."""
        given = Location.of(self.path)

        def form(file: Location) -> tuple[str, str]:
            below = file.absolute.removeprefix(posixpath.commonpath([given.absolute, file.absolute]))
            return below.rpartition("/")[0], posixpath.splitext(file.name)[1]

        return digest(given.name.partition("#")[2], [form(piece.place) for piece in pieces], hashes)


def combined_fingerprint(deliveries: Sequence[Delivery], state: State) -> str:
    found = [each.fingerprint(state) for each in deliveries]
    return found[0] if len(found) == 1 else digest(found)


def _settling_ns(file: _File) -> float:
    """Remote storage has a clock of its own."""
    return (5 if file.place.is_local else 900) * 1e9


def _files(places: Iterable[Location]) -> tuple[_File, ...]:
    return tuple(side_by_side(_as_it_is, places))


def _as_it_is(file: Location) -> _File:
    if file.is_local:  # a copy can keep the modification time, but not the time of the change
        found = os.stat(file.path)
        return _File(file, found.st_size, max(found.st_mtime_ns, found.st_ctime_ns))
    info = file.info()
    return _File(file, info.size, info.mtime_ns)


def _hash_pieces(pieces: list[_Piece]) -> list[str]:
    hashes = []
    for file, start in pieces:
        hashed = hashlib.sha256()
        with file.filesystem.open_input_file(file.path) as source:
            for at in range(start, min(start + _PIECE_BYTES, source.size()), _READ_BYTES):
                hashed.update(source.read_at(min(_READ_BYTES, start + _PIECE_BYTES - at), at))
        hashes.append(hashed.hexdigest())
    return hashes
