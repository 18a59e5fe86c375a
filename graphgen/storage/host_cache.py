"""The host cache: arrays that one task builds and every Python worker on the host memory-maps.

An entry is named by the content that it derives from, so it is never stale. It is built under a lock
and then renamed into place. The least recently used entries go once the cache is over its limit;
removing an entry that a task has mapped is safe, since the mapping outlives the name.
"""

from __future__ import annotations

import contextlib
import math
import os
import shutil
import tempfile
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

import numpy as np

from graphgen.errors import GraphgenError
from graphgen.host_files import locked, private_folder
from graphgen.kernels.jit import Array

_DEFAULT_LIMIT_GB = 20.0
_LISTING = "arrays"
_unchecked_bytes: dict[Path, float] = defaultdict(lambda: math.inf)  # that this process has added to a cache


def cache_folder() -> Path:
    """The folder `graphgen-cache-UID`, in `$GRAPHGEN_CACHE_DIR` or else in the temporary folder."""
    parent = Path(os.environ.get("GRAPHGEN_CACHE_DIR") or tempfile.gettempdir())
    folder, is_private = private_folder(parent, "graphgen-cache")
    if not is_private:
        raise GraphgenError(
            f"the cache folder {folder} is not private to this user. Remove it, or set GRAPHGEN_CACHE_DIR."
        )
    return folder


class EntryWriter:
    """Writes the arrays of an entry that is being built."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def append(self, name: str, values: Array) -> None:
        """Add to the end of the one-dimensional array `name`."""
        with open(self._folder / f"{name}.{values.dtype.name}", "ab") as out:
            out.write(np.ascontiguousarray(values).data)

    def seal(self) -> None:
        """List the arrays with their sizes, by which a reader knows that the entry is whole."""
        sizes = [f"{file.name} {file.stat().st_size}\n" for file in self._folder.iterdir()]
        (self._folder / _LISTING).write_text("".join(sizes))


def cached(key: str, build: Callable[[EntryWriter], None]) -> dict[str, Array]:
    """The read-only arrays of entry `key`, built first if this host does not have them."""
    root = cache_folder()
    with locked(root / f"{key}.lock"):
        with contextlib.suppress(FileNotFoundError):
            return _map(root / key)
        draft = root / f"{key}.draft"
        for leftover in (draft, root / key):
            shutil.rmtree(leftover, ignore_errors=True)
        try:
            draft.mkdir()
            entry = EntryWriter(draft)
            build(entry)
            entry.seal()
            draft.rename(root / key)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        arrays = _map(root / key)
    _evict(root, keep=key, added=sum(array.nbytes for array in arrays.values()))
    return arrays


def is_cached(key: str) -> bool:
    return (cache_folder() / key).exists()


def stamp_on_cache_disk(path: str) -> tuple[int, ...] | None:
    """Numbers that change with a file, if it lies on the cache's own disk, where a copy gains nothing."""
    try:
        found = os.stat(path)
    except FileNotFoundError:
        return None
    is_beside = found.st_dev == cache_folder().stat().st_dev
    return (found.st_ino, found.st_size, found.st_ctime_ns) if is_beside else None


def cached_arrays(key: str, compute: Callable[[], dict[str, Array]]) -> dict[str, Array]:
    """The arrays of entry `key`, for flat arrays that are computed all at once."""

    def build(entry: EntryWriter) -> None:
        for name, array in compute().items():
            entry.append(name, array)

    return cached(key, build)


def _map(folder: Path) -> dict[str, Array]:
    """Map an entry's arrays. Raises FileNotFoundError unless each is there at its full size."""
    arrays: dict[str, Array] = {}
    for line in (folder / _LISTING).read_text().splitlines():
        file, size = line.split()
        name, dtype = file.split(".")
        if (folder / file).stat().st_size != int(size):
            raise FileNotFoundError(file)
        empty = np.frombuffer(b"", dtype)
        arrays[name] = np.asarray(np.memmap(folder / file, dtype, "r")) if int(size) else empty
    if not arrays:
        raise FileNotFoundError(_LISTING)
    os.utime(folder)
    return arrays


def _evict(root: Path, keep: str, added: int) -> None:
    """Remove the least recently used entries, other than `keep`, until the cache is within its limit.

    Going through a cache of many small entries takes longer than a small job does. So a process does it for
    its first entry, and then whenever it has added a hundredth of the limit.
    """
    limit = float(os.environ.get("GRAPHGEN_CACHE_GB") or _DEFAULT_LIMIT_GB) * 2**30
    _unchecked_bytes[root] += added
    if _unchecked_bytes[root] < limit / 100:
        return
    _unchecked_bytes[root] = 0
    entries = []
    for folder in root.iterdir():
        with contextlib.suppress(FileNotFoundError, NotADirectoryError):
            entries.append((folder.stat().st_mtime, sum(f.stat().st_size for f in folder.iterdir()), folder))
    total = sum(size for _, size, _ in entries)
    for _, size, folder in sorted(entries):
        key = folder.name.removesuffix(".draft")
        if total > limit and key != keep:
            with contextlib.suppress(OSError), locked(root / f"{key}.lock", wait=False):
                shutil.rmtree(folder, ignore_errors=True)
                total -= size
                (root / f"{key}.lock").unlink()
