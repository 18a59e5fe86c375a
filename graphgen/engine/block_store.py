"""Where blocks wait between two stages: in memory while a budget lasts, and then in files.

Blocks that stay with their process have a `Budget`, and past it go to that process's `spill` files. Each
holds its memory or its space for as long as it is referred to.

Blocks that other processes read from the disk have no budget, and go to a file for each task and channel.
Such a file is not deleted as soon as nothing refers to its blocks. The next stage writes over it if it can,
and the rest are deleted in a thread while that stage runs.
"""

from __future__ import annotations

import contextlib
import os
import threading
import uuid
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple, Protocol, Self

import pyarrow as pa

from graphgen.engine.blocks import deserialize, serialize
from graphgen.engine.spill import SpillFile, SpillFiles
from graphgen.storage.locations import Location

_BUFFER_BYTES = 8 << 10  # Arrow writes the head of a block in several small pieces


class Budget:
    """Bytes that blocks may take in memory, and the files for those beyond. Threads share it."""

    def __init__(self, limit: int) -> None:
        self.left = limit
        self.spill_files = SpillFiles()
        self._lock = threading.RLock()  # the garbage collector may end a claim while this thread makes one

    def claim(self, size: int) -> _Claim | None:
        """Reserve `size` bytes for as long as the claim is referred to. Returns None if too few are left."""
        with self._lock:
            if size > self.left:
                return None
            self.left -= size
        return _Claim(self, size)

    def give_back(self, size: int) -> None:
        with self._lock:
            self.left += size


class _Claim:
    """Bytes of a budget, which go back to it when this is freed."""

    def __init__(self, budget: Budget, size: int) -> None:
        self._budget = budget
        self._size = size

    def __del__(self) -> None:
        self._budget.give_back(self._size)


class _MemoryBlock(NamedTuple):
    block: pa.RecordBatch
    claim: _Claim

    def load(self) -> pa.RecordBatch:
        return self.block


class FileBlock(NamedTuple):
    """A block as a span of a file."""

    file: Location
    offset: int
    length: int

    def load(self) -> pa.RecordBatch:
        with self.file.open(mapped=False) as source:
            source.seek(self.offset)
            return deserialize(source.read_buffer(self.length))


class StoredBlock(Protocol):
    """A block, wherever it is: in memory, in a file, or with another worker."""

    @property
    def load(self) -> Callable[[], pa.RecordBatch]: ...


def _spare_folder(folder: Location) -> Location:
    """Return where a stage that writes into `folder` may find old files, by channel, to write over."""
    return folder / "#spare"


class BlockStore:
    """One task's store of blocks: memory if the budget allows, else a spill file. A new one is in `folder`.

    Without a budget, all go to the task's files in `folder / channel`, and can be loaded once it is closed.
    """

    def __init__(self, folder: Location, budget: Budget | None, task: int) -> None:
        self._folder = folder
        self._budget = budget
        self._prefix = f"{task}-"
        self._files: dict[str, tuple[Location, pa.NativeFile]] = {}
        self._spill_file: SpillFile | None = None
        self._open_files = contextlib.ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._spill_file = None
        self._open_files.close()

    def put(
        self, channel: str, blocks: Sequence[pa.RecordBatch], is_planned: bool = False
    ) -> list[StoredBlock]:
        """Store slices of one batch. They share its memory, so they all stay in memory or all leave it.

        Blocks whose memory `is_planned` as part of their task's take nothing from the budget.
        """
        if self._budget is None:
            return [self.write(channel, block) for block in blocks]
        if claim := self._budget.claim(0 if is_planned else sum(block.nbytes for block in blocks)):
            return [_MemoryBlock(block, claim) for block in blocks]
        if self._spill_file is None:
            borrowing = self._budget.spill_files.borrow(Path(self._folder.path))
            self._spill_file = self._open_files.enter_context(borrowing)
        return list(self._spill_file.write(blocks))

    def write(self, channel: str, block: pa.RecordBatch) -> FileBlock:
        """Store a block in the task's file for its channel."""
        if channel not in self._files:
            file = self._folder / channel / f"{self._prefix}{uuid.uuid4().hex}"  # a retry gets another name
            file.parent.make_folder()
            self._files[channel] = file, self._open_files.enter_context(self._open_for_writing(file))
        file, out = self._files[channel]
        offset = out.tell()
        serialize(block, out)
        return FileBlock(file, offset, out.tell() - offset)

    @contextlib.contextmanager
    def _open_for_writing(self, file: Location) -> Iterator[pa.NativeFile]:
        if file.is_local and self._take_spare(file):
            with open(file.path, "r+b") as old, pa.PythonFile(old, "w") as out:
                yield out
                old.truncate()
        else:
            with file.filesystem.open_output_stream(
                file.path, compression=None, buffer_size=_BUFFER_BYTES
            ) as out:
                yield out

    def _take_spare(self, file: Location) -> bool:
        """Rename to `file` an old file of a task with this number, which is likely to have the right size."""
        spare = (_spare_folder(self._folder) / file.parent.name).path
        with contextlib.suppress(FileNotFoundError):
            for name in os.listdir(spare):
                if name.startswith(self._prefix):
                    os.rename(os.path.join(spare, name), file.path)
                    return True
        return False


class DiscardedFiles:
    """The folders of blocks that nothing refers to any more, which the next stage clears away."""

    def __init__(self) -> None:
        self._folders: list[Location] = []  # each named after its channel

    def add(self, folder: Location) -> None:
        """Discard a channel's folder. A finalizer may call this at any time, and in any thread."""
        self._folders.append(folder)

    @contextlib.contextmanager
    def cleared_during(self, folder: Location, reusable: Collection[str]) -> Iterator[None]:
        """Clear the folders away while a stage writes into `folder`.

        Its stores are offered the files of the `reusable` channels, and all others are deleted meanwhile.
        """
        spare = _spare_folder(folder)
        offered = set()
        unwanted = []
        while self._folders:
            each = self._folders.pop()
            if each.name in reusable and each.name not in offered and _try_to_move(each, spare / each.name):
                offered.add(each.name)
            else:
                unwanted.append(each)
        with ThreadPoolExecutor(1) as meanwhile:
            meanwhile.map(_delete, unwanted)
            yield
        if offered:
            _delete(spare)


def _try_to_move(folder: Location, target: Location) -> bool:
    if not (folder.is_local and target.is_local):
        return False
    try:
        target.parent.make_folder()
        folder.move_to(target)
    except OSError:  # it has gone with an earlier work folder, or is on another disk
        return False
    return True


def _delete(folder: Location) -> None:
    with contextlib.suppress(OSError):  # what stays goes with the run's work folder
        folder.delete()
