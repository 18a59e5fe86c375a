"""Output folders: staged beside their destination, then published whole with a manifest."""

from __future__ import annotations

import contextlib
import ctypes
import fcntl
import os
import platform
import sys
import time
import uuid
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from graphgen.errors import GraphgenError, InputError
from graphgen.storage.locations import Location
from graphgen.version import FORMAT_VERSION, VERSION

MANIFEST = "manifest.json"
Manifest = dict[str, Any]

# This run's work folders, the innermost last.
work_folders: ContextVar[tuple[Location, ...]] = ContextVar("work_folders", default=())
_MARKER = "shared"  # a file in each local one, since on another host a path can be another disk


@cache
def _installed(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:  # spark-submit puts its own pyspark on the path
        return getattr(sys.modules.get(package), "__version__", None)


def new_manifest(kind: str, **content: Any) -> Manifest:
    """The fields that every manifest has, then `content`: parameters, seed, counts, timings."""
    versions = {name: _installed(name) for name in ("pyspark", "pyarrow", "numpy", "numba")}
    return {
        "format": "graphgen",
        "format_version": FORMAT_VERSION,
        "kind": kind,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": {"graphgen": VERSION, "python": platform.python_version(), **versions},
        **content,
    }


def find_manifest(folder: Location) -> Manifest | None:
    """The folder's manifest, or None where graphgen did not write and finish this folder."""
    try:
        manifest = (folder / MANIFEST).read_json()
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError, ValueError):
        return None
    return manifest if isinstance(manifest, dict) and manifest.get("format") == "graphgen" else None


def read_manifest(folder: Location, kind: str | None = None) -> Manifest:
    """The manifest of a finished folder of this `kind`, in a format that this release reads."""
    manifest = find_manifest(folder)
    if manifest is None and _finish_publishing(folder):
        manifest = find_manifest(folder)
    if manifest is None:
        if not folder.exists():
            raise InputError(f"{folder} does not exist. Check the path.")
        raise InputError(
            f"{folder} has no readable {MANIFEST}, so it is not a finished graphgen folder. "
            "Name the folder that a command wrote, or run that command again."
        )
    if manifest["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{folder} has format version {manifest['format_version']}, and this graphgen reads up to "
            f"{FORMAT_VERSION}. Upgrade graphgen."
        )
    if kind and manifest["kind"] != kind:
        raise InputError(f"{folder} is a {manifest['kind']} folder. Name a {kind} folder.")
    return manifest


def write_part(table_folder: Location, part: int, rows: pa.Table | Iterator[pa.Table]) -> None:
    """One file of a Parquet table, from a table or a non-empty stream of them. Safe to retry."""
    tables = iter([rows]) if isinstance(rows, pa.Table) else rows
    first = next(tables)
    repetitive = [
        name for name in ("attribute", "algorithm", "params", "status") if name in first.schema.names
    ]
    with (
        (table_folder / f"part-{part:05d}.parquet").create() as out,
        pq.ParquetWriter(out, first.schema, use_dictionary=repetitive) as writer,
    ):
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)


def table_parts(table_folder: Location) -> list[Location]:
    return [part for part in table_folder.listing() if part.name.endswith(".parquet")]


def read_table(table_folder: Location, **options: Any) -> pa.Table:
    """A small table, whole. `options` are those of `pyarrow.parquet.read_table`."""
    return pq.read_table(table_folder.path, filesystem=table_folder.filesystem, partitioning=None, **options)


def check_output(out: Location, overwrite: bool) -> None:
    """Refuse an OUT that may not be written. Cheap, so call it before Spark starts."""
    _finish_publishing(out)
    if not out.exists():
        return
    if find_manifest(out) is None and not (out.is_folder() and not out.listing()):
        raise InputError(
            f"{out} exists, and graphgen did not write it, so it is never replaced. Choose another."
        )
    if not overwrite:
        raise InputError(f"{out} exists. Pass --overwrite to replace it, or choose another folder.")


def _beside(out: Location, role: str) -> Location:
    # Spark, pandas and DuckDB pass over names that start with a dot.
    return out.parent / f".{out.name}.graphgen-{role}"


def _resolved(out: Location) -> Location:
    return Location("", os.path.realpath(out.path)) if out.is_local else out


@contextlib.contextmanager
def work_folder(out: Location) -> Iterator[Location]:
    """A private folder beside `out`, removed at the end, and by the next run if this one is killed."""
    folder = _beside(out, f"work-{uuid.uuid4().hex[:12]}")
    with contextlib.ExitStack() as stack:
        try:
            folder.make_folder()
        except OSError as error:
            raise InputError(f"cannot write in {out.parent}: {error}. Choose another folder.") from None
        stack.callback(folder.delete)
        if folder.is_local:
            alive = stack.enter_context(open((folder / "starting").path, "w"))
            with contextlib.suppress(OSError):  # some network filesystems have no locks
                fcntl.flock(alive, fcntl.LOCK_EX)
                (folder / "starting").move_to(folder / "alive")
            _remove_abandoned(out, folder)
            (folder / _MARKER).write_bytes(b"")
        stack.callback(work_folders.reset, work_folders.set((*work_folders.get(), folder)))
        yield folder


def check_shared(folders: Iterable[Location]) -> None:
    """In a task: refuse to write where the driver would never find it."""
    for folder in folders:
        if folder.is_local and not (folder / _MARKER).exists():
            raise InputError(
                f"the executor on {platform.node()} does not see what the driver writes in "
                f"{folder.parent}. Put OUT on storage that every executor reaches: a shared disk, "
                "hdfs://, s3a://, gs:// or abfss://."
            )


def _remove_abandoned(out: Location, current: Location) -> None:
    for other, info in out.parent.listing().items():
        if other != current and other.name.startswith(_beside(out, "work-").name):
            with contextlib.suppress(OSError):
                if (other / "alive").exists():
                    with open((other / "alive").path, "r+") as alive:
                        fcntl.flock(alive, fcntl.LOCK_EX | fcntl.LOCK_NB)
                        other.delete()
                elif not (other / "starting").exists() and time.time() - info.mtime_ns / 1e9 > 600:
                    other.delete()  # made again by a task that outlived its run


class Staging:
    """Write tables under `folder` and temporary data under `scratch`, then `publish`."""

    def __init__(self, out: Location, work: Location, overwrite: bool) -> None:
        self.out = out
        self.folder = work / "output"
        self.scratch = work / "scratch"
        self._overwrite = overwrite

    def publish(self, manifest: Manifest) -> None:
        (self.folder / MANIFEST).write_json(manifest)
        check_output(self.out, self._overwrite)
        if self.out.can_rename and not self.out.exists():
            self.folder.move_to(self.out)
        elif not (self.out.is_local and _swap(self.folder, self.out)):
            _move_folder(self.folder, _beside(self.out, "ready"))
            _finish_publishing(self.out)


@contextlib.contextmanager
def staged(out: Location, overwrite: bool = False, keep: Iterable[object] = ()) -> Iterator[Staging]:
    """Stage a new OUT. Whatever stops the run, OUT is the old folder or the new one, whole.

    `keep`: the run's inputs. Those that are paths must not be lost with the old OUT.
    """
    out = _resolved(out)
    for given in keep:
        if isinstance(given, str | os.PathLike) and f"{_resolved(Location.of(given))}/".startswith(f"{out}/"):
            raise InputError(f"writing {out} would replace the input {given}. Choose another folder.")
    check_output(out, overwrite)
    with work_folder(out) as work:
        yield Staging(out, work, overwrite)


def _swap(one: Location, other: Location) -> bool:
    """Exchange two local folders in one step, where the system can."""
    rename = getattr(ctypes.CDLL(None), "renameat2", None)
    here, exchange = -100, 2  # AT_FDCWD, RENAME_EXCHANGE
    return (
        rename is not None
        and rename(here, os.fsencode(one.path), here, os.fsencode(other.path), exchange) == 0
    )


def _move_folder(source: Location, target: Location) -> None:
    """Put `source` in the place of `target`. Repeating it after an interruption finishes it."""
    (target / MANIFEST).delete()
    target.delete()
    if source.can_rename:
        return source.move_to(target)
    files = [place for place, info in source.listing(recursive=True).items() if info.is_file]
    copies = {
        file: Location(target.root, target.absolute + file.absolute.removeprefix(source.absolute))
        for file in sorted(files, key=lambda file: file == source / MANIFEST)
    }
    for folder in sorted({copy.parent for copy in copies.values()}):
        folder.make_folder()
    for file, copy in copies.items():
        source.filesystem.copy_file(file.path, copy.path)
    (source / MANIFEST).delete()
    source.delete()


def _finish_publishing(out: Location) -> bool:
    """Where folders cannot be swapped, a whole new one waits beside OUT until it has replaced OUT."""
    ready = _beside(_resolved(out), "ready")
    if find_manifest(ready) is None:
        return False
    try:
        _move_folder(ready, _resolved(out))
    except OSError as error:
        raise GraphgenError(f"cannot move the finished {ready} to {out}: {error}. Move it by hand.") from None
    return True
