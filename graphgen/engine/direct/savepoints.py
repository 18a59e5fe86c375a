"""Savepoints: what a loop has carried so far, on shared storage, from which a later attempt goes on.

A program decides alike in every attempt, so a loop is known by its place: which of its program's loops it is,
or of which turn of another loop. An attempt runs the program from its start, and only skips saved turns.

A savepoint is a JSON file, which is replaced whole, and the files of blocks that it names. Blocks that are
carried through several savepoints are written once. The JSON file has the checksums of them all, and a loop
whose savepoint is damaged starts again from its first turn.
"""

from __future__ import annotations

import contextlib
import itertools
import json
import time
import weakref
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import pyarrow as pa

from graphgen.engine.base import Carried, Engine
from graphgen.engine.block_store import BlockStore, FileBlock
from graphgen.engine.mail import ChannelBlocks, Mail
from graphgen.engine.task import AddressedBlock
from graphgen.storage.checksums import measured, verified, with_checksum
from graphgen.storage.locations import Location, WrittenFile, side_by_side, written_files
from graphgen.storage.written import WrittenFiles, take_in_written

_LABEL = "saving"


class _SavedBlock(NamedTuple):
    sender: int
    receiver: int
    file: str
    offset: int
    length: int
    checksum: str | None = None  # of the whole file


class Savepoints:
    """One worker's part in saving a program's loops, and in going on with them."""

    def __init__(self, folder: Location, workers: int) -> None:
        """`folder` is the same in every attempt."""
        self.count = 0  # that this attempt has saved
        self._workers = workers
        self._folders = _numbered(folder)  # for the loops that begin in the current turn

    def turns(self, engine: Engine, count: int, carried: Carried) -> Iterator[int]:
        """As `Engine.turns`. The last turn is never saved, since its caller will soon have used it up."""
        outer = self._folders
        folder = next(outer)
        loop = _Loop(engine, folder, self._workers, carried)
        due = time.monotonic() + self.work_between(0.0)
        for turn in range(loop.restore() if count > 1 else 0, count):
            self._folders = _numbered(folder / f"turn-{turn}")
            yield turn
            began = time.monotonic()
            if turn + 1 < count and engine.once(partial(bool, began >= due)):  # by the leader's clock
                loop.save(turn + 1)
                self.count += 1
                now = time.monotonic()
                due = now + self.work_between(now - began)
        self._folders = outer

    @staticmethod
    def work_between(saving_seconds: float) -> float:
        """The seconds until the next savepoint, so that saving takes at most a tenth of a run."""
        return max(60.0, 10 * saving_seconds)


def _numbered(parent: Location) -> Iterator[Location]:
    return (parent / f"loop-{number}" for number in itertools.count())


class _Loop:
    """The savepoint of one loop."""

    def __init__(self, engine: Engine, folder: Location, workers: int, carried: Carried) -> None:
        self._engine = engine
        self._file = folder / "savepoint.json"
        self._workers = workers
        self._carried = carried
        self._written_before = _written()
        self._saved: weakref.WeakKeyDictionary[ChannelBlocks, list[_SavedBlock]] = weakref.WeakKeyDictionary()
        self._block_files: set[str] = set()  # that the savepoint names

    def restore(self) -> int:
        """Put back what was carried at the savepoint, if there is one. Returns how many turns were done."""
        saved = self._engine.once(self._read)
        if saved is None:
            return 0
        blocks = (_SavedBlock(*block) for *_, some in saved["mail"] for block in some)
        files = sorted({block.file: block.checksum for block in blocks}.items())
        if not all(self._engine.map(_LABEL, _is_sound, files)):
            return 0
        parts = [self._restored_part(*part) for part in saved["mail"]]
        self._carried.restore(saved["facts"], Mail.of(parts))
        self._block_files = self._files_of(parts)
        take_in_written({Location.of(file): WrittenFile(*each) for file, each in saved["written"].items()})
        return int(saved["turns"])

    def _read(self) -> dict[str, Any] | None:
        with contextlib.suppress(FileNotFoundError, ValueError):
            return verified(self._file.read_json())
        return None

    def save(self, turns: int) -> None:
        parts = [part for part, _ in self._carried.mail.parts]
        fresh = [part for part in parts if part not in self._saved]
        by_worker = self._engine.map(_LABEL, partial(self._write_blocks, fresh), range(self._workers))
        for part, *shares in zip(fresh, *by_worker, strict=True):
            self._saved[part] = sorted(itertools.chain(*shares), key=lambda block: block.sender)
        written = dict(_written().items() - self._written_before.items())
        files = self._files_of(parts)
        self._engine.once(partial(self._write_savepoint, turns, parts, written))
        self._engine.once(partial(_delete, self._block_files - files))
        self._block_files = files

    def _write_blocks(self, parts: Sequence[ChannelBlocks], rank: int) -> list[list[_SavedBlock]]:
        """Write those blocks of each part that this worker's tasks have sent."""

        def write(channel: str, block: AddressedBlock) -> _SavedBlock:
            file, offset, length = store.write(channel, block.stored.load())
            return _SavedBlock(block.sender, block.receiver, str(file), offset, length)

        with BlockStore(self._file.parent / "blocks", None, rank) as store:
            saved = [
                [write(part.channel, each) for each in part.content if each.sender % self._workers == rank]
                for part in parts
            ]
        files = {block.file for blocks in saved for block in blocks}
        checksums = {file: measured(Location.of(file)).checksum for file in files}
        return [[block._replace(checksum=checksums[block.file]) for block in blocks] for blocks in saved]

    def _write_savepoint(self, turns: int, parts: Sequence[ChannelBlocks], written: WrittenFiles) -> None:
        saved = {
            "turns": turns,
            "facts": self._carried.facts(),
            "mail": [
                (each.channel, each.schema.serialize().hex().decode(), self._saved[each]) for each in parts
            ],
            "written": {str(file): each for file, each in written.items()},
        }
        self._file.write_bytes(json.dumps(with_checksum(saved)).encode())

    def _restored_part(self, channel: str, schema: str, blocks: list[list[Any]]) -> ChannelBlocks:
        saved = list(map(_SavedBlock._make, blocks))
        content = [
            AddressedBlock(
                each.sender, each.receiver, FileBlock(Location.of(each.file), each.offset, each.length)
            )
            for each in saved
        ]
        part = ChannelBlocks(channel, pa.ipc.read_schema(pa.py_buffer(bytes.fromhex(schema))), content)
        self._saved[part] = saved
        return part

    def _files_of(self, parts: Sequence[ChannelBlocks]) -> set[str]:
        return {block.file for part in parts for block in self._saved[part]}


def _is_sound(saved: tuple[str, str | None]) -> bool:
    """Whether a file of blocks has the checksum with which it was saved."""
    file, checksum = saved
    with contextlib.suppress(FileNotFoundError):
        return measured(Location.of(file)).checksum == checksum
    return False


def _delete(files: set[str]) -> None:
    side_by_side(Location.delete, map(Location.of, files))


def _written() -> WrittenFiles:
    """The files that the program has written so far, which a result is checked against."""
    return dict(written_files.get() or {})
