"""The host cache: arrays that one task builds and every Python worker on the host memory-maps.

An entry is named by the content that it derives from, so it is never stale. It is built under a lock
and then renamed into place. The least recently used entries go once the cache is over its limit;
removing an entry that a task has mapped is safe, since the mapping outlives the name.

Each entry is sealed. A process checks it before it first maps it, and builds it again if it is damaged.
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
from xxhash import xxh3_64

from graphgen.errors import DamageError, GraphgenError
from graphgen.host_files import locked, private_folder
from graphgen.kernels.jit import Array
from graphgen.messages import Message, log
from graphgen.storage.checksums import Seal, passes
from graphgen.storage.locations import Location, WrittenFile
from graphgen.storage.written import recording

_DEFAULT_LIMIT_GB = 20.0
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
        self._hashed: dict[str, xxh3_64] = defaultdict(xxh3_64)  # by file

    def append(self, name: str, values: Array) -> None:
        """Add to the end of the one-dimensional array `name`."""
        file = f"{name}.{values.dtype.name}"
        data = np.ascontiguousarray(values).view(np.uint8).data
        self._hashed[file].update(data)
        with open(self._folder / file, "ab") as out:
            out.write(data)

    def finish(self, place: Path) -> None:
        """Seal the entry, and move it to its place. This process need not check what it has just hashed."""
        checksums = {name: hashed.hexdigest() for name, hashed in self._hashed.items()}
        files = {
            name: WrittenFile((self._folder / name).stat().st_size, checksums[name]) for name in checksums
        }
        with recording():  # of its own, since the seal is no part of the run's output
            Seal(Location.of(self._folder), files).write()
        self._folder.rename(place)
        for name, checksum in checksums.items():
            passes(Location.of(place) / name, checksum, lambda: True)


def cached(key: str, build: Callable[[EntryWriter], None]) -> dict[str, Array]:
    """The read-only arrays of entry `key`, built first if this host lacks them, or has them damaged."""
    root = cache_folder()
    # At first without the lock, so that a host's workers all check an entry at the same time.
    with contextlib.suppress(FileNotFoundError, DamageError):
        return _map(root / key)
    with locked(root / f"{key}.lock"):
        try:
            return _map(root / key)
        except DamageError as error:
            log.warning(Message(*error.message.cause, fix="So this entry of the host cache is built again."))
        except FileNotFoundError:
            pass
        _remove(root / key)
        draft = _draft_of(root / key)
        try:
            draft.mkdir()
            entry = EntryWriter(draft)
            build(entry)
            entry.finish(root / key)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        arrays = _map(root / key)
    _evict(root, keep=key, added=sum(array.nbytes for array in arrays.values()))
    return arrays


def is_cached(key: str) -> bool:
    return (cache_folder() / key).exists()


def is_on_cache_disk(place: Location) -> bool:
    """Whether a file lies on the cache's own disk, where a copy gains nothing."""
    with contextlib.suppress(FileNotFoundError):
        return place.is_local and os.stat(place.path).st_dev == cache_folder().stat().st_dev
    return False


def cached_arrays(key: str, compute: Callable[[], dict[str, Array]]) -> dict[str, Array]:
    """The arrays of entry `key`, for flat arrays that are computed all at once."""

    def build(entry: EntryWriter) -> None:
        for name, array in compute().items():
            entry.append(name, array)

    return cached(key, build)


def _map(folder: Path) -> dict[str, Array]:
    """Check and map an entry's arrays. Raises DamageError, or FileNotFoundError if the entry has no seal."""
    seal = Seal.read(Location.of(folder))
    if not seal.files:
        raise FileNotFoundError(folder)
    seal.check(seal.files)
    arrays: dict[str, Array] = {}
    for file, written in seal.files.items():
        name, dtype = file.split(".")
        empty = np.frombuffer(b"", dtype)
        arrays[name] = np.asarray(np.memmap(f"{folder}/{file}", dtype, "r")) if written.size else empty
    os.utime(folder)
    return arrays


def _draft_of(entry: Path) -> Path:
    return entry.with_name(f"{entry.name}.draft")


def _remove(entry: Path) -> None:
    """Remove an entry and its draft. Windows refuses to rename one that is mapped, which then stays whole."""
    draft = _draft_of(entry)
    shutil.rmtree(draft, ignore_errors=True)
    with contextlib.suppress(FileNotFoundError):
        shutil.rmtree(entry.rename(draft), ignore_errors=True)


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
                _remove(root / key)
                total -= size
                (root / f"{key}.lock").unlink()
