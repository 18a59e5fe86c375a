"""Files for the blocks that one process has no memory for. A block's space is used again once it is freed.

So a stage that frees its inbox as it goes writes into the space that the inbox had, and the files grow only
to the most that was ever held at once. Writing over pages in the page cache also takes a third of the time
of making one file and deleting another. A file is deleted with the last block in it.
"""

from __future__ import annotations

import bisect
import contextlib
import threading
import uuid
import weakref
from collections import deque
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from graphgen.engine.blocks import deserialize, serialized_parts
from graphgen.engine.random_access import RandomAccessFile
from graphgen.sizing import round_up

_PAGE = 4096  # writing only part of a page would first read the rest of it from the disk
_PADDING = memoryview(bytes(_PAGE))
_MANY_BLOCKS = 8
_MOST_PARTS = 512  # in one call of the system


class _Extent(NamedTuple):
    """A range of a file's bytes."""

    start: int
    stop: int


class SpillFile:
    """A file to which one thread at a time writes. Any thread may load or free its blocks."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._file = RandomAccessFile(folder / f"spill-{uuid.uuid4().hex}")
        self._size = 0
        self._free: list[_Extent] = []  # ascending, and no two touch
        self._free_bytes = 0
        # The garbage collector may free a block at any time, so its extents wait here for the writing thread.
        self._freed: deque[_Extent] = deque()

    @property
    def is_deleted(self) -> bool:
        """Whether it has gone with its folder. Its blocks can still be loaded."""
        return self._file.is_deleted

    def room(self) -> int:
        """Count the bytes that can be written before the file grows. Only the writing thread may ask."""
        while self._freed:
            self._add_free(self._freed.popleft())
        return self._free_bytes

    def write(self, blocks: Sequence[pa.RecordBatch]) -> list[SpilledBlock]:
        """Write blocks that have one schema.

        A stage may send a small block for every pair of shards. Those are copied into a bare message, which
        takes a tenth of the time of a stream. But such a message holds no dictionary.
        """
        if len(blocks) < _MANY_BLOCKS or any(map(_has_dictionary, blocks[0].schema.types)):
            return [self._write(serialized_parts(block), None) for block in blocks]
        schema = blocks[0].schema
        return [self._write([memoryview(block.serialize())], schema) for block in blocks]

    def _write(self, parts: Sequence[memoryview], schema: pa.Schema | None) -> SpilledBlock:
        length = sum(map(len, parts))
        waiting = deque([*parts, _PADDING[: -length % _PAGE]])
        extents = self._allocate(round_up(length, _PAGE))
        spilled = SpilledBlock(self, extents, length, schema)
        for start, stop in extents:
            while start < stop:
                written = self._file.write_at(start, _first_bytes(waiting, stop - start))
                _drop_bytes(waiting, written)
                start += written
        return spilled

    def read(self, extents: Sequence[_Extent], length: int) -> pa.Buffer:
        """Read the first `length` bytes of these extents."""
        data = pa.allocate_buffer(length)
        unread = memoryview(data)
        for start, stop in extents:
            while start < stop and unread:
                count = self._file.read_at(start, unread[: stop - start])
                if not count:
                    raise OSError("a file of spilled blocks has been cut short")
                unread = unread[count:]
                start += count
        return data

    def free(self, extents: Sequence[_Extent]) -> None:
        self._freed.extend(extents)

    def _allocate(self, size: int) -> list[_Extent]:
        """Take the lowest free bytes, and what is still lacking from the end of the file."""
        reused = min(size, self.room())
        self._free_bytes -= reused
        extents = []
        left = reused
        while left:
            start, stop = self._free[0]
            cut = min(stop, start + left)
            self._free[:1] = [_Extent(cut, stop)] if cut < stop else []
            extents.append(_Extent(start, cut))
            left -= cut - start
        if reused < size:
            extents.append(_Extent(self._size, self._size + size - reused))
            self._size = extents[-1].stop
        return extents

    def _add_free(self, extent: _Extent) -> None:
        start, stop = extent
        self._free_bytes += stop - start
        first = last = bisect.bisect(self._free, extent)
        if first > 0 and self._free[first - 1].stop == start:
            first -= 1
            start = self._free[first].start
        if last < len(self._free) and self._free[last].start == stop:
            stop = self._free[last].stop
            last += 1
        self._free[first:last] = [_Extent(start, stop)]


class SpilledBlock:
    """A block in a `SpillFile`. It has its space there for as long as it is referred to."""

    __slots__ = ("_extents", "_file", "_length", "_schema")

    def __init__(
        self, file: SpillFile, extents: Sequence[_Extent], length: int, schema: pa.Schema | None
    ) -> None:
        self._file = file
        self._extents = extents
        self._length = length
        self._schema = schema  # of a bare message. A stream has its own

    def load(self) -> pa.RecordBatch:
        data = self._file.read(self._extents, self._length)
        return deserialize(data) if self._schema is None else pa.ipc.read_record_batch(data, self._schema)

    def __del__(self) -> None:
        self._file.free(self._extents)


class SpillFiles:
    """A process's files. Tasks that run at once each get their own, since writes to one file take turns."""

    def __init__(self) -> None:
        self._idle: weakref.WeakSet[SpillFile] = weakref.WeakSet()
        self._lock = threading.Lock()

    @contextlib.contextmanager
    def borrow(self, folder: Path) -> Iterator[SpillFile]:
        """Lend the idle file with the most room, or else a new one in `folder`."""
        with self._lock:
            usable = (each for each in self._idle if not each.is_deleted)
            file = max(usable, key=SpillFile.room, default=None) or SpillFile(folder)
            self._idle.discard(file)
        yield file
        with self._lock:
            self._idle.add(file)


def _has_dictionary(kind: pa.DataType) -> bool:
    parts = (kind.field(at).type for at in range(kind.num_fields))
    return pa.types.is_dictionary(kind) or any(map(_has_dictionary, parts))


def _first_bytes(parts: deque[memoryview], count: int) -> list[memoryview]:
    """Return views of up to `count` bytes from the front of `parts`."""
    first: list[memoryview] = []
    for part in parts:
        if not count or len(first) == _MOST_PARTS:
            break
        first.append(part[:count])
        count -= len(first[-1])
    return first


def _drop_bytes(parts: deque[memoryview], count: int) -> None:
    while parts and len(parts[0]) <= count:
        count -= len(parts.popleft())
    if count:
        parts[0] = parts[0][count:]
