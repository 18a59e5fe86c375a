"""A file that several threads read and write at once, each at its own offsets."""

from __future__ import annotations

import contextlib
import os
import threading
import weakref
from collections.abc import Sequence
from pathlib import Path

# Windows would otherwise change line ends, and refuse to delete the file's folder while it is open.
_FLAGS = os.O_RDWR | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0) | getattr(os, "O_TEMPORARY", 0)


class RandomAccessFile:
    """A new file, which is deleted when nothing refers to this object.

    A read or a write may stop short. Where the system has no calls that take an offset, they take turns.
    """

    def __init__(self, path: Path) -> None:
        self._descriptor = os.open(path, _FLAGS, 0o600)
        self._seeking = threading.Lock()
        weakref.finalize(self, _remove, path, self._descriptor)

    @property
    def is_deleted(self) -> bool:
        """Whether it has gone with its folder. It can still be read."""
        return os.fstat(self._descriptor).st_nlink == 0

    def write_at(self, offset: int, parts: Sequence[memoryview]) -> int:
        """Write these parts one after another, and count the bytes that were written."""
        if hasattr(os, "pwritev"):
            return os.pwritev(self._descriptor, parts, offset)
        with self._seeking, open(self._descriptor, "wb", closefd=False) as file:
            file.seek(offset)
            return sum(map(file.write, parts))

    def read_at(self, offset: int, target: memoryview) -> int:
        """Read into `target`, and count the bytes that were read."""
        if hasattr(os, "preadv"):
            return os.preadv(self._descriptor, [target], offset)
        with self._seeking, open(self._descriptor, "rb", buffering=0, closefd=False) as file:
            file.seek(offset)
            return file.readinto(target) or 0


def _remove(path: Path, descriptor: int) -> None:
    os.close(descriptor)
    with contextlib.suppress(OSError):  # it may have gone with its folder
        path.unlink()
