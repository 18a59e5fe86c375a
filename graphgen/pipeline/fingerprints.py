"""Whether an input has changed: a digest of its content, so a file delivered again counts as the same.

A Delta or Iceberg table has a version, which spares reading it.
"""

from __future__ import annotations

import hashlib
import os
import posixpath
from dataclasses import dataclass
from typing import NamedTuple

from graphgen.engine.base import Engine
from graphgen.graph.importing import input_files
from graphgen.pipeline.state import State, digest
from graphgen.readers.tables.frames import catalog_frame
from graphgen.readers.versioned.opening import open_snapshot
from graphgen.readers.versioned.snapshot import Snapshot
from graphgen.sizing import share
from graphgen.storage.locations import Location
from graphgen.storage.parallel import side_by_side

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


@dataclass(frozen=True)
class Delivery:
    """One input as it is now."""

    path: str
    files: tuple[_File, ...]
    snapshot: Snapshot | None = None  # of a table that has versions, which is then read at that one

    @staticmethod
    def of(engine: Engine, path: str) -> Delivery:
        """Raises InputError where there are no files, or no rows in a table's partition."""
        snapshot = open_snapshot(engine, path)
        return Delivery(path, () if snapshot else _files(path), snapshot)

    @property
    def given(self) -> Snapshot | str:
        """What to import."""
        return self.snapshot or self.path

    def has_changed(self) -> bool:
        return self.snapshot is None and _files(self.path) != self.files

    def fingerprint(self, engine: Engine, state: State) -> str:
        """Large files are read once, by tasks; after that their names, sizes and times stand for them."""
        if self.snapshot:
            return digest(self.snapshot.version.format, self.snapshot.identity)
        if not self.files:
            return _table_fingerprint(engine, self.path)
        stamp = digest(self.path, [(str(file.place), file.size, file.changed_ns) for file in self.files])
        if stamp in state.digests:
            return state.digests[stamp]
        pieces = [
            _Piece(file.place, start)
            for file in self.files
            for start in range(0, file.size or 1, _PIECE_BYTES)
        ]
        if sum(file.size for file in self.files) <= DRIVER_BYTES:
            return self._combine(pieces, _hash_pieces(pieces))
        tasks = min(len(pieces), 4 * engine.resources.slots)
        groups = [pieces[slice(*share(len(pieces), task, tasks))] for task in range(tasks)]
        hashed = engine.map(_PHASE, _hash_pieces, groups)
        content = self._combine(pieces, [each for of_group in hashed for each in of_group])
        state.remember_digest(stamp, content)
        return content

    def _combine(self, pieces: list[_Piece], hashes: list[str]) -> str:
        """Of the path, only what decides how it is read counts: a sheet, suffixes and partition folders."""
        given = Location.of(self.path)

        def form(file: Location) -> tuple[str, str]:
            below = file.absolute.removeprefix(posixpath.commonpath([given.absolute, file.absolute]))
            return below.rpartition("/")[0], posixpath.splitext(file.name)[1]

        return digest(given.name.partition("#")[2], [form(piece.place) for piece in pieces], hashes)


def _files(path: str) -> tuple[_File, ...]:
    """Two of these listings are equal if nothing has touched the files."""
    return tuple(side_by_side(_as_it_is, input_files(path)))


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


def _table_fingerprint(engine: Engine, path: str) -> str:
    table = catalog_frame(engine, path)
    from graphgen.engine.spark.catalog import describe_content

    with engine.phase(_PHASE):
        return digest(*describe_content(table))
