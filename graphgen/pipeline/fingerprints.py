"""Whether an input has changed: a digest of its content, so a file delivered again counts as the same."""

from __future__ import annotations

import hashlib
import os
import posixpath
from dataclasses import dataclass

from graphgen.engine.base import Engine
from graphgen.graph.importing import input_files
from graphgen.pipeline.state import State, digest
from graphgen.readers.tables.frames import catalog_frame
from graphgen.storage.locations import Location

DRIVER_BYTES = 1 << 28  # the driver reads this much sooner than Spark starts
_PIECE_BYTES = 1 << 28
_READ_BYTES = 1 << 23


@dataclass(frozen=True)
class Delivery:
    """The files of one input as they are now. Two listings are equal if nothing has touched the files."""

    path: str
    files: tuple[tuple[Location, int, int], ...]  # with size and time of change

    @staticmethod
    def of(path: str) -> Delivery:
        """Raises InputError where there are no files."""
        return Delivery(path, tuple((file, *_size_and_time(file)) for file in input_files(path)))

    def fingerprint(self, engine: Engine, state: State) -> str:
        """Large files are read once, by tasks; after that their names, sizes and times stand for them."""
        if not self.files:
            return _table_fingerprint(engine, self.path)
        stamp = digest(self.path, [(str(file), size, time) for file, size, time in self.files])
        if stamp in state.digests:
            return state.digests[stamp]
        pieces = [
            (file, start) for file, size, _ in self.files for start in range(0, size or 1, _PIECE_BYTES)
        ]
        total = sum(size for _, size, _ in self.files)
        if total <= DRIVER_BYTES:
            return self._combine(pieces, _hash_pieces(pieces))
        tasks = min(len(pieces), 4 * engine.resources.slots)
        groups = [pieces[task::tasks] for task in range(tasks)]
        hashed = engine.map("checking inputs for changes", _hash_pieces, groups)
        content = self._combine(pieces, [hashed[at % tasks][at // tasks] for at in range(len(pieces))])
        state.remember_digest(stamp, content)
        return content

    def _combine(self, pieces: list[tuple[Location, int]], hashes: list[str]) -> str:
        """Of the path, only what decides how it is read counts: a sheet, suffixes and partition folders."""
        given = Location.of(self.path)

        def form(file: Location) -> tuple[str, str]:
            below = file.absolute.removeprefix(posixpath.commonpath([given.absolute, file.absolute]))
            return below.rpartition("/")[0], posixpath.splitext(file.name)[1]

        return digest(given.name.partition("#")[2], [form(file) for file, _ in pieces], hashes)


def _size_and_time(file: Location) -> tuple[int, int]:
    if file.is_local:  # a copy can keep the modification time, but not the time of the change
        found = os.stat(file.path)
        return found.st_size, max(found.st_mtime_ns, found.st_ctime_ns)
    info = file.info()
    return info.size, info.mtime_ns


def _hash_pieces(pieces: list[tuple[Location, int]]) -> list[str]:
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

    with engine.phase("checking inputs for changes"):
        return digest(*describe_content(table))
